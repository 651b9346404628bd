"""A timeout that blames the device neither for a stalled event loop nor for a slow connect."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

STALL = 0.02


@asynccontextmanager
async def answer_within(
    seconds: float, has_begun: Callable[[], bool] = lambda: True
) -> AsyncIterator[None]:
    """Raise `TimeoutError` this long after `has_begun`, or twice as long if the loop stalled."""
    loop = asyncio.get_running_loop()
    timer: asyncio.TimerHandle | None = None
    async with asyncio.timeout(None) as timeout:

        def begin() -> None:
            nonlocal timer
            if has_begun():
                timer = loop.call_later(seconds, expire, loop.time() + seconds)
            else:
                timer = loop.call_later(STALL, begin)

        def expire(due: float) -> None:
            now = loop.time()
            timeout.reschedule(now + (seconds if now - due > STALL else 0))

        begin()
        try:
            yield
        finally:
            if timer is not None:
                timer.cancel()
