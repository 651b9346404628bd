"""Reading the wire from the log of core's Modbus client, which shows it nowhere else.

No logger's level is touched, and every record that somebody asked for still reaches them.
"""

import asyncio
from collections.abc import Callable
from contextvars import ContextVar
import logging
import sys
from types import FrameType
from weakref import WeakKeyDictionary

from .secrets import redact_record

type Reader = Callable[[asyncio.BaseProtocol, str, str, bytes], bool]
"""Takes the connection, its framing, the direction and the bytes.

Returns whether any trouble with them is ours to report.
"""

_TRAFFIC = logging.getLogger("tmodbus.raw_traffic")
_TRANSPORTS = [logging.getLogger(f"tmodbus.transport.async_{name}") for name in ("rtu", "tcp")]
_READERS: list[Reader] = []
_IS_OURS_TO_REPORT: WeakKeyDictionary[asyncio.BaseProtocol, bool] = WeakKeyDictionary()

ON_BEHALF_OF: ContextVar[object] = ContextVar("on_behalf_of", default=None)
"""Set during our requests, and so inherited by a connection that one of them opens."""


def subscribe(reader: Reader) -> None:
    """Pass on the traffic of every connection."""
    if not _READERS:
        # The client logs only if this says yes. A level could be overruled.
        vars(_TRAFFIC)["isEnabledFor"] = lambda _level: True
        vars(_TRAFFIC)["debug"] = _overhear
        for logger in _TRANSPORTS:
            logger.addFilter(_lower_to_debug)
            logger.addFilter(redact_record)  # it stays, for a connect that outlives its entry
    if reader not in _READERS:
        _READERS.append(reader)


def unsubscribe(reader: Reader) -> None:
    """Leave the loggers as they were once the last reader has gone."""
    if reader in _READERS:
        _READERS.remove(reader)
    if not _READERS:
        vars(_TRAFFIC).pop("isEnabledFor", None)
        vars(_TRAFFIC).pop("debug", None)
        for logger in _TRANSPORTS:
            logger.removeFilter(_lower_to_debug)


def _is_wanted(record: logging.LogRecord) -> bool:
    return logging.Logger.isEnabledFor(logging.getLogger(record.name), record.levelno)


def _connection() -> asyncio.BaseProtocol | None:
    """A line of the log does not name its connection, but that is who is logging it."""
    frame: FrameType | None = sys._getframe(3)  # noqa: SLF001 - past our hook and what calls it
    while frame is not None:
        if isinstance(caller := frame.f_locals.get("self"), asyncio.BaseProtocol):
            return caller
        frame = frame.f_back
    return None


def _overhear(message: str, *args: object) -> None:
    """Stand in for the logger's `debug`, so that no record is made unless somebody wants it."""
    match args:
        case str(framing), str(direction), str(text), _ if connection := _connection():
            data = bytes.fromhex(text)
            claims = [read(connection, framing, direction, data) for read in _READERS]
            _IS_OURS_TO_REPORT[connection] = any(claims)
    if logging.Logger.isEnabledFor(_TRAFFIC, logging.DEBUG):
        logging.Logger.debug(_TRAFFIC, message, *args, stacklevel=2)


def _lower_to_debug(record: logging.LogRecord) -> bool:
    """Demote the client's warning for every stray byte; we log an outage once ourselves."""
    connection, ours = _connection(), ON_BEHALF_OF.get() is not None
    if ours if connection is None else _IS_OURS_TO_REPORT.get(connection, ours):
        record.levelno, record.levelname = logging.DEBUG, "DEBUG"
    return _is_wanted(record)
