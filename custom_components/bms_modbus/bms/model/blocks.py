"""Blocks: address ranges that are read together, at one interval, and fail independently."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum
from functools import cached_property
import math
from typing import Any, NamedTuple

from ..link import Priority, Table
from .alarms import ActiveAlarm, Alarm
from .config import Intervals
from .points import UNREAD, Point

MIN_ONES = 16


class PollGroup(Enum):
    """Which of the user's intervals a block follows, and how urgent its requests are."""

    SUMMARY = "summary", "alarms", Priority.ALARM
    """Alarms of a whole system, or fire. A change triggers a read of the DETAIL blocks."""
    ALARM = "alarm", "alarms", Priority.ALARM
    READING = "reading", "readings", Priority.READING
    DETAIL = "detail", "readings", Priority.READING
    """Each part's alarms behind a summary."""
    CELLS = "cells", "cells", Priority.BACKGROUND
    SETTINGS = "settings", "settings", Priority.BACKGROUND
    ON_REQUEST = "on request", "settings", Priority.BACKGROUND
    """An array that only `get_cells` shows, which reads it if the cells' interval has passed."""

    def __init__(self, _name: str, interval: str, priority: Priority) -> None:
        self.interval = interval
        self.priority = priority

    def seconds(self, intervals: Intervals) -> float:
        """Return the polling interval that the user chose for this group."""
        seconds: float = getattr(intervals, self.interval)
        return seconds


class Decoded(NamedTuple):
    """A decoded block. `unread` are the kinds of alarm whose address was refused."""

    values: dict[str, Any]
    active: list[ActiveAlarm]
    unread: frozenset[str]


@dataclass(frozen=True, eq=False)
class Block:
    """A range of addresses. If several devices have the same range, it is read once."""

    name: str
    table: Table
    address: int
    size: int
    group: PollGroup
    rows: Sequence[Point | Alarm]
    _: KW_ONLY
    max_read: int = 120
    plausible: Callable[[Sequence[int]], bool] | None = None
    """Returns False for values that no working device of this kind would return."""
    foreign: Callable[[Sequence[int]], bool] | None = None
    """Returns True for a reply from another kind of device, whose bits are not our alarms."""
    in_parent: bool = False
    """Whether these are the parent's registers, which say nothing of this device's health."""
    optional: bool = False
    """Whether some firmware lacks the block, so that a refusal is not reported."""
    elastic: bool = False
    """Whether to read around addresses the device refuses."""
    reserved: Sequence[range] = ()
    """Addresses to read around if the block fails. An alarm among them may be missing."""
    stride: int = 1
    """Addresses per register: 2 where addresses count bytes. `size` counts registers."""
    deferrable: bool = False
    """Whether it may be read less often on a full line, because alarms cover its values."""
    max_interval: float = math.inf
    """The longest polling interval in seconds, for a battery that falls asleep otherwise."""

    def index(self, address: int) -> int:
        """Return where an address lies in the block's raw values."""
        return (address - self.address) // self.stride

    def addresses(self, row: Point | Alarm) -> range:
        """Return the address of each register of a row."""
        return range(row.address, row.address + row.size * self.stride, self.stride)

    @cached_property
    def points(self) -> list[Point]:
        """The rows that are values."""
        return [row for row in self.rows if isinstance(row, Point)]

    @cached_property
    def alarms(self) -> list[Alarm]:
        """The rows that are alarms."""
        return [row for row in self.rows if isinstance(row, Alarm)]

    @cached_property
    def kinds(self) -> frozenset[str]:
        """The kinds of alarm that cannot be cleared without this block."""
        return frozenset(alarm.kind for alarm in self.alarms)

    @cached_property
    def needed(self) -> frozenset[str]:
        """The kinds of alarm that have to be read before `alarm_level` can be OK."""
        return frozenset(
            alarm.kind
            for alarm in self.alarms
            if not any(alarm.address in span for span in self.reserved)
        )

    def is_all_ones(self, raw: Sequence[int]) -> bool:
        """Whether the reply is all ones, as from an undriven bus. A few set bits do not count."""
        if not self.table.is_bits:
            return 0xFFFF in raw and set(raw) <= {0xFFFF, UNREAD}
        return (
            0 not in raw
            and raw.count(1) >= MIN_ONES
            and not any(alarm.inverted for alarm in self.alarms)
        )

    def decode(self, raw: Sequence[int]) -> Decoded:
        """Decode every row."""
        has_holes = UNREAD in raw
        values = {}
        for point in self.points:
            at = self.index(point.address)
            words = raw[at : at + point.size]
            if not has_holes or UNREAD not in words or (point.is_array and max(words) > UNREAD):
                values[point.key] = point.decode(words)
        active, unread = [], set()
        for alarm in self.alarms:
            at = self.index(alarm.address)
            if has_holes and UNREAD in raw[at : at + alarm.size]:
                unread.add(alarm.kind)
            elif found := alarm.decode(raw, alarm.address - at):
                active.append(found)
        return Decoded(values, active, frozenset(unread))
