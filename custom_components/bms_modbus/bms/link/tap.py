"""Overhearing a shared connection, whose client shows the wire only to its log.

A second master's answer can have the very shape we wait for, so its requests have to be seen.
The connection's callbacks inherit the context of the request that opened it, which is how a
log record is traced to its line. Where another integration opened it, nothing is overheard.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
import logging

from .frames import READS, Scanner
from .watch import Watch

_TRAFFIC = logging.getLogger("tmodbus.raw_traffic")
_TRANSPORTS = [logging.getLogger(f"tmodbus.transport.async_{name}") for name in ("rtu", "tcp")]
_CURRENT: ContextVar[Tap | None] = ContextVar("tap", default=None)


class Tap:
    """Feeds what one connection receives to a `Watch`."""

    def __init__(self, watch: Watch) -> None:
        """Hook into the client's loggers; doing so again changes nothing."""
        self.receptions = 0
        self._watch = watch
        self._scanner = Scanner()
        for logger in _TRANSPORTS:
            logger.addFilter(_quieten)
        _TRAFFIC.addFilter(_overhear)
        _TRAFFIC.setLevel(logging.DEBUG)

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Claim the records of a request, and of the connection it may open."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def overhear(self, direction: str, data: bytes) -> None:
        """Take bytes that went over the wire."""
        if direction == "sent":
            self._scanner.expect_echo(data)
            return
        for frame in self._scanner.feed(data):
            # Answers prove nothing here: other integrations ask on this connection too.
            if frame.is_request and frame.pdu[0] in READS:
                if self._scanner.sent[:-2] == bytes([frame.unit]) + frame.pdu:
                    self._scanner.sent = b""
                else:
                    self._watch.heard(frame)


def _debugging() -> bool:
    return logging.getLogger("tmodbus").isEnabledFor(logging.DEBUG)


def _overhear(record: logging.LogRecord) -> bool:
    match _CURRENT.get(), record.args:
        case Tap() as tap, (framing, str(direction), str(data), _):
            tap.receptions += direction == "recv"
            if framing == "RTU":
                tap.overhear(direction, bytes.fromhex(data))
    return _debugging()


def _quieten(record: logging.LogRecord) -> bool:
    """Demote the client's warning for every stray byte; we log an outage once ourselves."""
    if _CURRENT.get() is None:
        return True
    record.levelno, record.levelname = logging.DEBUG, "DEBUG"
    return _debugging()
