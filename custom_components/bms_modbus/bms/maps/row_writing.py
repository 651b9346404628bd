"""The columns that say whether a row may be written, how, and within which limits."""

from dataclasses import replace
from functools import partial

from ..link import Table
from ..model.points import BIT, FLOAT32
from . import numbers
from .cells import NUMERIC, TWO_STATE, RowParser
from .guards import is_secret
from .problems import either
from .rows import Row, RowKind

CHANGEABLE = RowKind.SWITCH, RowKind.OPTION, RowKind.SETTING, RowKind.CHOICE, RowKind.COMMAND


def read_writing(cells: RowParser, row: Row, write: bool | str | None) -> Row:
    """Return the row with its terms. `write` is what the `writable` cell says."""
    row = replace(row, limits=_limits(cells, row))
    can_write = row.table in (Table.HOLDING, Table.COIL)
    if write is None:
        write = cells.preset.writable and (can_write or row.sort is RowKind.COMMAND)
    if not write:
        if row.sort is RowKind.COMMAND:
            cells.fail("writable", f"{cells.key} is a command. Write yes, or remove the row.")
        return row
    if row.sort not in CHANGEABLE:
        cells.fail("writable", f"{cells.key} can only be read. Leave it empty.")
    elif not can_write:
        cells.fail("table", f"the {row.table} table cannot be written. Use holding or coil.")
    elif row.bits and is_secret(cells.key):
        cells.fail("writable", "a password is never read, so it must fill its registers.")
    elif row.sort is RowKind.SETTING and row.limits is None:
        for column in {"min", "max"} - cells.text.keys():
            cells.fail(column, "a number that can be written needs both min and max.")
    elif row.sort in TWO_STATE and len({state for _, state in row.options}) == 1:
        cells.fail("options", "a switch needs a number for on and one for off.")
    if (step := cells.get("step", numbers.number, cells.mark)) is not None:
        ratio = step / abs(row.scale)
        if step <= 0 or (row.type is not FLOAT32 and abs(ratio - max(round(ratio), 1)) > 1e-6):
            cells.fail("step", "it has to be a multiple of the scale, above 0.")
    row = replace(row, writable=True, confirm=write == "confirm", step=step)
    single = cells.get("write_function", partial(_is_single, cells), row) is not False
    row = replace(row, single=single)
    return _command(cells, row) if row.sort is RowKind.COMMAND else row


def _limits(cells: RowParser, row: Row) -> tuple[float, float] | None:
    low, high = (cells.get(column, numbers.number, cells.mark) for column in ("min", "max"))
    if low is None and high is None:
        return cells.preset.limits
    if row.sort not in NUMERIC:
        return None
    if widest := cells.preset.limits:
        low, high = widest[0] if low is None else low, widest[1] if high is None else high
        for column, limit in (("min", low), ("max", high)):
            if not widest[0] <= limit <= widest[1]:
                allowed = f"{widest[0]:g} to {widest[1]:g} {row.unit or ''}".strip()
                cells.fail(column, f"this BMS takes {allowed}; a file can only narrow that.")
    if low is None or high is None:
        cells.fail("min" if low is None else "max", "give both min and max, or neither.")
        return None
    if low >= high:
        cells.fail("max", "it has to be above min.")
    return low, high


def _is_single(cells: RowParser, cell: str, row: Row) -> bool:
    codes = (5, 15) if row.table is Table.COIL else (6, 16) if len(row.span) == 1 else (16,)
    if (code := numbers.whole(cell, cells.mark, 0, 255)) not in codes:
        raise ValueError(f"this row can be written with function {either(codes)} (decimal).")
    return code < 15


def _command(cells: RowParser, row: Row) -> Row:
    if row.bit is not None:
        cells.fail("bit", "a command writes its whole register. Give that as write_value.")
    if is_secret(cells.key):
        cells.fail("write_value", "a password must not be kept in a map. Leave it empty.")
    if row.confirm:
        cells.fail("writable", "a button cannot ask for confirmation. Write yes.")
    value = cells.get("write_value", cells.raw, row)
    if value is None and row.type is not BIT:
        cells.fail("write_value", "say which number the command writes.")
    return replace(row, write_value=1 if value is None else value)
