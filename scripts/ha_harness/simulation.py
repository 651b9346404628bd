"""A simulated battery served from a background thread, for callers that are not async."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from bms_simulator import Model, Simulator


@contextmanager
def simulate[M: Model](
    model: M, transport: str = "tcp", *, speed: float = 0, **options: Any
) -> Iterator[Simulator[M]]:
    """Serve `model`, letting `speed` seconds pass for it each second."""
    ready: Future[Simulator[M]] = Future()
    stop: Future[None] = Future()

    async def serve() -> None:
        stopped = asyncio.wrap_future(stop)
        async with Simulator(model, transport, **options) as simulator:
            ready.set_result(simulator)
            while not stopped.done():
                await asyncio.wait([stopped], timeout=1)
                if speed:
                    simulator.model.tick(speed)

    with ThreadPoolExecutor(1) as pool:
        serving = pool.submit(asyncio.run, serve())
        try:
            either: list[Future[Any]] = [ready, serving]
            wait(either, return_when="FIRST_COMPLETED")
            if serving.done():
                serving.result()
            yield ready.result()
        finally:
            stop.set_result(None)
        serving.result()
