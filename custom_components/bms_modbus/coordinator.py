"""One coordinator per device. The system pushes; only entities whose value changed are told."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import partial
import logging
from typing import Any, Protocol, override

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import Platform
from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator

from .bms.model.controls import WriteError
from .bms.model.device import Device
from .bms.model.energy import ENERGY_KEYS
from .bms.system import System
from .const import DOMAIN
from .display.errors import write_error
from .entry import ids
from .entry.energy_statistics import async_keep_statistics_right
from .entry.entry_store import EntryStore
from .entry.events import EventEmitter
from .entry.recorded_energy import async_recorded_totals
from .entry.shown_energy import ShownTotals

_LOGGER = logging.getLogger(__name__)

STAGGER = 0.05  # seconds between devices, so that a container's do not hold up the loop together


class _Entry(Protocol):
    """What the coordinators of one entry have in common."""

    hass: HomeAssistant
    entry: ConfigEntry
    system: System
    memory: EntryStore
    coordinators: dict[str, BmsCoordinator]
    history_lock: asyncio.Lock


class BmsCoordinator(DataUpdateCoordinator[Mapping[str, Any]]):
    """`data` is the device's values, with the energy totals in place of its raw counters."""

    def __init__(self, runtime: _Entry, device: Device) -> None:
        """Register the device."""
        entry = runtime.entry
        self.identity = ids.device_identity(entry, device.id)
        super().__init__(runtime.hass, _LOGGER, config_entry=entry, name=self.identity)
        self.runtime = runtime
        self.device = device
        self.system = runtime.system
        self.memory = runtime.memory
        self.data = {}
        self._first_beat = runtime.hass.loop.time() + STAGGER * len(runtime.coordinators)
        self._by_key: defaultdict[str, list[CALLBACK_TYPE]] = defaultdict(list)
        self.totals: ShownTotals | None = None
        if any(key in device.keys for key in ENERGY_KEYS):
            whole = runtime.coordinators[device.parent.id].totals if device.parent else None
            self.totals = ShownTotals(device, runtime.system.config, self.memory, whole, self._show)
            resume = self.totals.async_resume(async_recorded_totals(self.hass, self.identity))
            entry.async_create_background_task(self.hass, resume, "resume energy totals")
            async_keep_statistics_right(self.hass, entry, self.identity, self.totals)
        self.current_unread_since: float | None = None
        """Since when, on the loop's clock, the device has answered without giving its current."""
        self.device_id = self._register()
        self.event_emitter = EventEmitter(self)

    @property
    def device_name(self) -> str:
        """The name the user sees."""
        registered = dr.async_get(self.hass).async_get(self.device_id)
        return (registered and (registered.name_by_user or registered.name)) or self.identity

    @property
    def can_act(self) -> bool:
        """Whether automations are listening, and an action on the device would be taken."""
        return (
            self.hass.state is CoreState.running
            and self.runtime.entry.state is ConfigEntryState.LOADED
            and self.system.started
        )

    @property
    def family(self) -> list[BmsCoordinator]:
        """This coordinator and those of its device's children."""
        return [self, *(self.runtime.coordinators[child.id] for child in self.device.children)]

    def find_entity(self, platform: Platform, key: str) -> er.RegistryEntry | None:
        """Return the registry entry for one of the device's keys."""
        return ids.find_entity(self.hass, platform, self.identity, key)

    def next_beat(self, period: float) -> float:
        """Return when to show what was held back. Shown together, it takes one database commit."""
        now = self.hass.loop.time()
        return now + period - (now - self._first_beat) % period

    def _register(self) -> str:
        device, runtime = self.device, self.runtime
        parent = device.parent and runtime.coordinators[device.parent.id]
        numbered = "" if device.number is None else "_numbered"
        return (
            dr.async_get(self.hass)
            .async_get_or_create(
                config_entry_id=runtime.entry.entry_id,
                identifiers={(DOMAIN, self.identity)},
                manufacturer=runtime.system.vendor.manufacturer,
                model=device.model or None,
                serial_number=device.serial or None,
                translation_key=f"{device.role}{numbered}",
                translation_placeholders={
                    "name": runtime.entry.data["name"],
                    "n": str(device.number),
                },
                via_device_id=parent.device_id if parent else None,
            )
            .id
        )

    @callback
    @override
    def async_add_listener(
        self, update_callback: CALLBACK_TYPE, context: Any = None
    ) -> Callable[[], None]:
        """Listen to the key given as the context."""
        listeners = self._by_key[context]
        listeners.append(update_callback)
        return partial(listeners.remove, update_callback)

    @callback
    def async_take(self, changed: set[str], *, measured: Collection[str]) -> None:
        """Pass on what changed."""
        if self.totals is not None:
            changed = changed.difference(ENERGY_KEYS) | self.totals.async_update(measured)
        self._show(changed)
        if "_firmware" in changed and (firmware := self.data.get("_firmware")):
            dr.async_get(self.hass).async_update_device(self.device_id, sw_version=firmware)
        if "_hardware" in changed and (hardware := self.data.get("_hardware")):
            dr.async_get(self.hass).async_update_device(self.device_id, hw_version=hardware)
        if self.data.get("current") is not None or not self.device.reachable:
            self.current_unread_since = None
        elif self.current_unread_since is None:
            self.current_unread_since = self.hass.loop.time()
        self.event_emitter.async_take(changed)

    def _show(self, changed: set[str]) -> None:
        values = self.device.values
        self.data = values | self.totals.values if self.totals else values
        for key in changed:
            for listener in self._by_key.get(key, ()):
                try:
                    listener()
                except Exception:  # one entity's trouble must not stop the others
                    _LOGGER.exception("%s: could not show %s", self.name, key)

    @override
    async def _async_update_data(self) -> Mapping[str, Any]:
        """Serve `homeassistant.update_entity`; the new values arrive as always."""
        self.runtime.system.poller.refresh(self.device)
        return self.data

    async def async_write(
        self, key: str, value: Any = None, *, confirmed: bool = False, typed: float | None = None
    ) -> bool:
        """Make a guarded write and return whether anything had to be sent."""
        try:
            writer = self.runtime.system.writer
            return await writer.write(self.device, key, value, confirmed=confirmed)
        except WriteError as error:
            raise write_error(self.device, key, error, typed=typed) from error
