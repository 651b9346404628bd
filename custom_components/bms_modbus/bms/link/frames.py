"""Splits an RTU byte stream into frames, starting at any byte and in any chunking."""

from collections.abc import Iterable
from typing import NamedTuple

from pymodbus.framer import FramerRTU

from .request import Request

READS = frozenset((1, 2, 3, 4))
BIT_READS = frozenset((1, 2))
SINGLE_WRITES = frozenset((5, 6))
MULTIPLE_WRITES = frozenset((15, 16))
EXCEPTIONS = frozenset(function | 0x80 for function in READS | SINGLE_WRITES | MULTIPLE_WRITES)


class Frame(NamedTuple):
    """A frame with a valid CRC. A single write's request and answer look the same."""

    unit: int
    pdu: bytes
    is_request: bool


def build_frame(unit: int, pdu: bytes) -> bytes:
    """Add the address and the CRC."""
    body = bytes([unit]) + pdu
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def request_frame(request: Request) -> bytes:
    """Return a request as it goes on the wire."""
    return build_frame(request.unit, request.encode())


def answers(frame: Frame, request: Request) -> bool:
    """Whether a frame fits as the answer to a request, or as its refusal."""
    function = frame.pdu[0]
    if not request.is_answered_by(frame.unit, function):
        return False
    if function in EXCEPTIONS:
        return True
    if request.is_write:
        return frame.pdu == request.head
    return not frame.is_request and frame.pdu[1] == request.reply_bytes


class FrameScanner:
    """Finds frames by length and CRC alone: timing does not survive USB or TCP."""

    def __init__(self, marks: Iterable[bytes] = ()) -> None:
        """`marks` are the first bytes, up to five, of a bank master's own frames."""
        self.buffer = bytearray()
        self.skipped = self.marked = 0
        self.sent = b""
        self._marks = tuple(marks)
        self._echoes = self._has_sent = False

    def expect_echo(self, frame: bytes) -> None:
        """Clear the buffer, and remember our request in case the adapter echoes it."""
        self.buffer.clear()
        if self.sent and self.sent[1] not in SINGLE_WRITES:
            self._echoes = False  # the last request never came back, so this adapter has no echo
        self.sent, self._has_sent = frame, True

    def is_echo(self, frame: Frame) -> bool:
        """Whether this is our own request. An adapter echoes once; a repeat is someone else's."""
        if not frame.is_request or self.sent[:-2] != bytes([frame.unit]) + frame.pdu:
            return False
        self.sent = b""
        # A single write's answer repeats it, so only the requests before it can tell.
        self._echoes |= frame.pdu[0] not in SINGLE_WRITES
        return self._echoes

    def feed(self, data: bytes) -> list[Frame]:
        """Return the frames these bytes complete. Less than the longest frame is ever kept."""
        self.buffer += data
        return self._scan(resync=False)

    def resync(self) -> list[Frame]:
        """Return the frames behind noise that looks like the start of a long frame."""
        return self._scan(resync=True)

    def _scan(self, *, resync: bool) -> list[Frame]:
        frames = []
        buffer = self.buffer
        start = used = 0
        while len(buffer) - start >= 5:
            # An answer of bits can hold any bytes, even those of a whole frame, so its end is
            # waited for. A line that only listens has no timeout to beat, and always can.
            may_wait = not resync or not (self._has_sent or start > used)
            length, is_request = self._frame_at(start, may_wait=may_wait)
            if length > 0:
                frames.append(
                    Frame(buffer[start], bytes(buffer[start + 1 : start + length - 2]), is_request)
                )
                self.skipped += start - used
                start = used = start + length
            elif length == 0 or (resync and not (may_wait and buffer[start + 1] in BIT_READS)):
                self.marked += not resync and buffer.startswith(self._marks, start)
                start += 1
            else:
                break
        if not resync:
            self.skipped += start - used
            used = start
        del buffer[:used]
        return frames

    def _frame_at(self, start: int, *, may_wait: bool) -> tuple[int, bool]:
        """Return the length of the frame here: 0 for none, -1 when more bytes may make one."""
        buffer = self.buffer
        # The first eight bytes of an answer of bits can have a request's CRC by chance.
        is_ambiguous = (
            buffer[start + 1] in BIT_READS
            and buffer[start + 2] > 4
            and self._has_valid_crc(start, 8)
        )
        if is_ambiguous and (length := self._bits_answer_at(start, may_wait=may_wait)):
            return length, False
        if self.sent and buffer.startswith(self.sent, start):
            return len(self.sent), True
        held = len(buffer) - start
        outcome = 0
        for length, is_request in self._candidates(start):
            if length > held:
                outcome = -1
                # A frame followed by a zero byte also passes the CRC, so the first eight
                # bytes of a nine-byte answer can pass for a request: wait for the ninth.
                if length <= 9:
                    break
            elif self._has_valid_crc(start, length):
                return length, is_request
        return outcome, False

    def _has_valid_crc(self, start: int, length: int) -> bool:
        frame = bytes(self.buffer[start : start + length])
        return len(frame) == length and not FramerRTU.compute_CRC(frame)

    def _bits_answer_at(self, start: int, *, may_wait: bool) -> int:
        """Return the length of an answer of bits whose first bytes pass for a request.

        It is a request, and 0, if its own answer follows or the longer CRC fails; -1 until then.
        """
        buffer, after = self.buffer, start + 8
        unit, function, data_bytes = buffer[start : start + 3]
        length, held = 5 + data_bytes, len(buffer) - start
        reply_bytes = (int.from_bytes(buffer[start + 4 : start + 6]) + 7) // 8
        replies = list(buffer[after : after + 3]) == [unit, function, reply_bytes]
        if replies and self._has_valid_crc(after, 5 + reply_bytes):
            return 0
        if self._has_valid_crc(start, length):
            return -1 if may_wait and replies and held < 13 + reply_bytes else length
        return -1 if may_wait and held < length else 0

    def _candidates(self, start: int) -> list[tuple[int, bool]]:
        head = self.buffer[start : start + 7].ljust(7, b"\0")
        function = head[1]
        if function in READS:
            data_bytes, is_bits = head[2], function <= 2
            answer = (
                [(5 + data_bytes, False)] if data_bytes and (is_bits or data_bytes % 2 == 0) else []
            )
            # The count keeps the start of an answer from passing for a request by chance.
            request = [(8, True)] if head[4] <= (7 if is_bits else 0) else []
            return answer + request if data_bytes <= 4 else request + answer
        if function in SINGLE_WRITES:
            return [(8, True)]
        if function in MULTIPLE_WRITES:
            return [(8, False), (9 + head[6], True)]
        return [(5, False)] if function in EXCEPTIONS else []
