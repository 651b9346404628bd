"""Frames captured from real JK packs, through the real process."""

import json
import struct

import pytest

from bms_simulator import Capture, JkPack
from ha_harness import REPOSITORY, wait_for

from .support import shows

PATH = REPOSITORY.parent / "shared" / "captures" / "jk.json"
ENTRIES = json.loads(PATH.read_text()) if PATH.exists() else []
CAPTURES = {entry["id"]: entry for entry in ENTRIES}
READS = [name for name, entry in CAPTURES.items() if entry["function"] == 3 and "expected" in entry]
ONE_PACK = [
    f"pb1541-{name}" for name in ("live-59pct", "live-tail", "settings", "function-bits", "info")
]
# The captures' names that are not our keys.
KEYS = {
    "cycle_capacity": "cycled_capacity",
    "mos_temperature": "mosfet_temperature",
    "temperature_1": "cell_1_temperature",
    "temperature_2": "cell_2_temperature",
    "temperature_4": "cell_3_temperature",
    "temperature_5": "cell_4_temperature",
    "heating": "heater",
    "run_time_s": "run_time",
    "alarms": "alarm_level",
    "smart_sleep_voltage": "sleep_cell_voltage",
    "balance_trigger": "balancing_start_spread",
    "soc_100_voltage": "full_cell_voltage",
    "soc_0_voltage": "empty_cell_voltage",
    "request_charge_voltage": "requested_cell_charge_voltage",
    "request_float_voltage": "requested_cell_float_voltage",
    "power_off_voltage": "power_off_cell_voltage",
    "short_circuit_recovery_s": "short_circuit_recovery_delay",
    "balance_current_limit": "balancing_current_limit",
    "balance_switch": "balancing_enabled",
    "design_capacity": "rated_capacity",
    "short_circuit_delay_us": "short_circuit_delay",
    "balance_start_voltage": "balancing_start_voltage",
    "float_mode": "float_charging_enabled",
    "discharge_overcurrent_2": "discharge_overcurrent_level_2_enabled",
    "discharge_overcurrent_3": "discharge_overcurrent_level_3_enabled",
    "firmware": "sw_version",
    "hardware": "hw_version",
}
for way in ("charge", "discharge"):
    KEYS[f"{way}_current_limit"] = f"{way}_overcurrent_protection_threshold"
    KEYS[f"{way}_overcurrent_delay_s"] = f"{way}_overcurrent_delay"
    KEYS[f"{way}_overcurrent_recovery_s"] = f"{way}_overcurrent_recovery_delay"
for name in (
    *("cell_undervoltage", "cell_overvoltage", "charge_undertemperature"),
    *("charge_overtemperature", "discharge_overtemperature", "mos_overtemperature"),
):
    kind = name.replace("mos_", "mosfet_")
    KEYS[name] = f"{kind}_protection_threshold"
    KEYS[f"{name}_recovery"] = f"{kind}_protection_recovery"

pytestmark = pytest.mark.skipif(not ENTRIES, reason="../shared/captures/jk.json is not there")


def pack_with(entry):
    """Return the simulator's pack, with the captured registers in place of its own."""
    pack, data = JkPack(entry["unit"]), bytes.fromhex(entry["response_hex"])[3:-2]
    for n, (word,) in enumerate(struct.iter_unpack(">H", data)):
        pack.poke("holding", entry["address"] + 2 * n, word)
    return pack


def expected_of(entry):
    """Return the values by our keys. The maker's app shows fewer digits than there are."""
    values = {}
    for name, value in entry["expected"].items():
        if name == "cell_voltages":
            values |= {f"cell_{n}_voltage": volts for n, volts in enumerate(value, 1)}
        elif name == "wire_resistances_ohm":
            values |= {f"cell_{n}_lead_resistance": round(r * 1000) for n, r in enumerate(value, 1)}
        elif name in ("voltage", "remaining_capacity", "cycle_capacity"):
            digits = len(str(value).partition(".")[2])
            values[KEYS.get(name, name)] = pytest.approx(value, abs=0.5 / 10**digits)
        else:
            values[KEYS.get(name, name)] = value
    return values


def values_of(battery):
    """Return what the entities show. Only the diagnostics have those that are disabled."""
    download = battery.api.get(f"/api/diagnostics/config_entry/{battery.entry_id}")
    (pack,) = battery.devices()
    values = download["data"]["devices"]["main"]["values"] | pack.info
    states = {state["entity_id"]: state["state"] for state in battery.api.get("/api/states")}
    for key, entity_id in pack.entity_ids.items():
        state = states.get(entity_id, "unavailable")
        try:
            values[key] = float(state)
        except ValueError:
            values[key] = {"on": True, "off": False, "ok": 0}.get(state, state)
    return values


def gives(battery, expected):
    def seen():
        values = values_of(battery)
        return {key: values.get(key) for key in expected}

    try:
        wait_for(lambda: seen() == expected, "the captured values")
    except TimeoutError:
        assert seen() == expected


@pytest.mark.parametrize("name", READS)
def test_a_capture_gives_its_values(add_battery, name):
    entry = CAPTURES[name]
    battery = add_battery("jk", pack_with(entry), unit_id=str(entry["unit"]))
    gives(battery, expected_of(entry))
    assert battery.simulator.model.passcode_reads == []


def test_a_pack_made_of_captures_alone(add_battery):
    battery = add_battery("jk", Capture(ENTRIES, ONE_PACK), "serial", unit_id="1")
    gives(battery, {k: v for name in ONE_PACK for k, v in expected_of(CAPTURES[name]).items()})


def test_writes_are_the_captured_bytes(hass, add_battery):
    battery = add_battery("jk", JkPack(), "serial", unit_id="1", access="configure")
    (pack,) = battery.devices()
    key = "cell_overvoltage_protection_threshold"
    shows(pack, charge_fet="on", balancing_enabled="on", **{key: 3.65})

    for switch in ("charge_fet", "balancing_enabled"):
        for state in ("off", "on"):
            hass.api.call(f"switch.turn_{state}", entity_id=pack.entity_ids[switch])
    hass.api.call("number.set_value", entity_id=pack.entity_ids[key], value=3.6)

    captured = [entry["request_hex"] for entry in ENTRIES if "-write-" in entry["id"]]
    assert [write.frame.hex() for write in battery.simulator.writes] == captured


def test_the_link_bus_is_read_without_sending_a_byte(add_battery):
    """The source states no values: these are the frame's, read by the notes."""
    battery = add_battery("jk", Capture(ENTRIES, ["ph-master-poll"]), "rtu_over_tcp")
    _, pack = battery.devices(2)
    shows(pack, voltage=52.287, soc=64, cell_8_voltage=3.267, total_capacity=314, charge_fet="on")
    shows(pack, cell_1_temperature=16.7, cell_4_temperature=16.9, alarm_level="ok")
    assert battery.simulator.bytes_received == 0
