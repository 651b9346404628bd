"""ETICA containers. Raw values follow the scales and offsets of the protocol."""

import asyncio
from datetime import datetime

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest

from bms_simulator import Etica

from ...rig import TRANSPORTS, record_states, run_flow, until
from .offline import active, covered, decode, not_offered, span

STRING = {"unit": 1, "number": 1, "cells": 700, "probes": 700, "packs": 40, "terminals": 100}
LAYOUT = {"string_1": STRING} | {key: {"unit": 1} for key in ("main", "ipc", "environment", "fire")}
RENAMED = {
    "insulation": "insulation_low",
    "cell_imbalance": "cell_voltage_spread",
    "temperature_imbalance": "cell_temperature_spread",
    "low_soc": "soc_low",
    "high_soc": "soc_high",
    "low_soh": "soh_low",
    "high_soh": "soh_high",
    "pack_overvoltage": "module_overvoltage",
    "pack_undervoltage": "module_undervoltage",
    "string_voltage_difference": "voltage_spread",
    "contactor_opened": "contactor_open_fault",
    "contactor_closed": "contactor_close_fault",
    "alarm_summary": "bms_warning",
    "fault_summary": "bms_fault",
    "voltage_acquisition": "voltage_sensor_fault",
    "temperature_acquisition": "temperature_sensor_fault",
    "fire_system": "fire_system_fault",
    "fire_stage_1": "fire",
    "fire_stage_2": "fire",
    "hydrogen_sensor_link": "hydrogen_detector_link",
    "auxiliary_outage": "auxiliary_power_loss",
    "powered_auxiliary_outage": "auxiliary_power_loss_live",
    **{
        f"{fault}_{side}": f"climate_{side}_{fault}"
        for side in "ab"
        for fault in ("overtemperature", "undertemperature")
    },
    **{f"humidity_{side}": f"climate_{side}_high_humidity" for side in "ab"},
    **{f"climate_sensor_{side}_link": f"climate_{side}_link" for side in "ab"},
    **{
        f"air_conditioner_{side}_{theirs}": f"air_conditioner_{side}_{ours}"
        for side in "ab"
        for theirs, ours in (
            ("return_air_sensor", "return_sensor"),
            ("humidity", "high_humidity"),
            ("exhaust_lockout", "exhaust_locked"),
        )
    },
}
# Fire is critical wherever it is, and registers 14 and 34 label each bit with its own severity.
FIXED = dict.fromkeys(
    (
        "fire",
        "auxiliary_power_loss",
        "auxiliary_power_loss_live",
        "auxiliary_voltage_live",
        "dc_meter_link",
    ),
    "critical",
) | {"ac_meter_link": "warning"}


def small(strings=2, **options):
    return Etica(strings, **{"cells": 20} | options)


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_readings(add, transport):
    container = Etica(2)
    raw = {
        2: 12345,
        3: 17234,
        12: 65,
        15: 35,
        18: 1,
        19: 4464,
        34: 2800,
        3115: 12345,
        3116: 14766,
        3191: 3201,
        3891: 35,
    }
    for address, word in raw.items():
        container.poke("input", address, word)
    battery = await add("etica", container, transport)

    await battery.shows(
        voltage=1234.5, current=-123.4, cell_temperature_max=25, cell_temperature_min=-5,
        energy_charged=7000, discharge_current_limit=280, state="charging", main_breaker="on",
        energy_charged_today=120, energy_discharged_today=110, alarm_level="ok",
    )  # fmt: skip
    string = battery["string_2"]
    await string.shows(
        voltage=1234.5,
        current=123.4,
        power=152337.3,
        soc=59,
        charge_current_limit=140,
        energy_discharged=6600,
        module_temperature=28,
        outlying_cells=1,
    )
    await battery["environment"].shows(
        climate_a_temperature=26.5, climate_b_humidity=46.5, hydrogen=12, ups_input_voltage=221,
        ups_runtime=95, ups_output_power=650, air_conditioner_b_temperature=24.5,
        air_conditioner_a_compressor="on", air_conditioner_b_compressor="off",
        air_conditioner_a_mode="mean_return", rack_2_circulation="on", rack_3_circulation="off",
        container_temperature_limit=35, dc_switch="on", fan_a="off", alarm_level="ok",
    )  # fmt: skip
    await battery["ipc"].shows(cpu_temperature=48, allowed_power_share=100, storage_usage=21)
    await battery["fire"].shows(alarm_fire="off", fire_level=0)
    cells = await string.ask("get_cells")
    assert cells.pop("resistances") == [None] * 380
    assert {name: len(values) for name, values in cells.items()} == {
        "voltages": 380, "temperatures": 380, "socs": 380, "sohs": 380, "pack_socs": 19,
        "terminal_temperatures": 4,
    }  # fmt: skip
    assert [values[0] for values in cells.values()] == [3.201, -5, 59, 100, 59, 30]
    with pytest.raises(ServiceValidationError, match="no cells"):
        await battery["fire"].ask("get_cells")
    assert max(request.count for request in battery.sim.requests) <= 120
    assert battery.sim.writes == []


def container_with(part, name, level):
    container = small(1)
    {"main": container, "string_1": container.strings[0], "environment": container.plc}[
        part
    ].raise_alarm(name, level)
    return decode("etica", LAYOUT, container)[part]


@pytest.mark.parametrize(("name", "level"), small().alarm_positions)
def test_every_system_alarm(name, level):
    system = container_with("main", name, level)
    if name.endswith("prohibited"):
        assert system.values[name.replace("charge", "charging")] is True
        return
    kind = "string_link" if name == "link" else RENAMED.get(name, name)
    assert {
        alarm for alarm in active(system) if alarm[0] == kind or not alarm[0].startswith("bms_")
    } == {(kind, level)}


@pytest.mark.parametrize(("name", "level"), small().strings[0].alarm_positions)
def test_every_string_alarm(name, level):
    kind = "link_lost" if name == "link" else RENAMED.get(name, name)
    # A critical alarm puts the string into its fault state.
    state = {("bms_fault", level)} if level == "critical" and "link" not in name else set()
    assert active(container_with("string_1", name, level)) == {(kind, level)} | state


@pytest.mark.parametrize(("name", "level"), small().plc.alarm_positions)
def test_every_environment_alarm(name, level):
    kind = RENAMED.get(name, f"{name[8:]}_live" if name.startswith("powered_") else name)
    assert active(container_with("environment", name, level)) == {(kind, FIXED.get(kind, level))}


@pytest.mark.parametrize(
    ("name", "level", "action"),
    [
        ("cell_overvoltage", "warning", "none"),
        ("cell_overvoltage", "protection", "stop_charging"),
        ("undervoltage", "protection", "stop_discharging"),
        ("cell_imbalance", "protection", "stop_both"),
        ("overcurrent", "critical", "open_relay"),
        ("low_soc", "critical", None),
    ],
)
def test_alarms_carry_what_the_bms_does(name, level, action):
    alarm = container_with("string_1", name, level).values[f"alarm_{RENAMED.get(name, name)}"]
    assert alarm.action == action


def test_every_documented_point_is_offered_or_listed():
    now = datetime.fromisoformat("2026-01-02T03:04:05")
    offered = set().union(
        *(covered(device, now) for device in decode("etica", LAYOUT, small(1)).values())
    )
    offered.add(("holding", 4129))  # the heartbeat, tested below
    documented = (
        span("discrete", (1, 57), (70, 80), (200, 236), (277, 287))
        | span("input", (1, 29), (32, 47), (100, 106), (115, 3090))
        | span(
            "holding",
            (500, 504),
            (524, 530),
            256,
            (0, 2),
            5,
            (10, 16),
            18,
            (30, 36),
            38,
            (50, 53),
            60,
        )
        | span("holding", (63, 67), (70, 74), 133, 136, 139, (142, 146), (150, 173))
        | span("holding", 4096, 4097, (4101, 4106), (4112, 4115), 4128, 4129)
    )
    from_the_bms_maker = span("input", 30, 31, (48, 51), (107, 114)) | span(
        "discrete", (58, 61), (237, 276)
    )
    assert (documented | from_the_bms_maker) - offered == not_offered("etica.md")


async def test_switches_are_confirmed_from_the_state_registers(add):
    container = small(write_delay=0.2)
    battery = await add("etica", container, access="configure")
    plc = battery["environment"]
    for part, key, value, expected in (
        (plc, "fan_b", True, (6, 1, 0b10)),
        (plc, "air_conditioner_a", False, (6, 0, 0b10)),
        (battery, "main_breaker", False, (6, 502, 2)),
        (plc, "dc_switch", False, (6, 5, 0b01)),
        (plc, "dc_switch", True, (6, 5, 0b10)),
        (battery["string_2"], "maintenance", False, (6, 505, 2)),
        (battery, "system_power", False, (6, 503, 2)),
    ):
        await part.set(key, value)
        assert (part.state(key), battery.written[-1]) == ("on" if value else "off", expected)
    container.strings[0].maintenance = True
    with pytest.raises(ServiceValidationError, match="Another string is in maintenance"):
        await battery["string_2"].set("maintenance", True)
    await plc.set("container_temperature_limit", 32.5)
    await battery.set("reset_faults")
    await battery.set("sync_clock")
    assert (container.plc.temperature_limit, container.fault_resets) == (32.5, 1)
    assert abs((container.clock - dt_util.now().replace(tzinfo=None)).total_seconds()) < 60
    assert len(battery.sim.writes) == 10


async def test_two_switches_of_one_register_at_once(add):
    container = small(write_delay=0.2)
    plc = (await add("etica", container, access="control"))["environment"]
    await asyncio.gather(plc.set("fan_a", True), plc.set("fan_b", True))
    assert container.plc.fans == [True, True]


async def test_a_fan_that_runs_by_itself_is_still_told_to_stay_on(add):
    container = small()
    container.plc.fans[0] = True
    plc = (await add("etica", container, access="control"))["environment"]
    await plc.set("fan_a", True)
    await plc.set("fan_a", True)
    assert plc.written == [(6, 1, 1)]


async def test_a_heartbeat_check_without_a_heartbeat_is_a_repair(add, issue_registry):
    container = small()
    container.ipc.heartbeat_check = 1
    battery = await add("etica", container)
    await battery.polls(40)
    assert not issue_registry.issues  # the site's own energy manager sends it
    await battery.configure(access="control")
    await until(lambda: issue_registry.issues)
    assert [each.translation_key for each in issue_registry.issues.values()] == [
        "heartbeat_missing"
    ]
    await battery.configure(heartbeat=True)
    await until(lambda: not issue_registry.issues)


async def test_the_heartbeat_is_opt_in(add, all_entities):
    container = small()
    battery = await add("etica", container, access="configure")
    with pytest.raises(ServiceValidationError, match="Turn on the heartbeat"):
        await battery["ipc"].set("heartbeat_check_enabled", True)
    await battery.configure(access="monitor", heartbeat=True)
    await battery.polls(60)
    assert battery.sim.writes == []
    await battery.configure(access="configure")
    await until(lambda: container.ipc.ems_heartbeat >= 3)
    assert {write.address for write in battery.sim.writes} == {4129}
    await battery["ipc"].set("heartbeat_check_enabled", True)
    assert container.ipc.heartbeat_check == 1


async def test_values_behind_a_lost_link_are_unavailable(add):
    container = small()
    battery = await add("etica", container, access="control")
    container.strings[0].link_lost = True
    await battery["string_1"].shows(
        voltage="unavailable",
        alarm_cell_overvoltage="unavailable",
        alarm_link_lost="on",
        alarm_level="critical",
    )
    with pytest.raises(HomeAssistantError, match="cannot be read"):
        await battery["string_1"].ask("get_cells")
    with pytest.raises(HomeAssistantError, match="reported lost"):
        await battery.entry.runtime_data.coordinators["string_1"].async_write("maintenance", True)
    assert battery["string_2"].state("current") == 51
    container.strings[0].link_lost = False

    container.plc.raise_alarm("hydrogen_sensor_link")
    await battery["environment"].shows(hydrogen="unavailable", climate_a_temperature=26.5)

    container.ipc.link_lost = True
    await battery["string_2"].shows(alarm_level="unavailable")
    await battery["environment"].shows(alarm_level="warning", alarm_fire="unavailable")
    await battery.shows(voltage="unavailable", alarm_level="critical")
    await battery["ipc"].shows(alarm_battery_link="on", cpu_temperature=48)

    # Losing sight of the report does not withdraw it.
    rule = battery.sim.faults.always("refused", address=4097)
    await battery["ipc"].shows(alarm_battery_link="unavailable")
    await battery.polls()
    assert battery.state("voltage") == "unavailable"
    battery.sim.faults.clear(rule)
    container.ipc.link_lost = False
    await battery["string_1"].shows(current=50, alarm_level="ok")


async def test_the_fire_system_depends_on_no_other_part(add):
    container = small(1)
    for address in range(4101, 4116):
        container.poke("holding", address, 0)
    battery = await add("etica", container)
    await battery["fire"].shows(alarm_fire="off")
    container.ipc.link_lost = True
    container.poke("input", 3, 0)
    container.fire.raise_alarm("level_3")
    await battery["fire"].shows(alarm_fire="on", fire_level=3)
    container.fire.clear_alarm("level_3")
    await battery["fire"].shows(alarm_fire="off")
    container.ipc.link_lost = False
    container.poke("input", 3, None)
    await battery.shows(current=50)


async def test_a_booting_container_does_not_call_off_a_fire(hass, add):
    container = small(1)
    container.fire.raise_alarm("level_1")
    battery = await add("etica", container)
    await battery["fire"].shows(alarm_fire="on")
    states = record_states(hass)
    rule = battery.sim.faults.always("zeros")
    await battery["fire"].shows(alarm_fire="unavailable")
    battery.sim.faults.clear(rule)
    await battery["fire"].shows(alarm_fire="on")
    fire = battery["fire"].entity_id("alarm_fire")
    assert [state.state for state in states if state.entity_id == fire] == ["unavailable", "on"]


async def test_cells_are_fetched_if_the_scan_has_not_brought_them(add):
    battery = await add("etica", small(1))
    await battery["string_1"].shows(outlying_cells=0)
    rule = battery.sim.faults.always("refused", function=4, address=191)
    await battery["string_1"].shows(outlying_cells="unavailable")
    assert (await battery.ask("get_cells"))["voltages"] == [None] * 20
    battery.sim.faults.clear(rule)
    assert None not in (await battery.ask("get_cells"))["voltages"]


async def test_missing_subsystems_and_their_own_unit_ids(add):
    container = small(fire_unit=None, plc_unit=3, ipc_unit=None, terminals=None)
    battery = await add("etica", container)
    await battery["string_2"].shows(current=51)
    assert [battery[part].device for part in ("fire", "environment", "ipc")] == [None] * 3
    await battery.configure(plc_unit_id=3)
    await battery["environment"].shows(hydrogen=12)
    container.plc.unit = None
    await battery["environment"].shows(hydrogen="unavailable")
    container.strings[1].current = 7
    await battery["string_2"].shows(current=7)


async def test_a_device_without_strings_is_not_a_container(hass, serve):
    container = small()
    container.poke("holding", 500, 0)
    result = await run_flow(hass, {"vendor": "etica", **(await serve(container)).connection})
    assert result["errors"] == {"base": "wrong_vendor"}


async def test_a_string_that_cannot_be_counted_is_counted_later(hass, serve):
    sim = await serve(small(1))
    sim.faults.once("dropped_reply", times=3, function=4, address=191)
    result = await run_flow(hass, {"vendor": "etica", **sim.connection})
    assert result["data"]["layout"]["string_1"]["cells"] == 0
    await until(lambda: result["result"].data["layout"]["string_1"]["cells"] == 20)


async def test_the_largest_container(add, hass):
    battery = await add("etica", Etica(20, cells=700))
    assert len(hass.states.async_all()) < 1500
    await battery["string_20"].shows(current=69)
    result = await battery.configure(cell_entities=[f"string_{n}" for n in range(1, 8)])
    assert result["errors"] == {"base": "too_many_entities"}
    assert result["description_placeholders"]["limit"] == "10000"
