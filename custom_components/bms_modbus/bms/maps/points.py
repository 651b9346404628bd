"""From a map's row to the point or the alarm that decodes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
import re
import struct
from typing import Any, override

from ..catalog import lookup
from ..catalog.severity import Severity
from ..model.alarms import CRITICAL, ActiveAlarm, Alarm
from ..model.points import BIT, FLOAT32, STRING, Point, decode_text
from ..model.serials import is_distinctive
from .cells import NUMERIC
from .guards import control_of
from .keys import IDENTITY
from .rows import Row, RowKind
from .units import device_class

SHIFTED = 40  # an offset this large makes an empty register read as -40 °C or -1600 A
KINDS = {
    RowKind.OPTION: "switch",
    RowKind.COMMAND: "button",
    RowKind.TEXT: "reading",
    RowKind.STATE: "reading",
}


@dataclass(frozen=True, slots=True)
class CodedAlarm(Alarm):
    """An alarm whose register holds a code for its severity."""

    code: Point = field(kw_only=True)
    levels: Mapping[int, str | None] = field(kw_only=True)

    @override
    def decode(self, raw: Sequence[int], start: int) -> ActiveAlarm | None:
        code = self.code.decode(raw[self.address - start :][: self.size])
        # A code that the map does not list is not known to be harmless.
        level = self.levels.get(code, self.severity if code and not self.inverted else None)
        return ActiveAlarm(self.kind, Severity(level)) if level else None


def value_key(row: Row) -> str:
    """Return the key under which a row's own value is decoded."""
    if row.sort is RowKind.ARRAY:
        return f"_{row.key}_{row.first}"
    return f"_{row.key}" if row.key in IDENTITY else row.key


def is_zero_if_absent(row: Row) -> bool:
    """Whether a row is a probe's temperature, with no `no_data` to say what a missing one reads."""
    return not row.name and not row.no_data and row.key.endswith(("_temperature", "_temperatures"))


def decoder_of(row: Row, serial: str | None) -> Point | Alarm:
    """Return a block's row for a map's row. `serial` is the one that the entry has stored."""
    if row.key == "serial" and row.type is STRING:
        return replace(_plain(row), convert=partial(_decode_serial, serial))
    return _alarm(row) if row.sort is RowKind.ALARM else point_of(row)


def point_of(row: Row) -> Point:
    """Return the point of a row that is no alarm."""
    # A key of the user's own may since have joined the catalog, with another meaning.
    checked = row.sort in NUMERIC and not (row.name and lookup(row.key))
    point = replace(_plain(row), control=control_of(row), checked=checked)
    if row.sort in (RowKind.READING, RowKind.ARRAY):
        no_data = (*row.no_data, 0) if abs(row.offset) >= SHIFTED else row.no_data
        point = replace(
            point,
            valid=row.limits or point.valid,
            unit=row.unit or "",
            no_data=no_data,
            zero_if_absent=row.sort is RowKind.READING and is_zero_if_absent(row),
        )
        return _packed(point, row) if row.packed else point
    if row.options:
        return replace(point, options=dict(row.options))
    if row.sort in (RowKind.FLAG, RowKind.SWITCH, RowKind.OPTION):
        if row.type is BIT or row.writable:
            return replace(point, options={0: row.invert, 1: not row.invert})
        return _converted(point, lambda value: bool(value) != row.invert)
    return _converted(point, str) if row.sort is RowKind.TEXT and row.type is not STRING else point


def catalog_fields(row: Row) -> dict[str, Any]:
    """Describe a key that the catalog lacks."""
    if row.sort is RowKind.ALARM:
        name = f"Alarm: {row.name}"
        return {"name": name, "kind": "flag", "device_class": "problem", "category": "diagnostic"}
    fields: dict[str, Any] = {"name": row.name, "kind": KINDS.get(row.sort, row.sort.value)}
    if row.sort in (RowKind.SETTING, RowKind.CHOICE):
        fields["category"] = "config"
    if row.sort in (RowKind.STATE, RowKind.CHOICE):
        fields["states"] = {label: label for _, label in row.options}
    if row.sort in (RowKind.READING, RowKind.SETTING):
        measures = device_class(row.unit)
        digits = None if row.type is FLOAT32 else _plain(row).digits
        fields |= {"unit": row.unit, "device_class": measures, "precision": digits}
        if row.sort is RowKind.READING and measures != "energy":
            fields["state_class"] = "measurement"
    return fields


def _plain(row: Row) -> Point:
    return Point(
        value_key(row),
        row.address,
        row.type,
        row.scale,
        row.offset,
        bit=row.bit,
        bits=row.bits,
        count=row.count,
        word_order=row.word_order,
        no_data=row.no_data,
        checked=False,
    )


def _decode_serial(stored: str | None, words: Sequence[int]) -> str:
    """Return the text or, if that leaves out what may tell packs apart, the registers in hex."""
    text, data = decode_text(words), struct.pack(f">{len(words)}H", *words)
    # Bytes after the end of a full-length text are left-over memory, and may change.
    content = data.lstrip(b"\0").partition(b"\0")[0] if is_distinctive(text) else data
    is_text = re.fullmatch(rb"[\0\xff]*[ -~]{4,}[\0\xff\r\n]*|[\0\xff ]*", content)
    # Older entries have stored the text of any registers.
    return text if is_text or text == stored else f"0x{data.hex().upper()}"


def _converted(point: Point, make: Callable[[Any], Any]) -> Point:
    def convert(words: Sequence[int]) -> Any:
        return None if (value := point.decode(words)) is None else make(value)

    return replace(point, convert=convert)


def _packed(point: Point, row: Row) -> Point:
    halves = [replace(point, bit=bit, count=0) for bit in (8, 0)]
    if row.word_order == "little":
        halves.reverse()

    def convert(words: Sequence[int]) -> tuple[Any, ...]:
        values = tuple(half.decode((word,)) for word in words for half in halves)
        return values[row.skipped :][: row.count]

    return replace(point, count=len(row.span), convert=convert)


def _alarm(row: Row) -> Alarm:
    kind, size = row.key.removeprefix("alarm_"), len(row.span)
    if not row.options:
        severity = row.severity or CRITICAL
        if row.bits:
            levels = {0: severity if row.invert else None}
            return CodedAlarm(
                kind,
                severity,
                row.address,
                size=size,
                inverted=row.invert,
                code=_plain(row),
                levels=levels,
            )
        return Alarm(kind, severity, row.address, row.bit, size=size, inverted=row.invert)
    worst = max((Severity(level) for _, level in row.options if level), key=lambda s: s.rank)
    return CodedAlarm(
        kind, worst, row.address, size=size, code=_plain(row), levels=dict(row.options)
    )
