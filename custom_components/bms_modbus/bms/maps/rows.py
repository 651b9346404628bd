"""A map as it is stored with an entry.

A row holds everything needed to decode it, so later changes to the catalog or the file reader do
not affect it. Fields may be added, with defaults; no field may change its meaning.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, Literal, NamedTuple, Self

from ..catalog.severity import Severity
from ..link import Table
from ..model.points import WIDTHS, Type

FORMAT = 1
MAX_READ = 120
MAX_GAP = 16
# The conditions between several keys that recognise a battery.
RELATIONS = {
    "cells_add_up": ("cell_voltages", "voltage"),
    "soc_matches_capacity": ("remaining_capacity", "total_capacity", "soc"),
}

type Coding = Literal["bcd", "signmag", "version", "digits"]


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
    coding: Coding | None = None
    """How the registers differ from plain ones of their `type`."""
    swap_bytes: bool = False
    odd_length: bool = False
    """Whether a string ends after the first byte of its last register."""
    sized: bool = False
    """Whether `count` is only the most, and set-up finds the array's size."""
    optional: bool = False
    """Whether the row is dropped for a battery that lacks it."""
    role: str | None = None
    """A key of `NAMED_ROLES`."""

    @property
    def skipped(self) -> int:
        """How many bytes of its first register come before a packed array."""
        return int((self.bit == 0) == (self.word_order == "big"))

    @property
    def span(self) -> range:
        """The address of each of its registers."""
        width = WIDTHS.get(self.type, 1)
        size = (self.skipped + self.count + 1) // 2 if self.packed else width * (self.count or 1)
        return range(self.address, self.address + size * self.stride, self.stride)

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON to store, without the defaults."""
        stored = _without_defaults(self)
        stored["sort"] = stored.pop("kind")
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Create an instance from its stored JSON."""
        enums = {"sort": RowKind, "table": Table, "type": Type, "severity": Severity}
        values: dict[str, Any] = {k: enums.get(k, _from_json)(value) for k, value in stored.items()}
        return cls(kind=values.pop("sort"), **values)


class Span(NamedTuple):
    """A range of addresses, with both ends included."""

    table: Table
    first: int
    last: int

    def touches(self, table: Table, addresses: range) -> bool:
        """Whether a request for these addresses would include one of the span's."""
        return table == self.table and max(addresses.start, self.first) < min(
            addresses.stop, self.last + 1
        )


class Check(NamedTuple):
    """A condition that recognises a battery."""

    subject: str
    """A row's key, a key of `RELATIONS`, or the table of `addresses`."""
    expected: tuple[Any, ...] = ()
    """The lowest and highest number, or the patterns of which a text matches one."""
    addresses: tuple[int, int] | None = None


@dataclass(frozen=True)
class Map:
    """A map's rows, and the lines above its header. Most fields have the name of their line."""

    rows: tuple[Row, ...]
    max_read: int = MAX_READ
    max_gap: int = MAX_GAP
    title: str = ""
    manufacturer: str = ""
    model: str = ""
    transport: str | None = None
    baudrate: int | None = None
    port: int | None = None
    units: tuple[int, ...] = ()
    factory_units: tuple[int, ...] = ()
    bank: bool = True
    wake_time: int = 0
    max_pause: int = 0
    recognition: str = "weak"
    never_read: tuple[Span, ...] = ()
    constants: tuple[tuple[str, float], ...] = ()
    rule: tuple[tuple[Check, ...], ...] = ()
    """The `recognise` lines. One condition of each has to hold."""

    def forbids(self, table: Table, addresses: range) -> bool:
        """Whether no request may include these addresses."""
        return any(span.touches(table, addresses) for span in self.never_read)

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON to store."""
        return _without_defaults(self) | {
            "format": FORMAT,
            "max_read": self.max_read,
            "max_gap": self.max_gap,
            "rows": [row.as_dict() for row in self.rows],
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Create an instance from its stored JSON."""
        values = {k: _from_json(value) for k, value in stored.items() if k != "format"}
        values["rows"] = tuple(map(Row.from_dict, stored["rows"]))
        spans, rule = values.get("never_read", ()), values.get("rule", ())
        values["never_read"] = tuple(Span(Table(table), *ends) for table, *ends in spans)
        values["rule"] = tuple(tuple(map(Check._make, line)) for line in rule)
        return cls(**values)


def array_sizes(rows: Iterable[Row]) -> dict[str, int]:
    """Return the length of each array."""
    sizes: dict[str, int] = {}
    for row in rows:
        if row.kind is RowKind.ARRAY:
            sizes[row.key] = max(sizes.get(row.key, 0), row.first + row.count - 1)
    return sizes


def _without_defaults(instance: Row | Map) -> dict[str, Any]:
    values = ((field, getattr(instance, field.name)) for field in fields(instance))
    return {field.name: _to_json(value) for field, value in values if value != field.default}


def _to_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_to_json(item) for item in value]
    return value.value if isinstance(value, StrEnum) else value


def _from_json(value: Any) -> Any:
    return tuple(map(_from_json, value)) if isinstance(value, list) else value
