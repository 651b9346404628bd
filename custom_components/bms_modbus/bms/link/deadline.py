"""A timeout that blames the device neither for a stalled event loop nor for a slow connect."""

import asyncio
from collections.abc import Callable
from math import inf
from typing import Any

STALL_SECONDS = 0.02  # a timer that is later than this was held up by a busy event loop


class Countdown:
    """Calls `expire` when the time has run out. Every request has one, so it takes one timer."""

    def __init__(
        self,
        seconds: float,
        expire: Callable[[], object],
        has_begun: Callable[[], bool] | None = lambda: True,
        longest_wait: float | None = None,
    ) -> None:
        """See `answer_within`."""
        self._seconds = seconds
        self._expire = expire
        self._has_begun = has_begun
        self._loop = asyncio.get_running_loop()
        self._wait_until = inf if longest_wait is None else self._loop.time() + longest_wait
        self._due: float | None = None
        self._stalled = False
        self._look()

    def begin(self) -> None:
        """Count from now. The timer is never set further ahead than that, so it can stay."""
        self._due = self._loop.time() + self._seconds

    def cancel(self) -> None:
        """Never expire."""
        self._timer.cancel()

    def _look(self) -> None:
        if self._due is None and self._has_begun and self._has_begun():
            self.begin()
        now = self._loop.time()
        if self._due is None:
            when = min(
                now + (STALL_SECONDS if self._has_begun else self._seconds), self._wait_until
            )
        elif now - self._due > STALL_SECONDS and not self._stalled:
            # The answer may be waiting unread behind whatever held the loop up.
            self._stalled = True
            when = self._due = now + self._seconds
        else:
            when = self._due
        self._timer = self._loop.call_at(when, self._look if when > now else self._expire)


class Deadline:
    """A `Countdown` that interrupts the present task."""

    def __init__(
        self, seconds: float, has_begun: Callable[[], bool] | None, longest_wait: float | None
    ) -> None:
        """See `answer_within`."""
        self.aborted = False
        self._seconds, self._has_begun, self._longest_wait = seconds, has_begun, longest_wait
        self._timeout = asyncio.Timeout(None)

    async def __aenter__(self) -> Callable[[], None]:
        """Return the function that starts the time."""
        await self._timeout.__aenter__()
        self._countdown = Countdown(self._seconds, self._end, self._has_begun, self._longest_wait)
        return self._countdown.begin

    async def __aexit__(self, *raised: Any) -> None:
        """Raise `TimeoutError` if the time ran out."""
        self._countdown.cancel()
        del self._countdown  # it refers back, and would be left to the garbage collector
        await self._timeout.__aexit__(*raised)

    def abort(self) -> None:
        """Run out now."""
        self.aborted = True
        self._end()

    def _end(self) -> None:
        if not self._timeout.expired():
            self._timeout.reschedule(0)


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
