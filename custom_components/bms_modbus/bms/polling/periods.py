"""The paces that a line achieves, and those that it can be expected to. No I/O, and no clock."""

from collections import defaultdict, deque
from collections.abc import Iterable
from statistics import median

from ..model.blocks import Pace
from .belief import State
from .jobs import Job

ALARM_PERIOD, READING_PERIOD = "alarm_period", "reading_period"
_KEYS = {Pace.SUMMARY: ALARM_PERIOD, Pace.ALARM: ALARM_PERIOD, Pace.READING: READING_PERIOD}
_LAST_WAITS = 5
"""A block's period is the median of so many, which one lost reply or one write does not move."""
_SIGNIFICANT_SHARE = 0.15


class Periods:
    """How many seconds lie between two reads, for the slowest block of alarms and of readings."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        """Start with nothing measured."""
        self._waits: dict[Job, deque[float]] = {
            job: deque(maxlen=_LAST_WAITS) for job in jobs if job.block.pace in _KEYS
        }
        self.values: dict[str, float | None] = {_KEYS[job.block.pace]: None for job in self._waits}

    def take(self, job: Job, seconds: float) -> None:
        """Take the time from one read of a block to the next."""
        if job in self._waits:
            self._waits[job].append(seconds)

    def refresh(self) -> set[str]:
        """Work out `values` anew, and return the keys that moved enough to be worth recording."""
        slowest: defaultdict[str, float] = defaultdict(float)
        for job, waits in self._waits.items():
            # A block that has failed shows as unavailable, and says nothing of the line.
            if waits and job.state is State.BELIEVED:
                key = _KEYS[job.block.pace]
                slowest[key] = max(slowest[key], median(waits))
        moved = {
            key: round(seconds, 1 if seconds >= 1 else 2)
            for key, seconds in slowest.items()
            if abs(seconds - (self.values[key] or 0)) > _SIGNIFICANT_SHARE * seconds
        }
        self.values |= moved
        return set(moved)
