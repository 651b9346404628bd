"""Finding load steps, in currents and cell scans that are not read at the same instant."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

STEADY_AMPS, STEADY_SHARE = 1.5, 0.04  # how far a steady current strays: the larger of the two
SMALLEST_STEP, AMPLE_STEP = 8.0, 35.0  # A
MARGIN = 4.0  # seconds by which a device's own cell and current measurements may lie apart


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
    """Return how far a steady current strays."""
    return max(STEADY_AMPS, STEADY_SHARE * abs(amps))


class LoadStepFinder:
    """A *level* is a run of agreeing currents, and only a scan that lies within one counts.

    A step goes from the last scan of one level to the first of the next that are `MARGIN` clear
    of the level's ends. A level too short for that gives its most central scan.
    """

    def __init__(self, longest_gap: float) -> None:
        """Readings more than `longest_gap` seconds apart are not compared."""
        self._longest_gap = longest_gap
        self._before: Scan | None = None
        self._level: float | None = None
        self._since = self._until = 0.0
        self._scans: list[Scan] = []

    def take_scan(self, scan: Scan) -> None:
        """Hold a scan until later currents show what it is worth."""
        if self._level is not None and self._since <= scan.start <= self._until + self._longest_gap:
            self._scans.append(scan)

    def take_current(self, at: float, amps: float | None) -> LoadStep | None:
        """Take a current, or None if there is none, and return the step that it completes."""
        if (
            amps is None
            or self._level is None
            or abs(amps - self._level) > current_tolerance(self._level)
            or at - self._until > self._longest_gap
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
        if before is None or after.start - before.end > self._longest_gap:
            return None
        step = LoadStep(before, after)
        unsteadiness = max(current_tolerance(before.current), current_tolerance(after.current))
        least = min(max(SMALLEST_STEP, 5 * unsteadiness), AMPLE_STEP)
        return step if abs(step.amps) >= least else None
