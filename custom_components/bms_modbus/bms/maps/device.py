"""The device that a map describes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, override

from ..model.controls import Control
from ..model.device import MAIN, Combined, Device
from ..model.points import Point
from .guards import control_of, is_secret, put
from .layout import SIGNS_OF_LIFE, array_sizes, is_small, make_blocks
from .points import catalog_fields, is_zero_if_absent, point_of, value_key
from .rows import Map, Row, RowKind


@dataclass(eq=False, kw_only=True)
class MapDevice(Device):
    """Has points that no block holds: arrays that are joined from rows, and passwords."""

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
            if is_secret(row.key) and row.sort is RowKind.SETTING
        }
        return super().points | arrays | secrets

    @cached_property
    @override
    def keys(self) -> list[str]:
        return [key for key in super().keys if not is_secret(key)]

    @cached_property
    @override
    def always_enabled(self) -> set[str]:
        """Whoever fills in a row wants to see it."""
        return {*self.points, *self.commands}


def make_device(map_: Map, unit: int, serial: str | None, **details: Any) -> MapDevice:
    """Return the device. `details` are further fields of `Device`."""
    rows = map_.rows
    blocks, witnesses = make_blocks(map_, serial)
    parts = [row for row in rows if row.sort is RowKind.ARRAY]
    return MapDevice(
        MAIN,
        "battery",
        unit,
        blocks,
        rows=rows,
        serial=serial,
        witness=next(iter(witnesses), None),
        witness_candidates=witnesses,
        review=_hide_blank_readings,
        combined=Combined((), lambda device: _joined(device, parts)) if parts else None,
        commands=_commands(rows),
        cell_entities=is_small(rows),
        custom={row.key: catalog_fields(row) for row in rows if row.name},
        **details,
    )


def _hide_blank_readings(device: Device) -> None:
    """A request of zeros is no measurement, even while another shows that the battery runs."""
    for block in device.witness_candidates:
        if block in device.raw and block.plausible and not block.plausible(device.raw[block]):
            keys = {point.key for point in block.points if point.possible and not point.count}
            # A lowest cell of 0 V by itself is a dead cell.
            if keys.intersection(SIGNS_OF_LIFE) - {"cell_voltage_min"}:
                device.values.update(dict.fromkeys(keys & device.values.keys()))


def _joined(device: Device, parts: Sequence[Row]) -> dict[str, tuple[Any, ...]]:
    """An array with a block unread is unavailable: the extremes of the rest would mislead."""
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
        if row.sort is RowKind.COMMAND and (control := control_of(row)):
            commands[row.key] = control
        elif row.key == "module_address" and not row.bits and (control := control_of(row)):
            commands["set_address"] = _set_address(row, control)
    return commands


def _set_address(row: Row, control: Control) -> Control:
    """The action of this name follows the device to its new unit ID."""
    return replace(control, put=lambda _device, unit: put(row, unit), check=None)
