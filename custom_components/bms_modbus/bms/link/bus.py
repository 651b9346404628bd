"""One wire or socket: turns, gaps, late-reply protection and back-off for all who use it."""

import asyncio
from collections import Counter, defaultdict
from copy import copy
from time import monotonic
from typing import Protocol

from .errors import (
    CannotConnectError,
    ContestedError,
    GarbledError,
    LinkError,
    NoReplyError,
    RefusedError,
)
from .request import Request
from .turns import Turns, Urgency
from .unit import DOWN_AFTER, UnitState
from .watch import Watch

LOCK_PAUSES = 0.05, 0.1, 0.3
RESET_EVERY = 30  # timeouts
FRAME_OVERHEAD = 13  # bytes of a request, and around an answer's data


class Line(Protocol):
    """Carries one request at a time."""

    watch: Watch
    connections: int
    """How often the line has been opened."""

    async def exchange(self, request: Request, patience: float) -> list[int]:
        """Send once and return the answer, connecting first if need be."""

    async def reset(self) -> None:
        """Drop the connection."""

    async def close(self) -> None:
        """Let go of the port."""


class Bus:
    """Shared by every entry and flow that uses the same port or address."""

    def __init__(
        self,
        line: Line,
        *,
        baudrate: int | None = None,
        units: defaultdict[int, UnitState] | None = None,
    ) -> None:
        """Wrap a line. `baudrate` is None for a socket; `units` may outlive the bus."""
        self.line = line
        self.units = defaultdict(UnitState) if units is None else units
        self.statistics: Counter[str] = Counter()
        self._byte_time = 10 / baudrate if baudrate else 0.0
        self._turns = Turns()
        self._finished_at = self._hold_until = self._reset_at = 0.0
        self._failures = 0

    async def exchange(
        self, request: Request, urgency: Urgency, *, patience: float, gap: float, insist: bool
    ) -> list[int]:
        """Take a turn and ask. A unit that is down is spared, unless the caller insists."""
        unit = self.units[request.unit]
        async with self._turns.take(urgency):
            if unit.down and unit.error and not insist and monotonic() < unit.retry_at:
                raise copy(unit.error)
            started = monotonic()
            try:
                if fence := unit.fence_before(request):
                    self.statistics["fences"] += 1
                    await self._send(fence, unit, patience, gap)
                    unit.answered(fence, is_fence=True)
                values = await self._send(request, unit, patience, gap)
            except (NoReplyError, CannotConnectError, ContestedError, RefusedError) as error:
                self.statistics[error.reason] += 1
                # Values must not stay up through several connects that each take this long.
                if (
                    isinstance(error, CannotConnectError)
                    and monotonic() - started > DOWN_AFTER * patience
                ):
                    unit.failures = max(unit.failures, DOWN_AFTER - 1)
                if isinstance(error, RefusedError) and not error.busy:
                    unit.failures = self._failures = 0
                else:
                    await self._failed(unit, error, patience)
                raise
            unit.answered(request, is_fence=False)
            return values

    async def _send(
        self, request: Request, unit: UnitState, patience: float, gap: float
    ) -> list[int]:
        # Frames are set apart by 3.5 characters of silence at the least.
        gap = max(gap, 4 * self._byte_time)
        if (wait := max(self._finished_at + gap, self._hold_until) - monotonic()) > 0:
            await asyncio.sleep(wait)
        wire_bytes = FRAME_OVERHEAD + request.reply_bytes + 2 * len(request.values)
        allowed = patience + wire_bytes * self._byte_time
        deadline = monotonic() + allowed
        self.statistics["writes" if request.is_write else "reads"] += 1
        try:
            values = await self._ask(request, allowed)
        except RefusedError as error:
            if not unit.in_debt:
                raise
            unit.refused_in_debt(request)
            self._hold_until = deadline
            raise GarbledError(f"{error}, which may belong to an earlier request") from error
        except (NoReplyError, asyncio.CancelledError) as error:
            unit.owes(request, patience)
            if isinstance(error, GarbledError):
                self._hold_until = deadline  # the real answer may still be on its way
            raise
        finally:
            self._finished_at = monotonic()
        self._failures = 0
        return values

    async def _ask(self, request: Request, allowed: float) -> list[int]:
        """A port that was closed a moment ago keeps its lock a little longer."""
        for pause in LOCK_PAUSES:
            try:
                return await self.line.exchange(request, allowed)
            except CannotConnectError as error:
                if error.reason != "port_busy":
                    raise
            await asyncio.sleep(pause)
        return await self.line.exchange(request, allowed)

    async def _failed(self, unit: UnitState, error: LinkError, patience: float) -> None:
        unit.failed(copy(error), patience)
        self._failures += 1
        # A gateway can keep a socket open that leads nowhere any more.
        if (
            not self._byte_time
            and isinstance(error, NoReplyError)
            and unit.down
            and self._failures >= DOWN_AFTER
            and monotonic() >= self._reset_at
        ):
            self._reset_at = monotonic() + RESET_EVERY * patience
            self.statistics["resets"] += 1
            await self.line.reset()
