"""Checks that a unit's readings are those of a battery. Every driver's discovery uses this.

An inverter or a meter replies to the same reads with other data, and whatever is set up may later
be sent a stop command. But a failing battery is the one that its owner most needs to see, so a unit
is rejected only for values that no battery can have.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from statistics import median
from typing import Any

from ..link import Link
from ..model.alarms import CRITICAL, ActiveAlarm
from ..model.blocks import Block
from ..model.slots import slots_in_use
from .sweep import NotRecognisedError

_EXTREMES = "cell_voltage_min", "cell_voltage_average", "cell_voltage_max"
_KEYS = "voltage", "soc", "soh", "cell_voltages", *_EXTREMES
_HIGHEST_PERCENT = {"soc": 100, "soh": 150}  # new cells can hold more than they are rated for
_LOWEST_CELL_VOLTS, _HIGHEST_CELL_VOLTS = 0.5, 5.0
_WORKING_CELL_VOLTS = 1.5  # an empty LTO cell
_SKEW_VOLTS = 0.05  # a board takes its extremes and its average at different moments
_SUM_TOLERANCE_FRACTION = 0.05
_ALIKE_FRACTION = 0.25
_MIN_CELLS, _MIN_ALIKE_CELLS = 2, 4
_MEASUREMENT_FAULTS = "measurement_chip_fault", "voltage_sensor_fault", "voltage_wire_fault"


class NoCellsError(NotRecognisedError):
    """The unit shows no cells. It may be a battery that is starting, or no battery at all."""


async def check_is_battery(
    link: Link, unit: int, blocks: Sequence[Block], first: Sequence[int] | None = None
) -> None:
    """Raise `NotRecognisedError` unless these blocks of a unit hold a battery's readings.

    `first` is the first block's registers, if already read. From the other blocks only the voltage,
    SOC, SOH and cells are read, and the alarms if they could explain a mismatch.
    """
    values: dict[str, Any] = {}
    for block in blocks:
        values |= await _read(link, unit, block, first if block is blocks[0] else None)
        for key, highest in _HIGHEST_PERCENT.items():
            if not 0 <= values.get(key, 0) <= highest:
                raise NotRecognisedError(f"its {key} would be {values[key]} %")
    volts, slots = values.get("voltage", 0), values.get("cell_voltages", ())
    if cells := slots[: slots_in_use(slots)]:
        # Of a rack's hundreds of cells, only the first request's worth has been read.
        more_follow = len(cells) > len(slots) / 2 and any(len(slots) == b.max_read for b in blocks)
        if _add_up(cells, volts, more_follow=more_follow):
            return
        # Measured behind an open contactor, the voltage is 0. A broken sensor raises an alarm.
        if not (_are_alike(cells) and (not volts or await _alarms(link, unit, blocks))):
            raise NotRecognisedError("its cells do not add up to its voltage")
    elif any(values.get(key) for key in _EXTREMES):
        if not _extremes_fit(values):
            raise NotRecognisedError("its lowest and highest cell are not those of a battery")
    elif not (volts and any(map(_prevents_measuring, await _alarms(link, unit, blocks)))):
        raise NoCellsError("it shows no cell voltage")


def cells_add_up(slots: Sequence[float], volts: float) -> bool:
    """Whether these slots, of which some are in use, hold the cells of a battery's voltage."""
    return _add_up(slots[: slots_in_use(slots)], volts, more_follow=False)


def _is_cell(volts: float) -> bool:
    return _LOWEST_CELL_VOLTS <= volts <= _HIGHEST_CELL_VOLTS


def _add_up(cells: Sequence[float], volts: float, *, more_follow: bool) -> bool:
    """Whether the cells add up to the voltage, allowing for broken sense leads.

    A broken lead makes its cell read 0, and the next one 0 or the sum of both. A last cell that
    reads 0 is missing from `cells`.
    """
    usual = median(filter(None, cells))
    read = [cell for cell in cells if 0 < cell <= _HIGHEST_CELL_VOLTS]
    broken = len(cells) - len(read)
    if not _is_cell(usual) or len(read) < _MIN_CELLS or broken > max(1, len(cells) // 4):
        return False
    margin = usual + _SUM_TOLERANCE_FRACTION * volts
    unexplained = volts - sum(read)
    return (
        volts > 0
        and unexplained >= -margin
        and (more_follow or unexplained <= broken * usual + margin)
    )


def _are_alike(cells: Sequence[float]) -> bool:
    """Whether the cell voltages are similar enough to prove a battery by themselves."""
    usual = median(filter(None, cells))
    alike = sum(abs(cell - usual) <= _ALIKE_FRACTION * usual for cell in cells)
    enough = max(_MIN_ALIKE_CELLS, len(cells) // 2)
    return _WORKING_CELL_VOLTS <= usual <= _HIGHEST_CELL_VOLTS and alike >= enough


def _extremes_fit(values: Mapping[str, Any]) -> bool:
    """Whether the lowest, average and highest cell are plausible. One extreme may be broken.

    Without a cell count they cannot be compared with the total voltage.
    """
    lowest, average, highest = (values.get(key, 0) for key in _EXTREMES)
    highest = highest or average
    usual = average or (highest if _is_cell(highest) else lowest)
    return bool(_is_cell(usual) and lowest - _SKEW_VOLTS <= usual <= highest + _SKEW_VOLTS)


def _prevents_measuring(alarm: ActiveAlarm) -> bool:
    return alarm.kind in _MEASUREMENT_FAULTS and alarm.severity is CRITICAL


async def _read(link: Link, unit: int, block: Block, raw: Sequence[int] | None) -> dict[str, Any]:
    """Return a block's values for `_KEYS`, without range checks. All ones means no value."""
    points = [point for point in block.points if point.key in _KEYS]
    if not points:
        return {}
    if raw is None:
        start = min(point.address for point in points)
        size = max(block.index(p.address) + p.size for p in points) - block.index(start)
        block, size = replace(block, address=start), min(size, block.max_read)
        raw = await link.read_optional(unit, block.table, start, size, tries=2) or ()
    values = {}
    for point in points:
        words = raw[block.index(point.address) :][: point.size]
        if words and min(words) < 0xFFFF:
            if point.is_array:
                words = [0 if word == 0xFFFF else word for word in words]
            values[point.key] = replace(point, valid=(-inf, inf), no_data=(), checked=False).decode(
                words
            )
    return values


async def _alarms(link: Link, unit: int, blocks: Sequence[Block]) -> list[ActiveAlarm]:
    active = []
    for block in (block for block in blocks if block.alarms):
        raw = await link.read_optional(unit, block.table, block.address, block.size, tries=2)
        if raw and not block.is_all_ones(raw):
            active += block.decode(raw).active
    return active
