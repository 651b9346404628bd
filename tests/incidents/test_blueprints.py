"""The blueprints: that they are put in place, and what they do."""

from pathlib import Path
import shutil
from unittest.mock import patch

from homeassistant.components.automation.helpers import async_get_blueprints
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import dump
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from bms_simulator import Etica, XzhPack
from custom_components.bms_modbus.incidents import blueprint_files

from ..rig import until

SHIPPED = Path(blueprint_files.__file__).parents[1] / "blueprints"
RELEASED = Path(__file__).parents[1] / "fixtures" / "blueprint-0.1.0-ventilate.yaml"
SOON = {"milliseconds": 50}
TURNED_OFF = "Cell overvoltage: protection. Turned off: XZH pack Charging allowed."


@pytest.fixture
def folder(hass):
    return Path(hass.config.path("blueprints", "automation", "bms_modbus"))


@pytest.fixture
def pack():
    return XzhPack()


@pytest.fixture
async def battery(add, pack):
    return await add("xzh", pack, unit_id="0", access="control")


@pytest.fixture
def sent(hass):
    return async_mock_service(hass, "persistent_notification", "create")


@pytest.fixture
def use_blueprint(hass, tmp_path):
    """Start with an automation whose blueprint only the integration can supply."""

    async def use(name, **inputs):
        automation = {"use_blueprint": {"path": f"bms_modbus/{name}.yaml", "input": inputs}}
        config = {"automation": automation}
        (tmp_path / "configuration.yaml").write_text(dump(config))
        assert await async_setup_component(hass, "homeassistant", {})
        assert await async_setup_component(hass, "automation", config)
        await until(lambda: [s.state for s in hass.states.async_all("automation")] == ["on"])

    return use


@pytest.fixture
async def start(hass, tmp_path):
    """Go through a start of Home Assistant, with a release whose blueprints end in `suffix`."""
    assert await async_setup_component(hass, "automation", {})
    await hass.async_block_till_done()

    async def again(suffix=""):
        release = shutil.copytree(SHIPPED, tmp_path / "release", dirs_exist_ok=True)
        for path in release.iterdir():
            path.write_text(path.read_text() + suffix)
        with patch.object(blueprint_files, "_SHIPPED", release):
            blueprint_files.async_setup_blueprints(hass)
            await hass.async_block_till_done()

    return again


async def test_all_are_put_in_place_and_load(hass, start, folder):
    await start()
    found = await async_get_blueprints(hass).async_get_blueprints()
    for path in SHIPPED.iterdir():
        assert found[f"bms_modbus/{path.name}"].name.startswith("BMS Modbus: ")
        assert (folder / path.name).read_bytes() == path.read_bytes()


async def test_an_update_spares_what_the_user_edited_or_deleted(start, folder):
    await start()
    (folder / "ventilate.yaml").write_text("mine")
    (folder / "cell_imbalance.yaml").unlink()
    for suffix in ("", "# second\n", "# third\n"):
        await start(suffix)
    assert (folder / "cut_charging.yaml").read_text().endswith("# third\n")
    assert (folder / "ventilate.yaml").read_text() == "mine"
    assert not (folder / "cell_imbalance.yaml").exists()

    shutil.rmtree(folder)
    await start()
    assert {path.name for path in folder.iterdir()} == {path.name for path in SHIPPED.iterdir()}


async def test_of_files_copied_in_by_hand_only_unedited_ones_are_updated(start, folder):
    folder.mkdir(parents=True)
    shutil.copy(RELEASED, folder / "ventilate.yaml")
    (folder / "cut_charging.yaml").write_text("mine")
    await start()
    assert (folder / "ventilate.yaml").read_bytes() == (SHIPPED / "ventilate.yaml").read_bytes()
    assert (folder / "cut_charging.yaml").read_text() == "mine"


async def test_a_folder_that_cannot_be_written_is_tried_again(start, folder, caplog):
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.write_text("in the way")
    await start()
    assert "The blueprint ventilate.yaml could not be installed" in caplog.text
    folder.unlink()
    await start()
    assert (folder / "ventilate.yaml").exists()


async def test_notify(battery, pack, use_blueprint, sent):
    await use_blueprint("notify_on_alarms", batteries=[battery.device.id])
    pack.raise_alarm("cell_overvoltage", "protection", cells=[3])
    await until(lambda: sent)
    pack.clear_alarm("cell_overvoltage")
    await until(lambda: len(sent) == 2)
    pack.online = False
    await until(lambda: len(sent) == 3)
    raised, *rest = (call.data["message"].replace("\\", "") for call in sent)
    assert raised.startswith("Cell overvoltage: protection at number 3. ")
    assert "3.306 V" in raised, "the trip's sentence"
    assert rest == ["Cell overvoltage has cleared.", "Stopped responding."]
    assert sent[0].data["title"] == "XZH pack"


async def test_cut_charging(hass, battery, pack, use_blueprint, sent):
    await use_blueprint(
        "cut_charging", batteries=[battery.device.id], switches=[battery.entity_id("charge_fet")]
    )
    pack.raise_alarm("cell_undervoltage", "protection")
    pack.raise_alarm("cell_overvoltage", "warning")
    await battery.shows(alarm_level="protection")
    await battery.polls()
    assert pack.charge_enabled
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: not pack.charge_enabled)
    await finished(hass)
    assert [call.data["message"] for call in sent] == [TURNED_OFF]


async def finished(hass):
    await until(lambda: hass.states.async_all("automation")[0].attributes["current"] == 0)


async def test_cut_charging_tells_of_a_charger_that_was_skipped(
    hass, battery, pack, use_blueprint, sent
):
    hass.states.async_set("switch.charger", "unavailable")
    inputs = {"switches": "switch.charger", "patience": SOON}
    await use_blueprint("cut_charging", batteries=[battery.device.id], **inputs)
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: sent)
    assert sent[0].data["title"] == "XZH pack: charging may still be on"
    assert sent[0].data["message"].endswith("Not confirmed as off: switch.charger.")
    assert battery.written == []


async def test_cut_charging_without_switches_stops_the_battery(
    hass, battery, pack, use_blueprint, sent
):
    await use_blueprint("cut_charging", batteries=[battery.device.id])
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: not pack.charge_enabled)
    await finished(hass)
    assert pack.discharge_enabled
    assert [call.data["message"] for call in sent] == [TURNED_OFF]


@pytest.mark.parametrize("silent", [False, True])
async def test_cut_charging_tries_a_switch_that_is_unavailable(
    hass, add, battery, pack, use_blueprint, sent, impatient, silent
):
    other = await add(
        "xzh", other_pack := XzhPack(serial="OTHER"), unit_id="0", access="control", name="Other"
    )
    switches = [other.entity_id("charge_fet"), battery.entity_id("charge_fet")]
    await use_blueprint("cut_charging", batteries=[battery.device.id], switches=switches)
    if silent:
        other_pack.online = False
        await other.shows(charge_fet="unavailable")
    else:
        hass.states.async_set(switches[0], "unavailable")
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: not pack.charge_enabled)
    await finished(hass)
    assert other_pack.charge_enabled == silent
    told = [call.data["message"].partition("Not confirmed as off: ")[2] for call in sent]
    assert told == ["Other pack." if silent else ""]


async def test_cut_charging_tells_of_a_refusal(battery, pack, use_blueprint, sent):
    await use_blueprint("cut_charging", batteries=[battery.device.id])
    await battery.configure(access="monitor")
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: sent)
    assert sent[0].data["message"].endswith("Not confirmed as off: XZH pack.")


async def test_notify_tells_once_of_an_alarm_that_a_container_takes_in(add, use_blueprint, sent):
    battery = await add("etica", container := Etica(1, cells=20))
    batteries = [battery.device.id, battery["fire"].device.id]
    await use_blueprint("notify_on_alarms", batteries=batteries)
    container.fire.raise_alarm("level_2")
    await battery.shows(alarm_level="critical")
    await until(lambda: sent)
    await battery.polls(60)
    assert [call.data["title"] for call in sent] == ["ETICA fire system"]


async def test_ventilate(add, use_blueprint, sent):
    container = Etica(1, cells=20)
    battery = await add("etica", container, access="control")
    plc = battery["environment"]
    fans = [plc.entity_id("fan_a"), plc.entity_id("fan_b")]
    await use_blueprint("ventilate", batteries=[battery.device.id], fans=fans, run_on=SOON)
    container.plc.raise_alarm("hydrogen")
    await plc.shows(fan_a="on", fan_b="on")
    container.plc.clear_alarm("hydrogen")
    await plc.shows(fan_a="off", fan_b="off")

    container.fire.raise_alarm("level_1")
    await battery["fire"].shows(alarm_fire="on")
    container.plc.raise_alarm("overtemperature_a")
    await plc.shows(alarm_climate_a_overtemperature="on")
    await until(lambda: sent)
    await battery.polls(60)
    assert container.plc.fans == [False, False]


async def test_ventilate_waits_for_a_fire_alarm_that_cannot_be_read(add, use_blueprint, sent):
    container, pack = Etica(1, cells=20), XzhPack()
    battery = await add("etica", container, access="control")
    burning = await add("xzh", pack, unit_id="0")
    plc, batteries = battery["environment"], [battery.device.id, burning.device.id]
    await use_blueprint("ventilate", batteries=batteries, fans=[plc.entity_id("fan_a")])
    pack.online = False
    await burning.shows(alarm_fire="unavailable")
    container.plc.raise_alarm("hydrogen")
    await until(lambda: sent)
    await battery.polls(60)
    assert container.plc.fans == [False, False]
    assert [call.data["message"] for call in sent] == ["The fire alarm is on, or cannot be read."]

    pack.online = True
    await plc.shows(fan_a="on")


async def test_ventilate_tells_of_a_fan_that_did_not_start(
    hass, battery, pack, use_blueprint, sent
):
    hass.states.async_set("switch.roof", "unavailable")
    inputs = {"fans": "switch.roof", "kinds": ["soc_low"], "patience": SOON}
    await use_blueprint("ventilate", batteries=battery.device.id, **inputs)
    pack.raise_alarm("low_soc")
    await until(lambda: sent)
    assert sent[0].data["message"] == "Not confirmed as on: switch.roof."


async def test_cell_imbalance(battery, pack, use_blueprint, sent):
    await use_blueprint(
        "cell_imbalance",
        spread=battery.entity_id("cell_voltage_delta"),
        charge=battery.entity_id("soc"),
        duration=SOON,
    )
    pack.soc = 99
    await battery.shows(soc=99)
    pack.cell_voltages[:] = [3.3] * 15 + [3.38]
    await battery.shows(cell_voltage_delta=0.08)
    await battery.polls()
    assert sent == []
    pack.soc = 50
    await until(lambda: sent)
    assert sent[0].data == {
        "title": "XZH pack",
        "message": "The cells are 0.080 V apart at 50.0 %.",
    }
