"""Modbus RTU inside Solarman V5 frames, as Wi-Fi data loggers use it."""

from collections import deque
import re
from secrets import randbelow
import struct
from time import monotonic, time
from typing import NamedTuple, override

from .direct import DirectConnection
from .errors import CannotConnectError, NoReplyError
from .frames import FrameScanner, request_frame
from .request import Request
from .second_master import SecondMasterDetector

_START, _END = 0xA5, 0x15
_HEADER = struct.Struct("<BHHBBI")  # start, payload length, code, two sequence bytes, serial
_REQUEST, _ANSWER = 0x4510, 0x1510
_LOGGERS_OWN = 0x4110, 0x4210, 0x4310, 0x4710, 0x4810  # greetings, reports and heartbeats
_TO_ACKNOWLEDGEMENT = -0x3000
_BEFORE_REQUEST = b"\x02" + bytes(14)
_BEFORE_ANSWER_BYTES = 14
_MIN_RTU_BYTES = 5
_MAX_FRAME_BYTES = 2048
_MAX_UNANSWERED_REQUESTS = 16  # few, so that most of the 256 sequence numbers mean another client
_MAY_START_FRAME = re.compile(rb"\xa5(?=.[\x00-\x07]\x10)", re.DOTALL)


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
        self._got_other_frame = self._was_empty = False

    @override
    def _frame(self, request: Request) -> bytes:
        rtu = request_frame(request)
        self._scanner.expect_echo(rtu)
        self._sequence = (self._sequence + 1) % 256
        self._unanswered.append((self._sequence, request.unit))
        self._buffer, self._got_other_frame = b"", False
        self.detector.asked_at = monotonic()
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
                self.reported_serial = frame.serial
                self._acknowledge(frame)

    def _acknowledge(self, frame: _Wrapped) -> None:
        """Answer as the maker's server would: with a status of 1, the time, and no time zone."""
        payload = struct.pack("<BBII", 0, 1, int(time()), 0)
        if self._port is not None and self._port.is_open:
            code = frame.code + _TO_ACKNOWLEDGEMENT
            self._port.write(frame._replace(code=code, payload=payload).encode())

    def _answered(self, frame: _Wrapped) -> None:
        rtu = frame.payload[_BEFORE_ANSWER_BYTES:]
        is_empty = len(rtu) < _MIN_RTU_BYTES
        if self._serial and frame.serial and frame.serial != self._serial:
            # The address has gone to another logger, behind which is another device.
            self._finish(CannotConnectError("a logger with another serial number answers"))
        elif self._pending is None or frame.sequence != self._sequence:
            self._note_unexpected(frame.sequence, is_empty=is_empty)
        elif is_empty:
            # The device gave no answer. A busy logger says so at once, again and again, so all
            # but the first take a whole timeout, or a bad moment would count as an outage.
            if not self._was_empty:
                self._finish(NoReplyError("the logger got no answer from the device"))
            self._was_empty = True
        else:
            self._handle_rtu(rtu)

    def _handle_rtu(self, rtu: bytes) -> None:
        """Frames are found by their length, so the zeros that some loggers add do no harm."""
        self._scanner.buffer.clear()
        self._was_empty = False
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
