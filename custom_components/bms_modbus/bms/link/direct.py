"""Base class for connections that we own. A subclass frames requests and finds the answers."""

from abc import ABC, abstractmethod
import asyncio
import math
from time import monotonic
from typing import override

import serialx

from .deadline import Countdown
from .errors import (
    CannotConnectError,
    GarbledError,
    LinkError,
    NoReplyError,
    NotStandardError,
    SecondMasterError,
    from_exception_code,
)
from .frames import Frame, answers
from .port import Port
from .request import Request
from .second_master import SecondMasterDetector

CONNECT_SECONDS = 5.0
CLOSE_SECONDS = 1.0
# Some gateways, and adapters that restart when opened, ignore a connection's first moment.
SLOW_START_SECONDS = 0.75
SLOW_START_CONNECTIONS = 8  # that wait so long, after one whose first request was ignored
SOCKET_BAUDRATE = 115200  # means nothing to a socket, but core shares one only at this speed

type _Outcome = list[int] | LinkError | None  # None once the time has run out


class DirectConnection(asyncio.Protocol, ABC):
    """Opens on first use, and again after the other end has closed it."""

    def __init__(
        self, url: str, baudrate: int = SOCKET_BAUDRATE, parity: str = "N", stopbits: int = 1
    ) -> None:
        """`url` is a serial port, or `socket://host:port`."""
        self._url = url
        self._settings = baudrate, serialx.Parity(parity), serialx.StopBits(stopbits)
        self._port: Port | None = None
        self._opening = asyncio.Lock()
        self._pending: tuple[Request, asyncio.Future[_Outcome]] | None = None
        self._is_unused = False
        self._ignored_unit: int | None = None
        """The unit that left this connection's first request unanswered."""
        self._slow_starts_left = 0
        self._silent_until = -math.inf
        """For a framing that separates frames by silence."""
        self.connect_count = 0
        self.detector = SecondMasterDetector()

    @abstractmethod
    def _frame(self, request: Request) -> bytes:
        """Return the bytes of a request that is about to go out, and expect its answer."""

    @abstractmethod
    def _was_garbled(self) -> bool:
        """Whether something unreadable has come since the last request, and not just silence."""

    async def _opened(self) -> None:
        """Run between connecting and the first request."""

    @property
    def is_open(self) -> bool:
        """Whether the port or socket is open at this moment."""
        return self._port is not None and self._port.is_open

    async def open(self) -> None:
        """Open the port, unless it is open."""
        async with self._opening:
            if self.is_open:
                return
            await self.close()
            port = Port(self)
            await port.open(self._url, self._settings, CONNECT_SECONDS)
            self._port = port
            self.connect_count += 1
            self._is_unused, self._ignored_unit = True, None
            if self._slow_starts_left:
                self._slow_starts_left -= 1
                await asyncio.sleep(SLOW_START_SECONDS)
            await self._opened()

    async def exchange(self, request: Request, reply_timeout: float) -> list[int]:
        """Send once, and accept only this unit's answer of the right shape."""
        if (wait := self._silent_until - monotonic()) > 0:
            await asyncio.sleep(wait)
        if self._opening.locked() or not self.is_open:
            await self.open()
        if self.detector.has_second_master:
            raise SecondMasterError
        # A gateway that has its one client already accepts the next, and hangs up.
        if self._port is None or not self._port.is_open:
            raise CannotConnectError("the connection was closed at once", "connection_closed")
        frame, is_first, self._is_unused = self._frame(request), self._is_unused, False
        answer = asyncio.get_running_loop().create_future()
        self._pending = request, answer
        countdown = Countdown(reply_timeout, self._finish)
        try:
            self._port.write(frame)
            outcome: _Outcome = await answer
        except OSError:
            outcome = None
        finally:
            countdown.cancel()
            self._pending = None
            self.detector.gave_up()
        if isinstance(outcome, list):
            if request.unit == self._ignored_unit:  # so it was the gateway, and no dead unit
                self._slow_starts_left, self._ignored_unit = SLOW_START_CONNECTIONS, None
            return outcome
        if outcome is not None:
            raise outcome
        if self._was_garbled():
            raise GarbledError("the answer was unreadable")
        if is_first:
            self._ignored_unit = request.unit
        raise NoReplyError("no answer")

    async def close(self) -> None:
        """Release the port; the next request opens it again."""
        port, self._port = self._port, None
        if port is not None:
            await port.close(CLOSE_SECONDS)

    reset = close

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self._finish(NoReplyError("the connection was lost"))

    def _accept_answer(self, frame: Frame) -> bool:
        """Complete the pending request if this frame answers it, and return whether it does."""
        if self._pending is None or not answers(frame, request := self._pending[0]):
            return False
        values = request.decode(frame.pdu)
        self._finish(from_exception_code(frame.pdu[1]) if values is None else values)
        return True

    def _reject_register_count(self, pdu: bytes) -> bool:
        """Fail the pending read if this answers it in Voltronic's way. Return whether it does."""
        if self._pending is None or (request := self._pending[0]).is_write:
            return False
        head = bytes([request.function]) + request.size.to_bytes(2)
        if len(pdu) != 3 + request.reply_bytes or not pdu.startswith(head) or pdu == request.head:
            return False
        self._finish(NotStandardError("its answers count registers instead of bytes"))
        return True

    def _finish(self, outcome: _Outcome = None) -> None:
        if self._pending is not None and not self._pending[1].done():
            self._pending[1].set_result(outcome)
        self._pending = None
