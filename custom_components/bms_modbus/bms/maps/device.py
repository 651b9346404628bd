"""Builds the device that a map describes, with its rows grouped into few blocks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
import math
from typing import Any, override

from ..link import Table
from ..model.alarms import state_alarms
from ..model.blocks import Block, PollGroup
from ..model.controls import Control
from ..model.device import Combined, Device
from ..model.missing import FITTED_CELLS
from ..model.points import INT16, UNREAD, Point
from ..search.layout import Part
from .keys import SIZED_ARRAYS, is_secret
from .points import (
    catalog_fields,
    control_of,
    decoders_of,
    is_zero_if_absent,
    point_of,
    row_id,
    value_key,
    write_request,
)
from .rows import Map, Row, RowKind, array_sizes

SMALL_ARRAY = 32
BITS_PER_REGISTER = 16
# The most urgent first.
GROUP_NAMES = {
    PollGroup.ALARM: "alarms",
    PollGroup.READING: "readings",
    PollGroup.CELLS: "cells",
    PollGroup.SETTINGS: "settings",
}
# Unlike current and state of charge, these are never all zero in a running battery.
SIGNS_OF_LIFE = "voltage", "soh", "cell_voltage_max", "cell_voltage_min", "total_capacity"
CHARGE, DISCHARGE = "_charge_current", "_discharge_current"
MAX_OVERFULL = 1.5  # a new battery holds more than its rating, but not this many times as much


@dataclass(eq=False, kw_only=True)
class MapDevice(Device):
    """A map's device. Besides its blocks' points it has joined arrays, and write-only passwords."""

    rows: Sequence[Row]

    @cached_property
    @override
    def points(self) -> dict[str, Point]:
        unmarked = {row.key for row in self.rows if is_zero_if_absent(row)}
        arrays = {
            key: Point(key, 0, count=size, zero_if_absent=key in unmarked)
            for key, size in array_sizes(self.rows).items()
        }
        secrets = {
            row.key: point_of(row)
            for row in self.rows
            if is_secret(row.key) and row.kind is RowKind.SETTING
        }
        points = super().points | arrays | secrets
        if CHARGE in points:
            points["current"] = Point("current", 0, INT16, points[CHARGE].scale)
        return points

    @cached_property
    @override
    def block_of(self) -> dict[str, Block]:
        blocks = super().block_of
        return blocks | {"current": blocks[CHARGE]} if CHARGE in blocks else blocks

    @override
    def latest(self, key: str) -> Any:
        if key == "current" and CHARGE in self.points:
            return _net_current(super().latest(CHARGE), super().latest(DISCHARGE))
        return super().latest(key)

    @cached_property
    @override
    def keys(self) -> list[str]:
        return [key for key in super().keys if not is_secret(key)]

    @cached_property
    @override
    def always_enabled(self) -> set[str]:
        # The user chose every row, so none is disabled by default.
        return {*self.points, *self.commands}


def fitted(map_: Map, part: Part) -> Map:
    """Return the map as it applies to one unit, without the rows and slots that it lacks."""
    sized = {row.key for row in map_.rows if row.sized}
    sizes = {key: part.get(SIZED_ARRAYS[key][0]) for key in sized}
    unserved = part.get("unserved", ())
    rows = []
    for row in map_.rows:
        size = sizes.get(row.key)
        if not (row.optional and row_id(row) in unserved) and row.first <= (size or row.first):
            rows.append(replace(row, count=min(row.count, size - row.first + 1)) if size else row)
    constants = map_.constants
    if cells := sizes.get("cell_voltages"):
        constants += ((FITTED_CELLS, cells),)
    max_gap = part.get("max_gap", map_.max_gap)
    return replace(map_, rows=tuple(rows), constants=constants, max_gap=max_gap)


def make_device(map_: Map, device_id: str, part: Part, **details: Any) -> MapDevice:
    """Return a unit's device, from its `fitted` map. `details` are further fields of `Device`."""
    rows = map_.rows
    blocks, witnesses = make_blocks(map_, part.get("serial"))
    return MapDevice(
        device_id,
        unit=part["unit"],
        blocks=blocks,
        rows=rows,
        serial=part.get("serial"),
        liveness_block=next(iter(witnesses), None),
        liveness_candidates=witnesses,
        adjust_values=_hide_blank_readings,
        combined=_combined(map_),
        commands=_commands(rows),
        cell_entities=_has_few_cells(rows),
        custom={row.key: catalog_fields(row) for row in rows if row.name},
        **details,
    )


def _hide_blank_readings(device: Device) -> None:
    """Hide the readings of an all-zero block, even if another shows that the battery is running."""
    for block in device.liveness_candidates:
        if block in device.raw and block.plausible and not block.plausible(device.raw[block]):
            keys = {point.key for point in block.points if point.possible and not point.count}
            # A lowest cell of 0 V by itself is a dead cell.
            if keys.intersection(SIGNS_OF_LIFE) - {"cell_voltage_min"}:
                device.values.update(dict.fromkeys(keys & device.values.keys()))


def _combined(map_: Map) -> Combined | None:
    """Return the values that have no row of their own."""
    parts = [row for row in map_.rows if row.kind is RowKind.ARRAY]
    constants = dict(map_.constants)
    given = {*map(value_key, map_.rows), *constants}
    formulas = {
        key: (inputs, formula)
        for key, inputs, formula in (
            ("current", (CHARGE, DISCHARGE), _net_current),
            ("soc", ("remaining_capacity", "total_capacity"), _soc),
        )
        if key not in given and given.issuperset(inputs)
    }

    def compute(device: Device) -> Mapping[str, Any]:
        found = _join_arrays(device, parts) | (constants if device.raw else {})
        for key, (inputs, formula) in formulas.items():
            if all(name in device.values or name in found for name in inputs):
                found[key] = formula(*(found.get(n, device.values.get(n)) for n in inputs))
        return found

    return Combined([*constants, *formulas], compute) if parts or constants or formulas else None


def _net_current(charge: float | None, discharge: float | None) -> float | None:
    if charge is None or discharge is None:
        return None
    return round(abs(charge) - abs(discharge), 6) + 0


def _soc(charge: float | None, full: float | None) -> float | None:
    if charge is None or not full or charge > MAX_OVERFULL * full:
        return None
    return round(min(100 * charge / full, 100), 1)


def _join_arrays(device: Device, parts: Sequence[Row]) -> dict[str, Any]:
    """Join each array's rows. Leave out a partly read array, whose extremes would mislead."""
    arrays: dict[str, list[Any]] = {}
    unread = set()
    for row in parts:
        key = value_key(row)
        if device.block_of[key] not in device.raw:
            unread.add(row.key)
        elif values := device.values.get(key):
            if row.key not in arrays:
                arrays[row.key] = [None] * device.points[row.key].count
            arrays[row.key][row.first - 1 : row.first - 1 + row.count] = values
    return {key: tuple(values) for key, values in arrays.items() if key not in unread}


def _commands(rows: Sequence[Row]) -> dict[str, Control]:
    commands = {}
    for row in rows:
        if row.kind is RowKind.COMMAND and (control := control_of(row)):
            commands[row.key] = control
        elif row.key == "module_address" and not row.bits and (control := control_of(row)):
            commands["set_address"] = _set_address(row, control)
    return commands


def _set_address(row: Row, control: Control) -> Control:
    """Return the control for `set_address`, the action that also updates the entry's unit ID."""
    return replace(
        control, build_request=lambda _device, unit: write_request(row, unit), check=None
    )


@dataclass
class _Run:
    """A range of addresses that becomes one block."""

    table: Table
    group: PollGroup
    start: int
    stop: int
    stride: int
    rows: list[Row]


def _has_few_cells(rows: Sequence[Row]) -> bool:
    """Whether the cells are few enough to be polled with the readings, and to be entities."""
    return max(array_sizes(rows).values(), default=0) <= SMALL_ARRAY


def make_blocks(map_: Map, serial: str | None) -> tuple[list[Block], list[Block]]:
    """Return the blocks, most urgent first, and those that show a running battery, best first."""
    runs = _runs(map_)
    main = _main_readings({row.key for row in map_.rows})
    has_alarms = any(row.kind is RowKind.ALARM for row in map_.rows)
    decoders = decoders_of(map_.rows, serial)
    blocks: list[Block] = []
    ranks = {}
    for run in runs:
        is_witness = any(row.key in main for row in run.rows)
        rows = [decoder for row in run.rows for decoder in decoders[row]]
        # Without alarm rows, a state's alarms would add an "ok" that was never read.
        if has_alarms:
            rows += [a for r in run.rows if r.key == "state" for a in state_alarms(point_of(r))]
        block = Block(
            f"{GROUP_NAMES[run.group]} ({run.table} {run.start} to {run.stop - 1})",
            run.table,
            run.start,
            (run.stop - run.start) // run.stride,
            run.group,
            rows,
            max_read=map_.max_read * _addresses_per_register(run.table),
            plausible=_running_check(run, main) if is_witness else None,
            elastic=run.rows[0].key != "serial",
            stride=run.stride,
            max_interval=math.inf if blocks else map_.max_pause or math.inf,
        )
        blocks.append(block)
        if is_witness:
            ranks[block] = _witness_rank(run)
    return blocks, sorted(ranks, key=ranks.__getitem__, reverse=True)


def _addresses_per_register(table: Table) -> int:
    return BITS_PER_REGISTER if table.is_bits else 1


def _poll_group(row: Row, *, small: bool) -> PollGroup:
    if row.kind is RowKind.ALARM:
        return PollGroup.ALARM
    if row.kind in (RowKind.SETTING, RowKind.CHOICE, RowKind.OPTION, RowKind.TEXT):
        return PollGroup.SETTINGS
    return PollGroup.CELLS if row.kind is RowKind.ARRAY and not small else PollGroup.READING


def _runs(map_: Map) -> list[_Run]:
    # No other read crosses these: diagnostics would show them, and a command may not be readable.
    separate = [
        r for r in map_.rows if is_secret(r.key) or r.key == "serial" or r.kind is RowKind.COMMAND
    ]
    excluded = {(row.table, address) for row in separate for address in row.span}
    small, groups, skipped = _has_few_cells(map_.rows), list(GROUP_NAMES), set(separate)
    grouped = [(_poll_group(row, small=small), row) for row in map_.rows if row not in skipped]
    grouped.sort(key=lambda item: (groups.index(item[0]), item[1].table, item[1].address))
    runs: list[_Run] = []
    covered: dict[tuple[Table, int], _Run] = {}
    for group, row in grouped:
        span = row.span
        run = covered.get((row.table, span.start))
        if run is None or span.stop > run.stop:
            if not (runs and _can_extend(runs[-1], group, row, map_, excluded)):
                runs.append(_Run(row.table, group, span.start, span.start, row.stride, []))
            run = runs[-1]
            for address in range(run.stop, span.stop, row.stride):
                covered.setdefault((row.table, address), run)
            run.stop = max(run.stop, span.stop)
        run.rows.append(row)
    serials = (row for row in separate if row.key == "serial")
    return runs + [
        _Run(r.table, PollGroup.SETTINGS, r.address, r.span.stop, r.stride, [r]) for r in serials
    ]


def _can_extend(
    run: _Run, group: PollGroup, row: Row, map_: Map, excluded: set[tuple[Table, int]]
) -> bool:
    """Whether the run's request can be extended to include the row."""
    gap, per_register = range(run.stop, row.address, row.stride), _addresses_per_register(row.table)
    fits = row.span.stop - run.start <= map_.max_read * per_register * row.stride
    return (
        (run.table, run.group) == (row.table, group)
        and len(gap) <= map_.max_gap * per_register
        and (fits or (group is PollGroup.CELLS and not gap))
        and not any((row.table, address) in excluded for address in gap)
        and not map_.forbids(row.table, gap)
    )


def _main_readings(keys: set[str]) -> set[str]:
    """Return the keys that are all zero only while the battery is starting."""
    signs = keys.intersection(SIGNS_OF_LIFE)
    # Cell modules can be up before their controller, so its own highest cell is the better sign.
    if "cell_voltages" in keys and "cell_voltage_max" not in keys:
        signs.add("cell_voltages")
    # State of charge and current alone cannot distinguish a start from an empty battery at rest.
    return signs | {"soc", "current"} if signs else signs


def _witness_rank(run: _Run) -> tuple[bool, int, bool]:
    keys = {row.key for row in run.rows}
    return "voltage" in keys, len(keys.intersection(SIGNS_OF_LIFE)), "cell_voltages" in keys


def _running_check(run: _Run, main: set[str]) -> Callable[[Sequence[int]], bool]:
    """Return a check that any value is set, so that a failed sensor does not hide its alarm."""
    index = range(run.start, run.stop, run.stride).index
    used = [index(address) for row in run.rows for address in row.span]
    signs = [index(r.address) for r in run.rows if r.key in main]
    return lambda raw: (
        any(0 < raw[at] < 0xFFFF for at in used) or all(raw[at] == UNREAD for at in signs)
    )
