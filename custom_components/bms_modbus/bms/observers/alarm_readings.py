"""Tracks what has been read since an alarm rose, and names the cell that is furthest out."""

from collections.abc import Mapping
from math import inf
import re
from time import monotonic
from typing import Any, override

from ..model.alarms import ActiveAlarm
from ..model.blocks import Block, PollGroup
from ..model.config import Config
from ..model.device import Device
from ..model.internal_keys import public_key
from . import Observer, Update

ARRAYS = "cell_voltages", "cell_temperatures"
READINGS = (
    *("voltage", "current", "soc", "cell_voltage_max", "cell_voltage_min"),
    *("cell_voltage_max_cell", "cell_voltage_min_cell"),
    *("cell_temperature_max", "cell_temperature_min"),
)
"""The readings that events and trips carry."""
MEASURED_BY = {
    "cell_overvoltage": "cell_voltage_max",
    "cell_undervoltage": "cell_voltage_min",
    **{
        f"{scope}_{way}temperature": f"cell_temperature_{end}"
        for scope in ("cell", "charge", "discharge")
        for way, end in (("over", "max"), ("under", "min"))
    },
    **dict.fromkeys(("overvoltage", "undervoltage"), "voltage"),
    **dict.fromkeys(("overcurrent", "charge_overcurrent", "discharge_overcurrent"), "current"),
}
"""The reading that crosses a threshold, by kind of alarm."""
_SPREADS = "cell_voltage_spread", "cell_temperature_spread"
_NOISE = {"cell_voltages": 0.005, "cell_temperatures": 0.5}  # V and °C


def array_of(key: str) -> str:
    """Return the array that an extreme, or its position, belongs to."""
    return re.sub(r"_(max|min)(_cell)?$", "s", key)


class AlarmReadings:
    """When a device's alarms rose, and which of its readings are newer."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.raised_at: dict[str, float] = {}
        """When each kind of alarm last rose or got worse, on the monotonic clock."""
        self._alarms: dict[str, ActiveAlarm] = {}
        self._located_before: Mapping[str, tuple[int, ...]] = {}
        self._read_at: dict[Block, float] = {}
        blocks: dict[str, set[Block]] = {}
        for key, block in device.block_of.items():
            blocks.setdefault(public_key(key), set()).add(block)
        self.sources = {
            key: blocks.get(key) or blocks.get(array_of(key), set())
            for key in (
                *READINGS,
                *ARRAYS,
                "cell_temperature_max_cell",
                "cell_temperature_min_cell",
            )
        }
        """The blocks that each key is read or computed from."""

    def is_fresh(self, key: str, since: float) -> bool:
        """Whether a key has been read since then. One that is read with the alarms always has."""
        return all(
            self._read_at.get(block, -inf) >= since
            for block in self.sources[key]
            if block.group in (PollGroup.READING, PollGroup.CELLS)
        )

    def is_complete(self, since: float) -> bool:
        """Whether everything that can be read has been read since then."""
        return all(self.is_fresh(key, since) for key in self.sources if key in self.device.values)

    def readings(self, since: float) -> dict[str, float]:
        """Return the values that have been read since then."""
        values = self.device.values
        return {
            k: values[k] for k in READINGS if values.get(k) is not None and self.is_fresh(k, since)
        }

    def cells(self, kind: str) -> tuple[int, ...]:
        """Return an alarm's cells as they will be once the device has been refreshed."""
        cells = self._alarms[kind].cells if kind in self._alarms else ()
        is_from_bms = cells and cells != self._located_before.get(kind)
        return cells if is_from_bms else self.device.located_cells.get(kind, ())

    def record_read(self, block: Block, now: float) -> None:
        """Record that a block has been read."""
        before, self._read_at[block] = self._read_at.get(block, -inf), now
        # An event may be waiting for this read, so it is published even if nothing has changed.
        self.device.dirty |= any(before < since for since in self.raised_at.values())

    def review(self, now: float) -> None:
        """Note the alarms that have risen, and name their cells."""
        device, before = self.device, self._alarms
        if not (before or device.alarms):
            return
        self._alarms = {alarm.kind: alarm for alarm in device.alarms}
        self._located_before, located = device.located_cells, {}
        for kind, alarm in self._alarms.items():
            named = self._located_before.get(kind, ())
            if kind not in before or alarm.level > before[kind].level:
                self.raised_at[kind], named = now, ()
            if cells := self._furthest_out(kind, named):
                located[kind] = cells
        device.dirty |= located != device.located_cells
        device.located_cells = located

    def _furthest_out(self, kind: str, named: tuple[int, ...]) -> tuple[int, ...]:
        values = self.device.values
        key = _further_end(kind, values) if kind in _SPREADS else MEASURED_BY.get(kind, "")
        # A parent's cell number means nothing without its part, which has the alarm too.
        if not key.startswith("cell_") or self.device.children:
            return ()
        # What was read before the alarm may point to a healthy cell.
        cell = values.get(f"{key}_cell") or 0
        if not 1 <= cell <= 0xFFFF or not self.is_fresh(f"{key}_cell", self.raised_at[kind]):
            return named
        # Two cells that are nearly level would take turns at every read.
        array = array_of(key)
        if named and self.sources[f"{key}_cell"] == self.sources[array]:
            volts = dict(enumerate(values.get(array) or (), 1))
            old, new = volts.get(named[0]), volts.get(cell)
            if old is not None and new is not None and abs(new - old) <= _NOISE[array]:
                return named
        return (int(cell),)


def _further_end(spread: str, values: Mapping[str, Any]) -> str:
    name = spread.removesuffix("_spread")
    high, low, average = (values.get(f"{name}_{end}") for end in ("max", "min", "average"))
    if high is None or low is None or average is None:
        return ""
    return f"{name}_max" if high - average > average - low else f"{name}_min"


class AlarmReadingsObserver(Observer):
    """Keeps `AlarmReadings` for each device. It stores nothing."""

    def __init__(self) -> None:
        super().__init__(lambda _: None)
        self.devices: dict[str, AlarmReadings] = {}

    @override
    def load(self, stored: dict[str, Any]) -> None:
        pass

    @override
    def dump(self) -> dict[str, Any]:
        return {}

    @override
    def add_device(self, device: Device, config: Config) -> None:
        self.devices[device.id] = AlarmReadings(device)

    @override
    def observe(self, update: Update) -> None:
        now = monotonic()
        for device, block in update.blocks:
            self.devices[device.id].record_read(block, now)
        for device in {*update.changed, *(device for device, _ in update.blocks)}:
            self.devices[device.id].review(now)
