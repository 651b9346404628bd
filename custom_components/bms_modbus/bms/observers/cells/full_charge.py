"""When a battery was last full, and how far apart its cells were then."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

from ...model.chemistry import Chemistry, detect_chemistry
from ...model.internal_keys import CHEMISTRY
from .voltage_curve import VoltageCurve

NEARLY_FULL_SOC = 90
USED_SOC = 3  # the discharge after which the next full charge counts as a new one
TAIL_RATE_PER_H = 0.02  # of the capacity
TAIL_CURRENT_A = 2.0  # where the capacity is unknown
RENEW_AFTER_S = 24 * 3600  # a battery that stays full gets a new timestamp this often
_LIGHT_TAILS, _BULK_TAILS = 5, 2.5  # currents, as multiples of the tail current
_LFP_KNEE_V = 3.40
_IMPLAUSIBLE_SPREAD_V = 1.0  # a cell that is misread as all ones lifts the average
_RELAX_S = 120.0
_HELD_SHARE = 0.003  # how far the voltage moves while a charger holds it
_MIN_SOC, _MIN_SOC_PER_V = 40, 160  # some 30 points over an NMC cell's at the same voltage
_MIN_SLOPING_SOC = 75
_HALF_V = {Chemistry.LFP: 3.30, Chemistry.NMC: 3.76, Chemistry.LTO: 2.30}  # a cell at half charge


@dataclass
class FullCharge:
    """`at` is a POSIX time. `peak` is the state of charge reached, until the battery is used."""

    at: float | None = None
    spread: float | None = None
    peak: float | None = None

    def __post_init__(self) -> None:
        self._since: float | None = None
        self.curve = VoltageCurve()
        self._soc_below_100: float = 0
        self._pushed_at = -inf
        self._bulk_volts = 0.0

    def update(self, values: Mapping[str, Any], now: float, hold: float) -> bool:
        """Process the values at a POSIX time. Return whether the stored state changed.

        The battery has to stay full for `hold` seconds, which rules out a glitch and lets the cells
        be read again.
        """
        if (soc := values.get("soc")) is None or not self._is_full(soc, values, now):
            self._since = None
            if soc is None or self.peak is None or soc > self.peak - USED_SOC:
                return False
            self.peak = None
            return True
        if self._since is None:
            self._since = now
        if now - self._since < hold:
            return False
        if self.peak is not None and self.at is not None and 0 <= now - self.at < RENEW_AFTER_S:
            self.peak = max(self.peak, soc)
            return False
        self.at, self.spread, self.peak = now, values.get("cell_voltage_delta"), soc
        return True

    def _is_full(self, soc: float, values: Mapping[str, Any], now: float) -> bool:
        """The state of charge drifts either way, so voltage and current decide if they can."""
        if soc < 100:
            self._soc_below_100 = soc
        states = values.get("state"), values.get("running_status")
        if soc >= NEARLY_FULL_SOC and ("full" in states or values.get("fully_charged")):
            return True
        if (amps := values.get("current")) is None:
            return soc >= 100
        tail = TAIL_RATE_PER_H * (values.get("total_capacity") or 0) or TAIL_CURRENT_A
        if (cell := _average_cell(soc, values) or self._estimate(soc, values, amps, tail)) is None:
            return soc >= 100
        chemistry, volts = cell
        if volts >= chemistry.full and amps > _LIGHT_TAILS * tail:
            self._pushed_at = now
        if soc >= 100:
            # A BMS sets its counter to 100 when it finds the battery full. One that merely counts
            # up to 100, with the cells still on LFP's flat part, has drifted.
            has_counted_up = self.peak is None and self._soc_below_100 >= 100 - USED_SOC
            has_drifted = has_counted_up and chemistry is Chemistry.LFP
            return not has_drifted or volts >= (_LFP_KNEE_V if amps <= tail else chemistry.full)
        # Under a heavy charge cold cells pass the full voltage early, and take a while to relax.
        is_relaxed = soc >= NEARLY_FULL_SOC or not 0 <= now - self._pushed_at < _RELAX_S
        # A half-empty NMC cell has the voltage of a full LFP cell, and may be taken for one.
        min_soc = min(_MIN_SOC + _MIN_SOC_PER_V * (volts - chemistry.full), NEARLY_FULL_SOC)
        return volts >= chemistry.full and amps <= tail and is_relaxed and soc >= min_soc

    def _estimate(
        self, soc: float, values: Mapping[str, Any], amps: float, tail: float
    ) -> tuple[Chemistry, float] | None:
        """Return the chemistry and the average cell's voltage, from the battery's own curve."""
        if not (volts := values.get("voltage")) or "cell_voltage_max" in values:
            return None
        if abs(amps) <= _LIGHT_TAILS * tail:
            self.curve.add(soc, volts)
        if amps >= _BULK_TAILS * tail:
            self._bulk_volts = volts
        if (shape := self.curve.shape) is None:
            return None
        if shape.is_flat:
            return Chemistry.LFP, volts / shape.half_volts * _HALF_V[Chemistry.LFP]
        if soc < _MIN_SLOPING_SOC:
            return None
        # LTO rises further than any NMC cell can.
        if (as_lto := volts / shape.half_volts * _HALF_V[Chemistry.LTO]) >= Chemistry.LTO.full:
            return Chemistry.LTO, as_lto
        # NMC has no knee to show its top, and the count is a guess. So the charger has to be seen
        # holding its voltage while the current dies away.
        count = max(round(shape.half_volts / _HALF_V[Chemistry.NMC]), 1)
        is_held = amps > 0 and abs(volts - self._bulk_volts) <= _HELD_SHARE * volts
        return (Chemistry.NMC, volts / count) if is_held else None


def _average_cell(soc: float, values: Mapping[str, Any]) -> tuple[Chemistry, float] | None:
    """Return the chemistry and the average cell's voltage, from the reported cell values."""
    chemistry, average = values.get(CHEMISTRY), values.get("cell_voltage_average")
    if average is None and (count := values.get("cell_count")) and values.get("voltage"):
        average = values["voltage"] / count
    if chemistry is None and average is not None:
        chemistry = detect_chemistry(average, soc)
    if chemistry is None or (values.get("cell_voltage_delta") or 0) > _IMPLAUSIBLE_SPREAD_V:
        return None
    if average is None and (low := values.get("cell_voltage_min")) is not None:
        # One cell that runs ahead says nothing of the rest, while the lowest is on the flat part.
        average = (low + values["cell_voltage_max"]) / 2 if low > chemistry.top else low
    return None if average is None else (chemistry, average)
