"""Learns the curve of voltage against charge, for a battery that reports no cell values."""

from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

_LOWEST_SOC, _HIGHEST_SOC = 20, 70  # still on the flat part if the counter is well out
_MIN_SPAN_SOC, _MIN_POINTS = 20, 6
_FLAT_SHARE_PER_SOC = 0.0009  # LFP rises by about half of this, NMC and LTO by half as much again
_WEIGHT = 0.2  # of a new reading


class Shape(NamedTuple):
    """The battery's voltage at half charge, and whether its curve is as flat as LFP's."""

    half_volts: float
    is_flat: bool


class VoltageCurve:
    """The battery's voltage under a light load, at each percent in the middle of its charge."""

    def __init__(self, stored: Iterable[Sequence[float]] = ()) -> None:
        """`stored` is an earlier `volts.items()`."""
        self.volts = {int(soc): volts for soc, volts in stored}
        self.shape = self._fit()
        """None until enough of the curve has been seen."""
        self._last: int | None = None

    def add(self, soc: float, volts: float) -> None:
        """Add a reading. Each visit to a percent counts once, however long it lasts."""
        if (percent := round(soc)) != self._last and _LOWEST_SOC <= percent <= _HIGHEST_SOC:
            self._last, before = percent, self.volts.get(percent, volts)
            self.volts[percent] = round(before + _WEIGHT * (volts - before), 3)
            self.shape = self._fit()

    def _fit(self) -> Shape | None:
        if len(self.volts) < _MIN_POINTS or max(self.volts) - min(self.volts) < _MIN_SPAN_SOC:
            return None
        points = sorted(self.volts.items())
        half = len(points) // 2
        # Medians, so that a reading from the moment of a load step does no harm.
        slope = median(
            (v2 - v1) / (soc2 - soc1)
            for (soc1, v1), (soc2, v2) in zip(points, points[half:], strict=False)
        )
        middle = median(volts + slope * (50 - soc) for soc, volts in points)
        return Shape(middle, slope < _FLAT_SHARE_PER_SOC * middle) if middle > 0 else None
