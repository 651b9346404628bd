"""One coordinator per device. It is pushed changes, and updates only the entities concerned."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
import logging
from typing import Any, override

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from .bms.catalog.energy import ENERGY_KEYS
from .bms.model.device import Device
from .bms.model.internal_keys import FIRMWARE, HARDWARE
from .bms.observers import Save
from .bms.observers.cell_health import CellHealthObserver
from .bms.system import System
from .const import DOMAIN
from .display.deadband import CONF_EVERY_CHANGE
from .display.entity_specs import entity_specs
from .display.errors import writing
from .display.names import registry_name
from .entry import ids
from .entry.energy_statistics import async_track_corrections
from .entry.entry_store import EntryStore
from .entry.recorded_energy import RecordedTotals

_LOGGER = logging.getLogger(__name__)

STAGGER = 0.05  # seconds between devices, so that a container's do not hold up the loop together


class BmsCoordinator(DataUpdateCoordinator[Mapping[str, Any]]):
    """`data` is the device's values, with the energy totals in place of its raw counters."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        system: System,
        store: EntryStore,
        health: CellHealthObserver,
        device: Device,
        siblings: Mapping[str, BmsCoordinator],
        recorded: RecordedTotals,
    ) -> None:
        self.identity = ids.device_identity(entry, device.id)
        super().__init__(hass, _LOGGER, config_entry=entry, name=self.identity)
        self.entry = entry
        self.system = system
        self.store = store
        self.health = health
        self.device = device
        self.siblings = siblings
        """The coordinators of the entry, by the ID of their device."""
        self.data = {}
        self.entity_specs = entity_specs(device, self.system.config)
        self._first_flush = hass.loop.time() + STAGGER * len(siblings)
        self._listeners_by_key: defaultdict[str, list[CALLBACK_TYPE]] = defaultdict(list)
        self.energy = energy = self.store.energy.devices.get(device.id)
        if energy is not None:
            energy.on_change = self._notify
            if self.system.config.options.get(CONF_EVERY_CHANGE):
                energy.save_growth = Save.SOON
            resume = energy.resume(recorded.async_get(device))
            entry.async_create_background_task(self.hass, resume, "resume energy totals")
            async_track_corrections(self.hass, entry, self.identity, energy)
        self.current_unread_since: float | None = None
        """Since when, on the loop's clock, the device has answered without giving its current."""
        self.device_id = self._register()

    @property
    def device_name(self) -> str:
        """The name the user sees."""
        return ids.name_of(dr.async_get(self.hass).async_get(self.device_id)) or self.identity

    @property
    def family(self) -> list[BmsCoordinator]:
        """This coordinator and those of its device's children."""
        return [self, *(self.siblings[child.id] for child in self.device.children)]

    def find_entity(self, platform: Platform, key: str) -> er.RegistryEntry | None:
        """Return the registry entry for one of the device's keys."""
        return ids.find_entity(self.hass, platform, self.identity, key)

    def next_flush(self, period: float) -> float:
        """Return when to write delayed states. Written together, they need one database commit."""
        now = self.hass.loop.time()
        return now + period - (now - self._first_flush) % period

    def _register(self) -> str:
        device = self.device
        parent = device.parent and self.siblings[device.parent.id]
        registered = dr.async_get(self.hass).async_get_or_create(
            config_entry_id=self.entry.entry_id,
            identifiers={(DOMAIN, self.identity)},
            manufacturer=self.system.driver.manufacturer,
            model=device.model or None,
            serial_number=device.serial or None,
            name=registry_name(self.hass, self.entry.data["name"], device),
            via_device_id=parent.device_id if parent else None,
        )
        return registered.id

    @callback
    @override
    def async_add_listener(
        self, update_callback: CALLBACK_TYPE, context: Any = None
    ) -> Callable[[], None]:
        """Listen to the key given as the context."""
        listeners = self._listeners_by_key[context]
        listeners.append(update_callback)
        return partial(listeners.remove, update_callback)

    @callback
    def async_handle_changes(self, changed: set[str]) -> None:
        """Update the entities and the device registry."""
        if self.energy is not None:
            changed = changed.difference(ENERGY_KEYS)  # raw counters; `energy` reports the totals
        self._notify(changed)
        if FIRMWARE in changed and (firmware := self.data.get(FIRMWARE)):
            dr.async_get(self.hass).async_update_device(self.device_id, sw_version=firmware)
        if HARDWARE in changed and (hardware := self.data.get(HARDWARE)):
            dr.async_get(self.hass).async_update_device(self.device_id, hw_version=hardware)
        if self.data.get("current") is not None or not self.device.reachable:
            self.current_unread_since = None
        elif self.current_unread_since is None:
            self.current_unread_since = self.hass.loop.time()

    def _notify(self, changed: set[str]) -> None:
        values = self.device.values
        self.data = values | self.energy.values if self.energy else values
        for key in changed:
            for listener in self._listeners_by_key.get(key, ()):
                try:
                    listener()
                except Exception:  # an error in one entity must not stop the others
                    _LOGGER.exception("%s: could not update %s", self.name, key)

    @override
    async def _async_update_data(self) -> Mapping[str, Any]:
        """Request a read for `homeassistant.update_entity`. The new values are pushed later."""
        self.system.poller.refresh(self.device)
        return self.data

    async def async_write(
        self, key: str, value: Any = None, *, confirmed: bool = False, typed: float | None = None
    ) -> bool:
        """Make a guarded write and return whether anything had to be sent."""
        with writing(self.device, key, typed=typed):
            return await self.system.writer.write(self.device, key, value, confirmed=confirmed)
