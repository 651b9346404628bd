"""Looking for a battery, and under the other network transport if nothing answers."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from homeassistant.core import HomeAssistant

from ..bms.discovery.vendor import Layout
from ..bms.link import CannotConnectError, LinkError, NoReplyError
from ..const import CONF_LISTEN_ONLY, CONF_TRANSPORT, CONF_VENDOR, RTU_OVER_TCP, TCP
from .detect import DETECT, Detection, NotDetectedError
from .probe import Found, TooSlowError, async_probe

OTHER_TRANSPORT = {TCP: RTU_OVER_TCP, RTU_OVER_TCP: TCP}


async def async_find(
    hass: HomeAssistant,
    data: Mapping[str, Any],
    options: Mapping[str, Any],
    *,
    known: Layout,
    taken: Collection[int],
    progress: Callable[[float], None],
) -> Found:
    """Return what was found, whose transport may be the other one. Raises `LinkError`."""
    if data[CONF_VENDOR] == DETECT:
        return await _detect(
            data, partial(Detection, hass, options=options, taken=taken, progress=progress)
        )
    probe = partial(async_probe, hass, known=known, taken=taken, progress=progress)
    try:
        return await probe(data, options)
    except LinkError as error:
        if other := _other_way(data, error):
            with suppress(CannotConnectError, NoReplyError):
                return await probe(other, options, briefly=True)
        raise


async def _detect(
    data: Mapping[str, Any], begin: Callable[[Mapping[str, Any]], Detection]
) -> Found:
    """Try the usual settings both ways before the long search."""
    detection = begin(data)
    try:
        return await detection.async_usual()
    except (CannotConnectError, NoReplyError) as error:
        if other := _other_way(data, error):
            second = begin(other)
            try:
                return await second.async_usual()
            except CannotConnectError, NoReplyError:
                pass
            except NotDetectedError, TooSlowError:
                return await second.async_rest()
        if isinstance(error, CannotConnectError):
            raise
    except NotDetectedError, TooSlowError:
        pass
    return await detection.async_rest()


def _other_way(data: Mapping[str, Any], error: LinkError) -> dict[str, Any] | None:
    """Frames of the wrong kind are ignored, answered with noise, or end the connection."""
    other = OTHER_TRANSPORT.get(data[CONF_TRANSPORT])
    suspect = isinstance(error, NoReplyError) or error.reason == "connection_closed"
    if other and suspect and not data[CONF_LISTEN_ONLY]:
        return {**data, CONF_TRANSPORT: other}
    return None
