"""Daly's D2 map. The password at 0xC9 to 0xCB lies in none of these blocks."""

from collections.abc import Callable
from functools import partial

from ...assembly.rows import STATES
from ...link import Table
from ...model.alarms import CRITICAL, PROTECTION, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.internal_keys import FIRMWARE, HARDWARE
from ...model.points import BIT, STRING, UINT16, Point
from ...model.slots import cell_voltages
from .common import capacities, electrical, fets, is_up, probes, second_level, switches, temperature

CELL_SLOTS = 32
_COUNTS = 0x31
SHORT, LONG = 62, 80  # registers of readings, on older and on newer firmware


def _pair(kind: str, address: int, bit: int) -> list[Alarm]:
    return [Alarm(kind, WARNING, address, bit), Alarm(kind, second_level(kind), address, bit + 1)]


def _levels(kind: str, address: int, point: Callable[[str, int], Point]) -> list[Point]:
    return [
        point(f"{kind}_warning_threshold", address),
        point(f"{kind}_protection_threshold", address + 1),
    ]


_millivolts, _decivolts = partial(Point, scale=0.001), partial(Point, scale=0.1)


# fmt: off
def readings(cells: int, probe_count: int, size: int = SHORT) -> Block:
    """Return the main readings."""
    return Block("readings", Table.HOLDING, 0x00, size, PollGroup.READING,
                 plausible=lambda raw: is_up(raw[:CELL_SLOTS], raw[0x28:], raw[_COUNTS:]), rows=[
        cell_voltages(0x00, cells),
        *probes(0x20, probe_count),
        *electrical(0x28),
        Point("state", 0x2F, options=STATES),
        Point("remaining_capacity", 0x30, UINT16, 0.1),
        Point("cell_count", 0x31),
        Point("probe_count", 0x32),
        Point("cycles", 0x33),
        *([temperature("mosfet_temperature", 0x42)] if size == LONG else []),
    ])


# Starts at the cell count, to distinguish a pack without alarms from one that is starting.
STATUS = Block("status", Table.HOLDING, _COUNTS, 13, PollGroup.ALARM,
               plausible=lambda raw: 0 < raw[0] <= CELL_SLOTS, rows=[
    Point("balancing", 0x34, BIT),
    *fets(0x35),
    *_pair("cell_overvoltage", 0x3A, 0),
    *_pair("cell_undervoltage", 0x3A, 2),
    *_pair("overvoltage", 0x3A, 4),
    *_pair("undervoltage", 0x3A, 6),
    *_pair("charge_overtemperature", 0x3A, 8),
    *_pair("charge_undertemperature", 0x3A, 10),
    *_pair("discharge_overtemperature", 0x3A, 12),
    *_pair("discharge_undertemperature", 0x3A, 14),
    *_pair("charge_overcurrent", 0x3B, 0),
    *_pair("discharge_overcurrent", 0x3B, 2),
    *_pair("soc_high", 0x3B, 4),
    *_pair("soc_low", 0x3B, 6),
    *_pair("cell_voltage_spread", 0x3B, 8),
    *_pair("cell_temperature_spread", 0x3B, 10),
    *(Alarm("mosfet_overtemperature", WARNING, 0x3C, bit) for bit in (0, 1)),
    *(Alarm("mosfet_sensor_fault", CRITICAL, 0x3C, bit) for bit in (2, 3)),
    *(Alarm("charge_fet_fault", CRITICAL, 0x3C, bit) for bit in (4, 6)),
    *(Alarm("discharge_fet_fault", CRITICAL, 0x3C, bit) for bit in (5, 7)),
    Alarm("measurement_chip_fault", CRITICAL, 0x3C, 8),
    Alarm("voltage_wire_fault", CRITICAL, 0x3C, 9),
    Alarm("temperature_sensor_fault", CRITICAL, 0x3C, 10),
    Alarm("memory_fault", CRITICAL, 0x3C, 11),
    Alarm("clock_fault", WARNING, 0x3C, 12),
    Alarm("precharge_failure", CRITICAL, 0x3C, 13),
    Alarm("external_link", WARNING, 0x3C, 14),
    Alarm("internal_link", CRITICAL, 0x3C, 15),
    Alarm("current_sensor_fault", CRITICAL, 0x3D, 0),
    Alarm("voltage_sensor_fault", CRITICAL, 0x3D, 1),
    Alarm("short_circuit", PROTECTION, 0x3D, 2),
    Alarm("too_low_to_charge", PROTECTION, 0x3D, 3),
])

SETTINGS = Block("settings", Table.HOLDING, 0x80, 41, PollGroup.SETTINGS, optional=True,
                 plausible=any, rows=[
    *capacities(0x80, UINT16, 0.1),
    _millivolts("nominal_cell_voltage", 0x81),
    Point("sleep_delay", 0x8A, convert=lambda seconds: round(seconds[0] / 3600, 2)),
    *_levels("cell_overvoltage", 0x8B, _millivolts),
    *_levels("cell_undervoltage", 0x8D, _millivolts),
    *_levels("overvoltage", 0x8F, _decivolts),
    *_levels("undervoltage", 0x91, _decivolts),
    *_levels("charge_overtemperature", 0x97, temperature),
    *_levels("charge_undertemperature", 0x99, temperature),
    *_levels("discharge_overtemperature", 0x9B, temperature),
    *_levels("discharge_undertemperature", 0x9D, temperature),
    *_levels("cell_voltage_spread", 0x9F, _millivolts),
    *_levels("cell_temperature_spread", 0xA1, Point),
    _millivolts("balancing_start_voltage", 0xA3),
    _millivolts("balancing_start_spread", 0xA4),
    *switches(0xA5),
    Point("soc_setting", 0xA7, UINT16, 0.1),
    temperature("mosfet_overtemperature_warning_threshold", 0xA8),
])

TEXTS = Block("texts", Table.HOLDING, 0xA9, 32, PollGroup.SETTINGS, optional=True, rows=[
    Point(FIRMWARE, 0xA9, STRING, count=8),
    Point(HARDWARE, 0xB1, STRING, count=8),
    Point("_machine_code", 0xB9, STRING, count=16),
])
# fmt: on
