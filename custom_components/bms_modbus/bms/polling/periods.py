"""Measured and predicted polling periods. No I/O, and no clock."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence

from ..catalog.periods import ALARM_PERIOD, READING_PERIOD
from ..link import Request
from ..model.blocks import PollGroup
from ..model.config import Intervals
from ..model.device import MAIN, Device
from .belief import State
from .jobs import Job, make_jobs
from .scheduler import ALARMS, READINGS, SETTINGS, SUMMARY_SHARE, Queue, shares

_KEYS = {
    PollGroup.SUMMARY: ALARM_PERIOD,
    PollGroup.ALARM: ALARM_PERIOD,
    PollGroup.READING: READING_PERIOD,
}
_MIN_SECONDS = 0.001
_LAST_WAITS = 10
"""A block's period is the mean of its last waits but the longest, which one lost reply makes."""
_SIGNIFICANT_SHARE, _SIGNIFICANT_SECONDS = 0.15, 0.4
_REFRESH_IN_ALARM_INTERVALS = 4
_LASTING_IN_ALARM_INTERVALS = 15
"""How long a change must last to be shown, so that a brief delay is not recorded."""


class Periods:
    """How many seconds lie between two reads, for the slowest block of alarms and of readings."""

    def __init__(self, jobs: Sequence[Job], intervals: Intervals) -> None:
        self.values: dict[str, float] = {}
        self._jobs, self._intervals = jobs, intervals
        self._waits: dict[Job, deque[float]] = {
            job: deque(maxlen=_LAST_WAITS) for job in jobs if job.block.group in _KEYS
        }
        self._refresh_at = 0.0
        self._off_since: dict[str, float] = {}

    def begin(self, request_seconds: float) -> set[str]:
        """Estimate `values` from the first request's duration, and return their keys."""
        expected = _expected(
            self._jobs, self._intervals, lambda _: max(request_seconds, _MIN_SECONDS)
        )
        self.values = {key: round(seconds, 1) for key, seconds in expected.items()}
        return set(self.values)

    def record(self, job: Job, seconds: float) -> None:
        """Record the time from one read of a block to the next."""
        if job in self._waits:
            self._waits[job].append(seconds)

    def refresh(self, now: float) -> set[str]:
        """Recalculate `values` periodically. Return the keys that have changed for good."""
        if now < self._refresh_at:
            return set()
        self._refresh_at = now + _REFRESH_IN_ALARM_INTERVALS * self._intervals.alarms
        slowest: defaultdict[str, float] = defaultdict(float)
        for job, waits in self._waits.items():
            # A block that has failed shows as unavailable, and says nothing of the line.
            if len(waits) > 1 and job.state is State.BELIEVED:
                key = _KEYS[job.block.group]
                slowest[key] = max(slowest[key], (sum(waits) - max(waits)) / (len(waits) - 1))
        self._off_since = {
            key: self._off_since.get(key, now)
            for key, seconds in slowest.items()
            if abs(seconds - self.values.get(key, 0))
            > max(_SIGNIFICANT_SHARE * seconds, _SIGNIFICANT_SECONDS)
        }
        lasting = _LASTING_IN_ALARM_INTERVALS * self._intervals.alarms
        moved = {key for key, since in self._off_since.items() if now - since >= lasting}
        self.values |= {key: round(slowest[key], 1) for key in moved}
        return moved


def period_keys(device: Device) -> list[str]:
    """Return the keys of the entry's period sensors, if this device has them.

    The parent has them, but a lone device keeps them, and their history, when it becomes a
    part. A map without alarms has no alarm period.
    """
    root = device.parent or device
    family = root, *root.children
    if device is not next((each for each in family if each.id == MAIN), root):
        return []
    groups = {block.group for each in family for block in each.blocks}
    return list(dict.fromkeys(key for group, key in _KEYS.items() if group in groups))


def expected_periods(
    devices: Iterable[Device], intervals: Intervals, seconds_for: Callable[[Request], float]
) -> dict[str, float]:
    """Predict the periods from the time that each request takes."""
    return _expected(set(make_jobs(devices, intervals).values()), intervals, seconds_for)


def _expected(
    jobs: Iterable[Job], intervals: Intervals, seconds_for: Callable[[Request], float]
) -> dict[str, float]:
    rounds: defaultdict[PollGroup, float] = defaultdict(float)
    needs: defaultdict[Queue, float] = defaultdict(float)
    for job in jobs:
        if job.leader is None and job.usual_queue is not SETTINGS:
            unit, function = job.device.unit, job.block.table.function
            requests = (Request(unit, function, span.start, len(span)) for span in job.plan.spans)
            seconds = sum(map(seconds_for, requests))
            rounds[job.block.group] += seconds
            needs[job.usual_queue] += seconds / job.interval
    gets = _divide(needs)
    slower = {queue: needs[queue] / share for queue, share in gets.items()}
    alarms = intervals.alarms * slower.get(ALARMS, 1)
    # Summaries go out of turn, so they are quicker than the rest of a queue that is behind.
    summaries = max(intervals.alarms, rounds[PollGroup.SUMMARY] / SUMMARY_SHARE)
    if summaries < alarms:
        left = gets[ALARMS] - rounds[PollGroup.SUMMARY] / summaries
        alarms = max(summaries, rounds[PollGroup.ALARM] / left)
    # Readings that share the alarms' request come no more often than the alarms.
    readings = intervals.readings * slower[READINGS] if READINGS in slower else alarms
    return {ALARM_PERIOD: alarms, READING_PERIOD: max(intervals.readings, readings)}


def _divide(needs: Mapping[Queue, float]) -> dict[Queue, float]:
    """Given the share of the line that each queue needs, return the share that it gets."""
    gets: dict[Queue, float] = {}
    share = shares(needs)
    # The queue that needs least of its share comes first, and leaves the rest to the others.
    for queue in sorted(needs, key=lambda queue: needs[queue] / share[queue]):
        others = sum(share[each] for each in needs.keys() - gets.keys())
        gets[queue] = min(needs[queue], (1 - sum(gets.values())) * share[queue] / others)
    return gets
