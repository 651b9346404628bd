"""The warnings that are computed: a part that drops out, lost capacity and lost cooling."""

import asyncio

import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Bus, Etica, JkPack, Wattsonic
from custom_components.bms_modbus.bms.assembly import supervisor

from ..rig import until

LONG_ENOUGH = 3


@pytest.fixture(autouse=True)
def shorter_delays(monkeypatch):
    for name, seconds in {"SETTLING_TIME": 0.5, "PUMP_START_TIME": 1, "JOINING_TIME": 5}.items():
        monkeypatch.setattr(supervisor, name, seconds)


@pytest.fixture
def events(hass):
    captured = async_capture_events(hass, "bms_modbus_alarm")
    return lambda: [(e.data["type"], e.data["kind"], e.data["severity"]) for e in captured]


async def running_rack(add, **options):
    model = Wattsonic(2, cells=24, probes=12, **options)
    rack = await add("wattsonic", model, access="control")
    await rack.shows(parts_connected=2, alarm_level="ok")
    return model, rack


async def running_container(add, model=None):
    model = model or Etica(2, cells=20)
    container = await add("etica", model, access="control")
    await container.shows(parts_connected=2, alarm_level="ok")
    return model, container


async def test_a_cluster_that_opens_by_itself_is_one_warning_through_a_reload(add, events):
    model, rack = await running_rack(add)
    model.clusters[1].stop()
    await rack.shows(alarm_level="warning", problem="off", parts_connected=1)
    await rack.reload()
    await rack["cluster_2"].shows(alarm_part_disconnected="on")
    assert events() == [("raised", "part_disconnected", "warning")]
    await rack["cluster_2"].set("in_service", False)
    await rack.shows(alarm_level="ok")
    await until(lambda: events()[1:] == [("cleared", "part_disconnected", "warning")])


async def test_a_string_that_powers_down_by_itself_is_a_warning_until_it_is_back(add):
    model, container = await running_container(add)
    model.strings[0].powered = False
    await container["string_1"].shows(alarm_part_disconnected="on")
    model.strings[0].powered = True
    await container.shows(alarm_level="ok", parts_connected=2)


async def test_a_pack_with_both_fets_off_is_a_warning(add):
    packs = [JkPack(1), JkPack(2, current=0)]
    entry = await add("jk", Bus(*packs))
    await entry["bank"].shows(parts_connected=2, alarm_level="ok")
    packs[1].poke("holding", 0x12C0, 0)
    await entry["pack_2"].shows(charge_fet="off", alarm_part_disconnected="on")
    await entry["bank"].shows(parts_connected=1, alarm_level="warning")


async def test_a_stop_and_a_start_one_cluster_after_another_warn_of_nothing(add, events):
    model, rack = await running_rack(add)
    for cluster in model.clusters:
        cluster.stop()
        await asyncio.sleep(0.4)
    await asyncio.sleep(LONG_ENOUGH)
    await rack.shows(parts_connected=0)
    for cluster in model.clusters:
        cluster.start(2)
        await asyncio.sleep(2 + LONG_ENOUGH)
    await rack.shows(parts_connected=2)
    assert events() == []


async def test_a_cluster_that_never_joins_is_a_warning(add):
    model, rack = await running_rack(add)
    for cluster in model.clusters:
        cluster.stop()
    await rack.shows(parts_connected=0)
    model.clusters[0].start(0)
    await rack["cluster_2"].shows(alarm_part_disconnected="on")


async def test_a_part_that_the_user_has_stopped_is_no_warning(add, events):
    _, rack = await running_rack(add)
    await rack["cluster_2"].call("stop", what="both")
    await asyncio.sleep(LONG_ENOUGH)
    await rack.shows(parts_connected=1, alarm_level="ok")
    assert events() == []


async def test_no_allowed_power_is_a_warning_unless_the_battery_is_stopped(add, events):
    model, container = await running_container(add)
    model.ipc.allowed_rate = 0
    await container.shows(alarm_level="warning")
    assert events() == [("raised", "capacity_lost", "warning")]
    model.powered = False
    await container.shows(alarm_level="ok")


async def test_pumps_that_all_stop_under_load_are_a_warning_through_a_reload(add, events):
    model, container = await running_container(add)
    model.plc.circulating[0] = False
    await asyncio.sleep(LONG_ENOUGH)
    assert events() == []
    model.plc.circulating[1] = False
    await container.shows(alarm_level="warning")
    await container.reload()
    await container["environment"].shows(alarm_cooling_lost="on")
    assert events() == [("raised", "cooling_lost", "warning")]
    for string in model.strings:
        string.current = 0
    await container.shows(alarm_level="ok")


async def test_a_container_whose_pumps_never_show_has_not_lost_them(add, events):
    model = Etica(2, cells=20)
    model.plc.circulating = [False] * 9
    _, container = await running_container(add, model)
    await asyncio.sleep(LONG_ENOUGH)
    await container["environment"].shows(alarm_cooling_lost="off")
    assert events() == []
