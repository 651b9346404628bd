"""One config entry's access to a bus, with its timing and permissions."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass
from time import monotonic

from .bus import Bus
from .errors import ForbiddenError, NoReplyError, RefusedError
from .priority import Priority
from .request import Request, Table


@dataclass(frozen=True)
class Link:
    """Every request passes through here, which enforces `may_send` and `may_write`."""

    bus: Bus
    timeout: float = 1.0
    gap: float = 0.0
    may_send: bool = True
    may_write: bool = False
    reply_unit: Callable[[int], int] | None = None
    """Gives the unit ID that a unit answers with."""
    pause: float = 0.0
    """Seconds to leave the line to others before each request. A `gap` keeps it silent."""
    throttle: Callable[[Priority], AbstractAsyncContextManager[object]] = nullcontext
    """Held during each request."""

    async def exchange(
        self, request: Request, priority: Priority, *, force: bool = False
    ) -> list[int]:
        """Send a request, once.

        For a write, `NoReplyError` means that it may have gone out, `RefusedError` that the device
        answered so, and any other `LinkError` that it did not go out.
        """
        if not self.may_send or (request.is_write and not self.may_write):
            raise ForbiddenError("this entry may not send that")
        if self.reply_unit and (reply_unit := self.reply_unit(request.unit)) != request.unit:
            request = request._replace(reply_unit=reply_unit)
        if self.pause:
            await asyncio.sleep(self.pause)
        async with self.throttle(priority):
            return await self.bus.exchange(
                request, priority, reply_timeout=self.timeout, gap=self.gap, force=force
            )

    def seconds_on_line(self, began: float) -> float:
        """Return how long the request that has just ended took, without its wait for the line."""
        return monotonic() - max(began, self.bus.connection.detector.asked_at - self.gap)

    async def read(
        self,
        unit: int,
        table: Table,
        address: int,
        size: int,
        *,
        tries: int = 3,
        priority: Priority = Priority.BACKGROUND,
    ) -> list[int]:
        """Read now, even from a unit that is down, and try again if the answer is lost."""
        request = Request(unit, table.function, address, size)
        for _ in range(tries - 1):
            try:
                return await self.exchange(request, priority, force=True)
            except NoReplyError:
                continue
            except RefusedError as error:
                if not error.busy:
                    raise
        return await self.exchange(request, priority, force=True)

    async def read_optional(
        self, unit: int, table: Table, address: int, size: int, *, tries: int = 3
    ) -> list[int] | None:
        """Read something a device may not have; None if it refuses or stays silent."""
        try:
            return await self.read(unit, table, address, size, tries=tries)
        except NoReplyError, RefusedError:
            return None
