"""Stops, and the action that finds the switches to turn off."""

import asyncio
import json
from pathlib import Path

from homeassistant.core import Context
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError, Unauthorized
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Bus, Etica, MapDevice, Wattsonic, XzhPack
from custom_components.bms_modbus.entry.store import ValidatedStore
from custom_components.bms_modbus.entry.store_formats import SWITCHES

from ...faulty import settled
from ...rig import until

TWO_FETS = Path(__file__).parents[2] / "two-fets.csv"
CHARGE_OFF, DISCHARGE_OFF = (16, 0x1511, 0x55AA), (16, 0x1510, 0x55AA)


def rack(clusters=2, **options):
    return Wattsonic(clusters, cells=24, probes=12, **options)


async def test_a_breaker_without_feedback(add, impatient):
    model = Etica(1, cells=20)
    model.poke("input", 1, 0)
    battery = await add("etica", model, access="control")
    battery.sim.faults.once("ignored_write")
    with pytest.raises(HomeAssistantError, match="did not change"):
        await battery.set("main_breaker", False)
    await battery.set("main_breaker", False)
    assert battery.written == [(6, 502, 2)] * 2
    assert not model.breaker_closed


async def test_a_rack_that_has_yet_to_join_its_clusters(add):
    model = rack()
    for cluster in model.clusters:
        cluster.contactor = 0
    battery = await add("wattsonic", model, access="control")
    await battery.shows(contactor="off")
    await battery.set("contactor", False)
    assert battery.written == [(6, 0x10C3, 2)]


async def test_the_masters_registers_do_not_need_the_clusters(add, impatient):
    model = rack()
    battery = await add("wattsonic", model, access="control")
    model.clusters[0].contactor = 0
    model.poke("holding", 0x1082, 2)
    for address in (*range(0x3100, 0x3115), 0x3010):
        model.poke("holding", address, 0)
    await battery["cluster_2"].shows(alarm_link_lost="on", in_use="on")
    with pytest.raises(HomeAssistantError, match="was sent, but is unconfirmed"):
        await battery.set("contactor", False)
    await battery["cluster_2"].set("in_use", False)
    await battery["cluster_2"].set("in_use", False)
    assert battery.written == [(6, 0x10C3, 2), (6, 0x10C5, 2)]


async def test_a_charging_string_is_powered_down(add):
    model = Etica(1, cells=20)
    string = (await add("etica", model, access="control"))["string_1"]
    await string.shows(maintenance="on", state="charging")
    await string.set("maintenance", False)
    await string.set("maintenance", True)
    assert string.written == [(6, 504, 2), (6, 504, 1)]


@pytest.mark.parametrize(("name", "address"), [("fan", 1), ("air_conditioner", 0)])
async def test_both_off_while_the_first_is_still_queued(add, impatient, name, address):
    model = Etica(1, cells=20, write_delay=600)
    model.plc.write(address, 0b11)
    plc = (await add("etica", model, access="control"))["environment"]
    await asyncio.gather(*(plc.set(f"{name}_{x}", False) for x in "ab"), return_exceptions=True)
    assert plc.written == [(6, address, 0b10), (6, address, 0)]


async def test_a_fan_that_the_plc_already_runs(add):
    model = Etica(1, cells=20, write_delay=0.5)
    model.plc.fans[1] = True
    plc = (await add("etica", model, access="control"))["environment"]
    await plc.set("fan_b", True)
    await plc.set("fan_a", True)
    assert plc.written == [(6, 1, 0b10), (6, 1, 0b11)]
    model.plc.write(1, 0)
    await plc.set("fan_a", True)
    assert plc.written[-1] == (6, 1, 0b01)


async def test_a_stop_passes_the_queue_and_drops_its_starts(add):
    model = Etica(1, cells=20)
    model.breaker_closed = model.powered = False
    battery = await add("etica", model, access="control")
    battery.sim.faults.always("ignored_write", address=502)
    keys = "main_breaker", "system_power", "main_breaker", "system_power"
    starts = [asyncio.create_task(battery.set(key, True)) for key in keys]
    await until(lambda: battery.written)
    await battery["environment"].set("fan_a", True)
    with pytest.raises(HomeAssistantError, match="an earlier start command may still take effect"):
        await battery.set("main_breaker", False)
    first, *others = await asyncio.gather(*starts, return_exceptions=True)
    assert battery.written == [(6, 502, 1), (6, 1, 1), (6, 502, 2)]
    assert "was sent, but a stop command followed" in str(first)
    assert all("was not sent, because a later stop" in str(error) for error in others)


async def test_a_start_that_follows_a_stop_waits_for_it(add):
    model = Etica(1, cells=20, write_delay=0.4)
    battery = await add("etica", model, access="control")
    await asyncio.gather(battery.set("main_breaker", False), battery.set("main_breaker", True))
    assert battery.written == [(6, 502, 2), (6, 502, 1)]
    assert model.breaker_closed


async def test_a_stop_outlives_its_caller_and_its_entry(hass, add):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0", access="control", server={"latency": 0.05})
    coordinator = battery.entry.runtime_data.coordinators["main"]
    calls = [
        asyncio.create_task(coordinator.async_write(key, value), eager_start=True)
        for key, value in (("charge_fet", False), ("discharge_fet", False), ("charge_fet", True))
    ]
    calls[0].cancel()
    await hass.config_entries.async_unload(battery.entry.entry_id)
    _, _, start = await asyncio.gather(*calls, return_exceptions=True)
    assert battery.written == [CHARGE_OFF, DISCHARGE_OFF]
    assert "being reloaded" in str(start)
    with pytest.raises(HomeAssistantError, match="being reloaded"):
        await coordinator.async_write("charge_fet", False)
    await until(lambda: battery.sim.open_clients == 0)


@pytest.fixture
async def mapped(add, upload):
    model = MapDevice(TWO_FETS)
    model.values |= {"charge_fet": 1, "discharge_fet": 1}
    battery = await add(
        "custom", model, map_file=await upload(TWO_FETS.read_bytes()), access="control"
    )
    await battery.shows(charge_fet="on", discharge_fet="on")
    return battery


async def test_stops_in_one_register_merge_and_are_not_repeated(mapped):
    mapped.sim.faults.once("late_write", seconds=0.3, times=2)
    await mapped.call("stop", what="both")
    await mapped.call("stop", what="both")
    assert mapped.written == [(6, 200, 0b10), (6, 200, 0)]


async def test_a_blind_stop_starts_nothing(mapped, impatient):
    mapped.sim.faults.always("refused", function=3, address=200)
    await mapped.shows(charge_fet="unknown")
    for key in ("charge_fet", "discharge_fet"):
        with pytest.raises(HomeAssistantError, match="unconfirmed"):
            await mapped.set(key, False)
    await mapped.reload()
    await mapped.shows(charge_fet="unknown")
    with pytest.raises(HomeAssistantError, match="unconfirmed"):
        await mapped.set("charge_fet", False)
    assert mapped.written == [(6, 200, 0b10), (6, 200, 0), (6, 200, 0)]


async def test_a_shared_register_is_remembered_across_a_restart(mapped, impatient):
    mapped.sim.faults.always("refused", function=3, address=200)
    await mapped.reload()
    await mapped.shows(charge_fet="unknown")
    with pytest.raises(HomeAssistantError, match="unconfirmed"):
        await mapped.call("stop", what="charging")
    assert mapped.written == [(6, 200, 0b10)]


@pytest.mark.parametrize(
    ("what", "written"),
    [
        ("charging", [CHARGE_OFF]),
        ("discharging", [DISCHARGE_OFF]),
        ("both", [CHARGE_OFF, DISCHARGE_OFF]),
    ],
)
async def test_the_action_on_a_pack(add, what, written):
    battery = await add("xzh", XzhPack(), unit_id="0", access="control")
    await battery.call("stop", what=what)
    assert battery.written == written


async def test_the_action_goes_on_after_a_silent_pack_and_names_it(add, impatient):
    packs = [XzhPack(unit) for unit in (1, 2, 3)]
    bank = await add("xzh", Bus(*packs), access="control")
    await settled(bank)
    bank.sim.faults.always("dead", unit=1)
    await bank["pack_1"].shows(charge_fet="unavailable")
    with pytest.raises(HomeAssistantError, match=r"not confirmed for: XZH pack 1\. .*was sent"):
        await bank["bank"].call("stop", what="charging")
    assert [write.unit for write in bank.sim.writes] == [2, 3, 1]
    assert [pack.charge_enabled for pack in packs] == [True, False, False]


async def test_a_pack_that_is_counted_but_cannot_be_reached(add):
    pack = XzhPack(ems=True)
    pack.poke("input", 0x2016, 2)
    bank = (await add("xzh", pack, unit_id="0", access="control"))["bank"]
    with pytest.raises(
        HomeAssistantError, match=r"for: XZH bank\. .*1 of the bank's packs cannot be reached"
    ):
        await bank.call("stop", what="charging")
    assert bank.written == [CHARGE_OFF]


async def test_a_breaker_that_has_never_read_as_closed(add, impatient):
    model = Etica(1, cells=20)
    model.strings[0].current = 0
    model.poke("input", 1, 0)
    battery = await add("etica", model, access="control")
    battery.sim.faults.always("ignored_write", address=502)
    with pytest.raises(
        HomeAssistantError, match=r"for: ETICA container\. .*never been reported as on"
    ):
        await battery.call("stop")


async def test_what_is_known_of_a_switch_outlasts_a_reload(hass, add, hass_storage):
    model = Etica(1, cells=20)
    battery = await add("etica", model, access="control")
    await battery.set("main_breaker", False)
    battery.sim.faults.once("late_write", seconds=3)
    start = asyncio.create_task(battery.set("main_breaker", True))
    await until(lambda: len(battery.written) == 2)
    await battery.reload()
    await asyncio.gather(start, asyncio.sleep(1), return_exceptions=True)
    battery.sim.faults.once("late_write", seconds=3)
    await battery.call("stop")
    assert [words[-1] for words in battery.written] == [2, 1, 2]
    for _ in range(40):
        assert not model.breaker_closed
        await asyncio.sleep(0.1)
    await hass.config_entries.async_remove(battery.entry.entry_id)
    assert [key for key in hass_storage if key.endswith(".switches")] == []


async def test_stored_switches_open(hass, add, hass_storage, impatient):
    model = Etica(1, cells=20)
    model.breaker_closed = False
    battery = await add("etica", model, access="control")
    await hass.config_entries.async_unload(battery.entry.entry_id)
    stored = json.loads((TWO_FETS.parent / "fixtures/switches-1.json").read_text())
    hass_storage[f"bms_modbus.{battery.entry.entry_id}.switches"] = stored
    await hass.config_entries.async_setup(battery.entry.entry_id)
    began = hass.loop.time()
    await battery.set("main_breaker", False)
    assert hass.loop.time() - began > 1  # the start that was outstanding had 2 s left


@pytest.mark.parametrize("name", ["switches-1.json", "switches-1.2.json"])
async def test_each_stored_version_opens_whole(hass, hass_storage, name):
    stored = json.loads((TWO_FETS.parent / "fixtures" / name).read_text())
    hass_storage[SWITCHES.key.format("id")] = stored
    data = await ValidatedStore(hass, SWITCHES, "id").async_load()
    assert data.keys() == stored["data"].keys()
    assert data["main main_breaker 1"]["phase"] == "started"
    assert data["string_1 maintenance 100"]["has_told"]


async def test_a_reload_resumes_a_stop_and_a_start_at_the_battery_is_an_event(hass, add, impatient):
    model, events = rack(), async_capture_events(hass, "bms_modbus_switch")
    battery = await add("wattsonic", model, access="control")
    battery.sim.faults.always("ignored_write", address=0x10C3)
    stop = asyncio.create_task(battery.call("stop"))
    await until(lambda: battery.written)
    await battery.reload()
    await asyncio.gather(stop, return_exceptions=True)
    await until(lambda: events)
    assert [cluster.contactor for cluster in model.clusters] == [0, 0]
    assert events.pop().data == {
        "device_id": battery.device.id,
        "device": "Wattsonic rack",
        "key": "contactor",
        "name": "Contactor",
        "type": "stop_failed",
    }
    model.clusters[0].contactor = 3
    await until(lambda: events)
    assert {event.data["type"] for event in events} == {"started_elsewhere"}


async def test_the_action_on_a_rack_and_its_clusters(add):
    model = rack()
    battery = await add("wattsonic", model, access="control")
    await battery["cluster_2"].call("stop", what="discharging")
    assert battery.written == [(6, 0x3010, 0)]
    battery.sim.faults.once("refused", function=6, address=0x10C3)
    with pytest.raises(HomeAssistantError, match=r"for: Wattsonic rack\. .*refused"):
        await battery.call("stop", what="charging")
    assert battery.written[1:] == [(6, 0x10C3, 2), (6, 0x2010, 0), (6, 0x3010, 0)]
    assert [cluster.contactor for cluster in model.clusters] == [0, 0]


async def test_a_rack_is_not_confirmed_off_beside_a_cluster_that_was_never_found(add, impatient):
    model = rack(1)
    model.poke("holding", 0x1082, 2)
    battery = await add("wattsonic", model, access="control")
    await battery.shows(alarm_cluster_link="on")
    with pytest.raises(HomeAssistantError, match="unconfirmed"):
        await battery.set("contactor", False)
    assert battery.state("contactor") == "unknown"


async def test_a_stop_does_not_repeat_a_switch_that_has_since_read_as_off(mapped, impatient):
    mapped.sim.faults.always("zeros")
    await mapped.shows(voltage="unavailable")
    with pytest.raises(HomeAssistantError, match="unconfirmed"):
        await mapped.set("charge_fet", False)
    assert mapped.written == [(6, 200, 0)]


async def test_a_stop_does_not_write_back_a_register_of_ones(mapped, impatient):
    mapped.sim.faults.always("ones", address=200)
    await mapped.shows(charge_fet="unknown")
    with pytest.raises(HomeAssistantError, match="unconfirmed"):
        await mapped.set("charge_fet", False)
    assert mapped.written == [(6, 200, 0b10)]


async def test_the_action_turns_off_a_limiter_that_charges_past_the_fet(add, impatient):
    pack = XzhPack()
    pack.poke("coil", 0x127A, 1)
    battery = await add("xzh", pack, unit_id="0", access="control")
    with pytest.raises(HomeAssistantError, match="not confirmed"):
        await battery.call("stop", what="charging")
    assert battery.written == [CHARGE_OFF, (16, 0x1512, 0x55AA)]


async def test_the_action_on_a_container(add):
    battery = await add("etica", Etica(1, cells=20), access="control")
    await battery["string_1"].call("stop")
    await battery.call("stop", what="charging")
    assert battery.written == [(6, 504, 2), (6, 502, 2)]
    with pytest.raises(ServiceValidationError, match="has no switch"):
        await battery["fire"].call("stop")


async def test_the_action_needs_access(add, hass_read_only_user):
    battery = await add("xzh", XzhPack(), unit_id="0")
    with pytest.raises(ServiceValidationError, match="needs control access"):
        await battery.call("stop")
    await battery.configure(access="control")
    with pytest.raises(Unauthorized):
        await battery.call("stop", context=Context(user_id=hass_read_only_user.id))
    assert battery.written == []


async def test_what_is_said_of_a_write_is_true(add, impatient):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0", access="control")
    battery.sim.faults.once("refused", function=16, code=5)
    with pytest.raises(HomeAssistantError, match="but reports on"):
        await battery.set("charge_fet", False)
    battery.sim.faults.once("refused", function=16, code=5)
    with pytest.raises(HomeAssistantError, match="was sent, but is unconfirmed"):
        await battery.call("restart", confirm=True)
    battery.sim.faults.once("busy", function=16)
    with pytest.raises(HomeAssistantError, match=r"refused .*busy"):
        await battery.set("charge_fet", False)
    await battery.sim.unplug()
    await battery.shows(charge_fet="unavailable")
    with pytest.raises(HomeAssistantError, match="was not sent"):
        await battery.call("stop", what="charging")
    assert len(battery.written) == 3
