"""Finding `bit` cells that hold a mask, as ESPHome and many manuals give it, and no bit number.

The masks 1, 2, 4 and 8 are valid bit numbers too, so a cell is judged by the others of its file.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from operator import or_
import re
from typing import NamedTuple

from . import numbers
from .problems import quoted
from .sheet import Record, word
from .words import BYTES, TABLES

_BINARY = re.compile(r"0b[01_ ]+|[01_ ]+b|b?[01]{4}[01_ ]*")
_SHIFT = re.compile(r"\(?(?:1 *<<|2 *\^) *([0-9]{1,2})\)?")


class _Cell(NamedTuple):
    row: int
    text: str
    register: tuple[str, str]
    width: int
    value: int


def find_masks(records: Iterable[Record], mark: str | None) -> dict[int, str]:
    """Return the problem of each row whose bit is evidently a mask."""
    masks: list[_Cell] = []
    hexadecimal: list[_Cell] = []
    decimal: list[_Cell] = []
    has_ranges = False
    for row, cells in records:
        table = TABLES.get(word(cells.get("table", "")))
        if "bit" not in cells or table is None or table.is_bits:
            continue
        text, type_ = numbers.tidy(cells["bit"]), word(cells.get("type", ""))
        width = 8 if type_ in BYTES else 32 if "32" in type_ else 16
        cell = _Cell(row, cells["bit"], (table, cells["address"]), width, 0)
        if _BINARY.fullmatch(text) and "1" in text:
            masks.append(cell._replace(value=int(re.sub(r"\D", "", text), 2)))
        elif match := _SHIFT.fullmatch(text):
            masks.append(cell._replace(value=1 << int(match[1])))
        else:
            has_ranges |= ".." in text
            with suppress(ValueError):
                cell = cell._replace(value=numbers.whole(text, mark, 0, 2**32))
                (hexadecimal if numbers.HEX.fullmatch(text) else decimal).append(cell)
    masks += _hexadecimal_masks(hexadecimal)
    masks += _decimal_masks(decimal, has_ranges=has_ranges)
    return {cell.row: _cause(cell) for cell in masks if _is_contiguous(cell.value)}


def _hexadecimal_masks(cells: Sequence[_Cell]) -> Iterator[_Cell]:
    """Hexadecimal is how masks are written, unless the file has values that no masks would."""
    are_masks = all(_are_disjoint_masks(values) for values in _by_register(cells).values())
    return iter(cells) if are_masks else _beyond_their_register(cells)


def _decimal_masks(cells: Sequence[_Cell], *, has_ranges: bool) -> Iterator[_Cell]:
    """Real bit numbers soon include a 0, a 3 or a 5. A few of 1, 2, 4 and 8 may be chance."""
    values = {cell.value for cell in cells}
    is_series = len(values) > 3 or any(len(each) > 2 for each in _by_register(cells).values())
    is_beyond = any(cell.value >= cell.width for cell in cells)
    if (is_series or is_beyond) and not has_ranges and all(v.bit_count() == 1 for v in values):
        return iter(cells)
    return _beyond_their_register(cells)


def _beyond_their_register(cells: Sequence[_Cell]) -> Iterator[_Cell]:
    """Return the cells of each register that has only masks, one of them too high for a bit."""
    values = _by_register(cells)
    beyond = {cell.register for cell in cells if cell.value >= cell.width}
    masked = {register for register in beyond if _are_disjoint_masks(values[register])}
    return (cell for cell in cells if cell.register in masked)


def _by_register(cells: Iterable[_Cell]) -> dict[tuple[str, str], set[int]]:
    values = defaultdict(set)
    for cell in cells:
        values[cell.register].add(cell.value)
    return values


def _are_disjoint_masks(values: set[int]) -> bool:
    return all(map(_is_contiguous, values)) and sum(values) == reduce(or_, values)


def _is_contiguous(mask: int) -> bool:
    return re.fullmatch(r"1+0*", f"{mask:b}") is not None


def _cause(cell: _Cell) -> str:
    high = cell.value.bit_length() - 1
    low = high + 1 - cell.value.bit_count()
    bits = f"{low}..{high}" if low < high else low
    cause = f"{quoted(cell.text)} looks like a mask. Write {bits}:"
    cause += f" bits are numbered from 0 to {cell.width - 1}."
    if high >= cell.width:
        cause += " This one needs a wider type."
    elif cell.value < cell.width:
        cause += " If it is the bit's number, put the line “bits: numbers” above the header."
    return cause
