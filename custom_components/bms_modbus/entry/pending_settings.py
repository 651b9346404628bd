"""Follows a device to a new unit ID or baud rate.

No vendor documents whether such a change applies at once or at the device's next restart. So it
is stored in the entry as pending, and applied once the device answers to the new settings.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..bms.link import LinkError, RefusedError
from ..bms.system import build_devices
from ..const import CONF_LAYOUT, CONF_PENDING, CONF_UNIT_ID
from .connection import async_link, make_driver


def _applied(data: Mapping[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    moved = {key: value for key, value in data.items() if key != CONF_PENDING} | dict(change)
    unit = moved[CONF_UNIT_ID]
    return moved | {
        CONF_LAYOUT: {k: part | {"unit": unit} for k, part in data[CONF_LAYOUT].items()}
    }


async def async_apply_pending(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Apply the pending settings to the entry if the device answers to them."""
    if CONF_PENDING not in entry.data:
        return
    data = _applied(entry.data, entry.data[CONF_PENDING])
    root = build_devices(make_driver(data, entry.options), data[CONF_LAYOUT])[0]
    block = root.blocks[0]
    with suppress(LinkError):
        async with async_link(hass, data, entry.options) as link:
            with suppress(RefusedError):
                await link.read(root.unit, block.table, block.address, block.size, tries=2)
        hass.config_entries.async_update_entry(entry, data=data)


async def async_store_pending(
    hass: HomeAssistant, entry: ConfigEntry, change: Mapping[str, Any]
) -> None:
    """Store a change that was written to the device as pending, and reload to try it."""
    pending = {**entry.data.get(CONF_PENDING, {}), **change}
    hass.config_entries.async_update_entry(entry, data={**entry.data, CONF_PENDING: pending})
    await hass.config_entries.async_reload(entry.entry_id)
