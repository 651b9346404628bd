"""Flags the cells whose voltage is an outlier in several scans in a row."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from ...model.chemistry import Chemistry
from .load_steps import Scan, current_tolerance
from .outliers import FAR_V, FLOOR_V, MIN_CELLS, Limits, limits

_SCANS_IN_A_ROW = 3
# How long to wait for a steady scan. A load that never rests must not hide a cell.
_MAX_WAIT_S, _MAX_WAIT_SCANS = 120.0, 4
_IMPLAUSIBLE_V, _IMPLAUSIBLE_LASTS_S = 1.5, 60.0
_LEVEL_V = 0.010
_FORGET_AFTER_S = 24 * 3600.0
_MAX_SEEN_S = 600.0  # of a gap between two scans


class _Flagged(NamedTuple):
    amps: float
    """The current at which the cell was flagged."""
    quiet_s: float = 0
    """For how long it has been seen inside the tight limits."""


class Outlying:
    """Flags a cell that is outside the `limits`, and clears it once it is back at the median.

    Clearing ignores how widely the other cells are spread, so that their drift hides nothing.
    """

    def __init__(self, cells: int, stored: Iterable[Sequence[float]] = ()) -> None:
        self._flagged = {int(number): _Flagged(amps) for number, amps in stored if number <= cells}
        self._has_result = bool(self._flagged)
        self._streaks: dict[int, tuple[float, ...]] = {}
        """For each cell, the times of the consecutive scans that would flag or clear it."""
        self._checked_until = -inf
        self._failing_since: dict[int, float] = {}
        self._failed: set[int] = set()
        self._scans_since = 0

    @property
    def cells(self) -> tuple[int, ...] | None:
        """The numbers of the flagged cells; None before the first result."""
        flagged = tuple(sorted({*self._flagged, *self._failed}))
        return flagged if flagged or self._has_result else None

    def dump(self) -> list[tuple[int, float]]:
        """Return the state to store."""
        return [(number, flagged.amps) for number, flagged in self._flagged.items()]

    def update_failed(self, at: float, dead: Sequence[int], unreadable: Sequence[int]) -> bool:
        """Flag the cells that stay without a voltage, and return whether those changed.

        A BMS that wakes up reports 0 V for one scan, or all ones until it has measured each cell.
        """
        before, was_failed = self._failing_since, self._failed
        self._failing_since = {n: before.get(n, at) for n in (*dead, *unreadable)}
        self._failed = {
            number
            for number, since in self._failing_since.items()
            if number in before and (number in dead or at - since >= _IMPLAUSIBLE_LASTS_S)
        }
        return self._failed != was_failed

    def add_scan(self, scan: Scan, soc: float | None, chemistry: Chemistry | None) -> bool:
        """Add a scan that may not be steady, and return whether `cells` changed."""
        is_first = self._checked_until == -inf
        if is_first:
            self._checked_until = scan.start
        self._scans_since += 1
        waited_s = scan.start - self._checked_until
        if waited_s >= _MAX_WAIT_S and self._scans_since >= _MAX_WAIT_SCANS:
            return self.add_steady_scan(scan, soc, chemistry)
        if self._failing_since.keys() - self._failed:
            return False  # do not report "none" while a cell is about to be flagged
        if self._has_result or (allowed := limits(scan.voltages, soc, chemistry)) is None:
            return False
        # A changing load only drives cells apart, so one level scan is enough for a first result. A
        # cell that is obviously off in the very first scan is flagged at once too.
        off = {
            n: v for n, v in enumerate(scan.voltages, 1) if v is not None and allowed.excludes(v)
        }
        is_obvious = is_first and all(abs(v - allowed.middle) > FAR_V for v in off.values())
        if is_obvious or not off:
            self._flagged, self._has_result = dict.fromkeys(off, _Flagged(0)), True
        return self._has_result

    def add_steady_scan(self, scan: Scan, soc: float | None, chemistry: Chemistry | None) -> bool:
        """Add a steady scan, and return whether `cells` changed."""
        if scan.start < self._checked_until:
            return False  # it shares a request with the last
        seen_s, self._checked_until = min(scan.end - self._checked_until, _MAX_SEEN_S), scan.end
        self._scans_since = 0
        known = [voltage for voltage in scan.voltages if voltage is not None]
        if len(known) < MIN_CELLS:
            return False
        if self._has_result and not self._flagged and max(known) - min(known) <= FLOOR_V:
            self._streaks = {}  # the usual case, so it is kept cheap
            return False
        allowed, before = limits(known, soc, chemistry), self.cells
        assert allowed
        self._streaks = {
            number: (*self._streaks.get(number, ()), scan.end)
            for number, voltage in enumerate(scan.voltages, 1)
            if voltage is not None
            and (
                self._has_recovered(number, voltage, scan.current, allowed, seen_s)
                if number in self._flagged
                else allowed.excludes(voltage)
            )
        }
        for number, times in list(self._streaks.items()):
            # A BMS can report an implausible value for a cell until it next measures it.
            is_implausible = abs((scan.voltages[number - 1] or 0) - allowed.middle) > _IMPLAUSIBLE_V
            is_brief = is_implausible and times[-1] - times[0] < _IMPLAUSIBLE_LASTS_S
            if self._has_result and (len(times) < _SCANS_IN_A_ROW or is_brief):
                continue
            del self._streaks[number]
            if self._flagged.pop(number, None) is None:
                self._flagged[number] = _Flagged(scan.current)
        self._has_result = True
        return self.cells != before

    def _has_recovered(
        self, number: int, voltage: float, amps: float, allowed: Limits, seen_s: float
    ) -> bool:
        flagged = self._flagged[number]
        is_inside = allowed.tight_low <= voltage <= allowed.tight_high
        quiet_s = flagged.quiet_s + seen_s if is_inside else 0
        self._flagged[number] = _Flagged(flagged.amps, quiet_s)
        # A cell with a poor connection is level whenever the load is off, which proves nothing.
        is_as_loaded = abs(amps) >= abs(flagged.amps) / 2 - current_tolerance(flagged.amps)
        is_level = is_as_loaded and abs(voltage - allowed.middle) <= _LEVEL_V
        return is_level or quiet_s >= _FORGET_AFTER_S
