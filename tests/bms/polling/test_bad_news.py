"""Alarms of a battery that is failing."""

from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import HomeAssistantError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Etica, MapDevice, Wattsonic, XzhPack

from ...rig import complaints, record_states, until
from ..maps.support import EXAMPLE


def rack(clusters=2, **options):
    return Wattsonic(clusters, cells=24, probes=12, **options)


def poke(model, table, words):
    for address, word in words.items():
        model.poke(table, address, word)


def told(events):
    return [(event.data["type"], event.data.get("kind")) for event in events]


async def test_a_rack_whose_charge_is_nonsense(hass, add):
    model = rack()
    battery = await add("wattsonic", model, access="control")
    events = async_capture_events(hass, "bms_modbus_alarm")
    model.poke("holding", 0x1047, 0xFFFF)
    await battery.shows(soc="unavailable", alarm_level="unavailable", problem="unavailable")
    model.poke("holding", 0x1095, 1)
    await battery.shows(alarm_cell_overvoltage="on", alarm_level="critical", problem="on")
    assert battery.state("alarm_overvoltage") == "unavailable"
    await until(lambda: events, "the event, which waits for the clusters to be read")

    model.poke("holding", 0x1095, None)
    await battery.shows(alarm_cell_overvoltage="unavailable")
    assert told(events) == [("raised", "cell_overvoltage")]
    model.poke("holding", 0x1047, None)
    await battery.shows(alarm_level="ok")
    assert told(events)[1:] == [("cleared", "cell_overvoltage")]


async def test_a_lone_cluster_without_cell_readings(add):
    model = rack(1, master=False)
    battery = await add("wattsonic", model, access="control")
    poke(model, "holding", {0x2106: 0, 0x2108: 0, 0x210D: 0, 0x2140: 8})
    await battery.shows(voltage="unavailable", alarm_cell_undervoltage="on", contactor="unknown")
    await battery.set("contactor", False)
    assert battery.written == [(6, 0x2010, 0)]
    battery.sim.faults.always("dead")
    await battery.shows(contactor="unavailable", alarm_cell_undervoltage="unavailable")


async def test_a_map_at_no_volts_and_on_fire(add, upload):
    model = MapDevice(EXAMPLE)
    battery = await add("smartgen", model, map_file=await upload(EXAMPLE.read_bytes()))
    poke(model, "holding", dict.fromkeys(range(100), 0))
    await battery.shows(voltage="unavailable", alarm_fire="unavailable")
    model.raise_alarm("fire", "critical")
    await battery.shows(alarm_fire="on", alarm_level="critical")


@pytest.mark.parametrize("make", [XzhPack, rack, lambda: Etica(1, cells=20)])
async def test_a_block_of_all_ones_raises_nothing(hass, add, make):
    model = make()
    battery = await add(
        {XzhPack: "xzh", Wattsonic: "wattsonic", Etica: "etica"}[type(model)], model
    )
    await battery.shows(alarm_level="ok")
    events = async_capture_events(hass, "bms_modbus_alarm")
    rule = battery.sim.faults.always("ones")
    await battery.shows(alarm_level="unavailable", voltage="unavailable")
    battery.sim.faults.clear(rule)
    await battery.shows(alarm_level="ok")
    assert events == []


@pytest.mark.parametrize("plc_says", [2, 0])
async def test_fire_shows_while_the_bms_is_lost(add, plc_says):
    model = Etica(1, cells=20)
    battery = await add("etica", model, access="control")
    plc = battery["environment"]
    poke(model, "holding", {4097: 1, 18: plc_says})
    await battery.shows(voltage="unavailable")
    await plc.shows(hydrogen=12 if plc_says else "unavailable")
    await plc.set("fan_a", True)
    assert model.plc.fans == [True, False]
    poke(model, "holding", {10: 13, 30: 13})
    await plc.shows(alarm_fire="on", alarm_emergency_stop="on")
    await until(lambda: "fire" in [a["kind"] for a in battery.attribute("alarm_level", "alarms")])


async def test_a_container_is_as_bad_as_its_worst_part(hass, add):
    model = Etica(1, cells=20)
    battery = await add("etica", model)
    await battery.shows(alarm_level="ok", problem="off")
    events = async_capture_events(hass, "bms_modbus_alarm")
    model.poke("holding", 256, 8)
    await battery.shows(alarm_level="critical", problem="on")
    assert [event.data["device_id"] for event in events] == [battery["fire"].device.id]
    model.poke("holding", 256, None)
    await battery.shows(alarm_level="ok")
    battery.sim.faults.always("refused", function=3, address=256)
    await battery.shows(alarm_level="unavailable", alarm_cell_overvoltage="off")


@pytest.mark.parametrize(
    ("bit", "level", "problem"), [(3, "critical", "on"), (8, "warning", "off")]
)
async def test_a_clusters_hardware_fault_with_a_clean_summary(add, bit, level, problem):
    model = rack()
    battery = await add("wattsonic", model)
    model.poke("holding", 0x3185, 1 << bit)
    await battery.shows(alarm_level=level, problem=problem)


@pytest.mark.parametrize("kind", ["refused", "dead"])
@pytest.mark.parametrize(
    ("function", "reserved", "table", "alarm", "part", "key"),
    [
        (3, 19, "holding", {10: 13, 30: 13}, "environment", "alarm_fire"),
        (3, 4100, "holding", {4113: 1}, "ipc", "alarm_shutdown_demanded"),
        (2, 65, "discrete", {21: 1}, None, "alarm_cell_overvoltage"),
        (2, 240, "discrete", {215: 1}, "string_1", "alarm_cell_overvoltage"),
        (4, 30, "input", {46: 1}, None, "alarm_pcs_link"),
        (4, 110, "discrete", {215: 1}, "string_1", "alarm_cell_overvoltage"),
    ],
)
async def test_reserved_registers_do_not_hide_alarms(
    add, kind, function, reserved, table, alarm, part, key
):
    model = Etica(1, cells=20)
    battery = await add("etica", model)
    rule = battery.sim.faults.always(kind, function=function, address=reserved)
    await until(lambda: rule.hits >= 3)
    await battery.polls(40)
    await battery.shows(alarm_level="ok")
    poke(model, table, alarm)
    await (battery[part] if part else battery).shows(**{key: "on"})


@pytest.mark.parametrize("reserved", [0x1046, 0x108A])
async def test_a_masters_reserved_registers(add, reserved):
    model = rack()
    battery = await add("wattsonic", model)
    rule = battery.sim.faults.always("refused", address=reserved)
    await battery.reload()
    await until(lambda: rule.hits >= 3)
    await battery.shows(alarm_level="ok", current=41)
    model.poke("holding", 0x1095, 1)
    await battery.shows(alarm_cell_overvoltage="on")


async def test_an_alarm_does_not_ease_because_its_worse_level_is_unread(hass, add):
    model = Etica(1, cells=20)
    plc = (await add("etica", model))["environment"]
    poke(model, "holding", {10: 1, 30: 1})
    await plc.shows(alarm_level="critical")
    events = async_capture_events(hass, "bms_modbus_alarm")
    plc.sim.faults.always("refused", function=3, address=30)
    await plc.shows(alarm_level="warning", problem="unavailable")
    assert events == []


async def test_a_master_that_was_missed_is_found(hass, add):
    model = rack()
    poke(model, "holding", dict.fromkeys(range(0x1044, 0x1050), 0))
    battery = await add("wattsonic", model, access="configure")
    await battery.shows(current=20)
    before = {key: entity.entity_id for key, entity in battery.entities.items()}
    poke(model, "holding", dict.fromkeys(range(0x1044, 0x1050)))
    await battery["rack"].shows(current=41, alarm_level="ok")
    await battery["cluster_2"].shows(current=21)
    await battery.shows(current=20, contactor="on", ems_timeout=90)
    assert before.items() <= {k: entity.entity_id for k, entity in battery.entities.items()}.items()
    await battery.set("contactor", False)
    assert battery.written == [(6, 0x10C3, 2)]
    assert [cluster.contactor for cluster in model.clusters] == [0, 0]
    battery.sim.faults.once("refused", function=6, address=0x10C3)
    with pytest.raises(HomeAssistantError, match="refused"):
        await battery["rack"].call("stop")
    assert battery.written[1:] == [(6, 0x10C3, 2), (6, 0x2010, 0), (6, 0x3010, 0)]


async def test_all_ones_are_no_master(add):
    battery = await add("wattsonic", rack(1, master=False, absent="zeros"))
    rule = battery.sim.faults.always("ones", address=0x1047)
    await battery.configure(settings_interval=0.1)
    await until(lambda: rule.hits >= 4)
    assert list(battery.entry.data["layout"]) == ["main"]


async def test_a_pack_that_sleeps_while_its_entry_loads(hass, add, caplog):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0")
    await battery.shows(current=10)
    events = async_capture_events(hass, "bms_modbus_connection")
    await hass.config_entries.async_unload(battery.entry.entry_id)
    pack.online = False
    await hass.config_entries.async_setup(battery.entry.entry_id)
    assert battery.entry.state is ConfigEntryState.LOADED
    await until(lambda: events)
    assert len(complaints(caplog)) == 1

    await battery.reload()
    await until(lambda: len(complaints(caplog)) == 2)
    assert battery.state("current") == "unavailable"
    pack.online = True
    await battery.shows(current=10)
    assert told(events) == [("lost", None), ("restored", None)]


async def test_a_gateway_that_is_off_and_a_healthy_restart(hass, add):
    battery = await add("etica", Etica(1, cells=20))
    events = async_capture_events(hass, "bms_modbus_connection")
    await battery.reload()
    await battery["string_1"].shows(alarm_level="ok")
    assert events == []
    await hass.config_entries.async_unload(battery.entry.entry_id)
    await battery.sim.unplug()
    await hass.config_entries.async_setup(battery.entry.entry_id)
    await until(lambda: len(events) == 5)
    await battery.sim.replug()
    await until(lambda: len(events) == 10)
    assert [change for change, _ in told(events)] == ["lost"] * 5 + ["restored"] * 5


@pytest.mark.parametrize(("state", "shown"), [(0, "off"), (8, "off"), (12, "off"), (7, "on")])
async def test_power_is_on_while_the_relay_is_closed(add, state, shown):
    model = Etica(1, cells=20)
    model.strings[0].current = 0
    poke(model, "input", {43: state, 100: state})
    battery = await add("etica", model, access="control")
    await battery.shows(system_power=shown)
    await battery["string_1"].shows(maintenance=shown)


async def test_the_live_link_bits_make_readings_stale(hass, add):
    model = Etica(1, cells=20)
    plc = (await add("etica", model, access="control"))["environment"]
    await plc.shows(ups_charge=100, air_conditioner_a_temperature=25.5)
    states = record_states(hass)
    poke(model, "holding", {15: 1 << 9, 16: 1 << 8})
    await plc.shows(
        ups_charge="unavailable",
        air_conditioner_a_temperature="unavailable",
        air_conditioner_a="unavailable",
    )
    assert plc.entity_id("air_conditioner_b_temperature") not in [s.entity_id for s in states]
