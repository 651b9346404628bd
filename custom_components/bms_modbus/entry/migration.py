"""Bringing an entry of an earlier release up to date."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from ..const import CONF_SHARE_CONNECTION, CONF_TRANSPORT, ENTRY_MINOR_VERSION, TCP
from .connection import can_share


async def async_migrate_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Keep an entry on core's shared connection if it was there without being asked."""
    if entry.version > 1:
        return False
    if entry.minor_version >= ENTRY_MINOR_VERSION:
        return True
    options = dict(entry.options)
    if entry.minor_version < 2 and can_share(entry.data):  # every RTU link that could share did
        options.setdefault(CONF_SHARE_CONNECTION, True)
    if entry.data[CONF_TRANSPORT] == TCP:  # before 1.3 it always shared, whatever the option said
        options[CONF_SHARE_CONNECTION] = True
    hass.config_entries.async_update_entry(
        entry, options=options, minor_version=ENTRY_MINOR_VERSION
    )
    return True
