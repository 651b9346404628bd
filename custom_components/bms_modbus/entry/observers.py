"""The list of an entry's observers, and their stored files."""

from collections.abc import Callable
from datetime import tzinfo
from functools import partial

from homeassistant.core import HomeAssistant
from homeassistant.util import dt as dt_util

from ..bms.observers import Observer, Save
from ..bms.observers.alarm_readings import AlarmReadingsObserver
from ..bms.observers.cell_health import CellHealthObserver
from ..bms.observers.downtime import DowntimeObserver
from ..bms.observers.energy.observer import EnergyObserver
from ..bms.observers.trips import TripRecorder
from .history_formats import DOWNTIME, TRIPS
from .store import StoreFormat, ValidatedStore
from .store_formats import HEALTH

SAVE_DELAYS = {Save.NOW: 0, Save.SOON: 1, Save.LATER: 3600}  # seconds; a container's file is large


class Observers:
    """Creates, loads and saves the observers."""

    def __init__(self, hass: HomeAssistant, entry_id: str, energy: EnergyObserver) -> None:
        self._hass = hass
        self._entry_id = entry_id
        self._stores: dict[Observer, ValidatedStore] = {}
        self.alarm_readings = AlarmReadingsObserver()
        # These two have no file of their own: energy is saved in the `EntryStore`.
        self.all: list[Observer] = [energy, self.alarm_readings]
        self.health = self._add(CellHealthObserver, HEALTH)
        self.trips = self._add(partial(TripRecorder, self.alarm_readings), TRIPS)
        self.downtime = self._add(DowntimeObserver, DOWNTIME)

    def _add[T: Observer](
        self, create: Callable[[Callable[[Save], None], tzinfo], T], file: StoreFormat
    ) -> T:
        def request_save(when: Save) -> None:
            store.async_delay_save(observer.dump, SAVE_DELAYS[when])

        observer = create(request_save, dt_util.get_default_time_zone())
        store = self._stores[observer] = ValidatedStore(self._hass, file, self._entry_id)
        self.all.append(observer)
        return observer

    async def async_load(self) -> None:
        """Load the stored state."""
        for observer, store in self._stores.items():
            observer.load(await store.async_load())

    async def async_save(self) -> None:
        """Write the delayed saves now."""
        for observer, store in self._stores.items():
            if store.has_pending_save:
                await store.async_save(observer.dump())

    async def async_remove(self) -> None:
        """Delete the files."""
        for store in self._stores.values():
            await store.async_remove()
