"""Chooses the next block to read on a line that may be too slow for all. No I/O, and no clock.

Blocks that are due wait in queues, each in the order in which they fell due. The queues share the
line's time: each request is charged to its queue, and the queue that has had least of its share
goes next. So what one queue leaves unused goes to the others, and none starves.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
import math
from typing import NamedTuple, Protocol


class Queue(IntEnum):
    """The queues of due blocks, the most urgent first."""

    ALARMS = 0
    READINGS = 1
    CELLS = 2
    SETTINGS = 3
    RETRIES = 4
    """Blocks that have stopped answering. Each try may hold the line for a whole timeout."""


ALARMS, READINGS, CELLS, SETTINGS, RETRIES = Queue

# Settings change least, so they have only a part of the sixth that they share with the cells.
# Some boards return their cells among their readings, which then have the other part.
_SHARES = {ALARMS: 1 / 2, READINGS: 1 / 3, CELLS: 1 / 6, RETRIES: 1 / 6}
_SHARES_WITH_SETTINGS = _SHARES | {CELLS: 1 / 8, SETTINGS: 1 / 24}
_SHARES_WITHOUT_CELLS = _SHARES | {READINGS: 2 / 5, SETTINGS: 1 / 12}

SUMMARY_SHARE = 1 / 4
"""A system's summary and fire go out of turn, for up to half of the alarms' share."""
_SUMMARY_SPACING_IN_REQUESTS = 1 / SUMMARY_SHARE - 0.5  # to the nearest whole request
# Urgent reads may come in a burst, but alarms that flap must not starve the other readings.
_URGENT_SHARE, _URGENT_WINDOW_SECONDS = 1 / 4, 10
_LOAD_WINDOW_SECONDS = 10
_BUSY_LOAD, _FULL_LOAD = 0.5, 0.9


class Task(Protocol):
    """A block, as the scheduler sees it. Times are in seconds."""

    due: float
    is_urgent: bool
    """Whether it goes first in the time that is not the alarms'."""

    @property
    def interval(self) -> float:
        """Its polling interval."""

    @property
    def is_summary(self) -> bool:
        """Whether it may go out of turn."""

    @property
    def queue(self) -> Queue:
        """The queue that it waits in when it is due."""

    @property
    def needs_turn(self) -> bool:
        """Whether it needs a request of its own."""

    @property
    def is_unread(self) -> bool:
        """Whether it has not been asked for since the load, or since an outage."""


class _Turn(NamedTuple):
    queue: Queue
    share: float
    is_summary: bool
    is_urgent: bool = False


class Scheduler[T: Task]:
    """Ask `choose` for a task, make one request for it, and `charge` the time that took."""

    def __init__(self, tasks: Sequence[T]) -> None:
        """Of tasks that became due together, the earlier in `tasks` goes first."""
        self._tasks = tasks
        self._used: defaultdict[Queue, float] = defaultdict(float)
        """Each queue's seconds over its share, counted from the least of those that wait."""
        self._turn: _Turn | None = None
        self._summaries_from = self._urgent_paid_at = -math.inf
        self._settings_queue = SETTINGS
        self._load = 0.0
        """The fraction of recent time that requests have taken."""
        self._began = self._ended = 0.0

    def choose(self, now: float) -> T | None:
        """Return the task to make a request for, if any is due."""
        self._began = now
        due = [task for task in self._tasks if task.due <= now and task.needs_turn]
        if len(due) < 2:  # nobody waits, so there is nothing to share
            self._used.clear()
            self._turn = None
            return due[0] if due else None
        queues = self._queues(due, now)
        queue = min(sorted(queues), key=self._used.__getitem__)
        # A queue that had nothing due builds up no credit.
        least = self._used[queue]
        for each, used in self._used.items():
            self._used[each] = max(used - least, 0)
        summaries = [task for task in queues.get(ALARMS, ()) if task.is_summary]
        if is_summary := bool(summaries) and now >= self._summaries_from:
            queue, queues[ALARMS] = ALARMS, summaries
        if queue is not ALARMS and self._urgent_paid_at < now + _URGENT_WINDOW_SECONDS:
            for task in due:
                if task.is_urgent:
                    self._turn = _Turn(queue, 1, is_summary=False, is_urgent=True)
                    return task
        self._turn = _Turn(queue, shares(queues)[queue], is_summary)
        return min(queues[queue], key=lambda task: task.due)

    def charge(self, seconds: float, *, answered: bool) -> None:
        """Charge the duration of the last chosen request to its queue."""
        ended = self._began + seconds
        fading = math.exp(-max(ended - self._ended, 0) / _LOAD_WINDOW_SECONDS)
        self._load, self._ended = self._load * fading + seconds / _LOAD_WINDOW_SECONDS, ended
        if self._turn is None:
            return
        queue, share, is_summary, is_urgent = self._turn
        if is_urgent:
            self._urgent_paid_at = max(self._urgent_paid_at, self._began) + seconds / _URGENT_SHARE
            self.charge_action(seconds)
            return
        if is_summary:
            self._summaries_from = self._began + _SUMMARY_SPACING_IN_REQUESTS * seconds
        # A lost reply is not its queue's fault. If the alarms paid for it, they would wait twice.
        if answered or queue is RETRIES:
            self._used[queue] += seconds / share

    def charge_action(self, seconds: float) -> None:
        """Charge an action's request to the queues that share the other half of the line."""
        for queue in Queue:
            if queue is not ALARMS:
                self._used[queue] += seconds / (1 - _SHARES[ALARMS])

    @property
    def is_busy(self) -> bool:
        """Whether the line is more than half used, but still has time to spare."""
        return _BUSY_LOAD < self._load < _FULL_LOAD

    @property
    def is_full(self) -> bool:
        """Whether the line has no time to spare."""
        return self._load >= _FULL_LOAD

    def next_due(self) -> float:
        """Return when `choose` will next have a task."""
        return min((task.due for task in self._tasks if task.needs_turn), default=math.inf)

    def _queues(self, due: list[T], now: float) -> dict[Queue, list[T]]:
        """After a load or an outage, a queue waits until those above it have been read once."""
        queues: dict[Queue, list[T]] = {}
        lowest = RETRIES
        for task in due:
            queues.setdefault(queue := self._queue_of(task, now), []).append(task)
            lowest = min(lowest, queue) if task.is_unread else lowest
        return {queue: each for queue, each in queues.items() if not lowest < queue < RETRIES}

    def _queue_of(self, task: T, now: float) -> Queue:
        """Settings that cannot all be read within their interval take turns with the cells."""
        if (queue := task.queue) is not SETTINGS:
            return queue
        if task.is_unread and now > task.due + task.interval:
            self._settings_queue = CELLS
        return self._settings_queue


def shares(waiting: Collection[Queue]) -> Mapping[Queue, float]:
    """Return the share of each queue. Those that wait divide the line in these proportions."""
    if CELLS not in waiting:
        return _SHARES_WITHOUT_CELLS
    return _SHARES_WITH_SETTINGS if SETTINGS in waiting else _SHARES
