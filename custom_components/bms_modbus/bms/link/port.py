"""Wraps a serialx transport, using only what every backend implements."""

import asyncio
from contextlib import suppress
from contextvars import ContextVar
import logging
from typing import override

import serialx

from .errors import CannotConnectError
from .secrets import LOGGERS_OF_BYTES

_OURS = ContextVar("ours", default=False)


class Port(asyncio.Protocol):
    """One connection. Once it has ended, nothing that its transport still does is passed on."""

    _transport: serialx.BaseSerialTransport

    def __init__(self, line: asyncio.Protocol) -> None:
        """`line` receives the data, and the loss of the connection."""
        self._line = line
        self._ended = False

    async def open(
        self, url: str, settings: tuple[int, serialx.Parity, serialx.StopBits], seconds: float
    ) -> None:
        """Connect, or raise `CannotConnectError`."""
        for name in LOGGERS_OF_BYTES:
            logging.getLogger(name).addFilter(_is_not_our_traffic)
        token = _OURS.set(True)  # the transport's callbacks inherit it
        try:
            async with asyncio.timeout(seconds):
                self._transport, _ = await serialx.create_serial_connection(
                    asyncio.get_running_loop(), lambda: self, url, *settings
                )
        except Exception as error:  # noqa: BLE001 - each backend has errors of its own
            # Not chained, since a backend's error may quote the URL.
            raise CannotConnectError.caused_by(error, url) from None
        finally:
            _OURS.reset(token)

    @property
    def is_open(self) -> bool:
        """Whether a write would go out. Some transports silently drop it otherwise."""
        return not self._ended and not self._transport.is_closing()

    def write(self, data: bytes) -> None:
        """Send bytes."""
        self._transport.write(data)

    def pause(self) -> bool:
        """Stop reading, and return whether this transport can."""
        with suppress(NotImplementedError):
            if self.is_open:
                self._transport.pause_reading()
                return True
        return False

    def resume(self) -> None:
        """Resume reading."""
        if self.is_open:
            self._transport.resume_reading()

    async def close(self, seconds: float) -> None:
        """Close the port, waiting at most `seconds` for the other end."""
        self.connection_lost(None)
        self._transport.abort()
        with suppress(OSError):
            async with asyncio.timeout(seconds):
                await self._transport.wait_closed()

    @override
    def data_received(self, data: bytes) -> None:
        if not self._ended:
            self._line.data_received(data)

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        if not self._ended:
            self._ended = True
            self._line.connection_lost(exc)


def _is_not_our_traffic(record: logging.LogRecord) -> bool:
    return record.levelno > logging.DEBUG or not _OURS.get()
