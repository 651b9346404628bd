"""Serving rows to the integration's own `Device` and `CellHealthTracker`, as registers."""

from collections.abc import Iterable
from typing import Any

from custom_components.bms_modbus.bms.link import Table
from custom_components.bms_modbus.bms.model.blocks import Block, PollGroup
from custom_components.bms_modbus.bms.model.config import Intervals
from custom_components.bms_modbus.bms.model.device import Device
from custom_components.bms_modbus.bms.model.points import INT16, Point
from custom_components.bms_modbus.bms.observers.cells.tracker import CellHealthTracker

from .logs import DAY_S, Row

BEGAN = 1_767_225_600  # the POSIX time of a log's first row: a midnight
_KEYS = "outlying_cells", "sinking_cells", "high_resistance_cells", "last_full_charge"
_VOLTS_PER_COUNT = 0.02


class Replay:
    """A device with a voltage, a current, a state of charge, and whatever cells the rows have."""

    def __init__(
        self, cells: int, period_s: float, *, capacity_ah: int = 0, has_current: bool = True
    ) -> None:
        points = [Point("soc", 0, scale=0.1), Point("voltage", 1, scale=_VOLTS_PER_COUNT)]
        points += [Point("current", 2, INT16, 0.01)] * has_current
        points += [Point("total_capacity", 3)] * bool(capacity_ah)
        points += [Point("cell_voltages", 4, scale=0.001, count=cells)] * bool(cells)
        self._block = Block("all", Table.INPUT, 0, 4 + cells, PollGroup.READING, points)
        self._capacity_ah = capacity_ah
        self._intervals = Intervals(readings=period_s)
        self.device = Device("main", "pack", 1, [self._block])
        self.learner = CellHealthTracker(self.device, self._intervals, {})
        self.changes: dict[str, list[tuple[float, Any]]] = {key: [] for key in _KEYS}
        """Each key's values, with the day on which they began to show."""

    def restart(self, stored: dict[str, Any]) -> None:
        """Go on with a new learner."""
        self.learner = CellHealthTracker(self.device, self._intervals, stored)

    def take(self, row: Row) -> dict[str, Any]:
        """Serve a row, and return the device's values."""
        words = row.soc * 10, row.volts / _VOLTS_PER_COUNT, row.amps * 100, self._capacity_ah
        raw = [round(word) & 0xFFFF for word in words]
        self.device.store(self._block, raw + [round(cell * 1000) & 0xFFFF for cell in row.cells])
        self.device.refresh()
        if self.learner.update([self._block], row.time_s, row.time_s + 0.1, BEGAN + row.time_s):
            self.device.refresh()
            for key, changes in self.changes.items():
                if (value := self.device.values.get(key)) != (changes[-1][1] if changes else None):
                    changes.append((row.time_s / DAY_S, value))
        return self.device.values

    def play(self, rows: Iterable[Row]) -> Replay:
        """Serve the rows."""
        for row in rows:
            self.take(row)
        return self

    def named(self, key: str) -> dict[int, float]:
        """Return each cell that was ever named, with the first day on which it was."""
        return {cell: day for day, cells in reversed(self.changes[key]) for cell in cells or ()}
