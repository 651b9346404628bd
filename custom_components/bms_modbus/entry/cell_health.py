"""An entry's cell health: fed with every read, and kept through a restart."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf
from time import monotonic, time
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.util import dt as dt_util

from ..bms.model.blocks import Block
from ..bms.model.device import Device
from ..bms.observers.cells.renumbering import CELL_FIELDS, cell_count
from ..bms.observers.cells.save_priority import SavePriority
from ..bms.observers.cells.standings import Year
from ..bms.observers.cells.tracker import CellHealthTracker
from ..bms.system import System
from ..coordinator import BmsCoordinator
from .store import ValidatedStore
from .store_formats import HEALTH

DELAYS = {
    SavePriority.REFINED: 3600,
    SavePriority.FINDING: 1,
}  # seconds; a container's file is large


def year_of(coordinator: BmsCoordinator) -> Year:
    """Return the daily standings of a loaded device's cells."""
    assert coordinator.config_entry
    health: Health = coordinator.config_entry.runtime_data.health
    return health.year(coordinator.device)


class Health:
    """A learner for each device."""

    def __init__(self, hass: HomeAssistant, entry_id: str, system: System) -> None:
        self._store = ValidatedStore(hass, HEALTH, entry_id)
        self._system = system
        self._stored: dict[str, Any] = {}
        self._learners: dict[str, CellHealthTracker] = {}

    async def async_start(self) -> None:
        """Read what was stored, and follow the system's reads."""
        self._stored = await self._store.async_load()
        for device in self._system.devices.values():
            self._move_to_first_string(device)
            self._learner(device)
        self._system.on_read = self._take

    async def async_save(self) -> None:
        """Save now, if there is anything new."""
        if self._store.has_pending_save:
            await self._store.async_save(self._data())

    @callback
    def async_reset(self, device: Device) -> None:
        """Measure a device's resistances afresh."""
        self._learner(device).reset()
        self._changed(SavePriority.FINDING)

    def year(self, device: Device) -> Year:
        """Return the daily standings of a device's cells."""
        return self._learner(device).year

    def _move_to_first_string(self, device: Device) -> None:
        """A single stack that gets a neighbour becomes the parent, and its cells are string 1's."""
        stored = self._stored.get(device.id, {})
        if "cell_voltages" in device.points or not cell_count(stored):
            return
        for child in device.children:
            if child.number == 1 and child.id not in self._stored:
                self._stored[child.id] = stored
                self._stored[device.id] = {k: v for k, v in stored.items() if k not in CELL_FIELDS}

    def _learner(self, device: Device) -> CellHealthTracker:
        """A listener builds a device anew when a pack that had left is heard again."""
        known = self._learners.get(device.id)
        if known is None or known.device is not device:
            stored = known.dump() if known else self._stored.pop(device.id, {})
            if stored.get("watched_since", inf) > (now := time()):  # new, or the clock was ahead
                stored["watched_since"] = now
                self._store.async_delay_save(self._data, DELAYS[SavePriority.FINDING])
            intervals, zone = self._system.config.intervals, dt_util.get_default_time_zone()
            self._learners[device.id] = CellHealthTracker(device, intervals, stored, zone)
        return self._learners[device.id]

    def _take(self, fresh: Sequence[tuple[Device, Block]], start: float) -> None:
        read: defaultdict[Device, list[Block]] = defaultdict(list)
        for device, block in fresh:
            if block in self._learner(device).blocks:
                read[device].append(block)
                if device.parent is not None:
                    read.setdefault(device.parent, [])  # its totals may be made of these values
        if read:
            times = start, max(start, monotonic()), time()
            if news := max(self._learner(d).take(blocks, *times) for d, blocks in read.items()):
                self._changed(news)

    def _changed(self, news: SavePriority) -> None:
        self._store.async_delay_save(self._data, DELAYS[news])
        self._system.publish()

    def _data(self) -> dict[str, Any]:
        # A listened pack that has not been heard yet keeps what it had.
        return self._stored | {key: learner.dump() for key, learner in self._learners.items()}
