"""Asking a Solarman logger for its serial number, which every request has to carry."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..bms.link import Function, NoReplyError, RefusedError, Request
from ..bms.link.solarman import SolarmanConnection
from ..const import CONF_LOGGER_SERIAL, CONF_TRANSPORT, CONF_UNIT_ID, SOLARMAN
from ..entry.addresses import address_of

TRIES = 2
WAIT_SECONDS = 1.5


class SilentLoggerError(NoReplyError):
    """Nothing answers as a logger. Some answer only a request with their serial number."""

    reason = "logger_silent"


async def async_through_logger(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the data for a logger at this address. What it tells beats what was typed."""
    line = SolarmanConnection(address_of(data))
    # Under a wrong serial number the read does not reach the device.
    request = Request(data[CONF_UNIT_ID] or 1, Function.READ_HOLDING, 0, 1)
    try:
        for _ in range(TRIES):
            if line.told_serial is None:
                with suppress(NoReplyError, RefusedError):
                    await line.exchange(request, WAIT_SECONDS)
    finally:
        await line.close()
    serial = line.told_serial or data.get(CONF_LOGGER_SERIAL)
    if serial is None and line.told_serial is None:
        raise SilentLoggerError("no answer")
    return {**data, CONF_TRANSPORT: SOLARMAN, CONF_LOGGER_SERIAL: serial}
