"""A Solarman V5 logger's frames, and the ways in which loggers differ."""

from dataclasses import dataclass, field
import struct

REQUEST, ANSWER, HEARTBEAT = 0x4510, 0x1510, 0x4710
SILENT_DEVICE, WRONG_SERIAL = b"\x05\x00", b"\x06\x00"  # in place of an RTU frame

_HEADER = struct.Struct("<BHHHI")


@dataclass
class Logger:
    """Passes on the requests that carry its serial number."""

    serial: int = 2712345678
    tells_serial: bool = True
    """Whether a request with another serial number is answered at all."""
    padding: bool = False
    """Whether two zeros follow each RTU frame."""
    heartbeat_seconds: float | None = None
    gives_up_after: float | None = 0
    """The seconds after which it reports a silent device, or None if it never does."""
    busy_seconds: float = 0
    """How long after a request that the device did not answer it serves no other."""
    holds_requests: bool = False
    """Whether it serves those requests afterwards, rather than dropping them."""
    busy_until: float = field(default=0, repr=False)
    _count: int = field(default=0, repr=False)

    def answer(self, sequence: int, rtu: bytes) -> bytes:
        """Wrap what the device said, which may be nothing."""
        padding = bytes(2 * self.padding)
        return self._wrap(ANSWER, sequence, b"\x02\x01" + bytes(12) + rtu + padding)

    def heartbeat(self) -> bytes:
        """Return a frame of the logger's own."""
        return self._wrap(HEARTBEAT, 0, b"\x00")

    def _wrap(self, code: int, sequence: int, payload: bytes) -> bytes:
        self._count = (self._count + 1) % 256
        both = self._count << 8 | sequence & 0xFF
        frame = _HEADER.pack(0xA5, len(payload), code, both, self.serial) + payload
        return frame + bytes([sum(frame[1:]) % 256, 0x15])


def unwrap(data: bytes) -> tuple[int, int, int, int, bytes] | None:
    """Return the size, code, sequence, serial number and payload of the frame that starts here."""
    if len(data) < _HEADER.size:
        return None
    start, length, code, sequence, serial = _HEADER.unpack_from(data)
    end = _HEADER.size + length
    if start != 0xA5 or data[end : end + 2] != bytes([sum(data[1:end]) % 256, 0x15]):
        return None
    return end + 2, code, sequence, serial, data[_HEADER.size : end]
