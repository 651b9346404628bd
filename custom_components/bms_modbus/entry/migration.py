"""Migrates config entries from earlier releases."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..const import CONF_LAYOUT, CONF_SHARE_CONNECTION, CONF_TRANSPORT, ENTRY_MINOR_VERSION, TCP
from .connection import can_share


async def async_migrate_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Convert stored current scales, and set `share_connection` where sharing was implicit."""
    if entry.version > 1:
        return False
    if entry.minor_version >= ENTRY_MINOR_VERSION:
        return True
    options = dict(entry.options)
    if entry.minor_version < 2 and can_share(entry.data):  # every RTU link that could share did
        options.setdefault(CONF_SHARE_CONNECTION, True)
    if entry.minor_version < 3 and entry.data[CONF_TRANSPORT] == TCP:  # it always shared then
        options[CONF_SHARE_CONNECTION] = True
    layout = {key: _with_new_scale(part) for key, part in entry.data[CONF_LAYOUT].items()}
    data = {**entry.data, CONF_LAYOUT: layout}
    hass.config_entries.async_update_entry(
        entry, data=data, options=options, minor_version=ENTRY_MINOR_VERSION
    )
    return True


def _with_new_scale(part: dict[str, Any]) -> dict[str, Any]:
    """Keep a measured scale, unless the board may have been swapped."""
    if not (old := part.get("scale")):
        return part
    if old["doubted"]:
        return part | {"scale": {"hints": [], "override": old["override"]}}
    return part | {"scale": {"known": old["measured"]}}
