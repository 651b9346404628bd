"""Turn bytes into requests, and answers into bytes."""

from dataclasses import dataclass, field, replace
import struct
import time

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from . import logger

READ_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
WRITE_TABLES = {5: "coil", 6: "holding", 15: "coil", 16: "holding"}
BIT_TABLES = ("coil", "discrete")

_MAX_RTU_FRAME = 256
_PARTIAL_REQUEST_LIFE = 0.25
_DECODER = DecodePDU(is_server=True)
_RTU = FramerRTU(_DECODER)
_SOCKET = FramerSocket(_DECODER)


@dataclass(frozen=True, slots=True)
class Request:
    """One request as it arrived. `values` is empty for a read."""

    unit: int
    function: int
    address: int = 0
    count: int = 0
    values: tuple[int, ...] = ()
    frame: bytes = field(default=b"", compare=False)
    transaction: int = field(default=0, compare=False, repr=False)
    time: float = field(default=0.0, compare=False, repr=False)
    logger_serial: int = field(default=0, compare=False, repr=False)

    @property
    def is_write(self) -> bool:
        """Whether the function changes the device."""
        return self.function in WRITE_TABLES

    @property
    def head(self) -> bytes:
        """Function, address and count: the whole PDU of a read."""
        return struct.pack(">BHH", self.function, self.address, self.count)


def rtu_frame(unit: int, pdu: bytes) -> bytes:
    """Wrap a PDU in a unit address and a CRC."""
    return _RTU.encode(pdu, unit, 0)


def tcp_frame(unit: int, pdu: bytes, transaction: int) -> bytes:
    """Wrap a PDU in an MBAP header."""
    return _SOCKET.encode(pdu, unit, transaction)


def parse_request(unit: int, pdu: bytes, frame: bytes, transaction: int = 0) -> Request:
    """Decode a PDU. One that is unknown or malformed gets a count of zero."""
    function = pdu[0]
    address = count = 0
    values: tuple[int, ...] = ()
    if function in READ_TABLES or function in WRITE_TABLES:
        message = _DECODER.pdu_table[function][0]()
        try:
            message.decode(pdu[1:])
        except struct.error:
            pass
        else:
            values = tuple(map(int, message.registers or message.bits))
            address, count = message.address, len(values) or message.count
    return Request(unit, function, address, count, values, frame, transaction, time.monotonic())


class RequestReader:
    """Collects one client's bytes into requests."""

    def __init__(self, *, rtu: bool, wrapped: bool = False) -> None:
        """Read RTU frames, Modbus TCP frames, or RTU frames `wrapped` for a Solarman logger."""
        self._take = self._take_wrapped if wrapped else self._take_rtu if rtu else self._take_tcp
        self.acknowledgements: list[int] = []
        """The codes of the wrapped frames that were no requests."""
        self._buffer = b""
        self._last_byte = 0.0

    def feed(self, data: bytes) -> list[Request]:
        """Add bytes, and return the requests they complete."""
        now = time.monotonic()
        if now - self._last_byte > _PARTIAL_REQUEST_LIFE:
            self._buffer = b""
        self._last_byte = now
        self._buffer += data
        return list(iter(self._take, None))

    def _take_rtu(self) -> Request | None:
        # FramerRTU.decode discards whatever follows a frame, so hunt here.
        for start in range(len(self._buffer) - 3):
            rest = self._buffer[start : start + _MAX_RTU_FRAME]
            kind = _DECODER.pdu_table.get(rest[1])
            size = kind[0].calculateRtuFrameSize(rest) if kind else 0
            if 0 < size <= len(rest):
                frame = rest[:size]
                if frame == rtu_frame(frame[0], frame[1:-2]):
                    self._buffer = self._buffer[start + size :]
                    return parse_request(frame[0], frame[1:-2], frame)
        self._buffer = self._buffer[-_MAX_RTU_FRAME:]
        return None

    def _take_wrapped(self) -> Request | None:
        while found := logger.unwrap(self._buffer):
            size, code, sequence, serial, payload = found
            frame, self._buffer, rtu = self._buffer[:size], self._buffer[size:], payload[15:]
            if code != logger.REQUEST:
                self.acknowledgements.append(code)
            elif len(rtu) > 3 and rtu == rtu_frame(rtu[0], rtu[1:-2]):
                request = parse_request(rtu[0], rtu[1:-2], frame, sequence)
                return replace(request, logger_serial=serial)
        return None

    def _take_tcp(self) -> Request | None:
        if any(self._buffer[2:5]):  # Not an MBAP header.
            self._buffer = b""
        size, unit, transaction, pdu = _SOCKET.decode(self._buffer)
        frame, self._buffer = self._buffer[:size], self._buffer[size:]
        return parse_request(unit, pdu, frame, transaction) if pdu else None
