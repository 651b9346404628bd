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


class UnansweredSerialError(NoReplyError):
    """No logger answered, even with the serial number that the user entered."""

    reason = "logger_serial_unanswered"


async def read_serial(address: str, unit: int | None = None) -> int:
    """Return the serial number that a logger reports, which may be 0. Raises `LinkError`."""
    connection = SolarmanConnection(address)
    # With a wrong serial number, the logger does not forward the read to the device.
    request = Request(unit or 1, Function.READ_HOLDING, 0, 1)
    try:
        for _ in range(TRIES):
            if connection.reported_serial is None:
                with suppress(NoReplyError, RefusedError):
                    await connection.exchange(request, TIMEOUT)
    finally:
        await connection.close()
    if connection.reported_serial is None:
        raise SilentLoggerError("no answer")
    return connection.reported_serial


async def identify_logger(address: str, target: Target) -> Target:
    """Return the target for a logger. The serial number it reports overrides a typed one."""
    serial = await read_serial(address, target.unit_id) or target.logger_serial
    return replace(target, transport="solarman", logger_serial=serial)
