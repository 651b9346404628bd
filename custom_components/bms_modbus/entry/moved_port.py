"""Follows a USB adapter that has moved, for example from the host to a serial proxy."""

from homeassistant.components import usb
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE
from homeassistant.core import HomeAssistant, callback


@callback
def async_follow_port(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Store the adapter's present path, and reload the entry if it moves again."""
    find_moved = getattr(usb, "async_find_moved_serial_port", None)  # 2026.10 lacks it
    if find_moved is None or CONF_DEVICE not in entry.data:
        return
    if path := find_moved(hass, entry.data[CONF_DEVICE]):
        hass.config_entries.async_update_entry(entry, data={**entry.data, CONF_DEVICE: path})

    @callback
    def ports_changed(*_: object) -> None:
        if find_moved(hass, entry.data[CONF_DEVICE]):
            hass.config_entries.async_schedule_reload(entry.entry_id)

    entry.async_on_unload(usb.async_register_port_event_callback(hass, ports_changed))
