"""Keeps passwords out of logs and messages: those in a port's URL, and those written."""

import logging
import re
from time import monotonic
from typing import override
from urllib.parse import unquote_plus

MASK = "***"
_URL = re.compile(r"://(?:(?P<user>[^?\n]*)@)?(?P<place>[^?\n]*)(?:\?(?P<query>.*))?")
# Whatever else a query holds is treated as a secret.
_HARMLESS = re.compile(r"(port_\w+|mode)=.*")
# At debug level these show every byte, and with it a bank's passcodes or a proxy's password.
LOGGERS_OF_BYTES = (
    "serialx.descriptor_transport",
    "serialx.platforms.serial_rfc2217",
    "aioesphomeapi.connection",
    "aioesphomeapi._frame_helper.base",
)
# Home Assistant's shared connection also quotes the frames that it discards, in warnings.
_CLIENT_LOGGERS = (
    "tmodbus.raw_traffic",
    "tmodbus.transport.async_rtu",
    "tmodbus.transport.async_tcp",
)
# A request can wait 90 s on a shared connection, and the answer that echoes it can be late.
_MUTED_SECONDS = 120


class TrafficLogMute(logging.Filter):
    """Keeps other libraries from logging the bytes on the wire while a password is among them."""

    _until = 0.0

    def start(self) -> None:
        """Mute them, just before a password is sent."""
        self._until = monotonic() + _MUTED_SECONDS
        for name in (*LOGGERS_OF_BYTES, *_CLIENT_LOGGERS):
            logging.getLogger(name).addFilter(self)

    def stop(self) -> None:
        """Remove the filter."""
        for name in (*LOGGERS_OF_BYTES, *_CLIENT_LOGGERS):
            logging.getLogger(name).removeFilter(self)

    @override
    def filter(self, record: logging.LogRecord) -> bool:
        highest = logging.WARNING if record.name in _CLIENT_LOGGERS else logging.DEBUG
        return record.levelno > highest or monotonic() >= self._until


def redact(text: str, url: str = "") -> str:
    """Mask the secrets of any URL in a text, and those of `url` wherever they are quoted."""
    for secret in sorted(_secrets(url), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", MASK, text)
    return _URL.sub(_masked, text)


def redact_record(record: logging.LogRecord) -> bool:
    """Filter the log of a library that names the ports it opens."""
    if (message := redact(record.getMessage())) != record.getMessage():
        record.msg, record.args, record.exc_info = message, None, None
    return True


def _masked(url: re.Match[str]) -> str:
    fields = [
        field if _HARMLESS.fullmatch(field) else field[: field.find("=") + 1] + MASK
        for field in (url["query"].split("&") if url["query"] else ())
    ]
    user = f"{MASK}@" if url["user"] else ""
    return f"://{user}{url['place']}{'?' * bool(fields)}{'&'.join(fields)}"


def _secrets(text: str) -> set[str]:
    if (url := _URL.search(text)) is None:
        return set()
    fields = (field for field in (url["query"] or "").split("&") if not _HARMLESS.fullmatch(field))
    found = {field.split("=", 1)[-1] for field in fields} | {(url["user"] or "").partition(":")[2]}
    return (found | set(map(unquote_plus, found))) - {""}
