"""Statistics for finding outliers in one scan of cell voltages."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from ...model.chemistry import Chemistry, detect_chemistry

MAD_TO_SIGMA = 1.4826
SIGMAS = 6
FLOOR_V = 0.030
KNEE_FLOOR_V = 0.250
BEND_V, _BEND_SOC = 0.12, 35  # so far above the bottom, unequal cells already begin to fan out
MIN_CELLS = 4
FAR_V = 0.100  # so far under the median, on the flat part, is outlying whatever the others do


class Limits(NamedTuple):
    """In volts. A cell is outlying outside `low` to `high`.

    One that is outside `tight_low` to `tight_high` is still off, however the others are spread.
    """

    middle: float
    low: float
    high: float
    tight_low: float
    tight_high: float

    def excludes(self, voltage: float | None) -> bool:
        """Whether a cell is outlying."""
        return voltage is not None and not self.low <= voltage <= self.high


def count_alone(ordered: Sequence[float], gap: float) -> int:
    """Return how many cells at the start of a sorted list are a `gap` away from all the rest.

    They are three at most, or one in 32 of a long string. More are a module, which drifts as one.
    """
    most = min(max(3, len(ordered) // 32), len(ordered) // 4)
    return next((n for n in range(most, 0, -1) if abs(ordered[n] - ordered[n - 1]) >= gap), 0)


def deviation(ordered: Sequence[float]) -> float:
    """Return the standard deviation of a sorted list, from its quartiles.

    A few bad cells do not raise it. Nearly half of the cells, drifting off together, do.
    """
    quarter = len(ordered) // 4
    return MAD_TO_SIGMA * abs(ordered[-1 - quarter] - ordered[quarter]) / 2


def limits(
    voltages: Sequence[float | None], soc: float | None, chemistry: Chemistry | None = None
) -> Limits | None:
    """Return how far a cell may be from the others, or None if there are too few cells.

    Healthy cells fan out where the voltage curve is steep, near full and near empty. There a
    cell has to be much further off, or still be down on the flat part while the rest are full.
    """
    known = sorted([voltage for voltage in voltages if voltage is not None])
    if len(known) < MIN_CELLS:
        return None
    middle = (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2
    # In doubt it is LFP, whose full cells may lie furthest apart.
    chemistry = chemistry or detect_chemistry(middle, soc) or Chemistry.LFP
    is_full = middle > chemistry.top or (soc is not None and soc >= 95)
    is_empty = not is_full and (middle < chemistry.bottom or (soc is not None and soc <= 10))
    is_low = middle < chemistry.bottom + BEND_V and (soc is None or soc < _BEND_SOC)
    below = KNEE_FLOOR_V if is_empty else FAR_V if is_low else FLOOR_V
    # The first cell to be full runs up to the charger's limit while the rest are still flat.
    above = KNEE_FLOOR_V + max(chemistry.full - middle, 0) if is_full else below
    high = middle + _margin(known[::-1], middle, above)
    if middle > chemistry.top and chemistry is not Chemistry.NMC:
        low = min(chemistry.top - FLOOR_V, middle - FAR_V)
        return Limits(middle, low, high, low, middle + above)
    low = middle - min(_margin(known, middle, below), inf if is_empty else FAR_V)
    return Limits(middle, low, high, middle - FLOOR_V, middle + above)


def _margin(ordered: Sequence[float], middle: float, floor: float) -> float:
    """Return how far from the middle a cell may be, towards the start of a sorted list."""
    scatter = SIGMAS * deviation(ordered)
    # However widely the rest are spread, a few cells that are clear of them all stand out.
    if alone := count_alone(ordered, floor):
        scatter = min(scatter, abs(ordered[alone] - middle) + floor / 2)
    return max(scatter, floor)
