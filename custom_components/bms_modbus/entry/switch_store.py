"""Stores an entry's ledger across a reload and a restart, and fires its switches' events.

A site computer's command queue outlasts both. And without it, an open breaker would have to be
seen closed again before a stop could be confirmed.
"""

from time import monotonic, time
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr

from ..bms.model.device import Device
from ..bms.system import System
from ..const import DOMAIN
from ..display.translator import Translator
from .ids import device_identity, name_of
from .store import ValidatedStore
from .store_formats import SWITCHES

EVENT_SWITCH = f"{DOMAIN}_switch"
RESUME_WITHIN_SECONDS = 600  # after longer, someone may have dealt with it and started the battery


class SwitchStore:
    """Saves whenever the ledger changes, and on unload."""

    def __init__(self, hass: HomeAssistant, entry_id: str, system: System) -> None:
        self._hass, self._entry_id = hass, entry_id
        self._store = ValidatedStore(hass, SWITCHES, entry_id)
        self._writer = system.writer
        self._is_loaded = False

    async def async_start(self) -> None:
        """Read what was stored. Call it before anything is read or written."""
        data, ledger = await self._store.async_load(), self._writer.ledger
        age = max(0, time() - data.get("saved_at", time()))
        ledger.load(
            data | ({"plans": []} if age > RESUME_WITHIN_SECONDS else {}), monotonic() - age
        )
        ledger.on_change = lambda: self._store.async_delay_save(self._data)
        self._writer.enforcer.on_event = self._fire
        self._is_loaded = True
        self._writer.enforcer.resume()

    async def async_save(self) -> None:
        """Save now, if the entry has switches."""
        if self._is_loaded and self._writer.ledger:
            await self._store.async_save(self._data())

    def _data(self) -> dict[str, Any]:
        return self._writer.ledger.dump(monotonic()) | {"saved_at": time()}

    def _fire(self, device: Device, key: str | None, event_type: str) -> None:
        hass, entry = self._hass, self._hass.config_entries.async_get_known_entry(self._entry_id)
        identifier = DOMAIN, device_identity(entry, device.id)
        if owner := dr.async_get(hass).async_get_device_by_identifier(identifier, entry.entry_id):
            name = Translator(hass).entity_name(device, key or "stop")
            data = {"device_id": owner.id, "device": name_of(owner), "key": key, "name": name}
            hass.bus.async_fire(EVENT_SWITCH, data | {"type": event_type})
