"""Modbus RTU inside Solarman V5 frames, as Wi-Fi data loggers use it."""

import asyncio
from collections import deque
from contextlib import suppress
import math
import re
from secrets import randbelow
import struct
from time import monotonic
from typing import NamedTuple, override

from .direct import DirectConnection
from .errors import CannotConnectError, GarbledError, NoReplyError
from .frames import FrameScanner, build_frame, request_frame
from .request import Request
from .second_master import SecondMasterDetector

BUSY_SECONDS = 6.5
"""A Force H3's logger serves nothing for about 6 s after a request that its BMS does not answer."""

_START, _END = 0xA5, 0x15
_HEADER = struct.Struct("<BHHBBI")  # start, payload length, code, two sequence bytes, serial
_REQUEST, _ANSWER = 0x4510, 0x1510
_LOGGERS_OWN = 0x4110, 0x4210, 0x4310, 0x4710, 0x4810  # greetings, reports and heartbeats
_BEFORE_REQUEST = b"\x02" + bytes(14)
_BEFORE_ANSWER_BYTES = 14
_MIN_RTU_BYTES = 5
_DEVICE_SILENT, _WRONG_SERIAL = 5, 6  # the codes that a logger sends in place of an RTU frame
_MAX_FRAME_BYTES = 2048
_MAX_UNANSWERED_REQUESTS = 16  # few, so that most of the 256 sequence numbers mean another client
_MAY_START_FRAME = re.compile(rb"\xa5(?=.[\x00-\x07]\x10)", re.DOTALL)


class SilentDeviceError(NoReplyError):
    """The logger reports that it has no answer from the device behind it."""

    reason = "logger_no_answer"


class _Wrapped(NamedTuple):
    code: int
    sequence: int
    loggers_sequence: int
    serial: int
    payload: bytes

    def encode(self) -> bytes:
        body = _HEADER.pack(_START, len(self.payload), *self[:4]) + self.payload
        return body + bytes([sum(body[1:]) & 0xFF, _END])


def _unwrap(data: bytes) -> tuple[list[_Wrapped], bytes]:
    """Return the complete frames, and the bytes after them. Truncated frames are skipped."""
    frames, used = [], 0
    for match in _MAY_START_FRAME.finditer(data):
        start = match.start()
        if start < used or len(data) - start < _HEADER.size:
            continue
        _, length, code, sequence, loggers, serial = _HEADER.unpack_from(data, start)
        payload = data[start + _HEADER.size : start + _HEADER.size + length]
        frame = _Wrapped(code, sequence, loggers, serial, payload)
        if data.startswith(encoded := frame.encode(), start):
            frames.append(frame)
            used = start + len(encoded)
    return frames, data[used:][-_MAX_FRAME_BYTES:]


class SolarmanConnection(DirectConnection):
    """Accepts only answers with the current sequence number, from the configured logger."""

    def __init__(self, address: str, serial: int | None = None) -> None:
        """`address` is `host:port`, and `serial` the logger's serial number if known."""
        super().__init__(f"socket://{address}")
        self.detector = SecondMasterDetector(swaps_answers=True)
        self.reported_serial: int | None = None
        """The serial number in the logger's last frame. It is sent even if ours was wrong."""
        self._serial = serial
        self._sequence = randbelow(256)  # so as not to count in step with another client
        self._unanswered: deque[tuple[int, int]] = deque(maxlen=_MAX_UNANSWERED_REQUESTS)
        """The sequence number and the unit of each."""
        self._scanner = FrameScanner()
        self._buffer = b""
        self._got_other_frame = False
        self._error: SilentDeviceError | None = None
        """What the logger has reported about the last request."""
        self._silent_units: set[int] = set()
        """The units that it has reported as silent since the last real answer."""
        self._busy_until = -math.inf
        self._is_ready = asyncio.Event()
        """Set when the logger has finished with the last request, before `_busy_until`."""
        self._stays_busy = False
        """Whether it has ignored a request that followed its report of a silent unit."""

    @override
    async def exchange(self, request: Request, reply_timeout: float) -> list[int]:
        """Wait while the logger is busy with an unanswered request, since it may drop this one."""
        can_repeat = not (request.is_write or request.reply_count)
        if (wait := self._busy_until - monotonic()) > 0:
            if self._stays_busy or not can_repeat:
                self._is_ready.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await self._is_ready.wait()
        may_be_ignored = can_repeat and not self._stays_busy and monotonic() < self._busy_until
        try:
            return await super().exchange(request, reply_timeout)
        except NoReplyError as error:
            if isinstance(error, GarbledError) or not self.is_open:
                self._busy_until = -math.inf
                raise
            if self._error or not may_be_ignored:
                raise self._error or error from None
        self._stays_busy = True
        return await self.exchange(request, reply_timeout)

    @override
    def _frame(self, request: Request) -> bytes:
        rtu = request_frame(request)
        self._scanner.expect_echo(rtu)
        self._sequence = (self._sequence + 1) % 256
        self._unanswered.append((self._sequence, request.unit))
        self._buffer, self._got_other_frame, self._error = b"", False, None
        self.detector.asked_at = monotonic()
        self._busy_until = monotonic() + BUSY_SECONDS
        self._is_ready.clear()
        serial = self._serial or self.reported_serial or 0
        return _Wrapped(_REQUEST, self._sequence, 0, serial, _BEFORE_REQUEST + rtu).encode()

    @override
    def _was_garbled(self) -> bool:
        return self._got_other_frame or bool(self._buffer)

    @override
    def data_received(self, data: bytes) -> None:
        frames, self._buffer = _unwrap(self._buffer + data)
        for frame in frames:
            if frame.code == _ANSWER:
                self.reported_serial = frame.serial
                self._answered(frame)
            elif frame.code in _LOGGERS_OWN:
                # Never acknowledged: an acknowledgement carries a time, which can set a clock.
                self.reported_serial = frame.serial

    def _answered(self, frame: _Wrapped) -> None:
        rtu = frame.payload[_BEFORE_ANSWER_BYTES:]
        code = None if len(rtu) >= _MIN_RTU_BYTES else next(iter(rtu), _DEVICE_SILENT)
        is_latest = frame.sequence == self._sequence
        if is_latest and code in (None, _WRONG_SERIAL):
            self._busy_until = -math.inf
        if is_latest and (code in (None, _WRONG_SERIAL) or not self._stays_busy):
            self._is_ready.set()
        if self._serial not in (None, frame.serial) and (frame.serial or code == _WRONG_SERIAL):
            # The address has gone to another logger, behind which is another device.
            detail = "a logger with another serial number answers"
            self._finish(CannotConnectError(detail, "wrong_logger"))
        elif self._pending is None or not is_latest:
            self._note_unexpected(frame.sequence, is_empty=code is not None)
        elif code is None:
            self._handle_rtu(rtu)
        else:
            self._error = SilentDeviceError(
                "the logger got no answer from the device"
                if code == _DEVICE_SILENT
                else f"the logger reports error {code:02X}"
            )
            # A busy logger says so at once, again and again, so all but a unit's first report
            # take a whole timeout, or a bad moment would count as an outage.
            if (unit := self._pending[0].unit) not in self._silent_units:
                self._silent_units.add(unit)
                self._finish(self._error)

    def _handle_rtu(self, rtu: bytes) -> None:
        """Frames are found by their length, so the zeros that some loggers add do no harm."""
        self._scanner.buffer.clear()
        self._silent_units.clear()
        if rtu == build_frame(rtu[0], rtu[1:-2]) and self._reject_register_count(rtu[1:-2]):
            return
        for frame in self._scanner.feed(rtu) + self._scanner.resync():
            if self._scanner.is_echo(frame):
                continue
            if self._accept_answer(frame):
                self._unanswered.pop()
                return
            self.detector.heard_other_client()
        self._got_other_frame = True

    def _note_unexpected(self, sequence: int, *, is_empty: bool) -> None:
        earlier = next((each for each in self._unanswered if each[0] == sequence), None)
        if earlier is None:
            self.detector.heard_other_client()
        elif not is_empty:
            self._unanswered.remove(earlier)
            self.detector.late[earlier[1]] += 1
