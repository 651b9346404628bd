"""A loaded entry: its system, its coordinators and its background tasks."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import CoreState, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.start import async_at_started

from ..bms.link import LinkError
from ..bms.model.device import IN_SERVICE, Device
from ..bms.model.internal_keys import ONLINE, PROBES_LEARNED
from ..bms.observers import Save
from ..bms.polling.failures import PORT_ERRORS
from ..bms.search.layout import Layout
from ..bms.search.search import Search
from ..bms.system import System
from ..const import CONF_LAYOUT, CONF_PENDING, SIGNAL_CHANGED
from ..coordinator import BmsCoordinator
from .entry_store import EntryStore
from .events import SIGNAL_ALARMS, EventEmitter
from .ids import unique_id
from .in_service import ServiceStore
from .issues import Issues
from .observers import Observers
from .recorded_energy import RecordedTotals
from .switch_store import SwitchStore
from .tied_settings import async_enable_tied

type BmsConfigEntry = ConfigEntry[Runtime]

FIRST_PASS_TIME = 2.0  # a large system fills in after set-up rather than hold it up
EVENTS_DELAY = 2.0  # for automations, or a new device's event entity, to be listening
FIRST_SEARCH_PAUSE = 15  # alarm intervals; it doubles up to the settings interval
RELINK_PAUSE = 30  # alarm intervals between searches for an offline device at its new address


class Runtime:
    """What `entry.runtime_data` holds."""

    def __init__(
        self, hass: HomeAssistant, entry: BmsConfigEntry, system: System, store: EntryStore
    ) -> None:
        self.hass = hass
        self.entry = entry
        self.system = system
        self.store = store
        self.observers = Observers(hass, entry.entry_id, store.energy)
        self.coordinators: dict[str, BmsCoordinator] = {}
        self.emitters: dict[str, EventEmitter] = {}
        self.add_entity_callbacks: list[
            Callable[[BmsCoordinator], Coroutine[None, None, None]]
        ] = []
        """One for each platform, called for devices that appear later."""
        self.resources = AsyncExitStack()
        self.history_lock = asyncio.Lock()
        self._switches = SwitchStore(hass, entry.entry_id, system)
        self._service = ServiceStore(hass, entry.entry_id)
        self._issues = Issues(hass, entry, system)
        self._signal = SIGNAL_CHANGED.format(entry.entry_id)
        self._tasks: list[asyncio.Task[None]] = []
        self._reloading = False
        system.observers = self.observers.all
        system.on_values = self._on_values
        system.on_layout = self._on_layout
        system.on_published = self._issues.async_update

    async def async_connect(self) -> None:
        """Start reading, whether or not the battery answers. Raises `LinkError` for a bad port."""
        system = self.system
        await self.observers.async_load()
        await self._service.async_load(system.devices.values())
        recorded = RecordedTotals(self.hass, self.entry, system.devices.values())
        for device in system.devices.values():
            self._add(device, recorded)
            await asyncio.sleep(0)  # a container's devices would together block the event loop
        # A new pack gets a removed one's ID. But a listener also drops packs that will return.
        if not system.config.listen_only:
            self.observers.trips.keep_only(system.devices)
            self.observers.downtime.keep_only(system.devices)
        await self._switches.async_start()
        self._start_task(system.run(), "read")
        while not system.first_pass.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(FIRST_PASS_TIME):
                    await system.first_pass.wait()
            if system.last_error or any(device.online for device in system.devices.values()):
                break
        if system.last_error and system.last_error.reason in PORT_ERRORS:
            raise system.last_error

    @callback
    def async_started(self) -> None:
        """Finish the set-up, once the entities exist."""
        self.system.started = True
        self._remove_stale()
        self.entry.async_on_unload(self.entry.async_on_state_change(self._on_entry_state))
        if self.system.driver.searches_in_background:
            self._start_task(self._watch_layout(), "search")
        if CONF_PENDING in self.entry.data:
            self._start_task(self._watch_pending_link(), "relink")
        async_dispatcher_send(self.hass, self._signal)

    async def async_stop(self) -> None:
        """Stop reading, and save."""
        self.system.started = False
        await self.system.writer.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for emitter in self.emitters.values():
            emitter.async_stop()
        await self.store.async_save()
        await self.observers.async_save()
        await self._switches.async_save()
        async_dispatcher_send(self.hass, SIGNAL_ALARMS)
        async_dispatcher_send(self.hass, self._signal)

    async def async_set_in_service(self, device: Device, in_service: bool) -> None:
        """Put a part into service or take it out. Nothing is written to the battery."""
        device.taken_out, device.dirty = not in_service, True
        self.system.publish()
        await self._service.async_save(self.system.devices.values())

    def _add(self, device: Device, recorded: RecordedTotals) -> BmsCoordinator:
        device.probes.known = self.store.probes.setdefault(device.id, {})
        for observer in self.observers.all:
            observer.add_device(device, self.system.config)
        coordinator = self.coordinators[device.id] = BmsCoordinator(
            self.hass,
            self.entry,
            self.system,
            self.store,
            self.observers.health,
            device,
            self.coordinators,
            recorded,
        )
        self.emitters[device.id] = EventEmitter(coordinator)
        async_enable_tied(coordinator)
        return coordinator

    def _start_task(self, work: Coroutine[None, None, None], name: str) -> None:
        self._tasks.append(self.entry.async_create_background_task(self.hass, work, name))

    def _on_entry_state(self) -> None:
        """Home Assistant refuses actions on an entry until it has marked it as loaded."""
        if self.entry.state is not ConfigEntryState.LOADED:
            return
        emitters = list(self.emitters.values())
        if self.hass.state is CoreState.running:
            self._start_task(self._start_events(emitters, 0), "start events")
        else:
            later = callback(lambda _: self._start_events_soon(emitters))
            self.entry.async_on_unload(async_at_started(self.hass, later))
        async_dispatcher_send(self.hass, SIGNAL_ALARMS)

    def _start_events_soon(self, emitters: list[EventEmitter]) -> None:
        if self.system.started:
            self._start_task(self._start_events(emitters, EVENTS_DELAY), "start events")

    async def _start_events(self, emitters: list[EventEmitter], delay: float) -> None:
        """Start the event emitters, and report the devices that never answer as lost."""
        system = self.system
        await asyncio.sleep(delay)  # even 0 lets Home Assistant finish loading the entry
        for emitter in emitters:
            emitter.async_start()
        if system.config.listen_only:
            await system.first_pass.wait()
            await asyncio.sleep(system.config.intervals.alarms)
        while emitters := [e for e in emitters if e.is_waiting and e in self.emitters.values()]:
            for emitter in emitters:
                if system.config.listen_only or system.poller.has_given_up(emitter.device):
                    emitter.async_stop_waiting()
            await asyncio.sleep(system.config.intervals.alarms)

    def _remove_stale(self) -> None:
        """Remove what the layout and options no longer have. An offline device stays in both."""
        entities, devices = er.async_get(self.hass), dr.async_get(self.hass)
        wanted = {
            (spec.platform, unique_id(coordinator.identity, spec.key))
            for coordinator in self.coordinators.values()
            for spec in coordinator.entity_specs
        }
        for entity in er.async_entries_for_config_entry(entities, self.entry.entry_id):
            if (entity.domain, entity.unique_id) not in wanted:
                entities.async_remove(entity.entity_id)
        known = {coordinator.device_id for coordinator in self.coordinators.values()}
        for device in dr.async_entries_for_config_entry(devices, self.entry.entry_id):
            if device.id not in known:
                devices.async_remove_device(device.id)

    def _on_values(self, device: Device, changed: set[str]) -> None:
        self.coordinators[device.id].async_handle_changes(changed)
        self.emitters[device.id].async_handle_changes(changed)
        if changed:
            async_dispatcher_send(self.hass, self._signal)
        if IN_SERVICE in changed:
            self._save_service()
            async_dispatcher_send(self.hass, SIGNAL_ALARMS)
        if ONLINE in changed:
            self._check_pending_link(device)
        if PROBES_LEARNED in changed:
            self.store.async_request_save(Save.SOON)

    def _save_service(self) -> None:
        save = self._service.async_save(self.system.devices.values())
        self.entry.async_create_task(self.hass, save, "save service state")

    def _check_pending_link(self, device: Device) -> None:
        """A new address or baud rate may take effect only with a restart of the device."""
        if CONF_PENDING in self.entry.data and device.parent is None and not device.online:
            self._reload()

    async def _watch_pending_link(self) -> None:
        while True:
            await asyncio.sleep(RELINK_PAUSE * self.system.config.intervals.alarms)
            self._check_pending_link(next(iter(self.system.devices.values())))

    def _on_layout(self) -> None:
        new = [d for d in self.system.devices.values() if d.id not in self.coordinators]
        gone = self.coordinators.keys() - self.system.devices.keys()
        self._store_layout(self.system.layout)
        self._save_service()
        for device_id in gone:
            del self.emitters[device_id]
            dr.async_get(self.hass).async_remove_device(self.coordinators.pop(device_id).device_id)
        if self.system.needs_rebuild and not new and not gone:
            self._reload()
        for device in new:
            coordinator = self._add(device, RecordedTotals(self.hass, self.entry, [device]))
            for add in self.add_entity_callbacks:
                self.entry.async_create_task(self.hass, add(coordinator), "add entities")
            self._start_events_soon([self.emitters[coordinator.device.id]])

    def _store_layout(self, layout: Layout) -> None:
        data = {**self.entry.data, CONF_LAYOUT: layout}
        self.hass.config_entries.async_update_entry(self.entry, data=data)

    def _reload(self) -> None:
        if not self._reloading and self.system.started:
            self._reloading = True
            self.hass.config_entries.async_schedule_reload(self.entry.entry_id)

    async def _watch_layout(self) -> None:
        """Look for devices that were added, or did not answer the last search."""
        system = self.system
        intervals = system.config.intervals
        link = replace(system.link, pause=intervals.alarms)  # on a full line, polling goes first
        search = Search(link, (system.config.unit_id or 0,), system.layout)
        pause = FIRST_SEARCH_PAUSE * intervals.alarms
        while True:
            with suppress(LinkError):
                if (layout := await system.driver.discover(search)) != system.layout:
                    self._store_layout(layout)
                    self._reload()
            await asyncio.sleep(pause := min(pause, intervals.settings))
            pause *= 2
