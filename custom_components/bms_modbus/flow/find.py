"""Looking for a battery, and under the other network transports if nothing answers."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from homeassistant.core import HomeAssistant

from ..bms.link import CannotConnectError, LinkError, NoReplyError
from ..bms.search.vendor import Layout
from ..const import (
    CONF_LISTEN_ONLY,
    CONF_LOGGER_SERIAL,
    CONF_SHARE_CONNECTION,
    CONF_TRANSPORT,
    CONF_VENDOR,
    RTU_OVER_TCP,
    SOLARMAN,
    TCP,
)
from .detect import DETECT, Detection, NotDetectedError
from .probe import ProbeResult, TooSlowError, async_probe
from .solarman import SilentLoggerError, async_through_logger

OTHER_TRANSPORT = {TCP: RTU_OVER_TCP, RTU_OVER_TCP: TCP}

type _Data = Mapping[str, Any]


async def async_find(
    hass: HomeAssistant,
    data: _Data,
    options: _Data,
    *,
    known: Layout,
    taken: Collection[int],
    progress: Callable[[float], None],
) -> ProbeResult:
    """Return what was found, whose transport may be another one. Raises `LinkError`."""
    detect = partial(Detection, hass, taken=taken, progress=progress)
    probe = partial(async_probe, hass, known=known, taken=taken, progress=progress)
    unshared = {key: value for key, value in options.items() if key != CONF_SHARE_CONNECTION}
    is_detecting, detection = data[CONF_VENDOR] == DETECT, None
    try:
        # Where units are taken, another entry has the logger's connection and its serial number.
        if data[CONF_TRANSPORT] == SOLARMAN and not taken:
            data = await async_through_logger(data)
        if not is_detecting:
            return await probe(data, options)
        # The usual settings are tried every way before the long search.
        detection = detect(data, options)
        with suppress(NotDetectedError, TooSlowError):
            return await detection.async_usual()
    except (CannotConnectError, NoReplyError) as error:
        for other in [] if taken else await _other_ways(data, error):
            with suppress(CannotConnectError, NoReplyError):
                if not is_detecting:
                    return await probe(other, unshared, briefly=True)
                return await _detect_if_heard(detect(other, unshared))
        if detection is None or isinstance(error, CannotConnectError):
            raise
    return await detection.async_rest()


async def _detect_if_heard(detection: Detection) -> ProbeResult:
    try:
        return await detection.async_usual()
    except NotDetectedError, TooSlowError:
        return await detection.async_rest()


async def _other_ways(data: _Data, error: LinkError) -> list[_Data]:
    """Frames of the wrong kind are ignored, answered with noise, or end the connection."""
    is_suspect = isinstance(error, NoReplyError) or error.reason == "connection_closed"
    if isinstance(error, SilentLoggerError):
        plain = {key: value for key, value in data.items() if key != CONF_LOGGER_SERIAL}
        return [plain | {CONF_TRANSPORT: other} for other in (RTU_OVER_TCP, TCP)]
    if data[CONF_TRANSPORT] not in OTHER_TRANSPORT or not is_suspect or data[CONF_LISTEN_ONLY]:
        return []
    with suppress(CannotConnectError, SilentLoggerError):
        return [await async_through_logger(data)]
    return [{**data, CONF_TRANSPORT: OTHER_TRANSPORT[data[CONF_TRANSPORT]]}]
