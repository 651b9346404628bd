"""A line on a connection that Home Assistant shares between integrations."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress

from modbus_connection import (
    ModbusConnectionError,
    ModbusError,
    ModbusExceptionError,
    ModbusUnit,
)

from .deadline import answer_within
from .errors import (
    CannotConnectError,
    ContestedError,
    GarbledError,
    NoReplyError,
    UnsupportedError,
    from_exception_code,
)
from .request import Function, Request
from .tap import Tap
from .watch import Watch


class SharedLine:
    """Times answers itself: the connection's own timeout belongs to all its users."""

    def __init__(self, hold: Callable[[int], AbstractAsyncContextManager[ModbusUnit]]) -> None:
        """Take the function that holds a unit on the connection."""
        self._hold = hold
        self._holds = AsyncExitStack()
        self._units: dict[int, ModbusUnit] = {}
        self.watch = Watch()
        self.connections = 0
        self._tap = Tap(self.watch)

    async def exchange(self, request: Request, patience: float) -> list[int]:
        """Send once and return the answer."""
        if request.reply_count:
            raise UnsupportedError("Modbus TCP cannot carry this request")
        if self.watch.contested:
            raise ContestedError
        if (unit := self._units.get(request.unit)) is None:
            unit = await self._holds.enter_async_context(self._hold(request.unit))
            self._units[request.unit] = unit
        was_open = unit.connected
        self.connections += not was_open
        foreign, received = self.watch.foreign_requests, self._tap.receptions
        try:
            with self._tap.attached():
                async with answer_within(patience, lambda: unit.connected):
                    values = await (_send if was_open else _connect_and_send)(unit, request)
        except ModbusExceptionError as error:
            raise from_exception_code(error.exception_code or 0) from error
        except TimeoutError as error:
            if not was_open and not unit.connected:
                raise CannotConnectError.caused_by(error) from error
            if self._tap.receptions > received:
                raise await self._garbled() from error
            raise NoReplyError("no answer") from error
        except (ModbusConnectionError, OSError) as error:
            if not was_open:
                raise CannotConnectError.caused_by(error) from error
            raise NoReplyError("the connection was lost") from error
        except ModbusError as error:
            raise await self._garbled() from error
        if self.watch.foreign_requests != foreign:
            raise GarbledError("another master interrupted")
        return values

    async def _garbled(self) -> GarbledError:
        """Start afresh: the client keeps the rest of a bad frame, and would spoil the next ones."""
        if not self.watch.contested:
            await self.reset()
        return GarbledError("the answer was unreadable")

    async def reset(self) -> None:
        """Drop the connection; the next request opens a new one."""
        for unit in list(self._units.values())[:1]:
            with suppress(ModbusError):
                await unit.disconnect()

    async def close(self) -> None:
        """Give up our hold on the connection."""
        self._units.clear()
        with suppress(ModbusError):
            await self._holds.aclose()


async def _connect_and_send(unit: ModbusUnit, request: Request) -> list[int]:
    """Never leave a connect that is under way: its failure would be logged as an error."""
    task = asyncio.create_task(_send(unit, request))
    try:
        await asyncio.wait([task])
    except asyncio.CancelledError:
        if unit.connected or request.is_write:
            task.cancel()
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        raise
    return task.result()


async def _send(unit: ModbusUnit, request: Request) -> list[int]:
    address, size, values = request.address, request.size, request.values
    match request.function:
        case Function.READ_COILS:
            return list(map(int, await unit.read_coils(address, size)))
        case Function.READ_DISCRETE:
            return list(map(int, await unit.read_discrete_inputs(address, size)))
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
