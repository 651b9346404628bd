"""Migrates config entries from earlier releases."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..const import (
    CONF_GAP,
    CONF_LAYOUT,
    CONF_SHARE_CONNECTION,
    CONF_TIMEOUT,
    CONF_TRANSPORT,
    ENTRY_MINOR_VERSION,
    SOLARMAN,
    TCP,
)
from .addresses import Data
from .connection import can_share, default_timing, driver_class

_OLD_TIMING = {CONF_TIMEOUT: 1, "alarm_interval": 1, "reading_interval": 5, "cell_interval": 30}


async def async_migrate_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Convert current scales, make sharing explicit, and give a logger its own timing."""
    if entry.version > 1:
        return False
    if entry.minor_version >= ENTRY_MINOR_VERSION:
        return True
    options = dict(entry.options)
    if entry.minor_version < 2 and can_share(entry.data):  # every RTU link that could share did
        options.setdefault(CONF_SHARE_CONNECTION, True)
    if entry.minor_version < 3 and entry.data[CONF_TRANSPORT] == TCP:  # it always shared then
        options[CONF_SHARE_CONNECTION] = True
    layout = entry.data[CONF_LAYOUT]
    if entry.minor_version < 4:
        layout = {key: _with_new_scale(part) for key, part in layout.items()}
    if entry.data[CONF_TRANSPORT] == SOLARMAN:
        options = _without_old_timing(entry.data, options)
    data = {**entry.data, CONF_LAYOUT: layout}
    hass.config_entries.async_update_entry(
        entry, data=data, options=options, minor_version=ENTRY_MINOR_VERSION
    )
    return True


def _without_old_timing(data: Data, options: Data) -> dict[str, Any]:
    """Drop the timing that the user did not choose."""
    old = _OLD_TIMING | {CONF_GAP: driver_class(data).gap}
    kept = {key: value for key, value in options.items() if (key, value) not in old.items()}
    # The options form stored every field, so a timeout without them was measured by set-up.
    if CONF_GAP not in options and kept.get(CONF_TIMEOUT, 0) < default_timing(data)[CONF_TIMEOUT]:
        kept.pop(CONF_TIMEOUT, None)
    return kept


def _with_new_scale(part: dict[str, Any]) -> dict[str, Any]:
    """Keep a measured scale, unless the board may have been swapped."""
    if not (old := part.get("scale")):
        return part
    if old["doubted"]:
        return part | {"scale": {"hints": [], "override": old["override"]}}
    return part | {"scale": {"known": old["measured"]}}
