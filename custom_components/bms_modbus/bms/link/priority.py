"""Whose turn it is on the wire."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from enum import Enum
import heapq
from itertools import count
import math
from time import monotonic


class Priority(Enum):
    """How many seconds a request lets later, more urgent ones go first. None starves."""

    STOP = -math.inf
    WRITE = -60.0
    ALARM = 0.0
    READING = 0.5
    BACKGROUND = 1.0


class PriorityLock:
    """A lock that is handed on by urgency."""

    def __init__(self) -> None:
        self._taken = False
        self._order = count()
        self._waiting: list[tuple[float, int, asyncio.Future[None]]] = []

    @asynccontextmanager
    async def take(self, priority: Priority) -> AsyncIterator[None]:
        """Hold the wire."""
        await self.acquire(priority)
        try:
            yield
        finally:
            self.release()

    async def acquire(self, priority: Priority) -> None:
        """Wait for the wire."""
        if self._taken:
            turn = asyncio.get_running_loop().create_future()
            heapq.heappush(self._waiting, (monotonic() + priority.value, next(self._order), turn))
            try:
                await turn
            except asyncio.CancelledError:
                if not turn.cancelled():
                    self.release()
                raise
        self._taken = True

    def release(self) -> None:
        """Hand the wire on."""
        while self._waiting:
            turn = heapq.heappop(self._waiting)[2]
            if not turn.done():
                turn.set_result(None)
                return
        self._taken = False
