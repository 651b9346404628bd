"""Reading the wire from the log of core's Modbus client, which shows it nowhere else.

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
"""Takes the connection, its framing, the direction and the bytes.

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
    """Pass on the traffic of every connection."""
    if not _READERS:
        # The client logs only if this says yes. A level could be overruled.
        vars(_TRAFFIC)["isEnabledFor"] = lambda _level: True
        vars(_TRAFFIC)["debug"] = _overhear
        for logger in _TRANSPORTS:
            logger.addFilter(_lower_to_debug)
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


def hide_secrets(*loggers: logging.Logger) -> None:
    """Mask URLs in the client's log and in these. It lasts, for a connect outlives its entry."""
    for logger in (*_TRANSPORTS, *loggers):
        logger.addFilter(_without_secrets)


def has_failed() -> bool:
    """Whether the log has turned out not to be as this module knows it."""
    return bool(_FAILURES)


@contextmanager
def _harmless() -> Iterator[None]:
    """This code runs inside other integrations' requests, which must never fail for it."""
    try:
        yield
    except Exception as error:
        if not _FAILURES:
            _LOGGER.exception("Could not follow Home Assistant's shared Modbus connection")
        _FAILURES.add(type(error))


def _connection() -> asyncio.BaseProtocol | None:
    """A line of the log does not name its connection, but that is who is logging it."""
    frame = inspect.currentframe()
    while frame is not None:
        # Further up there can be other protocols, such as the web server's during a set-up.
        if frame.f_globals.get("__name__", "").startswith("tmodbus.") and isinstance(
            caller := frame.f_locals.get("self"), asyncio.BaseProtocol
        ):
            return caller
        frame = frame.f_back
    return None


def _overhear(message: str, *args: object, **options: Any) -> None:
    """Stand in for the logger's `debug`, so that no record is made unless somebody wants it."""
    with _harmless():
        _pass_on(*args)
    if logging.Logger.isEnabledFor(_TRAFFIC, logging.DEBUG):
        options["stacklevel"] = options.get("stacklevel", 1) + 1
        logging.Logger.debug(_TRAFFIC, message, *args, **options)


def _pass_on(framing: object, direction: object, text: object, *_: object) -> None:
    if connection := _connection():
        data = bytes.fromhex(str(text).replace(":", " "))
        claims = [read(connection, str(framing), str(direction), data) for read in _READERS]
        _IS_OURS_TO_REPORT[connection] = any(claims)


def _without_secrets(record: logging.LogRecord) -> bool:
    with _harmless():
        redact_record(record)
    return True


def _lower_to_debug(record: logging.LogRecord) -> bool:
    """Lower the client's warning for every stray byte; we log an outage once ourselves."""
    with _harmless():
        connection, ours = _connection(), ON_BEHALF_OF.get() is not None
        if ours if connection is None else _IS_OURS_TO_REPORT.get(connection, ours):
            record.levelno, record.levelname = logging.DEBUG, "DEBUG"
            return logging.getLogger(record.name).isEnabledFor(logging.DEBUG)
    return True
