"""An entry's port or address, and Home Assistant's Modbus connection to it, if any."""

from collections.abc import Iterable, Mapping
import os
from typing import Any

from homeassistant.components.modbus.connection import (
    ModbusConnectionInfo,
    async_get_connection_info,
)
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT
from homeassistant.core import HomeAssistant, callback

from ..bms.link.secrets import redact
from ..const import CONF_TRANSPORT, DOMAIN, RTU_OVER_TCP, SERIAL, TCP

type Data = Mapping[str, Any]


def address_of(data: Data) -> str:
    """Return the port, or host and port, as users write it but without a URL's secrets."""
    if data[CONF_TRANSPORT] == SERIAL:
        return redact(data[CONF_DEVICE])
    host = data[CONF_HOST]
    return f"[{host}]:{data[CONF_PORT]}" if ":" in host else f"{host}:{data[CONF_PORT]}"


async def async_endpoint_of(hass: HomeAssistant, data: Data) -> str:
    """Return the address in a canonical form, with symbolic links resolved."""
    return await _async_canonical(hass, address_of(data))


async def async_entries_at(hass: HomeAssistant, data: Data) -> list[ConfigEntry]:
    """Return our entries on the same port or address."""
    port = await async_endpoint_of(hass, data)
    entries = hass.config_entries.async_entries(DOMAIN, include_ignore=False)
    return [each for each in entries if await async_endpoint_of(hass, each.data) == port]


async def _async_canonical(hass: HomeAssistant, address: str) -> str:
    if address.startswith("/"):
        return await hass.async_add_executor_job(os.path.realpath, address)
    return redact(address).removeprefix("socket://").removeprefix("tcp://")


@callback
def async_core_connections(hass: HomeAssistant) -> list[ModbusConnectionInfo]:
    """Return the Modbus connections that Home Assistant holds, for any integration."""
    # The modbus integration does not export this, nor anything else that lists connections.
    return async_get_connection_info(hass)


async def async_core_connection_at(
    hass: HomeAssistant, data: Data, among: Iterable[ModbusConnectionInfo] | None = None
) -> ModbusConnectionInfo | None:
    """Return Home Assistant's connection to the same address with the same framing, if any."""
    for connection in async_core_connections(hass) if among is None else among:
        match connection.endpoint:
            case "tcp", str(host), int(port) if data[CONF_TRANSPORT] == TCP:
                if (host.lower(), port) == (data[CONF_HOST].lower(), data[CONF_PORT]):
                    return connection
            case "serial", str(device) if data[CONF_TRANSPORT] in (SERIAL, RTU_OVER_TCP):
                if await _async_canonical(hass, device) == await async_endpoint_of(hass, data):
                    return connection
    return None
