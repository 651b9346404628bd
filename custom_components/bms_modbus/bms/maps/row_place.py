"""The columns that say where a value is: its registers, and which bits of them."""

from dataclasses import replace
import re
import unicodedata

from ..link import Table
from ..model.points import BIT, FLOAT32, STRING, UINT16, Type
from . import numbers
from .cells import RowParser
from .keys import part_of
from .problems import either, quoted
from .rows import Row, RowKind
from .sheet import word
from .words import BYTES, ORDERS, TABLES, TYPES, choose

_RANGE = re.compile(r"\[?([0-9]{1,2}) *(?:\.\.\.?|[-–—~:]|to) *([0-9]{1,2})\]?")


def read_place(cells: RowParser) -> Row:
    """Read where the value is. What is wrong gets a stand-in, to check the rest against."""
    if (table := cells.get("table", choose, TABLES)) is None:
        cells.fail("table", f"it is empty. Write {either(Table)}.")
        table = Table.HOLDING
    numbering = cells.context.numbering
    address = cells.get("address", numbers.address, cells.mark, table, numbering)
    byte = BYTES.get(word(cells.text.get("type", "")))
    if (type_ := byte.type if byte else cells.get("type", _type)) is None:
        if not table.is_bits and "bit" not in cells.text:
            cells.fail("type", f"it is empty. Write {either(Type)}.")
        type_ = BIT if table.is_bits or "bit" in cells.text else UINT16
    stride = 2 if numbering == "bytes" and not table.is_bits else 1
    row = Row(cells.key, RowKind.READING, table, address or 0, type_, stride=stride)
    row = replace(row, word_order=cells.get("word_order", choose, ORDERS) or row.word_order)
    bits = cells.get("bit", _bits, cells.mark, 8 if byte else 16 * len(row.span))
    if table.is_bits:
        if type_ is not BIT:
            cells.fail("type", f"the {table} table holds single bits. Write bit.")
        if bits and bits != (0, 0):
            cells.fail("bit", f"each address of the {table} table is one bit. Leave it empty.")
        return replace(row, type=BIT)
    if byte:
        row = _half(cells, row, byte.shift)
    elif row.address % stride:
        cause = "a register begins at an even byte. For a single byte, write uint8 or int8 as type."
        cells.fail("address", cause)
    if bits is None:
        if type_ is BIT:
            cells.fail("bit", "say which bit of the register it is, from 0 (lowest) to 15.")
        return row
    if type_ in (FLOAT32, STRING) or row.packed:
        what = "run of bytes" if byte else type_
        cells.fail("bit", f"a {what} has no single bits. Leave it empty.")
    return _part(row, (row.bit or 0) + bits[0], bits[1])


def _type(cell: str) -> Type:
    try:
        return choose(cell, TYPES)
    except ValueError as error:
        if "8" not in cell:
            raise
        cause = "is not uint8_high, uint8_low, int8_high or int8_low."
        raise ValueError(f"{quoted(cell)} {cause}") from error


def _bits(cell: str, mark: str | None, width: int) -> tuple[int, int]:
    """Return the lowest bit and, for a range, how many there are."""
    if match := _RANGE.fullmatch(unicodedata.normalize("NFKC", cell).lower()):
        low, high = sorted(numbers.whole(end, mark, 0, width - 1) for end in match.groups())
        return low, high - low + 1
    if re.search(r"\d\W+[^\W\d]{3}|[^\W\d]{3}\W+\d|\d[/月-]\d", cell):
        raise ValueError(f"{quoted(cell)} looks like a date. Write several bits as 4..6.")
    return numbers.whole(cell, mark, 0, width - 1), 0


def _half(cells: RowParser, row: Row, shift: int | None) -> Row:
    """Place a byte in the half that its type names, or else in the one its address does."""
    odd = row.address % row.stride
    packed = shift is None and "count" in cells.text and part_of(cells.key) is not None
    if shift is None:
        shift = 8 if bool(odd) == (row.word_order == "little") else 0
        if row.stride == 1 and not packed:
            name = "uint8" if row.type is UINT16 else "int8"
            cells.fail("type", f"say which half of the register it is: {name}_high or {name}_low.")
    elif odd:
        cells.fail("address", "with a type that names the half, give the register's even address.")
    return replace(row, address=row.address - odd, bit=shift, bits=8, packed=packed)


def _part(row: Row, low: int, count: int) -> Row:
    """A range of bits is a number, and a bit by itself is on or off."""
    if count:
        return replace(row, type=UINT16 if row.type is BIT else row.type, bit=low, bits=count)
    in_second = len(row.span) == 2 and (low < 16) == (row.word_order == "big")
    address = row.address + in_second * row.stride
    return replace(row, type=BIT, bit=low % 16, bits=0, address=address)
