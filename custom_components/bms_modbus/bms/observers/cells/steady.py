"""Picking out the cell scans that were made under a steady load."""

from collections.abc import Callable
from math import inf

from .load_steps import Scan

_SETTLE_S = 25.0  # some devices refresh each cell only every 20 s


class SteadyScans:
    """A scan is steady if the load had been level for a while, and still is at the next reading.

    Otherwise its cells may have been measured at different currents.
    """

    def __init__(self, tolerance: Callable[[float], float]) -> None:
        """`tolerance` says how far a load may stray from a level."""
        self._tolerance = tolerance
        self._level: float | None = None
        self._settled_at = -inf  # no change of load has been seen, so a first verdict comes soon
        self._waiting: Scan | None = None

    def take_scan(self, scan: Scan) -> None:
        """Hold a scan until the next reading of the load."""
        self._waiting = scan

    def take_load(self, at: float, load: float | None) -> Scan | None:
        """Take the load, or None if it is unknown, and return the scan that it shows as steady."""
        scan, self._waiting = self._waiting, None
        level = load if self._level is None else self._level
        if load is None or level is None or abs(load - level) > self._tolerance(level):
            self._level, self._settled_at = load, at + _SETTLE_S
            return None
        self._level = level
        return scan if scan is not None and scan.start >= self._settled_at else None
