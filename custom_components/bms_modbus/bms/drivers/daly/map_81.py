"""Daly's 0x81 map. The password at 0x126 to 0x128 lies in none of these blocks."""

from collections.abc import Sequence

from ...assembly.rows import STATES
from ...link import Table
from ...model.alarms import CRITICAL, PROTECTION, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.internal_keys import FIRMWARE, HARDWARE, MODEL, SERIAL
from ...model.points import BIT, STRING, UINT16, UINT32, Point
from ...model.slots import cell_voltages, flagged
from .common import capacities, electrical, fets, is_up, probes, second_level, switches, temperature

CELL_SLOTS = 48
_COUNTS = 0x3C
_NEVER = 0xFFFF


def _level(kind: str, address: int, bit: int) -> list[Alarm]:
    """Return a field of three bits: 1 is a warning, and anything more its second level."""
    severities = WARNING, second_level(kind), second_level(kind)
    return [Alarm(kind, severity, address, at) for at, severity in enumerate(severities, bit)]


def _balancing(words: Sequence[int]) -> tuple[int, ...] | bool:
    """Cells 1 to 8 are flagged in a high byte. Where the others are is not known."""
    mode, _current, first, *others = words
    if first & 0xFF or any(others):
        return True
    return flagged([first >> 8]) or (True if mode in (1, 2) else ())


def _sleep_hours(words: Sequence[int]) -> float | None:
    return None if words[0] in (0, _NEVER) else round(words[0] / 360, 2)


# fmt: off
def readings(cells: int, probe_count: int) -> Block:
    """Return the main readings."""
    return Block("readings", Table.HOLDING, 0x00, 64, PollGroup.READING,
                 plausible=lambda raw: is_up(raw[:CELL_SLOTS], raw[0x38:], raw[_COUNTS:]), rows=[
        cell_voltages(0x00, cells),
        *probes(0x30, probe_count),
        *electrical(0x38),
        Point("cell_count", 0x3C),
        Point("probe_count", 0x3D),
    ])


STATUS = Block("status", Table.HOLDING, 0x41, 62, PollGroup.ALARM, plausible=any, rows=[
    Point("state", 0x48, options=STATES),
    Point("remaining_capacity", 0x4B, UINT16, 0.1),
    Point("cycles", 0x4C),
    Point("balancing", 0x4D, count=5, convert=_balancing),
    *fets(0x52),
    Point("precharge_fet", 0x54, BIT),
    Point("heater", 0x55, BIT),
    Point("fan", 0x56, BIT),
    temperature("mosfet_temperature", 0x5A),
    temperature("module_temperature", 0x5B),
    *_level("cell_overvoltage", 0x6D, 0),
    *_level("cell_undervoltage", 0x6D, 3),
    Alarm("charger_link", WARNING, 0x6D, 7),
    *_level("cell_voltage_spread", 0x6D, 8),
    *_level("charge_overtemperature", 0x6D, 11),
    Alarm("load_link", WARNING, 0x6D, 15),
    *_level("charge_undertemperature", 0x6E, 0),
    *_level("discharge_overtemperature", 0x6E, 3),
    Alarm("mosfet_overtemperature", PROTECTION, 0x6E, 6),
    Alarm("mosfet_sensor_fault", CRITICAL, 0x6E, 7),
    *_level("discharge_undertemperature", 0x6E, 8),
    *_level("cell_temperature_spread", 0x6E, 11),
    Alarm("mosfet_overtemperature", PROTECTION, 0x6E, 14),
    Alarm("mosfet_sensor_fault", CRITICAL, 0x6E, 15),
    *_level("overvoltage", 0x6F, 0),
    *_level("undervoltage", 0x6F, 3),
    Alarm("short_circuit", PROTECTION, 0x6F, 6),
    *_level("charge_overcurrent", 0x6F, 8),
    *_level("discharge_overcurrent", 0x6F, 11),
    Alarm("too_low_to_charge", PROTECTION, 0x6F, 14),
    Alarm("too_high_to_discharge", PROTECTION, 0x6F, 15),
    *_level("soc_low", 0x70, 0),
    *_level("soh_low", 0x70, 3),
    Alarm("parallel_link", WARNING, 0x70, 7),  # was on in a pack that worked
    *_level("mosfet_overtemperature", 0x70, 8),
    *_level("thermal_runaway", 0x70, 11),
    *(Alarm("measurement_chip_fault", CRITICAL, 0x72, bit) for bit in (8, 9, 10)),
    Alarm("voltage_sensor_fault", CRITICAL, 0x72, 11),
    Alarm("voltage_wire_fault", CRITICAL, 0x72, 12),
    Alarm("voltage_sensor_fault", CRITICAL, 0x72, 13),
    Alarm("current_sensor_fault", CRITICAL, 0x72, 14),
    Alarm("temperature_sensor_fault", CRITICAL, 0x72, 15),
    Alarm("temperature_wire_fault", CRITICAL, 0x73, 0),
    Alarm("memory_fault", CRITICAL, 0x73, 1),
    Alarm("memory_fault", CRITICAL, 0x73, 2),
    Alarm("clock_fault", WARNING, 0x73, 3),
    Alarm("charge_fet_fault", CRITICAL, 0x73, 4),
    Alarm("discharge_fet_fault", CRITICAL, 0x73, 5),
    Alarm("precharge_fet_fault", CRITICAL, 0x73, 6),
    Alarm("precharge_failure", CRITICAL, 0x73, 7),
    Point("current_limiter", 0x73, BIT, bit=14),
    Alarm("heater_fault", WARNING, 0x73, 15),
])

SETTINGS = Block("settings", Table.HOLDING, 0x109, 26, PollGroup.SETTINGS, optional=True, rows=[
    *capacities(0x109, UINT32, 0.001),
    Point("sleep_delay", 0x115, convert=_sleep_hours),
    *switches(0x121),
])

TEXTS = Block("texts", Table.HOLDING, 0x178, 33, PollGroup.SETTINGS, optional=True, rows=[
    Point(FIRMWARE, 0x178, STRING, count=7),
    Point(HARDWARE, 0x17F, STRING, count=7),
    Point(MODEL, 0x186, STRING, count=7),
    Point(SERIAL, 0x18D, STRING, count=12),
])
# fmt: on
