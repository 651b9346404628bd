"""An RTU line of our own: it can address unit 0, listen, and send non-standard reads."""

import asyncio
from collections.abc import Callable, Iterable
import math
from time import monotonic
from typing import override

import serialx

from .deadline import Countdown
from .errors import (
    CannotConnectError,
    ContestedError,
    GarbledError,
    LinkError,
    NoReplyError,
    from_exception_code,
)
from .frames import Frame, Scanner, answers, seal
from .port import Port
from .request import Request
from .watch import QUIET_SECONDS, Watch

CONNECT_SECONDS = 5.0
CLOSE_SECONDS = 1.0
LISTEN_SECONDS = 1.0  # five cycles of an XZH bank
MOST_NOISE_BYTES = 200  # any more that make no frame are a master at another speed
LOOK_BEHIND_NOISE_SECONDS = 0.1
# Frames are set apart by 3.5 characters of 11 bits, and above 19200 baud by a fixed time.
GAP_BITS = 3.5 * 11
SHORTEST_GAP_SECONDS = 0.00175
LISTEN_TIME = LISTEN_SECONDS

type _Outcome = list[int] | LinkError | None  # None once the time has run out


class RtuLine(asyncio.Protocol):
    """A serial port or a URL of one."""

    def __init__(
        self,
        url: str,
        baudrate: int,
        parity: str = "N",
        stopbits: int = 1,
        *,
        marks: Iterable[bytes] = (),
    ) -> None:
        """Describe the port; it opens on first use. `marks` start a bank master's frames."""
        self._url = url
        self._settings = baudrate, serialx.Parity(parity), serialx.StopBits(stopbits)
        self._port: Port | None = None
        self._opening = asyncio.Lock()
        self._scanner = Scanner(marks)
        self._scan_timer: asyncio.TimerHandle | None = None
        self._pending: tuple[Request, asyncio.Future[_Outcome]] | None = None
        self._gap = SHORTEST_GAP_SECONDS if baudrate > 19200 else GAP_BITS / baudrate
        self._active_at = self._heard_at = -math.inf
        self.listen_time: float | None = None
        """Seconds to listen before the first request, if not `LISTEN_SECONDS`."""
        self.received = self.connections = 0
        self.gather_time = 0.0
        """Seconds to let bytes gather between reads, which spares a listener most wake-ups."""
        self.watch = Watch()
        self.listeners: set[Callable[[Frame], object]] = set()
        self.taps: set[Callable[[bytes], object]] = set()
        """Are given the bytes as they come, which may hold a device's passcodes."""

    async def open(self) -> None:
        """Open the port, and listen for another master before anything is sent."""
        async with self._opening:
            if self._port is not None and self._port.is_open:
                return
            await self.close()
            port = Port(self)
            await port.open(self._url, self._settings, CONNECT_SECONDS)
            self._port = port
            self.connections += 1
            # After a mere reconnect the line is known to have no other master.
            if monotonic() - self._active_at > QUIET_SECONDS:
                await self._listen_first()

    async def _listen_first(self) -> None:
        received = self.received
        seconds = LISTEN_SECONDS if self.listen_time is None else self.listen_time
        await asyncio.sleep(seconds)
        if self.received > received and not self.watch.contested:
            await asyncio.sleep(2 * seconds)  # a slow master, or only a gateway's greeting
        if self.received - received > MOST_NOISE_BYTES and not self.watch.contested:
            await self.close()
            raise CannotConnectError("the line is busy with unreadable traffic", "garbled")

    async def exchange(self, request: Request, patience: float) -> list[int]:
        """Send once, and accept only this unit's answer of the right shape."""
        if (wait := self._heard_at + self._gap - monotonic()) > 0:
            await asyncio.sleep(wait)
        if self._opening.locked() or self._port is None or not self._port.is_open:
            await self.open()
        if self.watch.contested:
            raise ContestedError
        # A gateway that has its one client already accepts the next, and hangs up.
        if self._port is None or not self._port.is_open:
            raise CannotConnectError("the connection was closed at once", "connection_closed")
        frame = seal(request.unit, request.encode())
        answer = asyncio.get_running_loop().create_future()
        self._pending = request, answer
        self._scanner.expect_echo(frame)
        self.watch.asked(request)
        self._active_at, received = monotonic(), self.received
        countdown = Countdown(patience, self._finish)
        try:
            self._port.write(frame)
            outcome: _Outcome = await answer
        except OSError:
            outcome = None
        finally:
            countdown.cancel()
            self._pending = None
            self.watch.gave_up()
        if isinstance(outcome, list):
            return outcome
        if outcome is not None:
            raise outcome
        # Nothing, or just our own echo, is silence.
        if self.received - received in (0, len(frame)):
            raise NoReplyError("no answer")
        raise GarbledError("the answer was unreadable")

    async def close(self) -> None:
        """Release the port; the next request opens it again."""
        port, self._port = self._port, None
        if port is not None:
            await port.close(CLOSE_SECONDS)

    reset = close

    @override
    def data_received(self, data: bytes) -> None:
        self.received += len(data)
        self._heard_at, marked = monotonic(), self._scanner.marked
        for tap in self.taps:
            tap(data)
        frames = self._scanner.feed(data)
        if self._scanner.marked > marked:
            self.watch.marked = True
            self.watch.proven()
        for frame in frames:
            self._dispatch(frame)
        if self.gather_time and self._port is not None and self._port.pause():
            self._cancel_scan_timer()
            self._scan_timer = asyncio.get_running_loop().call_later(
                self.gather_time, self._read_on
            )
        elif not self._scanner.buffer:
            self._cancel_scan_timer()
        elif self._scan_timer is None:
            self._scan_timer = asyncio.get_running_loop().call_later(
                LOOK_BEHIND_NOISE_SECONDS, self._look_behind_noise
            )

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self._scanner.buffer.clear()
        self._cancel_scan_timer()
        self._finish(NoReplyError("the connection was lost"))

    def _cancel_scan_timer(self) -> None:
        if self._scan_timer is not None:
            self._scan_timer.cancel()
            self._scan_timer = None

    def _read_on(self) -> None:
        self._look_behind_noise()
        if self._port is not None:
            self._port.resume()

    def _look_behind_noise(self) -> None:
        self._scan_timer = None
        for frame in self._scanner.hunt():
            self._dispatch(frame)

    def _finish(self, outcome: _Outcome = None) -> None:
        if self._pending is not None and not self._pending[1].done():
            self._pending[1].set_result(outcome)
        self._pending = None

    def _dispatch(self, frame: Frame) -> None:
        if self._scanner.is_echo(frame):
            return
        foreign_requests = self.watch.foreign_requests
        self.watch.heard(frame)
        if self.watch.foreign_requests > foreign_requests:
            self._finish(GarbledError("another master interrupted"))
        elif self._pending is not None and answers(frame, request := self._pending[0]):
            values = request.decode(frame.pdu)
            self._finish(from_exception_code(frame.pdu[1]) if values is None else values)
            return
        for listener in self.listeners:
            listener(frame)
