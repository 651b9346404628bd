"""A map as it is stored with an entry.

A row holds everything needed to decode it, so later changes to the catalog or the file reader do
not affect it. Fields may be added, with defaults; no field may change its meaning.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, Literal, Self

from ..catalog.severity import Severity
from ..link import Table
from ..model.points import FLOAT32, INT32, UINT32, Type

FORMAT = 1
MAX_READ = 120
MAX_GAP = 16


class RowKind(StrEnum):
    """The kind of value that a row describes."""

    READING = "reading"
    ARRAY = "array"
    TEXT = "text"
    STATE = "state"
    FLAG = "flag"
    ALARM = "alarm"
    SWITCH = "switch"
    OPTION = "option"
    """A setting that is on or off."""
    SETTING = "setting"
    CHOICE = "choice"
    COMMAND = "command"


NUMERIC = RowKind.READING, RowKind.ARRAY, RowKind.SETTING
ON_OFF = RowKind.FLAG, RowKind.SWITCH, RowKind.OPTION
ENUMERATED = RowKind.STATE, RowKind.CHOICE
CHANGEABLE = RowKind.SWITCH, RowKind.OPTION, RowKind.SETTING, RowKind.CHOICE, RowKind.COMMAND


@dataclass(frozen=True)
class Row:
    """One row of a map. Only a custom key, one that is not in the catalog, has a `name`."""

    key: str
    kind: RowKind
    """Stored as `sort`."""
    table: Table
    address: int
    type: Type
    scale: float = 1
    offset: float = 0
    bit: int | None = None
    word_order: Literal["big", "little"] = "big"
    no_data: tuple[float, ...] = ()
    count: int = 0
    first: int = 0
    """Where in its array the row begins, counted from 1."""
    severity: Severity | None = None
    invert: bool = False
    options: tuple[tuple[int, Any], ...] = ()
    limits: tuple[float, float] | None = None
    step: float | None = None
    writable: bool = False
    confirm: bool = False
    single: bool = True
    """Whether to write with function 5 or 6, rather than 15 or 16."""
    write_value: float | None = None
    name: str | None = None
    unit: str | None = None
    bits: int = 0
    """For a number that is part of its registers: how many bits, from `bit` upwards."""
    packed: bool = False
    """Whether this is an array of bytes, two to a register. `bit` is that of the first."""
    stride: int = 1
    """Addresses per register: 2 where addresses count bytes."""

    @property
    def skipped(self) -> int:
        """How many bytes of its first register come before a packed array."""
        return int((self.bit == 0) == (self.word_order == "big"))

    @property
    def span(self) -> range:
        """The address of each of its registers."""
        width = 2 if self.type in (UINT32, INT32, FLOAT32) else 1
        size = (self.skipped + self.count + 1) // 2 if self.packed else width * (self.count or 1)
        return range(self.address, self.address + size * self.stride, self.stride)

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON to store, without the defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        stored = {field.name: _to_json(value) for field, value in values if value != field.default}
        stored["sort"] = stored.pop("kind")
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Create an instance from its stored JSON."""
        enums = {"sort": RowKind, "table": Table, "type": Type, "severity": Severity}
        values: dict[str, Any] = {k: enums.get(k, _from_json)(value) for k, value in stored.items()}
        return cls(kind=values.pop("sort"), **values)


@dataclass(frozen=True)
class Map:
    """A map's rows, with the longest read and the widest gap within a read, in registers."""

    rows: tuple[Row, ...]
    max_read: int = MAX_READ
    max_gap: int = MAX_GAP

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON to store."""
        return {
            "format": FORMAT,
            "max_read": self.max_read,
            "max_gap": self.max_gap,
            "rows": [row.as_dict() for row in self.rows],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Create an instance from its stored JSON."""
        return cls(tuple(map(Row.from_dict, stored["rows"])), stored["max_read"], stored["max_gap"])


def array_sizes(rows: Iterable[Row]) -> dict[str, int]:
    """Return the length of each array."""
    sizes: dict[str, int] = {}
    for row in rows:
        if row.kind is RowKind.ARRAY:
            sizes[row.key] = max(sizes.get(row.key, 0), row.first + row.count - 1)
    return sizes


def _to_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_to_json(item) for item in value]
    return value.value if isinstance(value, StrEnum) else value


def _from_json(value: Any) -> Any:
    return tuple(map(_from_json, value)) if isinstance(value, list) else value
