"""The observer that tracks the health of each device's cells."""

from collections import defaultdict
from collections.abc import Callable
from datetime import tzinfo
from math import inf
from time import monotonic, time
from typing import Any, override

from ..model.blocks import Block
from ..model.config import Config
from ..model.device import Device
from . import Observer, Save, Update
from .cells.offsets import OffsetHistory
from .cells.renumbering import CELL_FIELDS, cell_count
from .cells.save_priority import SavePriority
from .cells.tracker import CellHealthTracker


class CellHealthObserver(Observer):
    """Keeps a `CellHealthTracker` for each device."""

    def __init__(self, request_save: Callable[[Save], None], time_zone: tzinfo) -> None:
        super().__init__(request_save, time_zone)
        self._stored: dict[str, Any] = {}
        self._trackers: dict[str, CellHealthTracker] = {}

    @override
    def load(self, stored: dict[str, Any]) -> None:
        self._stored = stored

    @override
    def dump(self) -> dict[str, Any]:
        # In listen-only mode, a pack that has not been heard yet keeps its stored state.
        return self._stored | {key: tracker.dump() for key, tracker in self._trackers.items()}

    @override
    def add_device(self, device: Device, config: Config) -> None:
        self._move_to_first_string(device)
        previous = self._trackers.get(device.id)
        stored = previous.dump() if previous else self._stored.pop(device.id, {})
        if stored.get("watched_since", inf) > (now := time()):  # new, or the clock was ahead
            stored["watched_since"] = now
            self.request_save(Save.SOON)
        tracker = CellHealthTracker(device, config.intervals, stored, self.time_zone)
        self._trackers[device.id] = tracker

    @override
    def observe(self, update: Update) -> None:
        read: defaultdict[Device, list[Block]] = defaultdict(list)
        for device, block in update.blocks:
            if block in self._trackers[device.id].blocks:
                read[device].append(block)
                if device.parent is not None:
                    read.setdefault(device.parent, [])  # its totals may be made of these values
        times = update.started_at, max(update.started_at, monotonic()), time()
        for device, blocks in read.items():
            if priority := self._trackers[device.id].update(blocks, *times):
                self.request_save(Save.SOON if priority is SavePriority.FINDING else Save.LATER)

    def reset(self, device: Device) -> None:
        """Forget a device's cell resistances."""
        self._trackers[device.id].reset()
        self.request_save(Save.SOON)

    def year(self, device: Device) -> OffsetHistory:
        """Return the daily standings of a device's cells."""
        return self._trackers[device.id].year

    def _move_to_first_string(self, device: Device) -> None:
        """When a single stack gets a second, it becomes the parent and its cells are string 1's."""
        stored = self._stored.get(device.id, {})
        if "cell_voltages" in device.points or not cell_count(stored):
            return
        for child in device.children:
            if child.number == 1 and child.id not in self._stored:
                self._stored[child.id] = stored
                self._stored[device.id] = {k: v for k, v in stored.items() if k not in CELL_FIELDS}
