"""JK readings and alarms. Addresses count bytes, and of two bytes the first is the high one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import Any, override

from modbus_connection.decode import decode_uint32

from ...catalog.severity import Severity
from ...link import Table
from ...model.alarms import CRITICAL, PROTECTION, WARNING, ActiveAlarm, Alarm
from ...model.blocks import Block, PollGroup
from ...model.points import BIT, INT16, INT32, UINT32, UNREAD, Point
from ...model.slots import cell_voltages, slots_in_use
from .settings import CHARGE_FET, DISCHARGE_FET, ON

LIVE, LIVE_SIZE = 0x1200, 120
PROBES, PRESENT = 0x129C, 0x12D0
# Registers from PROBES: up to the charge stage, which only newer firmware is known to return,
# or up to the clock.
TAILS = 60, 52
EPOCH = datetime.fromisoformat("2020-01-01")
RELEASES = (
    *("discharge_overcurrent", "discharge_short_circuit"),
    *("charge_overcurrent", "charge_short_circuit", "undervoltage", "overvoltage"),
)
# The bit among the probes present, by address. Probe 3 copies the MOSFET's.
MOSFET, CELL_PROBES = {0x128A: 0}, {0x129C: 1, 0x129E: 2, 0x12FA: 4, 0x12FC: 5}

_high, _low = partial(Point, bit=8, bits=8), partial(Point, bit=0, bits=8)


@dataclass(frozen=True, eq=False)
class _Probes(Point):
    """Temperatures at scattered addresses, each with a bit for whether its probe is present."""

    slots: Sequence[tuple[int, int]] = field(default=(), kw_only=True)

    @property
    @override
    def size(self) -> int:
        return (max(PRESENT, self.slots[-1][0]) - self.address) // 2 + 1

    @override
    def decode(self, words: Sequence[int]) -> Any:
        # If even the board's own sensor is marked absent, the firmware does not set these bits.
        present = words[(PRESENT - self.address) // 2] >> 8 or 0xFF
        return super().decode(
            [words[(a - self.address) // 2] if present >> n & 1 else UNREAD for a, n in self.slots]
        )


def _probes(key: str, slots: dict[int, int], count: int = 0) -> Point:
    """A missing probe reads -200 °C. On firmware 11 it reads 0 °C, and is marked as present."""
    used = list(slots.items())[: count or 1]
    return _Probes(key, min(slots), INT16, 0.1, count=count, zero_if_absent=True, slots=used)


class _LeadAlarm(Alarm):
    """Raised by its bit, or by any of the bits at 0x128C that name the leads."""

    @override
    def decode(self, raw: Sequence[int], start: int) -> ActiveAlarm | None:
        leads = decode_uint32(list(raw[:2]))
        named = tuple(n + 1 for n in range(32) if leads >> n & 1)
        return ActiveAlarm(self.kind, self.severity, named) if named else super().decode(raw, start)


def _alarm(bit: int, kind: str, severity: Severity, make: type[Alarm] = Alarm) -> Alarm:
    return make(kind, severity, 0x12A0 if bit > 15 else 0x12A2, bit % 16)


def cells_present(raw: Sequence[int] | None) -> int:
    """Return the number of the last cell that is marked as present, or has a voltage."""
    if not raw or min(raw) == 0xFFFF:
        return 0
    return max(slots_in_use(raw[:32]), decode_uint32(list(raw[0x20:0x22])).bit_length())


def _is_live(raw: Sequence[int]) -> bool:
    """Whether the pack is running: its voltage is possible for 32 cells, and its SOC in range."""
    return 0 < decode_uint32(list(raw[0x48:0x4A])) < 200_000 and raw[0x53] & 0xFF <= 100


def _clock(words: Sequence[int]) -> datetime | None:
    return EPOCH + timedelta(seconds=s) if (s := decode_uint32(list(words))) else None


# fmt: off
# From the leads' alarms to the FETs. Bit 19 asks for a new password, and is no alarm.
ALARM_BLOCK = Block("alarms", Table.HOLDING, 0x128C, 27, PollGroup.ALARM, stride=2,
                    plausible=any, rows=[
    _alarm(0, "balance_lead_resistance", WARNING, _LeadAlarm),
    _alarm(1, "mosfet_overtemperature", PROTECTION),
    _alarm(2, "cell_count_mismatch", CRITICAL),
    _alarm(3, "current_sensor_fault", CRITICAL),
    _alarm(5, "overvoltage", PROTECTION),
    _alarm(6, "charge_overcurrent", PROTECTION),
    _alarm(7, "short_circuit", PROTECTION),
    _alarm(8, "charge_overtemperature", PROTECTION),
    _alarm(9, "charge_undertemperature", PROTECTION),
    _alarm(10, "internal_link", CRITICAL),
    _alarm(11, "cell_undervoltage", PROTECTION),
    _alarm(12, "undervoltage", PROTECTION),
    _alarm(13, "discharge_overcurrent", PROTECTION),
    _alarm(14, "short_circuit", PROTECTION),
    _alarm(15, "discharge_overtemperature", PROTECTION),
    _alarm(16, "charge_fet_fault", CRITICAL),
    _alarm(17, "discharge_fet_fault", CRITICAL),
    _alarm(18, "gps_link", WARNING),
    _alarm(20, "discharge_start_failure", CRITICAL),
    _alarm(21, "cell_overtemperature", WARNING),
    _alarm(22, "temperature_sensor_fault", CRITICAL),
    _alarm(23, "current_limiter_fault", CRITICAL),
    _alarm(24, "short_circuit", CRITICAL),
    _alarm(25, "discharge_overcurrent", PROTECTION),
    _alarm(26, "discharge_overcurrent", PROTECTION),
    _alarm(27, "discharge_undertemperature", WARNING),
    _alarm(28, "remote_lock", WARNING),
    # `OvervoltageFilter` decides which of these two the bit means.
    _alarm(4, "cell_overvoltage", PROTECTION),
    Point("fully_charged", 0x12A2, BIT, bit=4, stale_on="cell_overvoltage"),
    _high("charge_fet", 0x12C0, options=ON, control=CHARGE_FET),
    _low("discharge_fet", 0x12C0, options=ON, control=DISCHARGE_FET),
])


def live(cells: int, tail: int) -> Block:
    """Return the main readings. Power, which has no sign here, and the extremes are derived."""
    return Block("live", Table.HOLDING, LIVE, LIVE_SIZE, PollGroup.READING, stride=2,
                 plausible=_is_live, rows=[
        cell_voltages(0x1200, cells),
        *(Point(f"cell_{n + 1}_lead_resistance", 0x124A + 2 * n) for n in range(cells)),
        _probes("mosfet_temperature", MOSFET),
        Point("voltage", 0x1290, UINT32, 0.001),
        Point("current", 0x1298, INT32, 0.001, valid=(-5000, 5000)),
        *([] if tail else [_probes("cell_temperatures", CELL_PROBES, 2)]),
        Point("balancing_current", 0x12A4, INT16, 0.001),
        _high("balancing", 0x12A6, options=ON | {2: True}),
        _high("balancer_state", 0x12A6, options={0: "idle", 1: "charging", 2: "discharging"}),
        _low("soc", 0x12A6),
        Point("remaining_capacity", 0x12A8, INT32, 0.001),
        Point("total_capacity", 0x12AC, UINT32, 0.001),
        Point("cycles", 0x12B0, UINT32),
        Point("cycled_capacity", 0x12B4, UINT32, 0.001),
        _high("soh", 0x12B8, valid=(0, 100)),
        _low("precharge_fet", 0x12B8, options=ON),
        Point("run_time", 0x12BC, UINT32),
        *(Point(f"{kind}_release_time", 0x12C4 + 2 * n) for n, kind in enumerate(RELEASES)),
        _low("heater", 0x12D0, options=ON),
        Point("emergency_time_left", 0x12D4),
        Alarm("protection_off", WARNING, 0x12D4),
        Point("heater_current", 0x12E6, INT16, 0.001),
        _low("charger_connected", 0x12EE, options=ON),
    ])


def probes(tail: int) -> Block:
    """Return the four cell probes, which no read shares with the cells, and what follows them."""
    stage = _high("charge_stage", 0x1312, options={0: "bulk", 1: "absorption", 2: "float"})
    return Block("probes", Table.HOLDING, PROBES, tail, PollGroup.READING, stride=2, plausible=any,
                 rows=[
        _probes("cell_temperatures", CELL_PROBES, 4),
        Point("clock", 0x1300, count=2, convert=_clock),
        *([stage] if tail == max(TAILS) else []),
    ])
# fmt: on
