"""The reads a system needs, and which of them is next."""

from collections.abc import Iterable
import math

from ..link import Urgency
from ..model.blocks import Block, Pace
from ..model.config import Intervals
from ..model.device import Device
from ..model.energy import MEASURES
from ..model.reader import Reading
from .belief import Event
from .evidence import Evidence, relate


class Job(Evidence):
    """A block with its place in the schedule."""

    def __init__(self, users: list[tuple[Device, Block]], intervals: Intervals) -> None:
        """Take the devices with their blocks, the owner first."""
        super().__init__(users)
        self.interval = self.block.pace.seconds(intervals)
        # However short their interval, cells must not hold up the alarms more than readings do.
        shortest = intervals.readings if self.block.pace is Pace.CELLS else 0
        self._rate = self.block.pace.weight / max(self.interval, shortest)
        # Cells and settings that are still missing come soon, but after alarms and readings.
        self._first_rate = max(self._rate, 1 / intervals.readings)
        self.only_watches = self.block.pace.urgency is Urgency.ALARM and not any(
            point.is_array or point.key in MEASURES for _, block in users for point in block.points
        )
        """Whether nothing is integrated or learned from it, so that only a change is news."""
        self.reading: Reading | None = None
        self.due = self.started_at = 0.0

    def score(self, now: float) -> float:
        """Return how overdue the job is, for its pace and weight."""
        return (now - self.due) * (
            self._rate if self.block in self.device.raw else self._first_rate
        )

    def goes_with(self, other: Job) -> bool:
        """Whether this is another part of the same reading of a device."""
        same_pace = self.block.pace is other.block.pace
        return same_pace and self.device is other.device and self is not other

    def hurry(self, now: float) -> None:
        """Put the job ahead of those that are merely due."""
        self.due = min(self.due, now - 8 * self.interval)

    def identify_first(self, now: float) -> None:
        """Have the device's identity read again: another pack may be answering."""
        if self.identity and self.identity.is_open:
            self.identity.on(Event.RECHECK)
            self.identity.hurry(now)


def make_jobs(devices: Iterable[Device], intervals: Intervals) -> dict[tuple[Device, Block], Job]:
    """Return the job behind each block of each device."""
    groups: dict[object, list[tuple[Device, Block]]] = {}
    for device in devices:
        for block in device.blocks:
            addresses = device.unit, block.table, block.address, block.size
            groups.setdefault(addresses, []).append((device, block))
    jobs: dict[tuple[Device, Block], Job] = {}
    for users in groups.values():
        users.sort(key=lambda user: user[1].borrowed)
        jobs |= dict.fromkeys(users, Job(users, intervals))
    relate(jobs)
    return jobs


def next_job(jobs: Iterable[Job], now: float, *, summary_first: bool) -> tuple[Job | None, float]:
    """Return the job to run now, or else the time when one falls due."""
    best, best_score, wake_at = None, -math.inf, math.inf
    for job in jobs:
        if job.due > now:
            if job.due < wake_at and job.eligible:
                wake_at = job.due
        else:
            score = job.score(now)
            if summary_first and job.block.pace is Pace.SUMMARY:
                score += 1e9
            if score > best_score and job.eligible:
                best, best_score = job, score
    return best, wake_at
