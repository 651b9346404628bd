"""The repair for a part that stays silent while the rest of its battery answers."""

from collections.abc import Callable
from functools import partial

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.event import async_call_later

from ..bms.assembly.removal import without
from ..bms.model.device import Device
from ..bms.system import System
from ..const import CONF_LAYOUT, DOMAIN

SILENT_PART = "silent_part"
SILENT_SECONDS = 300


@callback
def async_remove_part(hass: HomeAssistant, entry: ConfigEntry, device: Device) -> None:
    """Remove a device from its entry. The reload removes it from the registries."""
    layout = without(entry.data[CONF_LAYOUT], device)
    hass.config_entries.async_update_entry(entry, data={**entry.data, CONF_LAYOUT: layout})
    hass.config_entries.async_schedule_reload(entry.entry_id)


class SilentParts:
    """Times each part's silence. An outage of the whole battery does not count."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, system: System, name: Callable[[str], str]
    ) -> None:
        """`name` returns the name of a device, given its ID in the layout."""
        self._hass, self._entry, self._system, self._name = hass, entry, system, name
        self._timers: dict[str, CALLBACK_TYPE] = {}
        self._reported: set[str] = set()
        entry.async_on_unload(partial(self._keep_timers, set()))

    @callback
    def async_update(self) -> None:
        """Start timing the parts that have gone silent, and delete the others' repairs."""
        system = self._system
        devices = system.devices.values()
        # Another battery at a part's address has a repair of its own.
        silent = {
            device.id
            for device in devices
            if not device.online and device.is_part and device.in_service
            if device not in system.foreign_devices
        }
        for key in self._reported - silent:
            ir.async_delete_issue(self._hass, DOMAIN, self._issue_id(key))
        self._reported &= silent
        timed = silent - self._reported if any(device.online for device in devices) else set()
        self._keep_timers(timed)
        for key in timed - self._timers.keys():
            report = partial(self._report, key)
            self._timers[key] = async_call_later(self._hass, SILENT_SECONDS, report)

    def _keep_timers(self, keys: set[str]) -> None:
        for key in self._timers.keys() - keys:
            self._timers.pop(key)()

    def _issue_id(self, key: str) -> str:
        return f"{SILENT_PART}_{self._entry.entry_id}_{key}"

    @callback
    def _report(self, key: str, _now: object) -> None:
        self._reported.add(key)
        name = self._name(key)
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            self._issue_id(key),
            data={"entry_id": self._entry.entry_id, "part": key, "name": name},
            is_fixable=True,
            severity=ir.IssueSeverity.WARNING,
            translation_key=SILENT_PART,
            translation_placeholders={"name": name},
        )
