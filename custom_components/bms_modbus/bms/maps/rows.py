"""A map as it is stored with an entry.

A row says all that is needed to decode it, so it reads the same whatever later becomes of the
catalog or of the file reader. Fields may be added, with defaults; none may change its meaning.
"""

from collections.abc import Mapping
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
    """What a row is."""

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


@dataclass(frozen=True)
class Row:
    """One row. Only a key that the catalog lacks has a `name`."""

    key: str
    sort: RowKind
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

    def stored(self) -> dict[str, Any]:
        """Return plain JSON, without the defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: _plain(value) for field, value in values if value != field.default}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        """Undo `stored`."""
        enums = {"sort": RowKind, "table": Table, "type": Type, "severity": Severity}
        values: dict[str, Any] = {k: enums.get(k, _frozen)(value) for k, value in stored.items()}
        return cls(**values)


@dataclass(frozen=True)
class Map:
    """The rows, the longest read in registers, and the widest gap that a read may cross."""

    rows: tuple[Row, ...]
    max_read: int = MAX_READ
    max_gap: int = MAX_GAP

    def stored(self) -> dict[str, Any]:
        """Return plain JSON."""
        return {
            "format": FORMAT,
            "max_read": self.max_read,
            "max_gap": self.max_gap,
            "rows": [row.stored() for row in self.rows],
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> Self:
        """Undo `stored`."""
        return cls(tuple(map(Row.restored, stored["rows"])), stored["max_read"], stored["max_gap"])


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.value if isinstance(value, StrEnum) else value


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
