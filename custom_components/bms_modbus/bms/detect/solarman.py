"""Asks a Solarman logger for its serial number, which every request has to carry."""

from contextlib import suppress
from dataclasses import replace

from ..link import Function, NoReplyError, RefusedError, Request
from ..link.solarman import SolarmanConnection
from .target import Target

TRIES = 2
TIMEOUT = 1.5


class SilentLoggerError(NoReplyError):
    """No logger answered. Some only answer a request that has their serial number."""

    reason = "logger_silent"


async def identify_logger(address: str, target: Target) -> Target:
    """Return the target for a logger. The serial number it reports overrides a typed one."""
    connection = SolarmanConnection(address)
    # With a wrong serial number, the logger does not forward the read to the device.
    request = Request(target.unit_id or 1, Function.READ_HOLDING, 0, 1)
    try:
        for _ in range(TRIES):
            if connection.reported_serial is None:
                with suppress(NoReplyError, RefusedError):
                    await connection.exchange(request, TIMEOUT)
    finally:
        await connection.close()
    serial = connection.reported_serial or target.logger_serial
    if serial is None and connection.reported_serial is None:
        raise SilentLoggerError("no answer")
    return replace(target, transport="solarman", logger_serial=serial)
