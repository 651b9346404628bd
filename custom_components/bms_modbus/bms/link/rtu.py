"""An RTU line of our own: it can address unit 0, listen, and send non-standard reads."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
import math
from time import monotonic
from typing import override

import serialx

from .deadline import answer_within
from .errors import (
    CannotConnectError,
    ContestedError,
    GarbledError,
    LinkError,
    NoReplyError,
    from_exception_code,
)
from .frames import Frame, Scanner, seal
from .request import Request
from .watch import QUIET_TIME, Watch

CONNECT_TIMEOUT = 5.0
CLOSE_TIMEOUT = 1.0
LISTEN_TIME = 1.0  # five cycles of an XZH bank
CHATTER = 200  # bytes; more than noise, so someone is talking at another speed
HUNT_DELAY = 0.1


class RtuLine(asyncio.Protocol):
    """A serial port or a `socket://` address."""

    def __init__(self, url: str, baudrate: int, parity: str = "N", stopbits: int = 1) -> None:
        """Describe the port; it opens on first use."""
        self._url = url
        self._settings = baudrate, serialx.Parity(parity), serialx.StopBits(stopbits)
        self._transport: serialx.BaseSerialTransport | None = None
        self._opening = asyncio.Lock()
        self._scanner = Scanner()
        self._hunt: asyncio.TimerHandle | None = None
        self._pending: tuple[Request, asyncio.Future[list[int] | LinkError]] | None = None
        self._active_at = -math.inf
        self.received = self.connections = 0
        self.gather_time = 0.0
        """Seconds to let bytes gather between reads, which spares a listener most wake-ups."""
        self.watch = Watch()
        self.listeners: set[Callable[[Frame], object]] = set()

    async def open(self) -> None:
        """Open the port, and listen for another master before anything is sent."""
        async with self._opening:
            if self._transport is not None:
                return
            try:
                async with asyncio.timeout(CONNECT_TIMEOUT):
                    self._transport, _ = await serialx.create_serial_connection(
                        asyncio.get_running_loop(), lambda: self, self._url, *self._settings
                    )
            except Exception as error:  # each serialx backend has errors of its own
                raise CannotConnectError.caused_by(error) from error
            self.connections += 1
            if monotonic() - self._active_at > QUIET_TIME:
                await self._listen_first()

    async def _listen_first(self) -> None:
        received = self.received
        await asyncio.sleep(LISTEN_TIME)
        if self.received > received and not self.watch.contested:
            await asyncio.sleep(2 * LISTEN_TIME)
        if self.received - received > CHATTER and not self.watch.contested:
            await self.close()
            raise CannotConnectError("the line is busy with unreadable traffic", "garbled")

    async def exchange(self, request: Request, patience: float) -> list[int]:
        """Send once, and accept only this unit's answer of the right shape."""
        await self.open()
        if self.watch.contested:
            raise ContestedError
        if self._transport is None:
            raise CannotConnectError("the connection was closed at once", "connection_closed")
        frame = seal(request.unit, request.encode())
        answer = asyncio.get_running_loop().create_future()
        self._pending = request, answer
        self._scanner.expect_echo(frame)
        self._active_at, received = monotonic(), self.received
        try:
            self._transport.write(frame)
            async with answer_within(patience):
                outcome: list[int] | LinkError = await answer
        except OSError:
            # Nothing, or just our own echo, is silence.
            if self.received - received in (0, len(frame)):
                raise NoReplyError("no answer") from None
            raise GarbledError("the answer was unreadable") from None
        finally:
            self._pending = None
        if isinstance(outcome, LinkError):
            raise outcome
        return outcome

    async def close(self) -> None:
        """Release the port; the next request opens it again."""
        if (transport := self._transport) is not None:
            transport.abort()
            with suppress(OSError):
                async with asyncio.timeout(CLOSE_TIMEOUT):
                    await transport.wait_closed()
            self.connection_lost(None)

    reset = close

    @override
    def data_received(self, data: bytes) -> None:
        self.received += len(data)
        for frame in self._scanner.feed(data):
            self._dispatch(frame)
        if self.gather_time and self._transport is not None:
            self._transport.pause_reading()
            self._cancel_hunt()
            self._hunt = asyncio.get_running_loop().call_later(self.gather_time, self._read_on)
        elif self._scanner.buffer and self._hunt is None:
            self._hunt = asyncio.get_running_loop().call_later(HUNT_DELAY, self._look_behind_noise)

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._scanner.buffer.clear()
        self._cancel_hunt()
        self._finish(NoReplyError("the connection was lost"))

    def _cancel_hunt(self) -> None:
        if self._hunt is not None:
            self._hunt.cancel()
            self._hunt = None

    def _read_on(self) -> None:
        self._look_behind_noise()
        if self._transport is not None:
            self._transport.resume_reading()

    def _look_behind_noise(self) -> None:
        self._hunt = None
        for frame in self._scanner.hunt():
            self._dispatch(frame)

    def _finish(self, outcome: list[int] | LinkError) -> None:
        if self._pending is not None and not self._pending[1].done():
            self._pending[1].set_result(outcome)
        self._pending = None

    def _dispatch(self, frame: Frame) -> None:
        if self._pending is not None and frame.unit == (request := self._pending[0]).unit:
            if frame.pdu[0] == request.function | 0x80:
                self._finish(from_exception_code(frame.pdu[1]))
                return
            if (request.is_write or not frame.is_request) and (
                values := request.decode(frame.pdu)
            ) is not None:
                self._finish(values)
                return
        if frame.is_request:
            if self._scanner.sent[:-2] == bytes([frame.unit]) + frame.pdu:
                self._scanner.sent = b""  # an adapter echoes once; a repeat is someone else's
                return
            self._finish(GarbledError("another master interrupted"))
        self.watch.heard(frame)
        for listener in self.listeners:
            listener(frame)
