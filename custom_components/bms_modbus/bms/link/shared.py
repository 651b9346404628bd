"""Uses the Modbus connection that Home Assistant shares between integrations."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
import math
from time import monotonic

from modbus_connection import (
    ModbusConnectionError,
    ModbusError,
    ModbusExceptionError,
    ModbusUnit,
)

from . import client_log
from .deadline import answer_within
from .errors import (
    CannotConnectError,
    GarbledError,
    LinkError,
    NoReplyError,
    RefusedError,
    SecondMasterError,
    UnsupportedError,
    from_exception_code,
)
from .request import Function, Request
from .second_master import SecondMasterDetector
from .shared_traffic import DEVICE_BUSY, SharedTrafficMonitor

CLIENT_TIMEOUT_SECONDS = 10.0  # core's, unless somebody asks for another
MAX_QUEUE_SECONDS = 90.0  # core retries a neighbour's busy device for 60 s
NEIGHBOUR_ACTIVE_SECONDS = 300.0  # after its last request, a neighbour counts as present
KNOWN_WORKING_SECONDS = 30.0  # after a neighbour's last answer, the connection counts as working


class SharedConnection:
    """Times answers itself, from when the request leaves the queue that all users wait in."""

    def __init__(self, hold: Callable[[int], AbstractAsyncContextManager[ModbusUnit]]) -> None:
        """`hold` acquires a unit on the shared connection."""
        self._hold = hold
        self._holds = AsyncExitStack()
        self._units: dict[int, ModbusUnit] = {}
        self._client_timeout = CLIENT_TIMEOUT_SECONDS
        self._log_is_unreadable = False
        self._answers_dropped = 0
        self._connecting: asyncio.Task[list[int]] | None = None
        self.detector = SecondMasterDetector()
        self.connect_count = 0
        self._monitor = SharedTrafficMonitor(self.detector)

    async def exchange(self, request: Request, reply_timeout: float) -> list[int]:
        """Send once and return the answer."""
        if request.reply_count:
            raise UnsupportedError("Modbus TCP cannot carry this request")
        if self.detector.has_second_master:
            raise SecondMasterError
        if self._connecting is not None and not self._connecting.done():
            await asyncio.wait([self._connecting])
        if (unit := self._units.get(request.unit)) is None:
            unit = await self._holds.enter_async_context(self._hold(request.unit))
            self._units[request.unit] = unit
        if reply_timeout > self._client_timeout:
            self._client_timeout = math.ceil(reply_timeout) + 1
            unit.require_timeout(self._client_timeout)
            self._holds.callback(unit.require_timeout, None)
            await asyncio.sleep(0)  # core reconnects for that, which must not cut our request
        if unit.connected:
            return await self._ask(unit, request, reply_timeout)
        # Never leave a connect that is under way: its failure would be logged as an error.
        task = self._connecting = asyncio.create_task(self._ask(unit, request, reply_timeout))
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError:
            if unit.connected or request.is_write:
                task.cancel()
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
            raise
        return task.result()

    async def _ask(self, unit: ModbusUnit, request: Request, reply_timeout: float) -> list[int]:
        monitor, received = self._monitor, self._monitor.receptions
        self._log_is_unreadable |= client_log.has_failed()
        has_begun = (lambda: unit.connected) if self._log_is_unreadable else None
        is_busy = False

        def on_busy() -> None:
            """Give up, or the client would resend the request, even a write, for a minute."""
            nonlocal is_busy
            is_busy = True
            countdown.expire()

        try:
            with monitor.attached():
                async with answer_within(reply_timeout, has_begun, MAX_QUEUE_SECONDS) as countdown:
                    monitor.on_busy, monitor.on_sent = on_busy, countdown.begin
                    values = await _send(unit, request)
        except ModbusExceptionError as error:
            raise from_exception_code(error.exception_code or 0) from error
        except (ModbusError, OSError) as error:
            if is_busy:
                raise RefusedError(DEVICE_BUSY) from None
            heard = monitor.receptions > received
            raise await self._to_link_error(error, unit, reply_timeout, heard=heard) from None
        finally:
            self.connect_count = monitor.connect_count
        self._answers_dropped = 0
        # Another version of the client may log differently. Requests then count as sent at once.
        self._log_is_unreadable = not monitor.sent
        return values

    async def _to_link_error(
        self, error: Exception, unit: ModbusUnit, reply_timeout: float, *, heard: bool
    ) -> LinkError:
        if not (self._monitor.sent or self._log_is_unreadable or client_log.has_failed()):
            if unit.connected and isinstance(error, TimeoutError):
                return CannotConnectError("another integration keeps it occupied")
            return CannotConnectError.caused_by(error)
        if isinstance(error, TimeoutError):
            if isinstance(error, ModbusError):
                self._client_timeout = 0  # a neighbour has asked for a shorter one than ours
            if not heard:
                return NoReplyError("no answer")
        elif isinstance(error, ModbusConnectionError | OSError):
            return NoReplyError("the connection was lost")
        # The client gives up at the first frame that does not fit. If that was another client's
        # answer, only what follows proves it, and a new connection would not hear that.
        await asyncio.sleep(self.detector.asked_at + reply_timeout - monotonic())
        # The client keeps the rest of a bad frame, which may spoil the next ones. Where it
        # drops one good answer after another, it is useless to neighbours too.
        self._answers_dropped += self._monitor.answered and isinstance(error, TimeoutError)
        alone = monotonic() - self._monitor.neighbour_asked_at > NEIGHBOUR_ACTIVE_SECONDS
        if (alone or self._answers_dropped > 1) and not self.detector.has_second_master:
            await self._disconnect()
        return GarbledError("the answer was unreadable")

    async def reset(self) -> None:
        """Drop the connection, unless it works for others; the next request opens a new one."""
        if monotonic() - self._monitor.neighbour_answered_at > KNOWN_WORKING_SECONDS:
            await self._disconnect()

    async def _disconnect(self) -> None:
        self._answers_dropped = 0
        for unit in list(self._units.values())[:1]:
            with suppress(ModbusError):
                await unit.disconnect()

    async def close(self) -> None:
        """Release our units on the connection."""
        self._units.clear()
        with suppress(ModbusError):
            await self._holds.aclose()
        self._monitor.close()


async def _send(unit: ModbusUnit, request: Request) -> list[int]:
    address, size, values = request.address, request.size, request.values
    match request.function:
        case Function.READ_COILS:
            return list(bytes(await unit.read_coils(address, size)))
        case Function.READ_DISCRETE:
            return list(bytes(await unit.read_discrete_inputs(address, size)))
        case Function.READ_HOLDING:
            return await unit.read_holding_registers(address, size)
        case Function.READ_INPUT:
            return await unit.read_input_registers(address, size)
        case Function.WRITE_COIL:
            await unit.write_coil(address, bool(values[0]))
        case Function.WRITE_REGISTER:
            await unit.write_register(address, values[0])
        case Function.WRITE_COILS:
            await unit.write_coils(address, list(map(bool, values)))
        case _:
            await unit.write_registers(address, list(values))
    return []
