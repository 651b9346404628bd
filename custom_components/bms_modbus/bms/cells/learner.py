"""Learning from the reads of one device."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from enum import IntEnum
from typing import Any

from ..model.blocks import Block, Pace
from ..model.config import Intervals
from ..model.device import Device
from ..model.learned_keys import RESISTANCE_MAX
from .full_charge import FullCharge
from .load_steps import Scan, Steps
from .resistance import Resistances

MIDDLE_SOC = 10, 90
SAG = 0.1  # V by which a load may pull cells below the flat part of their curve
SHORTEST_GAP = 60.0  # seconds between two scans that still make a step, at the least


class News(IntEnum):
    """What a read brought."""

    NOTHING = 0
    REFINED = 1
    FINDING = 2
    """A full charge, a first estimate, or a cell named or cleared."""


class Learner:
    """Keeps a device's `learned` values. Times are given to it."""

    def __init__(self, device: Device, intervals: Intervals, stored: Mapping[str, Any]) -> None:
        """Go on from what `dump` gave."""
        self.device = device
        # A map's array is joined from parts, which may lie in several blocks.
        self._cell_blocks = {
            block
            for key, block in device.block_of.items()
            if key == "cell_voltages" or key.startswith("_cell_voltages_")
        }
        self._current_block = device.block_of.get("current")
        self._scanned: dict[Block, float] = {}
        slow = any(block.pace is Pace.CELLS for block in self._cell_blocks)
        pace = max(intervals.cells if slow else 0, intervals.readings)
        self._gap = max(SHORTEST_GAP, 4 * pace)
        self._hold = 1.2 * (intervals.readings if "cell_voltage_max" in device.points else pace)
        self._full_charge = FullCharge(**stored.get("full_charge", {}))
        cells = device.points.get("cell_voltages")
        self._cells = cells.count if cells and RESISTANCE_MAX in device.keys else 0
        self._steps = Steps(self._gap)
        rounds = map(b64decode, stored.get("rounds", ()))
        self._resistances = Resistances(self._cells, rounds, stored.get("high") or ())
        self._show()

    def dump(self) -> dict[str, Any]:
        """Return what has to outlast a restart."""
        return {
            "full_charge": asdict(self._full_charge),
            "rounds": [b64encode(one).decode() for one in self._resistances.rounds],
            "high": self._resistances.high,
        }

    def reset(self) -> None:
        """Forget the resistances."""
        self._steps, self._resistances = Steps(self._gap), Resistances(self._cells)
        self._show()

    def take(self, blocks: list[Block], start: float, end: float, posix: float) -> News:
        """Take the values, of which `blocks` were read from `start` to `end`, ending at `posix`."""
        news = self._take_load(blocks, start, end) if self._cells else News.NOTHING
        if self._full_charge.take(self.device.values, posix, self._hold):
            news = News.FINDING
        if news:
            self._show()
        return news

    def _take_load(self, blocks: list[Block], start: float, end: float) -> News:
        values, step = self.device.values, None
        if self._current_block in blocks:
            step = self._steps.take_current(start, values.get("current"))
        # Any part ends a scan that began with the oldest, since parts keep no fixed order.
        parts = {block: start for block in blocks if block in self._cell_blocks}
        self._scanned |= parts
        is_whole = parts and len(self._scanned) == len(self._cell_blocks)
        if is_whole and (scan := _scan(values, min(self._scanned.values()), end)):
            self._steps.take_scan(scan)
        named = self._resistances.high
        if step is None or not self._resistances.take(step):
            return News.NOTHING
        return News.REFINED if self._resistances.high == named else News.FINDING

    def _show(self) -> None:
        full, resistances = self._full_charge, self._resistances
        at = None if full.at is None else datetime.fromtimestamp(int(full.at), UTC)
        self.device.learn(
            {
                RESISTANCE_MAX: resistances.highest and round(resistances.highest, 2),
                "high_resistance_cells": resistances.high,
                "_cell_resistances": None if resistances.high is None else resistances.values,
                "last_full_charge": at,
                "full_charge_spread": full.spread,
            }
        )


def _scan(values: Mapping[str, Any], start: float, end: float) -> Scan | None:
    current, voltages = values.get("current"), values.get("cell_voltages")
    if current is None or voltages is None or not _is_mid_charge(values):
        return None
    balancing = values.get("balancing")
    balancing = balancing if isinstance(balancing, tuple) else ()
    return Scan(start, end, current, voltages, balancing, values.get("cell_temperatures") or ())


def _is_mid_charge(values: Mapping[str, Any]) -> bool:
    """Near full and empty, a cell's voltage runs off by itself. Either sign of that will do."""
    soc, chemistry = values.get("soc"), values.get("_chemistry")
    if soc is not None and not MIDDLE_SOC[0] <= soc <= MIDDLE_SOC[1]:
        return False
    if chemistry is None or (average := values.get("cell_voltage_average")) is None:
        return soc is not None
    return bool(chemistry.bottom - SAG <= average < chemistry.full)
