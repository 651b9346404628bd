"""The order in which waiting requests get the line."""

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
    """A lock that goes to the most urgent waiter."""

    def __init__(self) -> None:
        self._locked = False
        self._order = count()
        self._waiting: list[tuple[float, int, asyncio.Future[None]]] = []

    @asynccontextmanager
    async def hold(self, priority: Priority) -> AsyncIterator[None]:
        """Wait for the lock, and hold it."""
        if self._locked:
            turn = asyncio.get_running_loop().create_future()
            heapq.heappush(self._waiting, (monotonic() + priority.value, next(self._order), turn))
            try:
                await turn
            except asyncio.CancelledError:
                if not turn.cancelled():
                    self._release()
                raise
        self._locked = True
        try:
            yield
        finally:
            self._release()

    def _release(self) -> None:
        while self._waiting:
            turn = heapq.heappop(self._waiting)[2]
            if not turn.done():
                turn.set_result(None)
                return
        self._locked = False
