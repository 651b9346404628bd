"""Modbus RTU on our own connection, which can address unit 0, listen, and send odd reads."""

import asyncio
from collections.abc import Callable, Iterable
import math
from time import monotonic
from typing import override

from .direct import DirectConnection
from .errors import CannotConnectError, GarbledError
from .frames import Frame, FrameScanner, build_frame, request_frame
from .request import Request
from .second_master import QUIET_SECONDS

LISTEN_SECONDS = 1.0  # five cycles of an XZH bank
MAX_NOISE_BYTES = 200  # any more that make no frame are a master at another speed
RESYNC_SECONDS = 0.1
# Frames are separated by 3.5 characters of 11 bits, and above 19200 baud by a fixed time.
GAP_BITS = 3.5 * 11
MIN_GAP_SECONDS = 0.00175


class RtuConnection(DirectConnection):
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
        """`marks` are the first bytes of a bank master's own frames."""
        super().__init__(url, baudrate, parity, stopbits)
        self._scanner = FrameScanner(marks)
        self._tail = b""
        self._scan_timer: asyncio.TimerHandle | None = None
        self._gap = MIN_GAP_SECONDS if baudrate > 19200 else GAP_BITS / baudrate
        self._active_at = -math.inf
        self.listen_time: float | None = None
        """Seconds to listen before the first request, if not `LISTEN_SECONDS`."""
        self.received = 0
        self._received_if_silent = 0, 0
        """What `received` is after silence, without and with an adapter's echo."""
        self.gather_time = 0.0
        """Seconds to let bytes gather between reads, which spares a listener most wake-ups."""
        self.listeners: set[Callable[[Frame], object]] = set()
        self.raw_listeners: set[Callable[[bytes], object]] = set()
        """Called with the raw bytes, which may hold a device's passcodes."""

    @override
    async def _opened(self) -> None:
        """Listen for another master before anything is sent."""
        if monotonic() - self._active_at <= QUIET_SECONDS:
            return  # after a mere reconnect the line is known to have none
        received = self.received
        seconds = LISTEN_SECONDS if self.listen_time is None else self.listen_time
        await asyncio.sleep(seconds)
        if self.received > received and not self.detector.has_second_master:
            await asyncio.sleep(2 * seconds)  # a slow master, or only a gateway's greeting
        if self.received - received > MAX_NOISE_BYTES and not self.detector.has_second_master:
            await self.close()
            raise CannotConnectError("the line is busy with unreadable traffic", "garbled")

    @override
    def _frame(self, request: Request) -> bytes:
        frame = request_frame(request)
        self._scanner.expect_echo(frame)
        self._tail = b""
        self.detector.asked(request)
        self._active_at = monotonic()
        self._received_if_silent = self.received, self.received + len(frame)
        return frame

    @override
    def _was_garbled(self) -> bool:
        return self.received not in self._received_if_silent

    @override
    def data_received(self, data: bytes) -> None:
        self.received += len(data)
        self._silent_until, marked = monotonic() + self._gap, self._scanner.marked
        for tap in self.raw_listeners:
            tap(data)
        # Ahead of the scanner, to which such an answer of one register is another master's request.
        if self._pending is not None:
            request = self._pending[0]
            self._tail = tail = (self._tail + data)[-6 - request.reply_bytes :]
            is_frame = tail[0] == request.unit and tail == build_frame(tail[0], tail[1:-2])
            if is_frame and self._reject_register_count(tail[1:-2]):
                self._scanner.buffer.clear()
                return
        frames = self._scanner.feed(data)
        if self._scanner.marked > marked:
            self.detector.saw_bank_master = True
            self.detector.proven()
        for frame in frames:
            self._dispatch(frame)
        if self.gather_time and self._port is not None and self._port.pause():
            self._cancel_scan_timer()
            self._scan_timer = asyncio.get_running_loop().call_later(
                self.gather_time, self._resume_reading
            )
        elif not self._scanner.buffer:
            self._cancel_scan_timer()
        elif self._scan_timer is None:
            self._scan_timer = asyncio.get_running_loop().call_later(
                RESYNC_SECONDS, self._resynchronise
            )

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        self._scanner.buffer.clear()
        self._cancel_scan_timer()
        super().connection_lost(exc)

    def _cancel_scan_timer(self) -> None:
        if self._scan_timer is not None:
            self._scan_timer.cancel()
            self._scan_timer = None

    def _resume_reading(self) -> None:
        self._resynchronise()
        if self._port is not None:
            self._port.resume()

    def _resynchronise(self) -> None:
        self._scan_timer = None
        for frame in self._scanner.resync():
            self._dispatch(frame)

    def _dispatch(self, frame: Frame) -> None:
        if self._scanner.is_echo(frame):
            return
        foreign_requests = self.detector.foreign_requests
        self.detector.heard(frame)
        if self.detector.foreign_requests > foreign_requests:
            self._finish(GarbledError("another master interrupted"))
        elif self._accept_answer(frame):
            return
        for listener in self.listeners:
            listener(frame)
