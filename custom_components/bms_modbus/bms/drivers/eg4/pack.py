"""An EG4 pack's readings, alarms, settings and texts."""

from collections.abc import Sequence
import struct
from typing import override

from ...assembly.rows import TEMPERATURES_CELSIUS, levels
from ...link import Table
from ...model.alarms import CRITICAL, PROTECTION, WARNING, ActiveAlarm, Alarm, SummaryAlarm
from ...model.blocks import Block, PollGroup
from ...model.internal_keys import FIRMWARE, MODEL, PROBE_COUNT
from ...model.points import BIT, INT16, STRING, UINT16, UINT32, Point
from ...model.slots import cell_voltages, flagged
from .layouts import SIZE, is_master, is_pack

_LIMITS = (
    "overvoltage",
    "cell_overvoltage",
    "undervoltage",
    "cell_undervoltage",
    "charge_overcurrent",
    "discharge_overcurrent",
    "ambient_temperature",
    "mosfet_overtemperature",
    "charge_overtemperature",
    "discharge_overtemperature",
    "charge_undertemperature",
    "discharge_undertemperature",
)
_SOC, _LOW_SOC_PERCENT = 24, 50
_STATES = {0x04: "protecting", 0x02: "discharging", 0x09: "charging"}


class _Probes(Point):
    """Two probes to a register."""

    @property
    @override
    def size(self) -> int:
        return self.count // 2

    @override
    def decode(self, words: Sequence[int]) -> tuple[int | None, ...]:
        data = struct.pack(f">{self.size}H", *words)
        probes: Sequence[int] = struct.unpack(f"{self.count}b", data)
        return tuple(probe if probe >= TEMPERATURES_CELSIUS[0] else None for probe in probes)


class _LowChargeAlarm(Alarm):
    """The document's "low capacity" protection, which healthy packs also set when they are full."""

    @override
    def decode(self, raw: Sequence[int], start: int) -> ActiveAlarm | None:
        # A state of charge that is nonsense must not hide it.
        return None if _LOW_SOC_PERCENT <= raw[_SOC - start] <= 100 else super().decode(raw, start)


def probe_count(last_pair: int) -> int:
    """Return how many probes to offer. 48 V packs leave the last two slots empty."""
    return 6 if last_pair else 4


def _state(words: Sequence[int]) -> str:
    return next((state for bits, state in _STATES.items() if words[0] & bits), "idle")


def _amp_hours(words: Sequence[int]) -> float | None:
    """The full capacity is in milliampere-seconds."""
    return round((words[0] << 16 | words[1]) / 3_600_000, 2) or None


def _levels(kind: str, address: int, scale: float, offset: float = 0) -> list[Point]:
    return [Point(key, at, UINT16, scale, offset) for key, at in levels(kind, address)]


def _has_settings(raw: Sequence[int]) -> bool:
    """Whether the cell protection thresholds are plausible. Some packs return zeros here."""
    return 1000 <= raw[62 - 56] < raw[68 - 56] <= 5000


# fmt: off
def readings(cells: int, probes: int, *, has_limit: bool = True) -> Block:
    """Return the readings."""
    return Block("readings", Table.HOLDING, 0, SIZE, PollGroup.READING, plausible=is_pack,
                 foreign=is_master, rows=[
        Point("voltage", 0, UINT16, 0.01),
        Point("current", 1, INT16, 0.01),
        cell_voltages(2, cells),
        Point("module_temperature", 18, INT16, valid=TEMPERATURES_CELSIUS),
        Point("remaining_capacity", 21, no_data=(0,)),
        *([Point("charge_current_limit", 22)] if has_limit else []),
        Point("soh", 23, valid=(1, 100)),
        Point("soc", 24),
        Point("cycles", 29, UINT32),
        Point("total_capacity", 31, count=2, convert=_amp_hours),
        _Probes("cell_temperatures", 33, count=probes, zero_if_absent=True),
        Point(PROBE_COUNT, 35, convert=lambda words: probe_count(words[0])),
        Point("cell_count", 36),
        Point("rated_capacity", 37, UINT16, 0.1, no_data=(0,)),
        Point("balancing", 38, convert=flagged),
    ])


_PROTECTIONS = [
    *(Alarm(kind, PROTECTION, 27, bit) for bit, kind in enumerate(_LIMITS)),
    _LowChargeAlarm("soc_low", WARNING, 27, 12),
    Alarm("short_circuit", PROTECTION, 27, 13),
    Alarm("voltage_sensor_fault", CRITICAL, 28, 0),
    Alarm("temperature_sensor_fault", CRITICAL, 28, 1),
    Alarm("current_sensor_fault", CRITICAL, 28, 2),
    Alarm("cell_voltage_spread", CRITICAL, 28, 4),
]
# Starts at 0, to distinguish it from a master's capacities and the zeros that some packs send.
STATUS = Block("status", Table.HOLDING, 0, 37, PollGroup.ALARM, plausible=is_pack,
               foreign=is_master, rows=[
    Point("state", 25, convert=_state),
    Point("current_limiter", 25, BIT, bit=3),
    Point("heater", 25, BIT, bit=15),
    *(Alarm(kind, WARNING, 26, bit) for bit, kind in enumerate(_LIMITS)),
    Alarm("soc_low", WARNING, 26, 12),
    *_PROTECTIONS,
    SummaryAlarm("bms_fault", PROTECTION, 25, 2, details=_PROTECTIONS),
])

SETTINGS = Block("settings", Table.HOLDING, 56, 49, PollGroup.SETTINGS,
                 plausible=_has_settings, rows=[
    Point("balancing_start_voltage", 56, UINT16, 0.001),
    Point("balancing_start_spread", 57, UINT16, 0.001),
    Point("soc_low_warning_threshold", 58),
    *_levels("cell_undervoltage", 61, 0.001),
    *_levels("undervoltage", 64, 0.01),
    *_levels("cell_overvoltage", 67, 0.001),
    *_levels("overvoltage", 70, 0.01),
    Point("charge_overcurrent_protection_threshold", 80, UINT16, 0.01),
    Point("discharge_overcurrent_protection_threshold", 81, UINT16, 0.01),
    Point("short_circuit_current", 82, UINT16, 0.01),
    Point("charge_overcurrent_fast_threshold", 83, UINT16, 0.01),
    Point("discharge_overcurrent_fast_threshold", 84, UINT16, 0.01),
    *_levels("charge_undertemperature", 90, 1, -50),
    *_levels("charge_overtemperature", 93, 1, -50),
    *_levels("discharge_undertemperature", 96, 1, -50),
    *_levels("discharge_overtemperature", 99, 1, -50),
    *_levels("mosfet_overtemperature", 102, 1, -50),
])

# The serial number is often a date that all packs of a rack share, so it cannot identify one.
TEXTS = Block("texts", Table.HOLDING, 105, 23, PollGroup.SETTINGS, optional=True, rows=[
    Point(MODEL, 105, STRING, count=12),
    Point(FIRMWARE, 117, STRING, count=3),
    Point("pack_serial", 120, STRING, count=8),
])
# fmt: on
