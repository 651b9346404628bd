"""A timeout that blames the device neither for a stalled event loop nor for a slow connect."""

import asyncio
from collections.abc import Callable
from typing import Any

STALL = 0.02


class Deadline:
    """Every request has one, so it keeps to a single timer."""

    def __init__(
        self, seconds: float, has_begun: Callable[[], bool] | None, longest_wait: float | None
    ) -> None:
        """See `answer_within`."""
        self.aborted = False
        self._seconds = seconds
        self._has_begun = has_begun
        self._loop = asyncio.get_running_loop()
        self._wait_until = None if longest_wait is None else self._loop.time() + longest_wait
        self._timeout = asyncio.Timeout(None)
        self._timer: asyncio.TimerHandle | None = None

    async def __aenter__(self) -> Callable[[], None]:
        """Return the function that starts the time."""
        await self._timeout.__aenter__()
        self._look()
        return self._begin

    async def __aexit__(self, *raised: Any) -> None:
        """Raise `TimeoutError` if the time ran out."""
        if self._timer is not None:
            self._timer.cancel()
        await self._timeout.__aexit__(*raised)

    def abort(self) -> None:
        """Run out now."""
        self.aborted = True
        self._end_in(0)

    def _look(self) -> None:
        now, until = self._loop.time(), self._wait_until
        if self._has_begun and self._has_begun():
            self._begin()
        elif until is not None and now >= until:
            self._end_in(0)
        elif (when := now + STALL if self._has_begun else until) is not None:
            self._timer = self._loop.call_at(when, self._look)

    def _begin(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        due = self._loop.time() + self._seconds
        self._timer = self._loop.call_at(due, self._expire, due)

    def _expire(self, due: float) -> None:
        self._end_in(self._seconds if self._loop.time() - due > STALL else 0)

    def _end_in(self, seconds: float) -> None:
        if not self._timeout.expired():
            self._timeout.reschedule(self._loop.time() + seconds)


def answer_within(
    seconds: float,
    has_begun: Callable[[], bool] | None = lambda: True,
    longest_wait: float | None = None,
) -> Deadline:
    """Raise `TimeoutError` after this long, or twice as long if the loop stalled.

    The time runs from when `has_begun`, or from when the yielded function is called, which is
    waited for no longer than `longest_wait`.
    """
    return Deadline(seconds, has_begun, longest_wait)
