"""Finds load steps and steady loads, although current and cells are read at different times."""

from collections.abc import Callable, Collection, Sequence
from math import inf
from typing import NamedTuple

STEADY_AMPS, STEADY_SHARE = 1.5, 0.04  # how much a steady current may vary: the larger applies
MIN_STEP, LARGE_STEP = 8.0, 35.0  # A
MARGIN = 4.0  # seconds by which a device's own cell and current measurements may lie apart
_SETTLE_S = 25.0  # some devices refresh each cell only every 20 s


class Scan(NamedTuple):
    """Every cell, read at some time from `start` to `end`."""

    start: float
    end: float
    current: float
    voltages: Sequence[float | None]
    balancing: Collection[int] = ()
    temperatures: Sequence[float | None] = ()


class LoadStep(NamedTuple):
    """Two scans, each made while the current was steady."""

    before: Scan
    after: Scan

    @property
    def amps(self) -> float:
        """The change of current."""
        return self.after.current - self.before.current


def current_tolerance(amps: float) -> float:
    """Return how much a current may vary and still count as steady."""
    return max(STEADY_AMPS, STEADY_SHARE * abs(amps))


class LoadStepFinder:
    """A *level* is a run of agreeing currents, and only a scan that lies within one counts.

    A step goes from the last scan of one level to the first of the next that are `MARGIN` clear
    of the level's ends. A level too short for that gives its most central scan.
    """

    def __init__(self, max_gap: float) -> None:
        """Readings more than `max_gap` seconds apart are not compared."""
        self._max_gap = max_gap
        self._before: Scan | None = None
        self._level: float | None = None
        self._since = self._until = 0.0
        self._scans: list[Scan] = []

    def add_scan(self, scan: Scan) -> None:
        """Keep a scan until later currents show whether the load was steady."""
        if self._level is not None and self._since <= scan.start <= self._until + self._max_gap:
            self._scans.append(scan)

    def add_current(self, at: float, amps: float | None) -> LoadStep | None:
        """Add a current, or None if it is unknown. Return the step that it completes."""
        if (
            amps is None
            or self._level is None
            or abs(amps - self._level) > current_tolerance(self._level)
            or at - self._until > self._max_gap
        ):
            step = self._end_level()
            self._level, self._since, self._until, self._scans = amps, at, at, []
            return step
        self._until = at
        clear = [scan for scan in self._scans if self._margin(scan) == MARGIN]
        if not clear:
            return None
        step = self._step_to(clear[0])
        self._scans = [scan for scan in self._scans if scan.start >= clear[-1].start]
        return step

    def _margin(self, scan: Scan) -> float:
        return min(scan.start - self._since, self._until - scan.end, MARGIN)

    def _end_level(self) -> LoadStep | None:
        best = max(reversed(self._scans), key=self._margin, default=None)
        if best is None or self._margin(best) < 0 or self._since == self._until:
            return None
        step = self._step_to(best)
        self._before = best
        return step

    def _step_to(self, after: Scan) -> LoadStep | None:
        before, self._before = self._before, None
        if before is None or after.start - before.end > self._max_gap:
            return None
        step = LoadStep(before, after)
        unsteadiness = max(current_tolerance(before.current), current_tolerance(after.current))
        least = min(max(MIN_STEP, 5 * unsteadiness), LARGE_STEP)
        return step if abs(step.amps) >= least else None


class SteadyScans:
    """A scan is steady if the load had been level for a while, and still is at the next reading.

    Otherwise its cells may have been measured at different currents.
    """

    def __init__(self, tolerance: Callable[[float], float]) -> None:
        """`tolerance` returns how much a load may vary around a level."""
        self._tolerance = tolerance
        self._level: float | None = None
        self._settled_at = -inf  # no load change seen yet, so the first result comes soon
        self._waiting: Scan | None = None

    def add_scan(self, scan: Scan) -> None:
        """Hold a scan until the next reading of the load."""
        self._waiting = scan

    def add_load(self, at: float, load: float | None) -> Scan | None:
        """Add a load, or None if it is unknown. Return the waiting scan if it was steady."""
        scan, self._waiting = self._waiting, None
        level = load if self._level is None else self._level
        if load is None or level is None or abs(load - level) > self._tolerance(level):
            self._level, self._settled_at = load, at + _SETTLE_S
            return None
        self._level = level
        return scan if scan is not None and scan.start >= self._settled_at else None
