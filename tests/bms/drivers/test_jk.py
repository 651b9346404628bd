"""JK packs that are polled. Expected values are the protocol notes'."""

import json
import logging

from homeassistant.exceptions import HomeAssistantError
import pytest

from bms_simulator import Bus, RegisterImage, from_diagnostics
from bms_simulator.jk import JkPack
from custom_components.bms_modbus.diagnostics import async_get_config_entry_diagnostics

from ...faulty import settled
from ...rig import TRANSPORTS, complaints, record_states, run_flow, until
from .offline import active, decode

PART = {"unit": 1, "cells": 16, "tail": 60, "volts": [2, 3.9], "rating": 200, "balancer": 2}
W, P, C = "warning", "protection", "critical"
BITS = {
    0: ("balance_lead_resistance", W),
    1: ("mosfet_overtemperature", P),
    2: ("cell_count_mismatch", C),
    3: ("current_sensor_fault", C),
    5: ("overvoltage", P),
    6: ("charge_overcurrent", P),
    7: ("short_circuit", P),
    8: ("charge_overtemperature", P),
    9: ("charge_undertemperature", P),
    10: ("internal_link", C),
    11: ("cell_undervoltage", P),
    12: ("undervoltage", P),
    13: ("discharge_overcurrent", P),
    14: ("short_circuit", P),
    15: ("discharge_overtemperature", P),
    16: ("charge_fet_fault", C),
    17: ("discharge_fet_fault", C),
    18: ("gps_link", W),
    20: ("discharge_start_failure", C),
    21: ("cell_overtemperature", W),
    22: ("temperature_sensor_fault", C),
    23: ("current_limiter_fault", C),
    24: ("short_circuit", C),
    25: ("discharge_overcurrent", P),
    26: ("discharge_overcurrent", P),
    27: ("discharge_undertemperature", W),
    28: ("remote_lock", W),
}
# key: its address, a value, and that value on the wire
WRITES = {
    "sleep_cell_voltage": (0x1000, 3.3, 3300),
    "power_off_cell_voltage": (0x1028, 2.4, 2400),
    "cell_undervoltage_protection_threshold": (0x1004, 2.58, 2580),
    "empty_cell_voltage": (0x101C, 2.6, 2600),
    "cell_undervoltage_protection_recovery": (0x1008, 2.62, 2620),
    "cell_overvoltage_protection_threshold": (0x100C, 3.66, 3660),
    "requested_cell_charge_voltage": (0x1020, 3.6, 3600),
    "full_cell_voltage": (0x1018, 3.59, 3590),
    "cell_overvoltage_protection_recovery": (0x1010, 3.58, 3580),
    "balancing_start_spread": (0x1014, 0.005, 5),
    "requested_cell_float_voltage": (0x1024, 3.5, 3500),
    "charge_overcurrent_protection_threshold": (0x102C, 40, 40_000),
    "charge_overcurrent_delay": (0x1030, 4, 4),
    "charge_overcurrent_recovery_delay": (0x1034, 61, 61),
    "discharge_overcurrent_protection_threshold": (0x1038, 150, 150_000),
    "discharge_overcurrent_delay": (0x103C, 30, 30),
    "discharge_overcurrent_recovery_delay": (0x1040, 62, 62),
    "short_circuit_recovery_delay": (0x1044, 6, 6),
    "balancing_current_limit": (0x1048, 1, 1000),
    "charge_overtemperature_protection_recovery": (0x1050, 45, 450),
    "charge_overtemperature_protection_threshold": (0x104C, 50, 500),
    "discharge_overtemperature_protection_recovery": (0x1058, 55, 550),
    "discharge_overtemperature_protection_threshold": (0x1054, 60, 600),
    "charge_undertemperature_protection_threshold": (0x105C, -2.5, -25),
    "charge_undertemperature_protection_recovery": (0x1060, 7, 70),
    "mosfet_overtemperature_protection_threshold": (0x1064, 90, 900),
    "mosfet_overtemperature_protection_recovery": (0x1068, 75, 750),
    "balancing_start_voltage": (0x1084, 3.4, 3400),
}


def read(pack):
    return decode("jk", {"main": PART}, pack)["main"]


def poke(pack, registers):
    for address, word in registers.items():
        pack.poke("holding", address, word)
    return pack


def leaks(pack, text):
    """Return the pack's passcodes that a text holds, in any spelling of their bytes."""
    text = "".join(text.split()).lower()
    spellings = []
    for code in pack.passcodes:
        words = [
            [int.from_bytes(code[at : at + 2], order) for at in (0, 2, 4)]
            for order in ("big", "little")
        ]
        spellings += [code.decode().lower(), code.hex(), *(",".join(map(str, w)) for w in words)]
    return [spelling for spelling in spellings if spelling in text]


@pytest.fixture
def jk(add):
    async def begin(pack, transport="tcp", **answers):
        part = await add("jk", pack, transport, unit_id=str(pack.unit), **answers)
        await settled(part)
        return part

    return begin


def test_readings():
    pack = JkPack(current=-12.345, soc=50)
    pack.cell_voltages[:] = [3.3] * 15 + [3.25]
    pack.temperatures[:] = [1.5, -2.5, 30, 4]
    pack.soh, pack.balance_current, pack.heater = 90, -0.255, True
    timers = {0x12C4 + 2 * n: n + 1 for n in range(6)}
    others = {0x12B8: 90 << 8 | 1, 0x12D4: 599, 0x12EE: 1, 0x1312: 1 << 8, 0x108E: 1250}
    expected = {
        "voltage": 52.75,
        "current": -12.345,
        "power": -651.2,
        "soc": 50,
        "soh": 90,
        "total_capacity": 252,
        "remaining_capacity": 126,
        "cycles": 42,
        "cycled_capacity": 11760,
        "cell_voltage_min_cell": 16,
        "cell_16_lead_resistance": 75,
        "cell_2_link_resistance": 1.25,
        "cell_temperatures": (1.5, -2.5, 30, 4),
        "mosfet_temperature": 27,
        "balancing": True,
        "balancer_state": "discharging",
        "balancing_current": -0.255,
        "precharge_fet": True,
        "run_time": 8_640_000,
        "discharge_overcurrent_release_time": 1,
        "discharge_short_circuit_release_time": 2,
        "charge_overcurrent_release_time": 3,
        "charge_short_circuit_release_time": 4,
        "undervoltage_release_time": 5,
        "overvoltage_release_time": 6,
        "heater": True,
        "heater_current": 3,
        "emergency_time_left": 599,
        "charger_connected": True,
        "charge_stage": "absorption",
        "cell_count": 16,
        "rated_capacity": 280,
        "short_circuit_delay": 5,
        "pack_address": 1,
        "precharge_duration": 5,
        "sleep_delay": 24,
    }
    values = read(poke(pack, timers | others)).values
    assert {key: values[key] for key in expected} == expected
    assert values["clock"].isoformat() == "2026-01-15T12:00:00"


def test_every_function_bit():
    def on(word):
        values = read(poke(JkPack(), {0x1114: word})).values
        return {key for key, value in values.items() if value is True}

    assert [on(1 << bit) ^ on(0) for bit in range(16)] == [
        {key} if key else set()
        for key in (
            *("heating_enabled", "probes_ignored", "gps_heartbeat_enabled"),
            *("shared_port_is_rs485", "display_always_on", "special_charger_enabled"),
            *("sleep_enabled", "current_limiter_enabled", "history_enabled"),
            *("float_charging_enabled", None, None, "discharge_overcurrent_level_2_enabled"),
            *("discharge_overcurrent_level_3_enabled", None, None),
        )
    ]
    assert "current_limiter_enabled" in on(0)


def test_every_alarm_bit():
    for bit in range(32):
        high, low = divmod(1 << bit, 0x10000)
        found = active(read(poke(JkPack(), {0x12A0: high, 0x12A2: low})))
        assert found == ({BITS[bit]} if bit in BITS else set()), bit


def test_the_overvoltage_bit_is_a_protection_only_with_the_charge_fet_off():
    pack = JkPack()
    pack.full = True
    assert (active(read(pack)), read(pack).values["fully_charged"]) == (set(), True)
    pack.cell_voltages[2] = 3.66
    assert active(read(pack)) == {("cell_overvoltage", P)}
    assert "fully_charged" not in read(pack).values


def test_the_lead_alarm_names_the_leads():
    pack = JkPack()
    pack.raise_alarm("lead_resistance", cells=[2, 17])
    for summary in (1, 0):
        alarm = read(poke(pack, {0x12A2: summary})).values["alarm_balance_lead_resistance"]
        assert alarm.cells == (2, 17)


@pytest.mark.parametrize(
    ("registers", "cells", "mosfet"),
    [
        ({0x129E: -2000}, (24, None, 26, 24), 27),
        ({0x12D0: 0b101110 << 8}, (24, 25, None, 24), None),
        ({0x12D0: 0}, (24, 25, 26, 24), 27),
    ],
)
def test_a_missing_probe(registers, cells, mosfet):
    values = read(poke(JkPack(), registers)).values
    assert (values["cell_temperatures"], values["mosfet_temperature"]) == (cells, mosfet)
    assert values["cell_temperature_min"] == 24


def test_a_probe_in_a_fire_counts_and_a_current_of_no_battery_does_not():
    values = read(poke(JkPack(), {0x12FC: 1800, 0x1298: 0x7FFF})).values
    assert (values["cell_temperature_max"], values["current"], values["power"]) == (180, None, None)


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_a_reading_is_three_requests(jk, transport, caplog):
    part = await jk(JkPack(), transport)
    await part.shows(current=10, soc=60, alarm_level="ok", charge_fet="on", charge_stage="bulk")
    assert (part.device.model, part.device.sw_version) == ("JK_PB2A16S20P", "15.41")
    part.sim.requests.clear()
    await part.polls(20)
    reads = {(request.function, request.address, request.count) for request in part.sim.requests}
    assert reads == {(3, 0x1200, 120), (3, 0x128C, 27), (3, 0x129C, 60)}
    assert (part.sim.writes, complaints(caplog)) == ([], [])


@pytest.mark.parametrize(("served", "probes"), [(0x110, 4), (0xF0, 2)])
async def test_firmware_that_serves_less(jk, served, probes, caplog):
    pack = JkPack(cells=8)
    pack.live_bytes = served
    part = await jk(pack)
    await part.shows(cell_temperature_min=24)
    assert "charge_stage" not in part.entities
    assert f"cell_{probes}_temperature" in part.entities
    assert not {f"cell_{probes + 1}_temperature", "cell_9_voltage"} & part.entities.keys()
    assert complaints(caplog) == []


async def test_a_cell_that_is_missing_at_set_up_is_kept(jk):
    pack = poke(JkPack(), {0x1242: 0x7FFF, 0x121E: 0})
    part = await jk(pack)
    await part.shows(cell_16_voltage=0)
    pack.poke("holding", 0x121E, 3300)
    await part.shows(cell_16_voltage=3.3)


async def test_a_pack_can_have_32_cells(jk, all_entities):
    pack = JkPack(cells=32)
    pack.cell_voltages[31] = 3.2
    await (await jk(pack)).shows(cell_32_voltage=3.2, cell_32_link_resistance=0)


@pytest.mark.parametrize("transport", ["serial", "tcp"])
async def test_several_packs_are_a_bank(add, transport):
    packs = JkPack(0, current=5, soc=40), JkPack(3, current=-20, soc=80)
    bank = await add("jk", Bus(*packs), transport, access="control")
    await bank["bank"].shows(current=-15, soc=60, packs_online=2, alarm_level="ok")
    packs[1].raise_alarm("charge_mosfet")
    await bank["bank"].shows(alarm_level="critical")
    await bank["bank"].call("stop", what="discharging")
    assert sorted((w.unit, w.address, w.values) for w in bank.sim.writes) == [
        (0, 0x1074, (0, 0)),
        (3, 0x1074, (0, 0)),
    ]


async def test_a_pack_that_answers_on_two_units_is_counted_once(add):
    entry = await add("jk", Bus(JkPack(0, serial="ONE"), JkPack(1, serial="ONE")))
    assert list(entry.entry.data["layout"]) == ["main"]


async def test_a_silent_pack_stops_no_other(add, impatient):
    packs = JkPack(1, current=150), JkPack(2)
    entry = await add("jk", Bus(*packs), "rtu_over_tcp", access="control")
    bank = entry["bank"]
    await bank.shows(current=160)
    packs[1].online = False
    await bank.shows(current="unavailable", packs_online=1)
    energy = bank.state("energy_charged")
    await until(lambda: bank.state("energy_charged") > energy, "the bank's energy")
    with pytest.raises(HomeAssistantError):
        await bank.call("stop", what="charging")
    assert not packs[0].charge_enabled


@pytest.mark.parametrize("word", [0, 0xFFFF, 0x4A4C])
async def test_a_device_that_serves_any_address_is_no_jk(hass, serve, word):
    other = RegisterImage()
    other.load("holding", 0x1000, [word] * 0x600)
    sim = await serve(other)
    result = await run_flow(hass, {"vendor": "jk", "unit_id": "1", **sim.connection})
    assert result["errors"] == {"base": "wrong_vendor"}
    # Only the model is read. After that, the other vendors are tried with their own requests.
    asked = [(request.address, request.count) for request in sim.requests]
    assert asked[0] == (0x1400, 16)
    assert (0x1200, 120) not in asked
    assert not any(at < 0x1500 and at + count > 0x1420 for at, count in asked), "JK's passcodes"


async def test_every_threshold_is_written_whole(jk, all_entities):
    part = await jk(JkPack(), access="configure")
    entities = part.entities.items()
    assert {key for key, entity in entities if entity.domain == "number"} == WRITES.keys()
    for key, (address, value, raw) in WRITES.items():
        await part.set(key, value)
        assert part.written[-1] == (16, address, *divmod(raw % 2**32, 0x10000))
        assert part.state(key) == value
    assert len(part.written) == len(WRITES)


async def test_the_stated_order_is_kept(jk, all_entities):
    part = await jk(JkPack(), access="configure")
    for key, value in (
        ("power_off_cell_voltage", 2.5),
        ("cell_undervoltage_protection_threshold", 2.49),
        ("cell_undervoltage_protection_threshold", 2.7),
        ("empty_cell_voltage", 2.9),
        ("cell_undervoltage_protection_recovery", 3.4),
        ("cell_overvoltage_protection_recovery", 3.445),
        ("full_cell_voltage", 3.45),
        ("requested_cell_charge_voltage", 3.65),
        ("cell_overvoltage_protection_threshold", 3.45),
        ("charge_undertemperature_protection_threshold", 0),
        ("mosfet_overtemperature_protection_recovery", 80),
    ):
        with pytest.raises(HomeAssistantError) as refusal:
            await part.set(key, value)
        assert refusal.value.translation_key.startswith("must_be_"), key
    assert part.written == []


@pytest.mark.parametrize(
    ("model", "settings", "volts", "amps"),
    [
        ("JK-PB1A16S10P", {}, (2, 3.9), 100),
        ("JK-PB1A16S10P", {0x100C: 4200, 0x1038: 120_000}, (1.2, 4.4), 120),
        ("JK_BMS", {0x1028: 1700}, (1.2, 4.4), 200),
    ],
)
async def test_limits_suit_the_pack(jk, model, settings, volts, amps):
    pack = JkPack(rating=100)
    pack.model = model
    pack.settings |= settings
    part = await jk(pack, access="configure")
    key = "cell_overvoltage_protection_threshold"
    assert (part.attribute(key, "min"), part.attribute(key, "max")) == volts
    assert part.attribute("charge_overcurrent_protection_threshold", "max") == amps


async def test_every_setting_that_can_stand_in_the_way_is_enabled(jk):
    part = await jk(JkPack(), access="configure")
    shown = {key for key, entity in part.entities.items() if not entity.disabled_by}
    for rule in read(JkPack()).rules:
        assert shown.isdisjoint(rule.keys) or shown.issuperset(rule.keys), rule


async def test_firmware_without_the_requested_voltages(jk):
    pack = JkPack()
    pack.settings |= {0x1020: 0, 0x1024: 0}
    part = await jk(pack, access="configure")
    for key, value in (("requested_cell_charge_voltage", 3.5), ("full_cell_voltage", 3.7)):
        with pytest.raises(HomeAssistantError):
            await part.set(key, value)
    assert part.written == []


async def test_a_backup_is_restored_in_an_order_that_the_board_takes(jk):
    tuned, fresh = JkPack(), JkPack(2, capacity=100)
    tuned.settings |= {address: raw for address, _, raw in WRITES.values()}
    backup = await (await jk(tuned)).ask("export_settings")
    part = await jk(fresh, access="configure")
    await part.ask("restore_settings", backup=backup, dry_run=False)
    assert fresh.settings == tuned.settings | {0x107C: 100_000}
    assert len(part.written) == len(WRITES)


async def test_switches_are_written_once(jk):
    part = await jk(JkPack(), access="control")
    switches = {"charge_fet": 0x1070, "discharge_fet": 0x1074, "balancing_enabled": 0x1078}
    for key, address in switches.items():
        part.sim.writes.clear()
        for on in (True, False, False, False, True, True):
            await part.set(key, on)
            assert part.state(key) == ("on" if on else "off")
        assert part.written == [(16, address, 0, 0), (16, address, 0, 1)]


async def test_a_runaway_switch_spares_the_eeprom_and_ends_off(jk):
    part = await jk(JkPack(), access="control")
    for _ in range(10):
        await part.set("charge_fet", False)
        await part.set("charge_fet", True)
    await part.set("charge_fet", False)
    with pytest.raises(HomeAssistantError) as refusal:
        await part.set("charge_fet", True)
    assert (refusal.value.translation_key, part.state("charge_fet")) == ("rate_limited", "off")


async def test_a_fet_that_a_protection_holds_off(jk, impatient):
    pack = JkPack()
    pack.raise_alarm("charge_undertemperature")
    part = await jk(pack, access="control")
    await part.shows(charge_fet="off", charge_switch="on")
    await part.call("stop", what="charging")
    for _ in range(2):
        with pytest.raises(HomeAssistantError) as refusal:
            await part.set("charge_fet", True)
        assert refusal.value.translation_key == "held_off"
    assert part.written == [(16, 0x1070, 0, 0), (16, 0x1070, 0, 1)]
    pack.clear_alarm("charge_undertemperature")
    await part.shows(charge_fet="on", charge_switch="on")


async def test_a_late_write_goes_out_once(jk):
    part = await jk(JkPack(), access="control")
    part.sim.faults.once("late_write", seconds=0.3)
    await part.set("discharge_fet", False)
    assert (part.written, part.state("discharge_fet")) == ([(16, 0x1074, 0, 0)], "off")


async def test_a_stop_that_leaves_the_fet_on_is_an_error(jk, impatient):
    part = await jk(poke(JkPack(), {0x12C0: 0x0101}), access="control")
    with pytest.raises(HomeAssistantError):
        await part.set("discharge_fet", False)
    assert (part.written, part.state("discharge_fet")) == ([(16, 0x1074, 0, 0)], "on")


@pytest.mark.parametrize("fault", ["ignored_write", "unacknowledged_write"])
async def test_a_write_is_judged_by_what_holds(jk, impatient, fault):
    part = await jk(JkPack(), "rtu_over_tcp", access="configure")
    part.sim.faults.once(fault)
    key = "cell_overvoltage_protection_threshold"
    if fault == "ignored_write":
        with pytest.raises(HomeAssistantError, match=r"3\.65"):
            await part.set(key, 3.6)
    else:
        await part.set(key, 3.6)
    assert part.state(key) == (3.65 if fault == "ignored_write" else 3.6)
    assert len(part.written) == 1


@pytest.mark.parametrize("refused", [None, 0x1000, 0x1200])
async def test_a_failing_pack_shows_its_alarm_and_takes_a_stop(jk, refused):
    pack = JkPack()
    part = await jk(pack, access="control")
    if refused:
        part.sim.faults.always("refused", address=refused)
    poke(pack, {0x1290: 0, 0x1292: 0}).raise_alarm("discharge_mosfet")
    await part.shows(voltage="unavailable", alarm_discharge_fet_fault="on")
    await part.call("stop", what="both")
    assert sorted(part.written) == [(16, 0x1070, 0, 0), (16, 0x1074, 0, 0)]


async def test_another_pack_at_the_address_is_neither_shown_nor_written(hass, jk):
    part = await jk(JkPack(), access="control")
    part.sim.model = JkPack(serial="OTHER")
    with pytest.raises(HomeAssistantError, match="another serial number"):
        await part.set("charge_fet", False)
    await part.shows(soc="unavailable")
    assert part.written == []


async def test_refused_probes_leave_the_rest(hass, jk):
    part = await jk(JkPack())
    states = record_states(hass)
    part.sim.faults.always("refused", address=0x12D0)
    await part.shows(cell_temperature_max="unavailable")
    lost = [state.entity_id for state in states if state.state == "unavailable"]
    assert [name for name in lost if "temperature" not in name] == [part.entity_id("charge_stage")]


async def test_passcodes_are_never_read(hass, add, caplog):
    """Not by the search, a write, or the shorter reads that follow a lost answer."""
    caplog.set_level(logging.DEBUG)
    pack = JkPack()
    part = await add("jk", pack, "serial", access="configure")
    for address in (0x1400, 0x1450):
        rule = part.sim.faults.once("dropped_reply", address=address)
        await part.reload()
        await until(lambda: rule.hits)  # noqa: B023
        await settled(part)
    await part.set("charge_fet", False)
    await part.ask("export_settings")
    download = await async_get_config_entry_diagnostics(hass, part.entry)
    assert pack.passcode_reads == []
    assert leaks(pack, json.dumps(download, default=str) + caplog.text) == []
    assert len(leaks(pack, str(pack.view(1, "holding", 0x1400, 80)))) == 2
    assert pack.passcode_reads == [(0x1400, 80)]


async def test_diagnostics_replay(hass, jk, add):
    pack = JkPack(current=-33, soc=21)
    pack.raise_alarm("battery_hot")
    part = await jk(pack)
    download = json.dumps(await async_get_config_entry_diagnostics(hass, part.entry), default=str)
    assert pack.serial not in download
    again = await add("jk", from_diagnostics(json.loads(download)), unit_id="1")
    await again.shows(current=-33, soc=21, cell_3_temperature=26, alarm_cell_overtemperature="on")
