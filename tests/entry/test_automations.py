"""Alarm events, triggers, the condition and logbook lines."""

from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
from homeassistant.core import CoreState
from homeassistant.helpers import condition
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events, async_mock_service

from bms_simulator import Etica, XzhPack
from custom_components.bms_modbus.entry.lookup import targeted_devices
from custom_components.bms_modbus.logbook import async_describe_events

from ..rig import record_states, until


@pytest.fixture
def pack():
    return XzhPack()


@pytest.fixture
async def battery(add, pack):
    return await add("xzh", pack, unit_id="0", access="control")


@pytest.fixture
def alarms(hass):
    return async_capture_events(hass, "bms_modbus_alarm")


def told(events):
    return [(event.data["type"], event.data["kind"], event.data["severity"]) for event in events]


async def test_each_change_is_an_event(hass, battery, pack, alarms):
    states = record_states(hass)
    for count, change in enumerate(
        (
            lambda: pack.raise_alarm("cell_overvoltage", "warning", cells=[3, 4]),
            lambda: pack.raise_alarm("cell_overvoltage", "protection", cells=[3]),
            lambda: pack.clear_alarm("cell_overvoltage", "protection"),
            lambda: pack.clear_alarm("cell_overvoltage"),
        ),
        1,
    ):
        change()
        await until(lambda: len(alarms) == count)  # noqa: B023
    await hass.async_block_till_done()
    shown = [s.attributes for s in states if s.entity_id == battery.entity_id("alarm_event")]
    assert [
        (a["event_type"], a["severity"], a["previous_severity"], a["cells"]) for a in shown
    ] == [
        ("raised", "warning", None, [3, 4]),
        ("escalated", "protection", "warning", [3]),
        ("eased", "warning", "protection", [3]),
        ("cleared", "warning", "warning", [3]),
    ]
    assert {(a["kind"], a["device"], a["device_id"]) for a in shown} == {
        ("cell_overvoltage", "XZH pack", battery.device.id)
    }


async def test_several_in_one_poll_stay_distinct(hass, battery, pack):
    states = record_states(hass)
    for name in ("aerosol", "short_circuit", "low_soc"):
        pack.raise_alarm(name)
    await battery.shows(alarm_fire="on")
    await hass.async_block_till_done()
    fired = [state for state in states if state.entity_id == battery.entity_id("alarm_event")]
    assert {state.attributes["kind"] for state in fired} == {"fire", "short_circuit", "soc_low"}
    assert len({state.state for state in fired}) == 3


async def test_restarts_and_reconnects_replay_and_clear_nothing(hass, battery, pack, alarms):
    pack.raise_alarm("low_soc")
    await until(lambda: alarms)
    await battery.reload()
    await battery.sim.unplug()
    await battery.shows(alarm_soc_low="unavailable")
    await battery.sim.replug()
    await battery.shows(alarm_soc_low="on")
    assert told(alarms) == [("raised", "soc_low", "warning")]

    # What happened while Home Assistant was down is told once, when automations are listening.
    await hass.config_entries.async_unload(battery.entry.entry_id)
    pack.clear_alarm("low_soc")
    pack.raise_alarm("aerosol")
    hass.set_state(CoreState.starting)
    await hass.config_entries.async_setup(battery.entry.entry_id)
    await battery.polls()
    assert len(alarms) == 1
    hass.set_state(CoreState.running)
    hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)
    await until(lambda: len(alarms) == 3)
    await battery.reload()
    await battery.polls()
    assert told(alarms[1:]) == [("cleared", "soc_low", "warning"), ("raised", "fire", "critical")]


async def test_triggers_filter_by_device_severity_and_kind(hass, add, battery, pack, alarms):
    container = Etica(1, cells=20)
    other = await add("etica", container)
    calls = async_mock_service(hass, "test", "note")
    ours = {"device_id": battery.device.id}
    triggers = {
        "any": {"trigger": "bms_modbus.alarm_raised"},
        "serious": {
            "trigger": "bms_modbus.alarm_raised",
            "target": ours,
            "options": {"severity": "protection"},
        },
        "fire": {
            "trigger": "bms_modbus.alarm_raised",
            "target": {"device_id": other.device.id},
            "options": {"kind": "fire"},
        },
        "eased": {
            "trigger": "bms_modbus.alarm_cleared",
            "target": ours,
            "options": {"severity": "protection"},
        },
        "cleared": {
            "trigger": "bms_modbus.alarm_cleared",
            "target": {"entity_id": battery.entity_id("soc")},
        },
        "silent": {"trigger": "bms_modbus.stopped_answering", "target": ours},
    }
    action = {
        "action": "test.note",
        "data": {"id": "{{ trigger.id }}", "device": "{{ trigger.device }}"},
    }
    automation = {
        "triggers": [t | {"id": name} for name, t in triggers.items()],
        "actions": action,
        "mode": "queued",
    }
    assert await async_setup_component(hass, "automation", {"automation": automation})

    async def fired_by(change):
        before = len(alarms)
        calls.clear()
        change()
        await until(lambda: len(alarms) > before)
        await hass.async_block_till_done()
        return sorted(call.data["id"] for call in calls)

    assert await fired_by(lambda: pack.raise_alarm("low_soc", "warning")) == ["any"]
    assert await fired_by(lambda: pack.raise_alarm("low_soc", "protection")) == ["any", "serious"]
    assert await fired_by(lambda: pack.clear_alarm("low_soc", "protection")) == ["eased"]
    assert await fired_by(lambda: pack.clear_alarm("low_soc")) == ["cleared"]
    assert await fired_by(lambda: container.plc.raise_alarm("flood", "critical")) == ["any"]
    assert await fired_by(lambda: container.fire.raise_alarm("level_2")) == ["any", "fire"]
    assert calls[0].data["device"] == "ETICA fire system"

    calls.clear()
    await battery.reload()
    pack.online = False
    await until(lambda: calls)
    pack.online = True
    await battery.shows(soc=60)
    assert [call.data for call in calls] == [{"id": "silent", "device": "XZH pack"}]


async def test_a_part_can_be_excluded_from_its_container(hass, add):
    battery = await add("etica", Etica(2, cells=20))
    first, second = (battery[f"string_{n}"].device.id for n in (1, 2))
    target = {"device_id": battery.device.id, "exclude": {"device_id": second}}
    assert targeted_devices(hass, target) & {first, second} == {first}


async def test_the_condition(hass, battery, pack):
    async def holds(**options):
        config = {
            "condition": "bms_modbus.alarm_active",
            "target": {"device_id": battery.device.id},
            "options": options,
        }
        checker = await condition.async_from_config(
            hass, await condition.async_validate_condition_config(hass, config)
        )
        return checker.async_check()

    assert not await holds(or_unreadable=True)
    pack.raise_alarm("low_soc", "warning")
    await battery.shows(alarm_level="warning")
    assert [
        await holds(),
        await holds(kind=["soc_low"]),
        await holds(kind=["fire"]),
        await holds(severity="protection"),
    ] == [True, True, False, False]
    pack.online = False
    await battery.shows(alarm_level="unavailable")
    assert [await holds(), await holds(or_unreadable=True)] == [False, True]


async def test_logbook_lines(hass, battery, pack):
    describers, lines = {}, []
    async_describe_events(
        hass, lambda _, event_type, describe: describers.update({event_type: describe})
    )
    for event_type, describe in describers.items():
        hass.bus.async_listen(
            event_type, lambda event, d=describe: lines.append(" ".join(d(event).values()))
        )
    await battery.configure(settings_interval=0.1)
    await battery.polls()
    for count, change in enumerate(
        (
            lambda: pack.raise_alarm("cell_overvoltage", "warning", cells=[3, 4]),
            lambda: pack.clear_alarm("cell_overvoltage"),
            lambda: pack.parameters.update({0x130D: 3600}),
            lambda: setattr(pack, "online", False),
            lambda: setattr(pack, "online", True),
        ),
        1,
    ):
        change()
        await until(lambda: len(lines) == count)  # noqa: B023
    assert lines == [
        "XZH pack raised “Cell overvoltage” (warning) at cells 3, 4",
        "XZH pack cleared “Cell overvoltage”",
        "XZH pack had “Cell V high: trip at” changed from 3.65 V to 3.6 V outside Home Assistant",
        "XZH pack stopped responding",
        "XZH pack is responding again",
    ]
