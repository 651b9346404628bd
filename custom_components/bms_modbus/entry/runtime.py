"""A loaded entry: its system, its coordinators, and keeping Home Assistant in step with them."""

import asyncio
from collections.abc import Callable, Collection, Coroutine
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import CoreState, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.start import async_at_started

from ..bms.link import LinkError
from ..bms.model.device import ONLINE, Device
from ..bms.model.probes import PROBES_LEARNED
from ..bms.polling.failures import PORT_TROUBLE
from ..bms.search.vendor import Layout, Search
from ..bms.system import System
from ..const import CONF_LAYOUT, CONF_PENDING, SIGNAL_CHANGED
from ..coordinator import BmsCoordinator
from ..display.entity_specs import EntitySpec, offers
from .cell_health import Health
from .entry_store import EntryStore
from .events import SIGNAL_ALARMS
from .issues import Issues
from .switch_store import SwitchStore

type BmsConfigEntry = ConfigEntry[Runtime]

FIRST_PASS_TIME = 2.0  # a large system fills in after set-up rather than hold it up
ANNOUNCE_DELAY = 2.0  # for automations, or a new device's event entity, to be listening
FIRST_SEARCH_PAUSE = 15  # alarm intervals; it doubles up to the settings interval
RELINK_PAUSE = 30  # alarm intervals between looks for a silent device at its new address


class Runtime:
    """What `entry.runtime_data` holds."""

    def __init__(
        self, hass: HomeAssistant, entry: BmsConfigEntry, system: System, memory: EntryStore
    ) -> None:
        """Register the devices."""
        self.hass = hass
        self.entry = entry
        self.system = system
        self.memory = memory
        self.health = Health(hass, entry.entry_id, system)
        self.coordinators: dict[str, BmsCoordinator] = {}
        self.offers: dict[str, list[EntitySpec]] = {}
        self.adders: list[Callable[[BmsCoordinator], Coroutine[None, None, None]]] = []
        """One for each platform, to be given devices that appear later."""
        self.resources = AsyncExitStack()
        self.history_lock = asyncio.Lock()
        self._switches = SwitchStore(hass, entry.entry_id, system)
        self._issues = Issues(hass, entry, system)
        self._signal = SIGNAL_CHANGED.format(entry.entry_id)
        self._tasks: list[asyncio.Task[None]] = []
        self._reloading = False
        for device in system.devices.values():
            self._add(device)
        system.on_values = self._on_values
        system.on_layout = self._on_layout
        system.on_published = self._issues.async_update

    async def async_connect(self) -> None:
        """Start reading, whether or not the battery answers. Raises `LinkError` for a bad port."""
        system = self.system
        await self.health.async_start()
        await self._switches.async_start()
        self._begin(system.run(), "read")
        while not system.first_pass.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(FIRST_PASS_TIME):
                    await system.first_pass.wait()
            if system.last_error or any(device.online for device in system.devices.values()):
                break
        if system.last_error and system.last_error.reason in PORT_TROUBLE:
            raise system.last_error

    @callback
    def async_started(self) -> None:
        """Go on once the entities exist."""
        self.system.started = True
        self._remove_leftovers()
        self.entry.async_on_unload(self.entry.async_on_state_change(self._on_entry_state))
        if self.system.vendor.grows:
            self._begin(self._watch_layout(), "search")
        if CONF_PENDING in self.entry.data:
            self._begin(self._watch_pending(), "relink")
        async_dispatcher_send(self.hass, self._signal)

    async def async_stop(self) -> None:
        """Stop reading, and save."""
        self.system.started = False
        await self.system.writer.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for coordinator in self.coordinators.values():
            coordinator.event_emitter.async_stop()
        await self.memory.async_save()
        await self.health.async_save()
        await self._switches.async_save()
        async_dispatcher_send(self.hass, SIGNAL_ALARMS)
        async_dispatcher_send(self.hass, self._signal)

    def _add(self, device: Device) -> BmsCoordinator:
        device.probes.known = self.memory.probes.setdefault(device.id, {})
        self.offers[device.id] = offers(device, self.system.config)
        coordinator = self.coordinators[device.id] = BmsCoordinator(self, device)
        return coordinator

    def _begin(self, work: Coroutine[None, None, None], name: str) -> None:
        self._tasks.append(self.entry.async_create_background_task(self.hass, work, name))

    def _on_entry_state(self) -> None:
        """Home Assistant refuses actions on an entry until it has marked it as loaded."""
        if self.entry.state is not ConfigEntryState.LOADED:
            return
        coordinators = list(self.coordinators.values())
        if self.hass.state is CoreState.running:
            self._begin(self._announce(coordinators, 0), "announce")
        else:
            later = callback(lambda _: self._announce_soon(coordinators))
            self.entry.async_on_unload(async_at_started(self.hass, later))
        async_dispatcher_send(self.hass, SIGNAL_ALARMS)

    def _announce_soon(self, coordinators: list[BmsCoordinator]) -> None:
        if self.system.started:
            self._begin(self._announce(coordinators, ANNOUNCE_DELAY), "announce")

    async def _announce(self, coordinators: list[BmsCoordinator], delay: float) -> None:
        """Start the announcers, and tell them of devices that have been silent all along."""
        system = self.system
        await asyncio.sleep(delay)  # even 0 lets Home Assistant finish loading the entry
        for coordinator in coordinators:
            coordinator.event_emitter.async_start()
        if system.config.listen_only:
            await system.first_pass.wait()
            await asyncio.sleep(system.config.intervals.alarms)
        while coordinators := [c for c in coordinators if c.event_emitter.is_waiting]:
            for coordinator in coordinators:
                if self.coordinators.get(coordinator.device.id) is not coordinator:
                    coordinator.event_emitter.is_waiting = False
                elif system.config.listen_only or system.poller.has_given_up(coordinator.device):
                    coordinator.event_emitter.async_stop_waiting()
            await asyncio.sleep(system.config.intervals.alarms)

    def _remove_leftovers(self) -> None:
        """Drop what the layout and the options no longer have; silence changes neither."""
        entities, devices = er.async_get(self.hass), dr.async_get(self.hass)
        wanted = {
            (offer.platform, f"{coordinator.identity}-{offer.key}")
            for device_id, coordinator in self.coordinators.items()
            for offer in self.offers[device_id]
        }
        for entity in er.async_entries_for_config_entry(entities, self.entry.entry_id):
            if (entity.domain, entity.unique_id) not in wanted:
                entities.async_remove(entity.entity_id)
        known = {coordinator.device_id for coordinator in self.coordinators.values()}
        for device in dr.async_entries_for_config_entry(devices, self.entry.entry_id):
            if device.id not in known:
                devices.async_remove_device(device.id)

    def _on_values(self, device: Device, changed: set[str], measured: Collection[str]) -> None:
        self.coordinators[device.id].async_take(changed, measured=measured)
        if changed:
            async_dispatcher_send(self.hass, self._signal)
        if ONLINE in changed:
            self._look_for_pending(device)
        if PROBES_LEARNED in changed:
            self.memory.async_changed(hurried=True)

    def _look_for_pending(self, device: Device) -> None:
        """A new address or speed may take effect only with a restart of the device."""
        if CONF_PENDING in self.entry.data and device.parent is None and not device.online:
            self._reload()

    async def _watch_pending(self) -> None:
        while True:
            await asyncio.sleep(RELINK_PAUSE * self.system.config.intervals.alarms)
            self._look_for_pending(next(iter(self.system.devices.values())))

    def _on_layout(self) -> None:
        new = [d for d in self.system.devices.values() if d.id not in self.coordinators]
        gone = self.coordinators.keys() - self.system.devices.keys()
        self._store_layout(self.system.layout)
        for device_id in gone:
            del self.offers[device_id]
            dr.async_get(self.hass).async_remove_device(self.coordinators.pop(device_id).device_id)
        if self.system.needs_rebuild and not new and not gone:
            self._reload()
        for coordinator in map(self._add, new):
            for add in self.adders:
                self.entry.async_create_task(self.hass, add(coordinator), "add entities")
            self._announce_soon([coordinator])

    def _store_layout(self, layout: Layout) -> None:
        data = {**self.entry.data, CONF_LAYOUT: layout}
        self.hass.config_entries.async_update_entry(self.entry, data=data)

    def _reload(self) -> None:
        if not self._reloading and self.system.started:
            self._reloading = True
            self.hass.config_entries.async_schedule_reload(self.entry.entry_id)

    async def _watch_layout(self) -> None:
        """Look for devices that were added, or were silent when last looked for."""
        system = self.system
        intervals = system.config.intervals
        link = replace(system.link, pause=intervals.alarms)  # on a full line, polling goes first
        search = Search(link, (system.config.unit_id or 0,), system.layout)
        pause = FIRST_SEARCH_PAUSE * intervals.alarms
        while True:
            with suppress(LinkError):
                if (layout := await system.vendor.discover(search)) != system.layout:
                    self._store_layout(layout)
                    self._reload()
            await asyncio.sleep(pause := min(pause, intervals.settings))
            pause *= 2
