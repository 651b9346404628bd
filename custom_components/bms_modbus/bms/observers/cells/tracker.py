"""Tracks the cell health of one device."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime, tzinfo
from typing import Any

from ...catalog.health_keys import OUTLYING, RESISTANCE_MAX, SINKING
from ...model.blocks import Block, PollGroup
from ...model.config import Intervals
from ...model.device import Device
from ...model.internal_keys import CELL_RESISTANCES, CHEMISTRY, WATCHED_SINCE, public_key
from .full_charge import FullCharge
from .load_steps import LoadStep, LoadStepFinder, Scan
from .offsets import OffsetHistory
from .renumbering import CELL_FIELDS, cell_count, renumber
from .resistance import Resistances
from .save_priority import SavePriority
from .voltage_curve import VoltageCurve
from .voltage_monitor import CellVoltageMonitor

MIDDLE_SOC = 10, 90
SAG = 0.1  # V by which a load may pull cells below the flat part of their curve
MIN_GAP = 60.0  # the lower bound, in seconds, for how far apart a step's scans may be
_INPUT_KEYS = "current", "voltage", "soc"


class CellHealthTracker:
    """Feeds each read to the detectors, and publishes their results. It has no clock."""

    def __init__(
        self, device: Device, intervals: Intervals, stored: Mapping[str, Any], zone: tzinfo = UTC
    ) -> None:
        """`stored` comes from `dump`. Days end at midnight in `zone`."""
        self.device = device
        # A map's array is joined from parts, which may lie in several blocks.
        self._cell_blocks = {
            block for key, block in device.block_of.items() if public_key(key) == "cell_voltages"
        }
        self._current_block = device.block_of.get("current")
        self.blocks = self._cell_blocks | {
            device.block_of[k] for k in _INPUT_KEYS if k in device.points
        }
        """The blocks whose reads it needs."""
        self._scanned: dict[Block, float] = {}
        slow = any(block.group is PollGroup.CELLS for block in self._cell_blocks)
        interval = max(intervals.cells if slow else 0, intervals.readings)
        self._max_gap = max(MIN_GAP, 4 * interval)
        self._hold = 1.2 * (intervals.readings if "cell_voltage_max" in device.points else interval)
        self._full_charge = FullCharge(**stored.get("full_charge", {}))
        self._full_charge.curve = VoltageCurve(stored.get("curve", ()))
        self._watched_since: float | None = stored.get("watched_since")
        self._zone = zone
        # How many cells have their voltage, and their resistance, tracked: all of them or none.
        cells = device.points.get("cell_voltages")
        self._voltage_cells = cells.count if cells and OUTLYING in device.keys else 0
        self._resistance_cells = self._voltage_cells if RESISTANCE_MAX in device.keys else 0
        self._steps = LoadStepFinder(self._max_gap)
        self._unmatched: dict[str, Any] = {}
        """The history for a different cell count, kept until a scan shows which cell is which."""
        if cell_count(stored) not in (0, self._voltage_cells):
            self._unmatched, stored = {key: stored[key] for key in CELL_FIELDS if key in stored}, {}
        self._load_cells(stored)
        self._publish()

    def _load_cells(self, stored: Mapping[str, Any]) -> None:
        rounds = map(b64decode, stored.get("rounds", ()))
        self._resistances = Resistances(self._resistance_cells, rounds, stored.get("high") or ())
        has_current = self._current_block is not None
        self._monitor = (
            CellVoltageMonitor(self._voltage_cells, stored, self._zone, has_current=has_current)
            if self._voltage_cells
            else None
        )

    @property
    def year(self) -> OffsetHistory:
        """The cells' daily offsets."""
        return self._monitor.sinking.year if self._monitor else OffsetHistory()

    def dump(self) -> dict[str, Any]:
        """Return the state to store."""
        cells = {
            "rounds": [b64encode(one).decode() for one in self._resistances.rounds],
            "high": self._resistances.high,
        } | (self._monitor.dump() if self._monitor else {})
        return {
            "watched_since": self._watched_since,
            "full_charge": asdict(self._full_charge),
            "curve": list(self._full_charge.curve.volts.items()),
        } | (self._unmatched or cells)

    def reset(self) -> None:
        """Forget the resistances."""
        self._steps = LoadStepFinder(self._max_gap)
        self._resistances = Resistances(self._resistance_cells)
        self._unmatched.pop("rounds", None)
        self._publish()

    def update(self, blocks: list[Block], start: float, end: float, posix: float) -> SavePriority:
        """Process a read of `blocks`, from `start` to `end`. `posix` is the wall time at `end`."""
        priority = SavePriority.NOTHING
        if monitor := self._monitor:
            priority = max(
                monitor.advance_day(posix), self._update_cells(monitor, blocks, start, end)
            )
            if self._unmatched and (row := monitor.sinking.latest):
                self._load_cells(renumber(self._unmatched, row))
                self._unmatched, priority = {}, SavePriority.FINDING
        points = len(self._full_charge.curve.volts)
        if self._full_charge.update(self.device.live_values, posix, self._hold):
            priority = SavePriority.FINDING
        elif len(self._full_charge.curve.volts) > points:
            priority = max(priority, SavePriority.REFINED)
        if priority:
            self._publish()
        return priority

    def _update_cells(
        self, monitor: CellVoltageMonitor, blocks: list[Block], start: float, end: float
    ) -> SavePriority:
        values, priority = self.device.live_values, SavePriority.NOTHING
        scan = self._scan(blocks, start, end)
        if self._current_block in blocks or (scan and self._current_block is None):
            priority = monitor.add_load(start, values, self._resistances.values)
            if step := self._steps.add_current(start, values.get("current")):
                priority = max(priority, self._add_step(step))
        if scan:
            priority = max(priority, monitor.add_scan(scan, values))
            can_measure = self._resistance_cells and values.get("current") is not None
            is_usable = can_measure and _is_mid_charge(values)
            if is_usable and not monitor.sinking.is_shortened(scan.voltages):
                self._steps.add_scan(scan)
        return priority

    def _scan(self, blocks: list[Block], start: float, end: float) -> Scan | None:
        """Return the scan once every cell block was read. They come in no fixed order."""
        if self._cell_blocks.isdisjoint(blocks):
            return None
        self._scanned |= dict.fromkeys(self._cell_blocks.intersection(blocks), start)
        values = self.device.live_values
        voltages, balancing = values.get("cell_voltages"), values.get("balancing")
        if voltages is None or len(self._scanned) < len(self._cell_blocks):
            return None
        return Scan(
            min(self._scanned.values()),
            end,
            values.get("current") or 0,
            voltages,
            balancing if isinstance(balancing, tuple) else (),
            values.get("cell_temperatures") or (),
        )

    def _add_step(self, step: LoadStep) -> SavePriority:
        flagged = self._resistances.high
        if not self._resistances.add_step(step):
            return SavePriority.NOTHING
        return SavePriority.REFINED if self._resistances.high == flagged else SavePriority.FINDING

    def _publish(self) -> None:
        full, resistances = self._full_charge, self._resistances
        self.device.set_observed(
            {
                RESISTANCE_MAX: resistances.highest and round(resistances.highest, 2),
                "high_resistance_cells": resistances.high,
                CELL_RESISTANCES: None if resistances.high is None else resistances.values,
                OUTLYING: self._monitor and self._monitor.outlying.cells,
                SINKING: self._monitor and self._monitor.sinking.cells,
                "last_full_charge": _to_datetime(full.at),
                WATCHED_SINCE: _to_datetime(self._watched_since),
                "full_charge_spread": full.spread,
            }
        )


def _to_datetime(posix: float | None) -> datetime | None:
    return None if posix is None else datetime.fromtimestamp(int(posix), UTC)


def _is_mid_charge(values: Mapping[str, Any]) -> bool:
    """Near full or empty, cell voltages move without a load step. Voltage or SOC can show that."""
    soc, chemistry = values.get("soc"), values.get(CHEMISTRY)
    if soc is not None and not MIDDLE_SOC[0] <= soc <= MIDDLE_SOC[1]:
        return False
    if chemistry is None or (average := values.get("cell_voltage_average")) is None:
        return soc is not None
    return bool(chemistry.bottom - SAG <= average < chemistry.full)
