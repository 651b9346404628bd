"""When a battery was last full, and how far apart its cells were then."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

NEARLY_FULL = 90  # %
USED = 3  # % to take out before the next full charge counts as another
TAIL_RATE = 0.02  # of the capacity, per hour
TAIL_CURRENT = 2.0  # A, where the capacity is unknown
RENEW_AFTER = 24 * 3600  # seconds; a battery that is kept full has not gone without


@dataclass
class FullCharge:
    """`at` is a POSIX time. `peak` is the state of charge reached, until the battery is used."""

    at: float | None = None
    spread: float | None = None
    peak: float | None = None

    def __post_init__(self) -> None:
        """Begin with the battery not seen to be full."""
        self._since: float | None = None

    def take(self, values: Mapping[str, Any], now: float, hold: float) -> bool:
        """Take the values at a POSIX time, and return whether a field changed.

        Being full counts after `hold` seconds, when it is no glitch and the cells are as fresh.
        """
        if (soc := values.get("soc")) is None or not _is_full(soc, values):
            self._since = None
            if soc is None or self.peak is None or soc > self.peak - USED:
                return False
            self.peak = None
            return True
        if self._since is None:
            self._since = now
        if now - self._since < hold:
            return False
        if self.peak is not None and self.at is not None and 0 <= now - self.at < RENEW_AFTER:
            self.peak = max(self.peak, soc)
            return False
        self.at, self.spread, self.peak = now, values.get("cell_voltage_delta"), soc
        return True


def _is_full(soc: float, values: Mapping[str, Any]) -> bool:
    """Some boards say 100 % only at a protection, so a finished absorption counts too."""
    if soc < NEARLY_FULL:
        return False
    states = values.get("state"), values.get("running_status")
    if soc >= 100 or "full" in states or values.get("fully_charged"):
        return True
    chemistry, average = values.get("_chemistry"), values.get("cell_voltage_average")
    if chemistry is None or average is None or (current := values.get("current")) is None:
        return False
    tail = TAIL_RATE * (values.get("total_capacity") or 0) or TAIL_CURRENT
    return bool(average >= chemistry.full and current <= tail)
