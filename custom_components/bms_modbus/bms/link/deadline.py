"""A timeout that does not blame the device for time the event loop was held up."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

STALL = 0.02


@asynccontextmanager
async def answer_within(seconds: float) -> AsyncIterator[None]:
    """Raise `TimeoutError` after this long, or twice as long if the loop was stalled."""
    loop = asyncio.get_running_loop()
    due = loop.time() + seconds
    async with asyncio.timeout(None) as timeout:

        def expire() -> None:
            now = loop.time()
            timeout.reschedule(now + (seconds if now - due > STALL else 0))

        timer = loop.call_at(due, expire)
        try:
            yield
        finally:
            timer.cancel()
