"""Serialises the requests on one line, and guards against late answers and silent units."""

import asyncio
from collections import Counter, defaultdict
from copy import copy
from functools import partial
import logging
from time import monotonic
from typing import Protocol

from .confirming import Confirmer
from .errors import (
    CannotConnectError,
    GarbledError,
    LinkError,
    NoReplyError,
    NotSentError,
    RefusedError,
    SecondMasterError,
)
from .priority import Priority, PriorityLock
from .request import Request
from .second_master import SecondMasterDetector
from .unit import DOWN_AFTER_FAILURES, UnitState

_LOGGER = logging.getLogger(__name__)

LOCKED_PORT_PAUSES_SECONDS = 0.05, 0.1, 0.3
RESET_EVERY_TIMEOUTS = 30
FRAME_OVERHEAD_BYTES = 13  # a read request, and what surrounds its answer's data


class Connection(Protocol):
    """Carries one request at a time."""

    detector: SecondMasterDetector
    connect_count: int
    """How often the line has been opened."""

    async def exchange(self, request: Request, reply_timeout: float) -> list[int]:
        """Send once and return the answer, connecting first if need be."""

    async def reset(self) -> None:
        """Drop the connection."""

    async def close(self) -> None:
        """Release the port."""


class Bus:
    """Shared by every entry and flow that uses the same port or address."""

    def __init__(
        self,
        connection: Connection,
        *,
        baudrate: int | None = None,
        units: defaultdict[int, UnitState] | None = None,
        remote: bool = False,
    ) -> None:
        """`units` may outlive the bus.

        `baudrate` is None for a socket, and `remote` marks a serial port across a network.
        """
        self.connection = connection
        self.units = defaultdict(UnitState) if units is None else units
        self.statistics: Counter[str] = Counter()
        self._byte_time = 10 / baudrate if baudrate else 0.0
        self._remote = remote or not baudrate
        self._lock = PriorityLock()
        self._confirmer = (
            Confirmer(connection.detector) if connection.detector.swaps_answers else None
        )
        self._finished_at = self._hold_until = self._reset_at = 0.0
        self._failures = 0

    async def exchange(
        self,
        request: Request,
        priority: Priority,
        *,
        reply_timeout: float,
        gap: float,
        force: bool,
    ) -> list[int]:
        """Wait for the line and send. A unit that is down is backed off, unless `force`."""
        unit, is_write = self.units[request.unit], request.is_write
        may_skip = not force and priority is not Priority.STOP
        async with self._lock.hold(priority):
            if may_skip and unit.down and unit.error and monotonic() < unit.retry_at:
                raise NotSentError(str(unit.error)) if is_write else copy(unit.error)
            started, is_unsent_write = monotonic(), is_write
            try:
                if is_write:
                    # A stop waits for no fence. Its acknowledgement may then be a late one, which
                    # `_send` reports as an unreadable answer, so that the stop is read back.
                    if priority is not Priority.STOP and (fence := unit.fence_before(request)):
                        await self._fence(fence, unit, reply_timeout, gap)
                    is_unsent_write = False
                    values = await self._send(request, unit, reply_timeout, gap)
                    unit.answered(request, is_fence=False)
                elif self._confirmer is None or request.reply_count:
                    values = await self._read(request, unit, reply_timeout, gap)
                else:
                    read = partial(self._read, request, unit, reply_timeout, gap)
                    values = await self._confirmer.read(request, read)
            except (NoReplyError, CannotConnectError, SecondMasterError, RefusedError) as error:
                _LOGGER.debug("%s: %s", request, error)
                await self._record_failure(unit, error, reply_timeout, monotonic() - started)
                if is_unsent_write and isinstance(error, NoReplyError | RefusedError):
                    raise NotSentError(str(error)) from error
                raise
            # Without the values, which can hold a serial number or a passcode between two rows.
            _LOGGER.debug("%s: answered in %.3f s", request, monotonic() - started)
            return values

    async def _fence(
        self, fence: Request, unit: UnitState, reply_timeout: float, gap: float
    ) -> None:
        self.statistics["fences"] += 1
        await self._send(fence, unit, reply_timeout, gap)
        unit.answered(fence, is_fence=True)

    async def _read(
        self, request: Request, unit: UnitState, reply_timeout: float, gap: float
    ) -> list[int]:
        """Return an answer that cannot be a late one, using a fence or repeats (see `unit`)."""
        if fence := unit.fence_before(request):
            await self._fence(fence, unit, reply_timeout, gap)
        self._hold_until = max(self._hold_until, unit.behind_at + reply_timeout)
        dropped = [
            await self._send(request, unit, reply_timeout, gap, is_dropped=True)
            for _ in range(unit.repeats_before(request))
        ]
        values = await self._send(request, unit, reply_timeout, gap)
        if dropped and dropped[0] != values:
            unit.behind_at = monotonic()
        unit.answered(request, is_fence=False)
        return values

    async def _send(
        self,
        request: Request,
        unit: UnitState,
        reply_timeout: float,
        gap: float,
        *,
        is_dropped: bool = False,
    ) -> list[int]:
        """Send once. `is_dropped` means that the answer is discarded, so it need not be ours."""
        if (wait := max(self._finished_at + gap, self._hold_until) - monotonic()) > 0:
            await asyncio.sleep(wait)
        wire_bytes = FRAME_OVERHEAD_BYTES + request.reply_bytes + 2 * len(request.values)
        wire_time = wire_bytes * self._byte_time
        allowed = reply_timeout + wire_time
        is_write = request.is_write
        self.statistics["writes" if is_write else "reads"] += 1
        may_be_late = unit.may_mistake(request) if is_write else unit.may_answer_late
        detector, began = self.connection.detector, monotonic()
        doubts = detector.doubts
        try:
            try:
                values = await self._exchange_when_unlocked(request, allowed)
            finally:
                self._finished_at, sent_at = monotonic(), max(began, detector.asked_at)
            unit.reply_time = max(0.0, self._finished_at - sent_at - wire_time)
            # A transparent gateway hands us other clients' answers too. If this was one,
            # our own is about to follow.
            if detector.linger:
                await asyncio.sleep(min(detector.linger, allowed))
                if detector.overtaken:  # a neighbour took ours for its own, so its own comes next
                    await asyncio.sleep(min(detector.linger, allowed))
            if detector.doubts != doubts and not is_dropped:
                raise GarbledError("another master interrupted")
            if is_write and may_be_late:
                raise GarbledError("the answer may be to an earlier write")
        except RefusedError as error:
            unit.reply_time = max(
                0.0, monotonic() - sent_at - FRAME_OVERHEAD_BYTES * self._byte_time
            )
            if not may_be_late and detector.doubts == doubts:
                raise
            # A refusal names no length, so it may be the late answer to any earlier request.
            unit.refused_maybe_late(request, reply_timeout)
            self._hold_until = sent_at + allowed
            raise GarbledError(f"{error}, which may belong to an earlier request") from error
        except (NoReplyError, asyncio.CancelledError) as error:
            unit.went_unanswered(request, reply_timeout)
            if isinstance(error, GarbledError):
                self._hold_until = sent_at + allowed  # the real answer may still be on its way
            raise
        self._failures = 0
        return values

    async def _exchange_when_unlocked(self, request: Request, allowed: float) -> list[int]:
        """Retry a locked port: one that was just closed keeps its lock for a moment."""
        for pause in LOCKED_PORT_PAUSES_SECONDS:
            try:
                return await self.connection.exchange(request, allowed)
            except CannotConnectError as error:
                if error.reason != "port_busy":
                    raise
            await asyncio.sleep(pause)
        return await self.connection.exchange(request, allowed)

    async def _record_failure(
        self, unit: UnitState, error: LinkError, reply_timeout: float, duration: float
    ) -> None:
        self.statistics[error.reason] += 1
        if isinstance(error, RefusedError) and not error.busy:
            unit.failures = self._failures = 0  # a unit that refuses one read is still there
            return
        # A gateway without power lets each connect run into its timeout. Old values must not
        # stay on show through several of those.
        if isinstance(error, CannotConnectError) and duration > DOWN_AFTER_FAILURES * reply_timeout:
            unit.failures = max(unit.failures, DOWN_AFTER_FAILURES - 1)
        unit.failed(copy(error), reply_timeout)
        self._failures += 1
        # A gateway can keep a socket open that leads nowhere any more.
        if (
            self._remote
            and isinstance(error, NoReplyError)
            and unit.down
            and self._failures >= DOWN_AFTER_FAILURES
            and monotonic() >= self._reset_at
        ):
            self._reset_at = monotonic() + RESET_EVERY_TIMEOUTS * reply_timeout
            self.statistics["resets"] += 1
            await self.connection.reset()
