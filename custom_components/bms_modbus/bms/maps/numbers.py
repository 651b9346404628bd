"""Numbers and addresses as people write them. Each function raises `ValueError` with the cause."""

from collections.abc import Iterable
import math
import re
import unicodedata

from ..link import Table
from .problems import quoted

HEX = re.compile(r"0x([0-9a-f]{1,8})|([0-9a-f]{1,8})h")
PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]{1,2})?")
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
PLC_PREFIXES = {Table.COIL: 0, Table.DISCRETE: 1, Table.INPUT: 3, Table.HOLDING: 4}
LAST_ADDRESS = 0xFFFF


def tidy(text: str) -> str:
    """Return a number's text in lower case, with ASCII digits and signs."""
    text = unicodedata.normalize("NFKC", text[:64]).lower().strip()
    return text.replace("−", "-").replace("–", "-").replace("’", "'")


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the mark that a file's unmistakable fractions have, if they agree."""
    marks = {
        mark
        for text in map(tidy, cells)
        if PLAIN.fullmatch(text) and not TWO_WAYS.fullmatch(text)
        for mark in ".,"
        if mark in text
    }
    if not marks and delimiter == ",":
        return "."
    return marks.pop() if len(marks) == 1 else None


def several(cell: str) -> list[str]:
    """Divide a list of numbers, but not 65 535 or 32,766."""
    items = re.split(
        r" *[|;] *|, +|,(?=-|0x|[0-9]{4})", unicodedata.normalize("NFKC", cell).lower()
    )
    return [
        part for item in items for part in ([item] if GROUPED.fullmatch(item) else item.split())
    ]


def number(cell: str, mark: str | None) -> float:
    """Read a number. Only the file's decimal `mark` can tell what 3,650 is."""
    text = tidy(cell)
    if match := HEX.fullmatch(text):
        return int(match[1] or match[2], 16)
    if match := TWO_WAYS.fullmatch(text):
        if match[1] != mark:
            raise ValueError(
                f"{quoted(cell)} can be read in two ways. Write {text.replace(match[1], '')}"
                f" for the whole number, or {text}0 for the fraction."
            )
    elif match := GROUPED.fullmatch(text):
        text = text.replace(match[1], "")
    if not PLAIN.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"{quoted(cell)} is not a number.")
    if abs(value) >= 1e15:
        raise ValueError(f"{quoted(cell)} is too large.")
    return int(value) if value.is_integer() else value


def whole(cell: str, mark: str | None, lowest: int, highest: int) -> int:
    """Read a whole number, in which 4,096 can only be thousands."""
    text = tidy(cell)
    if (match := TWO_WAYS.fullmatch(text)) and mark != match[1] and (mark or text[-3:] != "000"):
        cell = text.replace(match[1], "")
    value = number(cell, mark)
    if not isinstance(value, int) or not lowest <= value <= highest:
        raise ValueError(f"{quoted(cell)} is not a whole number from {lowest} to {highest}.")
    return value


def address(cell: str, mark: str | None, table: Table, numbering: str | None) -> int:
    """Return the address that is sent. `numbering` is the file's `addresses` line."""
    text = tidy(cell)
    if HEX.fullmatch(text):
        return whole(cell, mark, 0, LAST_ADDRESS)
    if re.fullmatch(r"[0-9a-f]{1,4}", text) and not text.isdigit():
        raise ValueError(f"{quoted(cell)} looks hexadecimal. Write 0x{text.upper()}.")
    value, prefix = whole(cell, mark, 0, 499_999), PLC_PREFIXES[table]
    from_plc = next(
        (
            value - first
            for first, size in ((prefix * 10_000 + 1, 9999), (prefix * 100_000 + 1, 65536))
            if first <= value < first + size
        ),
        None,
    )
    if numbering == "plc":
        if from_plc is None:
            raise ValueError(
                f"{quoted(cell)} is not a PLC number of the {table} table,"
                f" which begin at {prefix}0001."
            )
        return from_plc
    if prefix and from_plc is not None and numbering is None:
        literal = (
            f" If it is the address itself, write 0x{value:04X}, or put the line"
            " “addresses: protocol” above the header."
        )
        raise ValueError(
            f"{value} may be the PLC number of address {from_plc}. If so, write {from_plc},"
            " or put the line “addresses: plc” above the header."
            + (literal if value <= LAST_ADDRESS else "")
        )
    return whole(cell, mark, 0, LAST_ADDRESS)
