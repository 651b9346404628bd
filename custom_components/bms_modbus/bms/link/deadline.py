"""A timeout that blames the device neither for a stalled event loop nor for a slow connect."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from math import inf

STALL_SECONDS = 0.02  # a timer that is later than this was held up by a busy event loop


class Countdown:
    """Calls `expire` after `seconds`, or after twice as long if the event loop stalled.

    The time runs from when `has_begun` returns true or `begin` is called. If neither happens
    within `longest_wait`, it expires then.
    """

    def __init__(
        self,
        seconds: float,
        expire: Callable[[], object],
        has_begun: Callable[[], bool] | None = lambda: True,
        longest_wait: float | None = None,
    ) -> None:
        self._seconds = seconds
        self.expire = expire
        self._has_begun = has_begun
        self._loop = asyncio.get_running_loop()
        self._wait_until = inf if longest_wait is None else self._loop.time() + longest_wait
        self._due: float | None = None
        self._stalled = False
        self._check()

    def begin(self) -> None:
        """Count from now. The timer is never set further ahead than that, so it can stay."""
        self._due = self._loop.time() + self._seconds

    def cancel(self) -> None:
        """Never expire."""
        self._timer.cancel()

    def _check(self) -> None:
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
        self._timer = self._loop.call_at(when, self._check if when > now else self.expire)


@asynccontextmanager
async def answer_within(
    seconds: float, has_begun: Callable[[], bool] | None, longest_wait: float
) -> AsyncIterator[Countdown]:
    """Raise `TimeoutError` when the yielded `Countdown` expires."""
    async with asyncio.timeout(None) as timeout:

        def expire() -> None:
            if not timeout.expired():
                timeout.reschedule(0)

        countdown = Countdown(seconds, expire, has_begun, longest_wait)
        try:
            yield countdown
        finally:
            countdown.cancel()
