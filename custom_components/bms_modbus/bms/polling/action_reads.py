"""Limits the share of the line that actions' reads can use."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from time import monotonic

from ..link import Link, Priority
from ..link.priority import PriorityLock
from .jobs import Job
from .scheduler import Scheduler

_PAUSE_IN_REQUESTS = 2  # so actions get a third of a full line at most


class ActionThrottle:
    """Sends the requests of actions one at a time, in the time that is not the alarms'."""

    def __init__(self, link: Link, scheduler: Scheduler[Job]) -> None:
        self._link = link
        self._scheduler = scheduler
        self._lock = PriorityLock()
        self._next_at = 0.0

    @asynccontextmanager
    async def turn(self, priority: Priority) -> AsyncIterator[None]:
        """Wait until an action may make one request. On an idle line that is at once."""
        async with self._lock.hold(priority):
            if self._scheduler.next_due() <= monotonic():
                await asyncio.sleep(self._next_at - monotonic())
            began = monotonic()
            try:
                yield
            finally:
                seconds = self._link.seconds_on_line(began)
                self._scheduler.charge_action(seconds)
                self._next_at = monotonic() + _PAUSE_IN_REQUESTS * seconds
