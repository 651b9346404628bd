"""From one row's cells to a `Row`: its key, its place and its conversion."""

from dataclasses import replace
from functools import partial
import re
import unicodedata

from ..model.controls import WriteError
from ..model.points import BIT, FLOAT32, INT16, INT32, STRING, UINT16, UINT32, Point, Type
from . import numbers
from .cells import MAX_NAME, NUMERIC, TWO_STATE, RowParser
from .keys import (
    IDENTITY,
    MAX_ELEMENTS,
    Meaning,
    part_of,
)
from .problems import Problem, either, quoted
from .row_place import read_place
from .row_states import read_states
from .row_writing import read_writing
from .rows import Row, RowKind
from .sheet import word
from .units import check_unit, own_unit
from .words import WRITABLE, YES_NO, choose

KEY = re.compile(r"[a-z][a-z0-9_]{0,63}")
CONTROL_CODES = re.compile(r"\x1b\[[0-9;]*m|[\0-\x1f\x7f-\x9f]")
MAX_STRING = 60
WHOLE = UINT16, INT16, UINT32, INT32


def read_row(cells: RowParser) -> Row | None:
    """Return the row, unless it has problems."""
    row = read_place(cells)
    write = cells.get("writable", choose, WRITABLE)
    meaning = _meaning(cells, row, writable=bool(write))
    row = _conversion(cells, row)
    if meaning is None or meaning.sort is None:
        return None
    row = replace(row, sort=meaning.sort, unit=meaning.unit)
    if cells.meaning is None:
        row = replace(row, name=meaning.name)
    row = read_writing(cells, read_states(cells, _counted(cells, row), meaning), write)
    if not any(problem.column in ("table", "type", "bit") for problem in cells.problems):
        _check_fit(cells, row)
    return None if cells.problems else row


def _meaning(cells: RowParser, row: Row, *, writable: bool) -> Meaning | None:
    key, text = cells.key, cells.text
    if not KEY.fullmatch(key):
        rule = "A key is up to 64 letters a to z, digits and underscores, a letter first."
        cells.fail(
            "key", f"{quoted(text['key'])} cannot be a key. {rule}" if key else "it is empty."
        )
        return None
    if meaning := cells.meaning:
        if meaning.sort is None:
            cells.fail("key", f"{key} cannot be read from a map. Remove the row.")
        cells.get("unit", check_unit, key, meaning.unit)
        return meaning
    near = cells.context.nearest(key, 0.88 if "name" in text else 0.6)
    hint = f" Did you mean {near}?" if near else ""
    if cells.context.known.is_later(key):
        near, hint = key, " Leave the name empty to get the built-in one."
    if "name" not in text:
        cells.fail("key", f"{key} is not a known key.{hint} A key of your own needs a name.")
        return None
    if near:
        cells.notes.append(Problem(f"{key} is taken as a key of your own.{hint}", cells.number))
    sort = _own_sort(cells, row, writable=writable)
    unit = own_unit(text["unit"][:MAX_NAME]) if "unit" in text else None
    if unit and sort not in NUMERIC:
        cells.fail("unit", "only a number has a unit. Leave it empty.")
    name = CONTROL_CODES.sub(" ", unicodedata.normalize("NFC", text["name"]))
    return Meaning(" ".join(name.split())[:MAX_NAME] or key, sort, unit)


def _own_sort(cells: RowParser, row: Row, *, writable: bool) -> RowKind:
    labels = re.findall(r"[=:]\s*([^|;,\n]*)", cells.text.get("options", ""))
    if cells.key.startswith("alarm_"):
        return RowKind.ALARM
    if "write_value" in cells.text:
        return RowKind.COMMAND
    if row.type is STRING:
        return RowKind.TEXT
    if any(word(label) not in ("on", "off") for label in labels):
        return RowKind.CHOICE if writable else RowKind.STATE
    if labels or row.type is BIT:
        return RowKind.SWITCH if writable else RowKind.FLAG
    return RowKind.SETTING if writable else RowKind.READING


def _conversion(cells: RowParser, row: Row) -> Row:
    if (scale := cells.get("scale", numbers.number, cells.mark)) == 0:
        cells.fail("scale", "it cannot be 0. Leave it empty for 1.")
    return replace(
        row,
        scale=scale or 1,
        offset=cells.get("offset", numbers.number, cells.mark) or 0,
        no_data=cells.get("no_data", partial(_no_data, cells), row) or (),
        invert=bool(cells.get("invert", choose, YES_NO)),
    )


def _no_data(cells: RowParser, cell: str, row: Row) -> tuple[float, ...]:
    if row.type in (BIT, STRING) or cells.key.startswith("alarm_"):
        cells.notes.append(Problem("no_data has no effect on bits, strings and alarms."))
        return ()
    items = numbers.several(cell)
    if row.type is FLOAT32:
        return tuple(numbers.number(item, cells.mark) for item in items)
    return tuple(cells.raw(item, row) for item in items)


def _counted(cells: RowParser, row: Row) -> Row:
    most = MAX_STRING if row.type is STRING else MAX_ELEMENTS
    part = part_of(cells.key)
    if part and part.module is not None:
        most = cells.context.profile.module_size
    count = cells.get("count", numbers.whole, cells.mark, 1, most)
    if part is None and row.type is not STRING:
        if count not in (None, 1, len(row.span)):
            cells.fail("count", "only cells and strings have a count. Give each value a row.")
        return row
    if count is None and (part is None or part.first is None):
        cells.fail("count", f"say how many {'values' if part else 'registers'} there are.")
    return replace(row, count=count or 1)


def _check_fit(cells: RowParser, row: Row) -> None:
    """Refuse a cell that would have no effect, since its author expects one."""
    key, scaled = cells.key, row.sort in NUMERIC or cells.key in IDENTITY
    types: tuple[Type, ...] = (*WHOLE, FLOAT32) if scaled else (BIT, *WHOLE)
    if row.sort is RowKind.TEXT:
        types = (STRING, *WHOLE) if key in IDENTITY else (STRING,)
    if row.type not in types:
        cells.fail("bit" if row.bit is not None else "type", f"{key} has to be {either(types)}.")
    for column, neutral in (("scale", 1), ("offset", 0)):
        if getattr(row, column) != neutral and (not scaled or row.type is STRING):
            cells.fail(column, f"{key} is not a number. Leave it empty.")
    if row.invert and (row.options or row.sort not in (RowKind.ALARM, *TWO_STATE)):
        cells.fail("invert", "it is for on and off. To turn a sign, make the scale negative.")
    if "write_value" in cells.text and row.sort is not RowKind.COMMAND:
        cells.fail("write_value", f"{key} is not a command. Leave it empty.")
    if row.span.stop > numbers.LAST_ADDRESS + 1:
        cells.fail("address", f"the value would end beyond address {numbers.LAST_ADDRESS}.")
    if row.writable and row.limits and row.type in WHOLE:
        point = Point(key, 0, row.type, row.scale, row.offset, bits=row.bits)
        for column, limit in zip(("min", "max"), row.limits, strict=True):
            try:
                point.encode(limit, 0)
            except WriteError:
                if column in cells.text:
                    room = f"{row.bits} bits" if row.bits else f"a {row.type}"
                    cells.fail(column, f"{limit:g} does not fit {room} at this scale.")
