"""Translates between a config entry's data and `bms.detect`."""

from collections.abc import Callable, Collection
from typing import Any

from homeassistant.core import HomeAssistant

from ..bms.detect.target import Setup, Target
from ..bms.search.layout import Layout
from ..const import (
    CONF_BAUDRATE,
    CONF_LISTEN_ONLY,
    CONF_LOGGER_SERIAL,
    CONF_SHARE_CONNECTION,
    CONF_TRANSPORT,
    CONF_UNIT_ID,
    CONF_VENDOR,
    SERIAL,
    SOLARMAN,
)
from ..entry.addresses import Data, address_of
from ..entry.connection import async_link, can_share, make_driver


def prepare_probe(
    hass: HomeAssistant,
    data: Data,
    options: Data,
    *,
    known: Layout,
    used_units: Collection[int],
    progress: Callable[[float], None],
    any_vendor: bool = False,
) -> tuple[Setup, Target]:
    """Return the arguments of `find` for what the user entered."""
    setup = Setup(
        address_of(data),
        known,
        used_units,
        progress,
        make_driver=lambda target: make_driver(with_target(data, target), options),
        can_share=lambda target: can_share(with_target(data, target)),
        connect=lambda target, listen: async_link(
            hass,
            with_target(data, target),
            {**options, CONF_SHARE_CONNECTION: target.shared},
            listen=listen,
        ),
        any_vendor=any_vendor,
    )
    return setup, Target(
        vendor=data[CONF_VENDOR],
        transport=data[CONF_TRANSPORT],
        baudrate=data.get(CONF_BAUDRATE),
        unit_id=data[CONF_UNIT_ID],
        logger_serial=data.get(CONF_LOGGER_SERIAL),
        listen_only=data[CONF_LISTEN_ONLY],
        shared=options.get(CONF_SHARE_CONNECTION, False),
    )


def with_target(data: Data, target: Target) -> dict[str, Any]:
    """Return the entry data with the target's settings."""
    updated = {key: value for key, value in data.items() if key != CONF_LOGGER_SERIAL} | {
        CONF_VENDOR: target.vendor,
        CONF_TRANSPORT: target.transport,
        CONF_UNIT_ID: target.unit_id,
        CONF_LISTEN_ONLY: target.listen_only,
    }
    if target.transport == SERIAL:
        updated[CONF_BAUDRATE] = target.baudrate
    elif target.transport == SOLARMAN:
        updated[CONF_LOGGER_SERIAL] = target.logger_serial
    return updated
