"""A timeout that blames the device neither for a stalled event loop nor for a slow connect."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

STALL = 0.02


@asynccontextmanager
async def answer_within(
    seconds: float, has_begun: Callable[[], bool] | None = lambda: True
) -> AsyncIterator[Callable[[], None]]:
    """Raise `TimeoutError` after this long, or twice as long if the loop stalled.

    The time runs from when `has_begun`, or from when the yielded function is called.
    """
    loop = asyncio.get_running_loop()
    timer: asyncio.TimerHandle | None = None
    async with asyncio.timeout(None) as timeout:

        def begin() -> None:
            nonlocal timer
            if timer is not None:
                timer.cancel()
            timer = loop.call_later(seconds, expire, loop.time() + seconds)

        def look() -> None:
            nonlocal timer
            if has_begun and has_begun():
                begin()
            elif has_begun:
                timer = loop.call_later(STALL, look)

        def expire(due: float) -> None:
            now = loop.time()
            timeout.reschedule(now + (seconds if now - due > STALL else 0))

        look()
        try:
            yield begin
        finally:
            if timer is not None:
                timer.cancel()
