"""Bringing an entry of an earlier release up to date."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from .connection import CONF_SHARE_CONNECTION, can_share


async def async_migrate_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Before 1.2, every RTU link that could go through core's shared connection did."""
    if entry.version > 1:
        return False
    if entry.minor_version < 2:
        shared = {CONF_SHARE_CONNECTION: True} if can_share(entry.data) else {}
        hass.config_entries.async_update_entry(
            entry, options=shared | dict(entry.options), minor_version=2
        )
    return True
