"""The rows that the tables of racks have alike."""

from collections.abc import Iterable
from math import inf

from ..catalog.severity import Severity
from ..link import Table
from ..model.alarms import Alarm
from ..model.blocks import Block, PollGroup
from ..model.points import INT16, UINT16, Point


def bits(address: int, severity: Severity, kinds: Iterable[str | None]) -> list[Alarm]:
    """Return a register's alarms, bit 0 first. None stands for a bit that is not among them."""
    return [Alarm(kind, severity, address, bit) for bit, kind in enumerate(kinds) if kind]


def cell_volts(key: str, address: int, count: int = 0) -> Point:
    """Return a cell voltage in millivolts."""
    return Point(key, address, UINT16, 0.001, count=count)


def celsius(key: str, address: int, count: int = 0) -> Point:
    """Return a temperature in signed tenths; -40 °C is a probe that is not connected."""
    return Point(key, address, INT16, 0.1, count=count, valid=(-39.9, inf))


def array_block(
    table: Table, point: Point, max_read: int, group: PollGroup = PollGroup.CELLS
) -> Block:
    """Return a block that holds one array and nothing else."""
    name = point.key.replace("_", " ")
    return Block(name, table, point.address, point.count, group, [point], max_read=max_read)
