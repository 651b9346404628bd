"""Modbus TCP on our own connection."""

from collections import deque
import re
from time import monotonic
from typing import override

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from .direct import DirectConnection
from .errors import UnsupportedError
from .frames import EXCEPTIONS, Frame
from .request import Request
from .second_master import MAX_UNANSWERED_REQUESTS

_FRAMER = FramerSocket(DecodePDU(is_server=False))
# Any transaction ID, protocol 0, a length that an answer can have, and the unit. The framer
# cannot look for this by itself, and gateways put heartbeats and greetings between frames.
_HEADER = re.compile(rb"..\x00\x00\x00[\x03-\xff].", re.DOTALL)
_HEADER_BYTES = 7


class TcpConnection(DirectConnection):
    """Accepts only answers with the current transaction ID. The gateway separates masters."""

    def __init__(self, address: str) -> None:
        """`address` is `host:port`."""
        super().__init__(f"socket://{address}")
        self._transaction = 0
        self._unanswered: deque[int] = deque(maxlen=MAX_UNANSWERED_REQUESTS)
        self._sent = self._buffer = b""
        self._received_bytes = 0

    @override
    async def exchange(self, request: Request, reply_timeout: float) -> list[int]:
        if request.reply_count:
            raise UnsupportedError("Modbus TCP cannot carry this request")
        return await super().exchange(request, reply_timeout)

    @override
    def _frame(self, request: Request) -> bytes:
        self._transaction = self._transaction % 0xFFFF + 1
        self._unanswered.append(self._transaction)
        self._sent = _FRAMER.encode(request.encode(), request.unit, self._transaction)
        # With no checksum, what is left of an answer that broke off would swallow the next.
        self._buffer, self._received_bytes = b"", 0
        self.detector.asked_at = monotonic()
        return self._sent

    @override
    def _was_garbled(self) -> bool:
        return self._received_bytes > 0

    @override
    def data_received(self, data: bytes) -> None:
        self._received_bytes += len(data)
        self._buffer += data
        while header := _HEADER.search(self._buffer):
            self._buffer = self._buffer[header.start() :]
            if int.from_bytes(self._buffer[:2]) not in self._unanswered:
                self._buffer = self._buffer[1:]  # noise that only looks like a header
                continue
            # An exception is always three bytes, though Marstek's header says four.
            if len(self._buffer) > _HEADER_BYTES and self._buffer[_HEADER_BYTES] in EXCEPTIONS:
                self._buffer = self._buffer[:5] + b"\x03" + self._buffer[6:]
            size, unit, transaction, pdu = _FRAMER.decode(self._buffer)
            if not size:
                return
            frame, self._buffer = self._buffer[:size], self._buffer[size:]
            if self._pending is None or transaction != self._transaction:
                self._unanswered.remove(transaction)
                self.detector.late[unit] += 1
            elif self._handle_pdu(self._pending[0], unit, pdu, is_echo=frame == self._sent):
                self._unanswered.pop()
        self._buffer = self._buffer[1 - _HEADER_BYTES :]

    def _handle_pdu(self, request: Request, unit: int, pdu: bytes, *, is_echo: bool) -> bool:
        is_data = not request.is_write and pdu[0] not in EXCEPTIONS
        # The echo of a read can pass for three bytes of bits.
        if is_data and (is_echo or len(pdu) != 2 + pdu[1]):
            return self._reject_register_count(pdu)
        # A gateway may repeat the unit ID that was asked, where a Daly answers with another.
        if is_data and unit == request.unit and request.reply_unit is not None:
            unit = request.reply_unit
        return self._accept_answer(Frame(unit, pdu, is_request=False))
