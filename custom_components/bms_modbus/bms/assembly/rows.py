"""Register definitions that several drivers share."""

from collections.abc import Iterable, Iterator
from math import inf

from ..catalog.severity import Severity
from ..link import Table
from ..model.alarms import Alarm
from ..model.blocks import Block, PollGroup
from ..model.points import INT16, UINT16, Point

STATES = {0: "idle", 1: "charging", 2: "discharging"}
TEMPERATURES_CELSIUS = -45, 150
"""Outside this range, a probe is open or shorted."""

_LEVELS = "warning_threshold", "protection_threshold", "protection_recovery"


def levels(kind: str, address: int) -> Iterator[tuple[str, int]]:
    """Return the keys and consecutive addresses of a warning, protection and recovery level."""
    return ((f"{kind}_{level}", at) for at, level in enumerate(_LEVELS, address))


def bits(address: int, severity: Severity, kinds: Iterable[str | None]) -> list[Alarm]:
    """Return a register's alarms, bit 0 first. None marks a bit that is no alarm."""
    return [Alarm(kind, severity, address, bit) for bit, kind in enumerate(kinds) if kind]


def cell_volts(key: str, address: int, count: int = 0) -> Point:
    """Return a cell voltage in millivolts."""
    return Point(key, address, UINT16, 0.001, count=count)


def celsius(key: str, address: int, count: int = 0) -> Point:
    """Return a signed temperature in 0.1 °C. A disconnected probe reads -40 °C."""
    return Point(key, address, INT16, 0.1, count=count, valid=(-39.9, inf))


def array_block(
    table: Table, point: Point, max_read: int, group: PollGroup = PollGroup.CELLS
) -> Block:
    """Return a block that holds one array and nothing else."""
    name = point.key.replace("_", " ")
    return Block(name, table, point.address, point.count, group, [point], max_read=max_read)
