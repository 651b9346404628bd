"""How an incident ends: what is switched back, what stays off, and what the owner is told."""

import asyncio
from contextlib import suppress
import json
from pathlib import Path

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er
import pytest

from bms_simulator import DalyPack, Etica, JkPack, XzhPack

from ..rig import until

CHARGER = {"switches": ["input_boolean.charger"]}
ROOF = {"fans": ["fan.roof"], "run_on": {"seconds": 5}}
WAITS = "The alarm has ended. Stays off until you turn it on: input_boolean.charger."
HEAT = "ambient_overtemperature"


@pytest.fixture
async def pack(site):
    await site.add("xzh", pack := XzhPack(), unit_id="0")
    return pack


async def test_the_owner_is_reminded_of_a_cut_until_they_end_it(site, pack):
    await site.automate(cut=("cut_charging", CHARGER))
    pack.raise_alarm("aerosol")
    await until(lambda: site.told["cut"])
    await site.restart()
    await asyncio.sleep(5)
    pack.clear_alarm("aerosol")
    await asyncio.sleep(5)
    await site.restart()
    await asyncio.sleep(5)
    site.charger.set(on=True)
    await asyncio.sleep(1)
    site.charger.set(on=False)
    await site.restart()
    await asyncio.sleep(5)
    still_off = "Still off, until the alarm has ended and you turn it on"
    assert site.told["cut"][1:] == [
        f"Fire: critical. {still_off}: input_boolean.charger.",
        *[WAITS] * 2,
    ]
    assert site.titles["cut"][-1] == "XZH pack: charging waits for you"


@pytest.mark.parametrize("chosen", [True, False])
@pytest.mark.parametrize("by", ["user", "pack"])
@pytest.mark.parametrize(("vendor", "make"), [("xzh", XzhPack), ("jk", JkPack), ("daly", DalyPack)])
async def test_a_start_that_a_protection_hides_is_undone(site, vendor, make, by, chosen):
    battery = await site.add(vendor, pack := make(), **{"unit_id": "0"} if vendor == "xzh" else {})
    switches = [battery.entity_id("charge_fet")] if chosen else []
    await site.automate(cut=("cut_charging", {"switches": switches}))
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: site.told["cut"], patience=30)
    if by == "user":
        with suppress(HomeAssistantError):
            await battery.set("charge_fet", True)
        await until(lambda: len(site.told["cut"]) > 1, patience=20)
    else:
        pack.charge_enabled = True
    pack.clear_alarm("cell_overvoltage")
    await asyncio.sleep(30)
    assert not pack.charge_enabled
    assert site.titles["cut"][0].endswith(": charging is off")
    assert site.titles["cut"][-1].endswith(": charging waits for you")
    await battery.set("charge_fet", True)
    await asyncio.sleep(10)
    assert pack.charge_enabled


async def test_an_alarm_that_ends_before_the_charger_obeys(site, pack):
    await site.automate(cut=("cut_charging", CHARGER))
    site.charger.delay = 5
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: site.charger.commands)
    pack.clear_alarm("cell_overvoltage")
    await asyncio.sleep(10)
    assert site.told["cut"] == [
        "Cell overvoltage: protection. Turned off: input_boolean.charger.",
        WAITS,
    ]


async def test_an_override_outlasts_turning_the_automation_back_on(site, pack):
    await site.automate(cut=("cut_charging", {}))
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: site.told["cut"], patience=30)
    await site.automations("turn_off")
    pack.clear_alarm("cell_overvoltage")
    await asyncio.sleep(30)
    await site.battery.set("charge_fet", True)
    await asyncio.sleep(100)
    await site.automations("turn_on")
    await asyncio.sleep(10)
    assert pack.charge_enabled
    assert site.told["cut"][-1] == "The alarm has ended. On again: XZH pack Charging allowed."


async def test_a_rename_during_an_alarm_loses_nothing(hass, site, pack):
    await site.automate(fans=("ventilate", ROOF))
    pack.raise_alarm(HEAT, "warning")
    await until(lambda: site.told["fans"])
    er.async_get(hass).async_update_entity("automation.fans", new_entity_id="automation.exhaust")
    await asyncio.sleep(5)
    await site.restart()
    pack.clear_alarm(HEAT)
    await asyncio.sleep(15)
    assert not site.roof.on
    assert site.told["fans"][1:] == ["The alarms have ended. Turned off: fan.roof."]


async def test_what_was_stored_under_an_entity_id_moves_to_the_automations_id(
    hass, site, hass_storage
):
    sample = Path(__file__).parents[1] / "fixtures" / "switched-1.json"
    hass_storage["bms_modbus_switched"] = json.loads(sample.read_text())
    registry = er.async_get(hass)
    registry.async_get_or_create("automation", "automation", "17", suggested_object_id="fans")
    await site.add("xzh", XzhPack(), unit_id="0")
    stored = hass_storage["bms_modbus_switched"]
    assert (stored["minor_version"], list(stored["data"])) == (2, ["17"])
    assert stored["data"]["17"]["was_on"] == {"fan.roof": False}


@pytest.mark.parametrize("with_gas", [True, False])
async def test_fans_that_ran_before_a_fire_run_again_after_it(site, with_gas):
    plc = (await site.add("etica", model := Etica(1, cells=20)))["environment"]
    fans = ["fan.roof", plc.entity_id("fan_a"), plc.entity_id("fan_b")]
    site.roof.set(on=True)
    await plc.set("fan_a", True)
    await site.automate(fans=("ventilate", ROOF | {"fans": fans}))
    if with_gas:
        model.plc.raise_alarm("hydrogen", "warning")
        await until(lambda: site.told["fans"])
    model.fire.raise_alarm("level_2")
    await asyncio.sleep(10)
    assert [site.roof.on, *model.plc.fans] == [False] * 3
    model.plc.clear_alarm("hydrogen")
    await site.restart(lambda: model.fire.clear_alarm("level_2"))
    await asyncio.sleep(10)
    assert [site.roof.on, *model.plc.fans] == [True, True, False]
    assert "Turned on: fan.roof, ETICA environment Exhaust fan A." in site.told["fans"][-1]


async def test_a_plug_that_is_offline_at_the_end_is_tried_when_it_returns(site, pack):
    await site.automate(fans=("ventilate", ROOF))
    pack.raise_alarm(HEAT, "warning")
    await until(lambda: site.told["fans"])
    pack.clear_alarm(HEAT)
    await asyncio.sleep(3)
    site.roof.set(available=False)
    await asyncio.sleep(90)
    site.roof.set(available=True)
    await asyncio.sleep(2)
    assert not site.roof.on
    site.roof.set(on=True)
    await asyncio.sleep(70)
    assert site.roof.on
    assert site.told["fans"][1:] == [
        "The alarms have ended. Not confirmed as off: fan.roof.",
        "The alarms have ended. Turned off: fan.roof.",
    ]
