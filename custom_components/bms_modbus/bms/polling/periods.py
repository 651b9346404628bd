"""The paces that a line achieves, and those that it can be expected to. No I/O, and no clock."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from statistics import fmean

from ..link import Request
from ..model.blocks import Pace
from ..model.config import Intervals
from ..model.device import Device
from .belief import State
from .jobs import Job, make_jobs
from .scheduler import ALARMS, READINGS, SETTINGS, SUMMARY_SHARE, Queue, shares

ALARM_PERIOD, READING_PERIOD = "alarm_period", "reading_period"
_KEYS = {Pace.SUMMARY: ALARM_PERIOD, Pace.ALARM: ALARM_PERIOD, Pace.READING: READING_PERIOD}
_LAST_WAITS = 10
"""A block's period is the mean of its last waits but the longest, which one lost reply makes."""
_SIGNIFICANT_SHARE = 0.15


class Periods:
    """How many seconds lie between two reads, for the slowest block of alarms and of readings."""

    def __init__(self, jobs: Iterable[Job], refresh_seconds: float) -> None:
        """Start with nothing measured."""
        self.values: dict[str, float] = {}
        self._waits: dict[Job, deque[float]] = {
            job: deque(maxlen=_LAST_WAITS) for job in jobs if job.block.pace in _KEYS
        }
        self._refresh_seconds, self._refresh_at = refresh_seconds, 0.0

    def take(self, job: Job, seconds: float) -> None:
        """Take the time from one read of a block to the next."""
        if job in self._waits:
            self._waits[job].append(seconds)

    def refresh(self, now: float) -> set[str]:
        """Work out `values` now and then. Return the keys that moved enough to be recorded."""
        if now < self._refresh_at:
            return set()
        self._refresh_at = now + self._refresh_seconds
        slowest: defaultdict[str, float] = defaultdict(float)
        for job, waits in self._waits.items():
            # A block that has failed shows as unavailable, and says nothing of the line.
            if waits and job.state is State.BELIEVED:
                key = _KEYS[job.block.pace]
                slowest[key] = max(slowest[key], fmean(sorted(waits)[:-1] or waits))
        moved = {
            key: round(seconds, 1)
            for key, seconds in slowest.items()
            if abs(round(seconds, 1) - self.values.get(key, 0)) > _SIGNIFICANT_SHARE * seconds
        }
        self.values |= moved
        return set(moved)


def period_keys(whole: Device) -> list[str]:
    """Return the periods that a device and its parts have. A map may have no alarms."""
    paces = {block.pace for device in (whole, *whole.children) for block in device.blocks}
    return list(dict.fromkeys(key for pace, key in _KEYS.items() if pace in paces))


def expected_periods(
    devices: Iterable[Device], intervals: Intervals, seconds_for: Callable[[Request], float]
) -> dict[str, float]:
    """Work out the periods from the time that each request takes."""
    rounds: defaultdict[Pace, float] = defaultdict(float)
    needs: defaultdict[Queue, float] = defaultdict(float)
    for job in set(make_jobs(devices, intervals).values()):
        if job.leader is None and job.usual_queue is not SETTINGS:
            unit, function = job.device.unit, job.block.table.function
            requests = (Request(unit, function, span.start, len(span)) for span in job.plan.spans)
            seconds = sum(map(seconds_for, requests))
            rounds[job.block.pace] += seconds
            needs[job.usual_queue] += seconds / job.interval
    gets = _divide(needs)
    slower = {queue: needs[queue] / share for queue, share in gets.items()}
    alarms = intervals.alarms * slower.get(ALARMS, 1)
    # Summaries go out of turn, so they are quicker than the rest of a queue that is behind.
    summaries = max(intervals.alarms, rounds[Pace.SUMMARY] / SUMMARY_SHARE)
    if summaries < alarms:
        left = gets[ALARMS] - rounds[Pace.SUMMARY] / summaries
        alarms = max(summaries, rounds[Pace.ALARM] / left)
    # Readings that are served with the alarms come no oftener than those.
    readings = intervals.readings * slower[READINGS] if READINGS in slower else alarms
    return {ALARM_PERIOD: alarms, READING_PERIOD: max(intervals.readings, readings)}


def _divide(needs: Mapping[Queue, float]) -> dict[Queue, float]:
    """Take the part of the line that each queue needs to be on time, and return what it gets."""
    gets: dict[Queue, float] = {}
    share = shares(needs)
    # The queue that needs least of its share comes first, and leaves the rest to the others.
    for queue in sorted(needs, key=lambda queue: needs[queue] / share[queue]):
        others = sum(share[each] for each in needs.keys() - gets.keys())
        gets[queue] = min(needs[queue], (1 - sum(gets.values())) * share[queue] / others)
    return gets
