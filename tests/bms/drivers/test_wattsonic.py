"""Wattsonic racks. Raw values are the protocol's own examples."""

from itertools import pairwise

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import pytest

from bms_simulator import Bus, Wattsonic

from ...faulty import settled
from ...rig import TRANSPORTS, run_flow, until
from .offline import active, covered, decode, not_offered, span

CLUSTER = {"unit": 1, "number": 1, "cells": 216, "probes": 108}
RACK = {"main": {"unit": 1, "master": True}, "cluster_1": CLUSTER}
ALONE = {"main": CLUSTER | {"master": False}}
RENAMED = {
    "low_soc": "soc_low",
    "insulation": "insulation_low",
    "cell_imbalance": "cell_voltage_spread",
    "voltage_difference": "voltage_spread",
    "temperature_imbalance": "cell_temperature_spread",
    "slave_link": "module_link",
    "slave_hardware": "module_fault",
    "voltage_cable": "voltage_wire_fault",
    "power_cable": "power_cable_fault",
    "ltc6803": "measurement_chip_fault",
    "voltage_sensor": "voltage_sensor_fault",
    "temperature_cable": "temperature_wire_fault",
    "temperature_sensor": "temperature_sensor_fault",
    "terminal_sensor": "terminal_sensor_fault",
    "temperature_board": "temperature_board_link",
    "balancer": "balancer_fault",
    "temperature_wire": "temperature_sensor_fault",
    "eeprom": "memory_fault",
    "slave_initialization": "module_start_fault",
}


def small(clusters=2, **options):
    return Wattsonic(clusters, **{"cells": 24, "probes": 12} | options)


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_readings(add, transport):
    rack = Wattsonic(2)
    for address, word in {
        0x1045: 1234,
        0x1049: 6912,
        0x3100: 6912,
        0x3101: 0x10000 - 1234,
        0x3800: 3201,
        0x3C01: 0x10000 - 55,
    }.items():
        rack.poke("holding", address, word)
    battery = await add("wattsonic", rack, transport)

    await battery.shows(
        voltage=691.2,
        current=-123.4,
        power=-85294.1,
        charge_current_limit=200,
        contactor="on",
        alarm_level="ok",
    )
    cluster = battery["cluster_2"]
    await cluster.shows(
        voltage=691.2, current=123.4, soc=59, soh=100, state="charging", running_status="normal",
        insulation_resistance=5000, discharge_current_limit=120, contactor_state="closed",
        cell_temperature_max=26, cell_overvoltage_protection_threshold=3.6, outlying_cells=1,
        total_capacity=150, remaining_capacity=88.5,
    )  # fmt: skip
    cells = await cluster.ask("get_cells")
    assert (len(cells["voltages"]), cells["voltages"][0]) == (216, 3.201)
    assert (len(cells["temperatures"]), cells["temperatures"][1]) == (108, -5.5)
    assert cluster.entity_id("cell_1_voltage") is None
    assert (cluster.device.name, cluster.device.sw_version) == (
        "Wattsonic cluster 2",
        "3.2.1 (project 554)",
    )
    assert max(request.count for request in battery.sim.requests) <= 100
    assert battery.sim.writes == []


@pytest.mark.parametrize("absent", ["exception", "silence", "zeros"])
@pytest.mark.parametrize(("clusters", "master"), [(1, False), (1, True), (5, True)])
async def test_the_layout_is_detected(add, absent, clusters, master):
    battery = await add(
        "wattsonic", Wattsonic(clusters, master=master, absent=absent, cells=512, probes=256)
    )
    parts = [part for part in battery.entry.data["layout"].values() if "cells" in part]
    assert [(part["cells"], part["probes"]) for part in parts] == [(512, 256)] * clusters
    assert battery.device.name == ("Wattsonic rack" if master else "Wattsonic cluster")


async def test_one_lost_reply_hides_nothing(hass, serve):
    sim = await serve(small(3))
    for address in (0x1044, 0x2100, 0x3100, 0x4800):
        sim.faults.once("dropped_reply", address=address)
    result = await run_flow(hass, {"vendor": "wattsonic", **sim.connection})
    assert [part.get("cells") for part in result["data"]["layout"].values()] == [None, 24, 24, 24]


async def test_a_cluster_that_was_silent_appears_later(hass, serve, add):
    rack = small(3)
    late = rack.clusters.pop()
    battery = await add("wattsonic", rack)
    await battery.configure(settings_interval=0.3)
    rack.clusters.append(late)
    await battery["cluster_3"].shows(current=22)


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_unit_0_is_found(add, transport):
    battery = await add("wattsonic", small(1, unit=0), transport)
    await battery.shows(current=20)
    assert battery.entry.data["unit_id"] == 0


async def test_counts_can_be_overridden_and_cells_made_entities(add):
    battery = await add("wattsonic", small())
    await battery.configure(cell_count=20, probe_count=4, cell_entities=["cluster_2"])
    await battery["cluster_2"].shows(cell_4_temperature=24)
    assert battery["cluster_2"].entity_id("cell_20_voltage")
    assert battery["cluster_2"].entity_id("cell_21_voltage") is None
    assert battery["cluster_1"].entity_id("cell_1_voltage") is None
    await battery.configure(cell_entities=[])
    assert battery["cluster_2"].entity_id("cell_1_voltage") is None


@pytest.mark.parametrize(("name", "level"), small().clusters[0].alarm_positions)
def test_every_alarm_bit(name, level):
    rack = Wattsonic(1)
    rack.clusters[0].raise_alarm(name, level)
    devices = decode("wattsonic", RACK, rack)
    expected = RENAMED.get(name, name), level
    shown = {alarm for alarm in active(devices["cluster_1"]) if not alarm[0].startswith("join_")}
    is_hardware = (name, "protection") not in rack.clusters[0].alarm_positions
    reserved = level == "critical" and name in (
        "low_soc",
        "temperature_imbalance",
        "cell_imbalance",
        "voltage_difference",
    )
    assert shown == (set() if reserved else {expected})
    own = {(alarm.kind, alarm.severity) for alarm in devices["main"].alarms}
    assert own == (set() if is_hardware else {expected})
    assert expected in active(devices["main"])


@pytest.mark.parametrize(
    ("bit", "kind"),
    enumerate(
        [
            "join_voltage_gap",
            "join_circulating_current",
            "join_hardware_fault",
            "join_master_link",
            "join_pcs_control",
            "join_critical_alarm",
        ]
    ),
)
def test_why_a_cluster_cannot_join(bit, kind):
    rack = Wattsonic(1)
    rack.clusters[0].join_blockers = 1 << bit
    assert active(decode("wattsonic", RACK, rack)["cluster_1"]) == {(kind, "protection")}


def test_the_three_threshold_tables():
    rack = Wattsonic(1)
    for address, word in {
        0x2080: 3201,
        0x2042: 6000,
        0x2405: 123,
        0x208E: 0x10000 - 50,
        0x2416: 500,
        0x2061: 125,
    }.items():
        rack.poke("holding", address, word)
    values = decode("wattsonic", RACK, rack)["cluster_1"].values
    expected = {
        "cell_overvoltage_warning_threshold": 3.201,
        "overvoltage_protection_threshold": 600,
        "charge_overcurrent_critical_recovery": 12.3,
        "charge_undertemperature_warning_threshold": -5,
        "insulation_low_critical_threshold": 500,
        "cell_temperature_spread_protection_recovery": 12.5,
        "cell_undervoltage_limit": 2.65,
    }
    assert {key: values[key] for key in expected} == expected


def test_every_documented_point_is_offered_or_listed():
    devices = [
        *decode("wattsonic", RACK, Wattsonic(1)).values(),
        *decode("wattsonic", ALONE, Wattsonic(1, master=False)).values(),
    ]
    offered = set().union(*(covered(device, None) for device in devices))
    master = (
        (0x1024, 0x1026),
        0x10C3,
        0x10C4,
        0x1044,
        0x1045,
        (0x1047, 0x104A),
        0x104E,
        0x104F,
        (0x1081, 0x1083),
        (0x1093, 0x1095),
    )
    cluster = (
        0x200B,
        0x200C,
        0x2010,
        0x2015,
        0x20CC,
        0x20F3,
        0x20F4,
        (0x2100, 0x2114),
        (0x2140, 0x2142),
        0x2185,
        (0x218B, 0x218E),
        0x21A5,
        (0x2800, 0x28D7),
        (0x2C00, 0x2C6B),
    )
    tables = [
        (at + first, at + last)
        for at in (0x2040, 0x2080, 0x2400)
        for first, last in ((0, 0x11), (0x14, 0x21))
    ]
    from_other_sources = 0x2004, 0x2014, 0x2019, 0x201D, 0x20C1, (0x2180, 0x2184)
    assert span(
        "holding", *master, *cluster, *tables, *from_other_sources
    ) - offered == not_offered("wattsonic.md")


async def test_the_contactor_goes_through_the_master(add):
    rack = small(closing_time=0.4)
    battery = await add("wattsonic", rack, access="control")
    await battery.set("contactor", False)
    assert [cluster.contactor for cluster in rack.clusters] == [0, 0]
    assert battery.state("contactor") == "off"
    await battery.set("contactor", True)
    assert 3 in [cluster.contactor for cluster in rack.clusters]
    await battery["cluster_2"].shows(contactor="on")
    await battery.set("contactor", True)
    assert battery.written == [(6, 0x10C3, 2), (6, 0x10C3, 1)]

    await battery["cluster_2"].set("shut_down")
    await battery["cluster_1"].set("in_use", False)
    await battery.shows(contactor="off")
    assert battery.written[2:] == [(6, 0x3010, 0), (6, 0x10C4, 2)]


async def test_pre_charging_is_off_yet_can_be_stopped(add):
    rack = small(1, master=False)
    rack.clusters[0].contactor = 2
    battery = await add("wattsonic", rack, access="control")
    await battery.shows(contactor="off", contactor_state="precharging")
    await battery.set("contactor", False)
    await battery.set("contactor", True)
    assert battery.written == [(6, 0x2010, 0), (6, 0x2010, 1)]


async def test_settings(add, all_entities):
    battery = await add("wattsonic", small(1), access="configure")
    cluster = battery["cluster_1"]
    await battery.set("ems_timeout", 300)
    await cluster.set("charge_undertemperature_critical_threshold", -7.5)
    await cluster.set("rated_capacity", 200)
    await cluster.set("cell_undervoltage_limit", 2.7)
    assert battery.written == [
        (16, 0x1024, 300),
        (16, 0x240E, 0x10000 - 75),
        (6, 0x20CC, 200),
        (6, 0x20F3, 2700),
    ]
    with pytest.raises(ServiceValidationError, match=r"not be above .*, which is 2\.9"):
        await cluster.set("cell_undervoltage_limit", 3.2)
    with pytest.raises(
        ServiceValidationError,
        match=r"not be above “Cell V high: critical at”, which is 3\.65",
    ):
        await cluster.set("cell_overvoltage_protection_threshold", 3.7)


async def test_a_cluster_the_master_has_lost_is_not_stale(add):
    rack = small()
    battery = await add("wattsonic", rack)
    rack.clusters[1].link_lost = True
    await battery["cluster_2"].shows(
        voltage="unavailable",
        alarm_cell_overvoltage="unavailable",
        alarm_link_lost="on",
        in_use="on",
    )
    await battery.shows(alarm_cluster_link="on", cell_voltage_max="unavailable")
    assert battery["cluster_1"].state("current") == 20
    rack.clusters[1].link_lost = False
    rack.clusters[1].cell_voltages[0] = 3.4
    await battery["cluster_2"].shows(current=21, alarm_level="ok")
    await battery.shows(cell_voltage_max=3.4, cell_temperature_min=24)


async def test_a_summary_alarm_overtakes_a_saturated_line(add):
    """Counted in requests: at the default gap of 300 ms, five of them take 1.5 s."""
    rack = Wattsonic(5, cells=512, probes=256)
    battery = await add("wattsonic", rack)
    await battery.configure(gap=0.03, alarm_interval=0.1, reading_interval=0.5, cell_interval=3)
    await settled(battery)
    battery.sim.requests.clear()
    await until(
        lambda: {0x6100, 0x6140, 0x6800} <= {r.address for r in battery.sim.requests},
        "nothing starves",
        40,
    )
    summaries = [n for n, request in enumerate(battery.sim.requests) if request.address == 0x1081]
    assert max(later - earlier for earlier, later in pairwise(summaries)) <= 5


@pytest.mark.parametrize("firmware", ["A", "B"])
async def test_look_alike_firmware(hass, serve, add, firmware):
    sim = await serve(small(firmware=firmware))
    result = await run_flow(hass, {"vendor": "wattsonic", **sim.connection})
    assert result["errors"] == {"base": "look_alike"}

    rack = small()
    battery = await add("wattsonic", rack, access="configure")
    rack.firmware = firmware
    for part, key, value in (
        (battery, "contactor", True),
        (battery, "ems_timeout", 100),
        (battery["cluster_1"], "cell_undervoltage_limit", 2.7),
    ):
        with pytest.raises(HomeAssistantError, match="plausible"):
            await battery.entry.runtime_data.coordinators[part.suffix[1:] or "main"].async_write(
                key, value
            )
    await battery["cluster_1"].shows(voltage="unavailable")
    assert sim.writes == battery.sim.writes == []


@pytest.mark.parametrize("master", [True, False])
async def test_address_and_speed_changes_are_followed(add, master):
    rack = small(1, master=master)
    battery = await add("wattsonic", rack, "serial", access="configure")
    entity_id = battery.entity_id("current")
    await battery.call("set_address", unit_id=1, confirm=True)
    await battery.call("set_baudrate", baudrate=57600, confirm=True)
    assert battery.sim.writes == []
    await battery.call("set_address", unit_id=7, confirm=True)
    await battery.call("set_baudrate", baudrate="9600", confirm=True)
    assert (rack.unit, rack.baudrate) == (7, 9600)
    rack.clusters[0].current = 5
    await battery.shows(current=5)
    assert (battery.entry.data["unit_id"], battery.entry.data["baudrate"]) == (7, 9600)
    assert battery.entity_id("current") == entity_id


async def test_an_address_that_applies_only_after_a_restart(add):
    rack = small(1)
    battery = await add("wattsonic", rack, access="configure")
    battery.sim.faults.once("ignored_write")
    await battery.call("set_address", unit_id=7, confirm=True)
    await battery.shows(current=20)
    assert battery.entry.data["unit_id"] == 1
    rack.unit = 7
    await until(lambda: battery.entry.data["unit_id"] == 7)
    await battery.shows(current=20)


async def test_link_changes_that_would_lose_the_battery_are_refused(add):
    battery = await add("wattsonic", Bus(small(1), small(1, unit=2)), access="configure")
    with pytest.raises(ServiceValidationError, match="already uses unit ID"):
        await battery.call("set_address", unit_id=2, confirm=True)
    with pytest.raises(ServiceValidationError, match="only over a serial port"):
        await battery.call("set_baudrate", baudrate=9600, confirm=True)
    assert battery.sim.writes == []
    battery.sim.faults.once("refused", function=16)
    with pytest.raises(HomeAssistantError, match="refused"):
        await battery.call("set_address", unit_id=3, confirm=True)
    assert "pending" not in battery.entry.data
    battery.sim.faults.once("dead", function=16)
    with pytest.raises(HomeAssistantError, match="did not acknowledge"):
        await battery.call("set_address", unit_id=3, confirm=True)
    await battery.shows(current=20)
