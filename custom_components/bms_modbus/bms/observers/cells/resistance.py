"""Estimates each cell's resistance in mΩ, with its connection, from load steps."""

from collections import deque
from collections.abc import Iterable, Sequence
from math import isnan, nan
from statistics import median, median_low
import struct

from .load_steps import LoadStep
from .outliers import MAD_TO_SIGMA, SIGMAS

ROUND_WEIGHT = 25.0**2  # A²; smaller steps are pooled until they weigh as much as one of 25 A
MIN_ROUNDS, MAX_ROUNDS = 6, 12
FLAGGED_ABOVE, CLEARED_BELOW = 1.8, 1.5  # times the median cell
MIN_EXCESS = 0.1
_LARGE_EXCESS_MOHM, _MIN_SHARE = 0.35, 0.35
MAX_MILLIOHMS = 1000.0  # mΩ; anything larger is a faulty reading
COLD, COLDER_BY = 15.0, 8.0  # °C


class Resistances:
    """The latest `rounds` of measurements, and the estimates from them.

    A round is one little-endian half-precision number for each cell, NaN where it has none.
    """

    def __init__(self, cells: int, rounds: Iterable[bytes] = (), high: Iterable[int] = ()) -> None:
        """Rounds for a different cell count are dropped."""
        self._format = struct.Struct(f"<{cells}e")
        self._cells = cells
        self._sums = [0.0] * cells
        self._weight = 0.0
        self.rounds = deque((r for r in rounds if len(r) == self._format.size), MAX_ROUNDS)
        self.values: tuple[float | None, ...] = ()
        self.high: tuple[int, ...] | None = tuple(high)
        """The numbers of the cells well above the median; None without enough evidence."""
        self._estimate()

    @property
    def highest(self) -> float | None:
        """The largest resistance."""
        return max((value for value in self.values if value is not None), default=None)

    def add_step(self, step: LoadStep) -> bool:
        """Add a load step, and return whether it completed a round."""
        measured = _measure(step)
        if not _all_followed(measured) or _unevenly_cold(step.after.temperatures):
            return False
        weight = step.amps**2
        self._sums = [old + new * weight for old, new in zip(self._sums, measured, strict=True)]
        self._weight += weight
        if self._weight < ROUND_WEIGHT:
            return False
        pooled = [total / self._weight for total in self._sums]
        self.rounds.append(self._format.pack(*self._filled(pooled)))
        self._sums, self._weight = [0.0] * self._cells, 0.0
        self._estimate()
        return True

    def _filled(self, measured: list[float]) -> list[float]:
        """A cell that was not measured keeps its ratio to the others."""
        pairs = list(zip(measured, self.values, strict=True))
        ratios = [new / old for new, old in pairs if old and not isnan(new)]
        if len(ratios) in (0, self._cells):
            return measured
        ratio = median(ratios)
        return [
            min(old * ratio, MAX_MILLIOHMS) if isnan(new) and old else new for new, old in pairs
        ]

    def _estimate(self) -> None:
        columns = zip(*map(self._format.unpack, self.rounds), strict=True)
        self.values = tuple(map(_middle_mean, columns)) or (None,) * self._cells
        known = [value for value in self.values if value is not None]
        if not known:
            self.high = None
            return
        middle = median_low(known)
        scatter = SIGMAS * MAD_TO_SIGMA * median_low(abs(value - middle) for value in known)
        # A loose terminal adds as much to a small cell as to a large one, whose own is lower.
        excess = min((FLAGGED_ABOVE - 1) * middle, max(_LARGE_EXCESS_MOHM, _MIN_SHARE * middle))
        flag_at = middle + max(excess, scatter, MIN_EXCESS)
        clear_at = middle + (flag_at - middle) * (CLEARED_BELOW - 1) / (FLAGGED_ABOVE - 1)
        flagged = self.high or ()
        self.high = tuple(
            number
            for number, value in enumerate(self.values, 1)
            if value is not None and value > (clear_at if number in flagged else flag_at)
        )


def _measure(step: LoadStep) -> list[float]:
    """Balancing current shifts a cell's reading and, through the leads, its neighbours'."""
    scale, was, now = 1000 / step.amps, set(step.before.balancing), set(step.after.balancing)
    disturbed = was | now | {number + side for number in was ^ now for side in (-1, 1)}
    pairs = zip(step.before.voltages, step.after.voltages, strict=True)
    measured = (nan if old is None or new is None else (new - old) * scale for old, new in pairs)
    return [
        value if abs(value) < MAX_MILLIOHMS and number not in disturbed else nan
        for number, value in enumerate(measured, 1)
    ]


def _all_followed(measured: Sequence[float]) -> bool:
    """Whether the cells moved with the current; those of a stale or half-stale scan did not."""
    known = sorted(value for value in measured if not isnan(value))
    return bool(known) and known[len(known) // 4] > max(known[len(known) // 2] / 3, 0)


def _unevenly_cold(temperatures: Sequence[float | None]) -> bool:
    """Cold raises resistance, which matters only where some cells are far colder than most."""
    known = [degrees for degrees in temperatures if degrees is not None]
    return bool(known) and min(known) < min(COLD, median(known) - COLDER_BY)


def _middle_mean(column: Sequence[float]) -> float | None:
    """Return the mean of the middle third."""
    known = sorted([value for value in column if not isnan(value)])
    if len(known) < MIN_ROUNDS:
        return None
    cut = len(known) // 3
    return round(max(sum(known[cut:-cut]) / (len(known) - 2 * cut), 0), 3)
