"""The cells that stay apart in voltage, scan after scan."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from ...model.chemistry import Chemistry
from ...model.outliers import FAR_V, FLOOR_V, MIN_CELLS, Limits, limits
from .load_steps import Scan, current_tolerance

_SCANS_IN_A_ROW = 3
# For a steady scan. A load that never rests must not hide a cell.
_MAX_WAIT_S, _MAX_WAIT_SCANS = 120.0, 4
_WILD_V, _WILD_LASTS_S = 1.5, 60.0
_LEVEL_V = 0.010
_FORGET_AFTER_S = 24 * 3600.0
_MAX_SEEN_S = 600.0  # of a gap between two scans


class _Named(NamedTuple):
    amps: float
    """The current at which the cell was named."""
    quiet_s: float = 0
    """For how long it has been seen inside the tight limits."""


class Outlying:
    """Names a cell that is outside the `limits`, and clears it once it is back at the median.

    Clearing ignores how widely the other cells are spread, so that their drift hides nothing.
    """

    def __init__(self, cells: int, stored: Iterable[Sequence[float]] = ()) -> None:
        """Go on from what `dump` gave."""
        self._named = {int(number): _Named(amps) for number, amps in stored if number <= cells}
        self._has_verdict = bool(self._named)
        self._streaks: dict[int, tuple[float, ...]] = {}
        """For each cell, when the scans in a row were made that speak for naming or clearing it."""
        self._judged_until = -inf
        self._failing_since: dict[int, float] = {}
        self._failed: set[int] = set()
        self._scans_since = 0

    @property
    def cells(self) -> tuple[int, ...] | None:
        """The numbers of the named cells; None before the first verdict."""
        named = tuple(sorted({*self._named, *self._failed}))
        return named if named or self._has_verdict else None

    def dump(self) -> list[tuple[int, float]]:
        """Return what has to outlast a restart."""
        return [(number, named.amps) for number, named in self._named.items()]

    def update_failed(self, at: float, dead: Sequence[int], unreadable: Sequence[int]) -> bool:
        """Name the cells that stay without a voltage, and return whether those changed.

        A BMS that wakes up serves 0 V for one scan, or all ones until it has measured each cell.
        """
        before, was_failed = self._failing_since, self._failed
        self._failing_since = {n: before.get(n, at) for n in (*dead, *unreadable)}
        self._failed = {
            number
            for number, since in self._failing_since.items()
            if number in before and (number in dead or at - since >= _WILD_LASTS_S)
        }
        return self._failed != was_failed

    def take_any(self, scan: Scan, soc: float | None, chemistry: Chemistry | None) -> bool:
        """Take a scan that may not be steady, and return whether `cells` changed."""
        is_first = self._judged_until == -inf
        if is_first:
            self._judged_until = scan.start
        self._scans_since += 1
        waited_s = scan.start - self._judged_until
        if waited_s >= _MAX_WAIT_S and self._scans_since >= _MAX_WAIT_SCANS:
            return self.take_steady(scan, soc, chemistry)
        if self._failing_since.keys() - self._failed:
            return False  # no "all is well" while a cell is about to be named
        if self._has_verdict or (allowed := limits(scan.voltages, soc, chemistry)) is None:
            return False
        # A changing load only drives cells apart, so one level scan will do for a first verdict.
        # Nor does a new battery with a cell that is plainly off have to wait for it.
        off = {
            n: v for n, v in enumerate(scan.voltages, 1) if v is not None and allowed.excludes(v)
        }
        is_plain = is_first and all(abs(v - allowed.middle) > FAR_V for v in off.values())
        if is_plain or not off:
            self._named, self._has_verdict = dict.fromkeys(off, _Named(0)), True
        return self._has_verdict

    def take_steady(self, scan: Scan, soc: float | None, chemistry: Chemistry | None) -> bool:
        """Take a steady scan, and return whether `cells` changed."""
        if scan.start < self._judged_until:
            return False  # it shares a request with the last
        seen_s, self._judged_until = min(scan.end - self._judged_until, _MAX_SEEN_S), scan.end
        self._scans_since = 0
        known = [voltage for voltage in scan.voltages if voltage is not None]
        if len(known) < MIN_CELLS:
            return False
        if self._has_verdict and not self._named and max(known) - min(known) <= FLOOR_V:
            self._streaks = {}  # the usual case, which has to cost next to nothing
            return False
        allowed, before = limits(known, soc, chemistry), self.cells
        assert allowed
        self._streaks = {
            number: (*self._streaks.get(number, ()), scan.end)
            for number, voltage in enumerate(scan.voltages, 1)
            if voltage is not None
            and (
                self._is_back(number, voltage, scan.current, allowed, seen_s)
                if number in self._named
                else allowed.excludes(voltage)
            )
        }
        for number, times in list(self._streaks.items()):
            # A BMS can serve a wild value for a cell until it next measures it.
            is_wild = abs((scan.voltages[number - 1] or 0) - allowed.middle) > _WILD_V
            is_brief = is_wild and times[-1] - times[0] < _WILD_LASTS_S
            if self._has_verdict and (len(times) < _SCANS_IN_A_ROW or is_brief):
                continue
            del self._streaks[number]
            if self._named.pop(number, None) is None:
                self._named[number] = _Named(scan.current)
        self._has_verdict = True
        return self.cells != before

    def _is_back(
        self, number: int, voltage: float, amps: float, allowed: Limits, seen_s: float
    ) -> bool:
        named = self._named[number]
        is_inside = allowed.tight_low <= voltage <= allowed.tight_high
        quiet_s = named.quiet_s + seen_s if is_inside else 0
        self._named[number] = _Named(named.amps, quiet_s)
        # A cell with a poor connection is level whenever the load is off, which proves nothing.
        is_as_loaded = abs(amps) >= abs(named.amps) / 2 - current_tolerance(named.amps)
        is_level = is_as_loaded and abs(voltage - allowed.middle) <= _LEVEL_V
        return is_level or quiet_s >= _FORGET_AFTER_S
