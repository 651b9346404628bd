"""Reads the traffic of Home Assistant's shared Modbus client from its log, the only source.

No logger's level is touched, and every record that somebody asked for still reaches them.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
import inspect
import logging
from typing import Any
from weakref import WeakKeyDictionary

from .secrets import redact_record

_LOGGER = logging.getLogger(__name__)

type Reader = Callable[[asyncio.BaseProtocol, str, str, bytes], bool]
"""Called with the connection, its framing, the direction and the bytes.

Returns whether any trouble with them is ours to report.
"""

_TRAFFIC = logging.getLogger("tmodbus.raw_traffic")
_TRANSPORTS = [logging.getLogger(f"tmodbus.transport.async_{name}") for name in ("rtu", "tcp")]
_READERS: list[Reader] = []
_FAILURES: set[type[Exception]] = set()
_IS_OURS_TO_REPORT: WeakKeyDictionary[asyncio.BaseProtocol, bool] = WeakKeyDictionary()

ON_BEHALF_OF: ContextVar[object] = ContextVar("on_behalf_of", default=None)
"""Set during our requests, and so inherited by a connection that one of them opens."""


def subscribe(reader: Reader) -> None:
    """Pass the traffic of every connection to a reader."""
    if not _READERS:
        # The client logs only if this says yes. A level could be overruled.
        vars(_TRAFFIC)["isEnabledFor"] = lambda _level: True
        vars(_TRAFFIC)["debug"] = _intercept_debug
        for logger in _TRANSPORTS:
            logger.addFilter(_lower_to_debug)
    if reader not in _READERS:
        _READERS.append(reader)


def unsubscribe(reader: Reader) -> None:
    """Remove a reader, and restore the loggers after the last one."""
    if reader in _READERS:
        _READERS.remove(reader)
    if not _READERS:
        vars(_TRAFFIC).pop("isEnabledFor", None)
        vars(_TRAFFIC).pop("debug", None)
        for logger in _TRANSPORTS:
            logger.removeFilter(_lower_to_debug)


def hide_secrets(*loggers: logging.Logger) -> None:
    """Mask URLs in the client's log and in these, for good: a connect can outlive its entry."""
    for logger in (*_TRANSPORTS, *loggers):
        logger.addFilter(_without_secrets)


def has_failed() -> bool:
    """Whether the client's log has turned out to have an unexpected format."""
    return bool(_FAILURES)


@contextmanager
def _never_raising() -> Iterator[None]:
    """This code runs inside other integrations' requests, which must never fail for it."""
    try:
        yield
    except Exception as error:
        if not _FAILURES:
            _LOGGER.exception("Could not follow Home Assistant's shared Modbus connection")
        _FAILURES.add(type(error))


def _connection() -> asyncio.BaseProtocol | None:
    """Find the connection that is logging on the call stack; the record does not name it."""
    frame = inspect.currentframe()
    while frame is not None:
        # Further up there can be other protocols, such as the web server's during a set-up.
        if frame.f_globals.get("__name__", "").startswith("tmodbus.") and isinstance(
            caller := frame.f_locals.get("self"), asyncio.BaseProtocol
        ):
            return caller
        frame = frame.f_back
    return None


def _intercept_debug(message: str, *args: object, **options: Any) -> None:
    """Stand in for the logger's `debug`, so that no record is made unless somebody wants it."""
    with _never_raising():
        _notify_readers(*args)
    if logging.Logger.isEnabledFor(_TRAFFIC, logging.DEBUG):
        options["stacklevel"] = options.get("stacklevel", 1) + 1
        logging.Logger.debug(_TRAFFIC, message, *args, **options)


def _notify_readers(framing: object, direction: object, text: object, *_: object) -> None:
    if connection := _connection():
        data = bytes.fromhex(str(text).replace(":", " "))
        claims = [read(connection, str(framing), str(direction), data) for read in _READERS]
        _IS_OURS_TO_REPORT[connection] = any(claims)


def _without_secrets(record: logging.LogRecord) -> bool:
    with _never_raising():
        redact_record(record)
    return True


def _lower_to_debug(record: logging.LogRecord) -> bool:
    """Lower the client's warning for every stray byte; we log an outage once ourselves."""
    with _never_raising():
        connection, ours = _connection(), ON_BEHALF_OF.get() is not None
        if ours if connection is None else _IS_OURS_TO_REPORT.get(connection, ours):
            record.levelno, record.levelname = logging.DEBUG, "DEBUG"
            return logging.getLogger(record.name).isEnabledFor(logging.DEBUG)
    return True
