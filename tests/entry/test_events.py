"""When events fire: once they can be heard and acted on, and once for a part and its master."""

import asyncio
import json
from pathlib import Path

from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
from homeassistant.core import CoreState
from homeassistant.helpers.trigger import TriggerConfig
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events, async_mock_service

from bms_simulator import Etica, Wattsonic, XzhPack
from custom_components.bms_modbus.trigger import AlarmRaised

from ..rig import until

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def alarms(hass):
    return async_capture_events(hass, "bms_modbus_alarm")


def told(events, kind="cell_overvoltage"):
    return [(e.data["type"], e.data["device"]) for e in events if e.data["kind"] == kind]


async def listen(hass, **triggers):
    """Return the growing list of calls, each with its trigger's name and the event's device."""
    data = {"id": "{{ trigger.id }}", "device": "{{ trigger.device }}"}
    automation = {
        "triggers": [trigger | {"id": name} for name, trigger in triggers.items()],
        "actions": {"action": "test.note", "data": data},
        "mode": "queued",
    }
    assert await async_setup_component(hass, "automation", {"automation": automation})
    await hass.async_block_till_done()
    return async_mock_service(hass, "test", "note")


async def test_an_alarm_that_is_found_while_loading_can_stop_the_battery(hass, add):
    battery = await add("xzh", pack := XzhPack(), unit_id="0", access="control")
    stop = {"action": "bms_modbus.stop", "data": {"device_id": "{{ trigger.device_id }}"}}
    automation = {"triggers": {"trigger": "bms_modbus.alarm_raised"}, "actions": stop}
    assert await async_setup_component(hass, "automation", {"automation": automation})
    await hass.config_entries.async_unload(battery.entry.entry_id)
    pack.raise_alarm("cell_overvoltage", "protection")
    await hass.config_entries.async_setup(battery.entry.entry_id)
    await until(lambda: not (pack.charge_enabled or pack.discharge_enabled))


async def test_an_alarm_that_comes_and_goes_unheard_outlasts_a_restart(hass, add, alarms):
    battery = await add("xzh", pack := XzhPack(), unit_id="0")
    hass.set_state(CoreState.starting)
    await battery.reload()
    pack.raise_alarm("cell_overvoltage", "protection")
    await battery.shows(alarm_cell_overvoltage="on")
    pack.clear_alarm("cell_overvoltage")
    await battery.shows(alarm_cell_overvoltage="off")
    await battery.reload()
    await battery.polls()
    assert alarms == []
    hass.set_state(CoreState.running)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    await until(lambda: alarms)
    await battery.reload()
    await battery.polls()
    assert told(alarms) == [("raised", "XZH pack"), ("cleared", "XZH pack")]


async def test_answering_again_and_a_port_that_is_missing(hass, add):
    battery = await add("xzh", XzhPack(), "serial", unit_id="0")
    calls = await listen(
        hass,
        silent={"trigger": "bms_modbus.stopped_answering"},
        back={"trigger": "bms_modbus.answering_again", "target": {"device_id": battery.device.id}},
    )
    await hass.config_entries.async_unload(battery.entry.entry_id)
    await battery.sim.unplug()
    for _ in range(2):
        await battery.reload()
        assert [call.data["id"] for call in calls] == ["silent"]
    await battery.sim.replug()
    await battery.reload()
    await battery.polls()
    assert [call.data for call in calls[1:]] == [{"id": "back", "device": "XZH pack"}]


def container():
    model = Etica(2, cells=20)
    return "etica", model, model.strings[1], "string_2", "ETICA string 2"


def rack():
    model = Wattsonic(2, cells=24, probes=12)
    return "wattsonic", model, model.clusters[1], "cluster_2", "Wattsonic cluster 2"


@pytest.mark.parametrize("make", [container, rack])
async def test_what_a_master_repeats_is_told_once(hass, add, alarms, make):
    vendor, model, part, part_id, name = make()
    battery = await add(vendor, model)
    await battery.shows(alarm_level="ok")
    whole = {"device_id": battery.device.id}
    alone = whole | {"exclude": {"device_id": battery[part_id].device.id}}
    heard = {"whole": [], "alone": []}
    # Directly, as the oldest Home Assistant that is supported does not yet take `exclude`.
    for target, names in zip((whole, alone), heard.values(), strict=True):
        options = {"kind": ["cell_overvoltage"], "severity": "warning"}
        trigger = AlarmRaised(hass, TriggerConfig("alarm_raised", target, options))
        await trigger.async_attach_runner(lambda data, *_, to=names: to.append(data["device"]))
    part.raise_alarm("cell_overvoltage", "protection")
    await battery.shows(alarm_cell_overvoltage="on")
    await asyncio.sleep(1)
    assert heard == {"whole": [name], "alone": [battery.device.name]}
    assert battery.attribute("alarm_event", "event_type") == "raised"
    await battery.reload()
    part.clear_alarm("cell_overvoltage")
    await asyncio.sleep(1)
    assert told(alarms) == [("raised", name), ("cleared", name)]


async def test_what_only_the_master_has_is_its_own(add, alarms):
    battery = await add("etica", model := Etica(1, cells=20))
    await battery.shows(alarm_level="ok")
    model.poke("discrete", 20, 1)
    await battery.shows(alarm_cell_overvoltage="on")
    await until(lambda: alarms, patience=0.3)
    model.poke("discrete", 20, None)
    await battery.shows(alarm_cell_overvoltage="off")
    assert told(alarms) == [("raised", "ETICA container"), ("cleared", "ETICA container")]

    # Also when it ends before the parts could be read,
    alarms.clear()
    rule = battery.sim.faults.always("refused", function=2, address=200)
    model.poke("discrete", 20, 1)
    await battery.shows(alarm_cell_overvoltage="on")
    model.poke("discrete", 20, None)
    await battery.shows(alarm_cell_overvoltage="off")
    assert told(alarms) == [("raised", "ETICA container"), ("cleared", "ETICA container")]
    battery.sim.faults.clear(rule)
    await battery.shows(alarm_level="ok")

    # and when it outlasts the part's.
    alarms.clear()
    model.strings[0].raise_alarm("cell_overvoltage", "protection")
    await asyncio.sleep(1)
    model.poke("discrete", 20, 1)
    model.strings[0].clear_alarm("cell_overvoltage")
    await asyncio.sleep(1)
    assert told(alarms) == [
        ("raised", "ETICA string 1"),
        ("cleared", "ETICA string 1"),
        ("raised", "ETICA container"),
    ]


async def test_stored_repeats_and_unsent_events_open_whole(hass, add, alarms, hass_storage):
    battery = await add("etica", Etica(1, cells=20))
    await hass.config_entries.async_unload(battery.entry.entry_id)
    stored = json.loads((FIXTURES / "storage-1.3-etica.json").read_text())
    hass_storage[f"bms_modbus.{battery.entry.entry_id}"] = stored
    await hass.config_entries.async_setup(battery.entry.entry_id)
    await battery.shows(alarm_level="ok")
    await battery.polls()
    assert told(alarms) == [("raised", "ETICA string 1"), ("cleared", "ETICA string 1")]


async def test_each_fire_stage_is_an_event(hass, add, alarms):
    battery = await add("etica", model := Etica(1, cells=20))
    calls = await listen(hass, raised={"trigger": "bms_modbus.alarm_raised"})
    for bits, stage in ((1, 1), (3, 2), (7, 3), (15, 4), (3, 2), (0, 0)):
        model.poke("holding", 256, bits)
        await battery["fire"].shows(fire_level=stage)
    await hass.async_block_till_done()
    assert [(event.data["type"], event.data["stage"]) for event in alarms] == [
        *(("raised", 1), ("escalated", 2), ("escalated", 3), ("escalated", 4)),
        *(("eased", 2), ("cleared", 2)),
    ]
    assert len(calls) == 4
