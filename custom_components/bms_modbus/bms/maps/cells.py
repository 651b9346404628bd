"""Parsers for one cell: numbers, addresses, keywords and units, as people write them.

Each raises `ValueError` with a message for the user. `mark` is the file's decimal mark, if known.
"""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
import math
import re
from typing import Literal
import unicodedata

from ..catalog.severity import Severity
from ..link import Table
from ..model.points import BIT, FLOAT32, INT16, INT32, INT64, STRING, UINT16, UINT32, UINT64, Type
from .rows import Coding
from .sheet import either, normalize, quoted

HEX = re.compile(r"0x([0-9a-f]{1,8})|([0-9a-f]{1,8})h")
PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]{1,2})?")
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
# 3,650 or 3.650, which may be a fraction or have a thousands separator.
AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
BIT_RANGE = re.compile(r"\[?([0-9]{1,2}) *(?:\.\.\.?|[-–—~:]|to) *([0-9]{1,2})\]?")
PLC_PREFIXES = {Table.COIL: 0, Table.DISCRETE: 1, Table.INPUT: 3, Table.HOLDING: 4}
LAST_ADDRESS = 0xFFFF


def _spellings[T](words: Mapping[T, str]) -> dict[str, T]:
    return {spelling: value for value, text in words.items() for spelling in text.split()}


TABLES = _spellings(
    {
        Table.HOLDING: "holding holding_register holding_registers",
        Table.INPUT: "input input_register input_registers",
        Table.COIL: "coil coils",
        Table.DISCRETE: "discrete discrete_input discrete_inputs",
    }
)
TYPES = _spellings(
    {
        UINT16: "uint16 u16 16_bit_unsigned",
        INT16: "int16 i16 s16 16_bit_signed",
        UINT32: "uint32 u32 32_bit_unsigned",
        INT32: "int32 i32 s32 32_bit_signed",
        UINT64: "uint64 u64 64_bit_unsigned",
        INT64: "int64 i64 s64 64_bit_signed",
        FLOAT32: "float32 f32 float",
        BIT: "bit bool boolean",
        STRING: "string ascii text",
    }
)
# The types that are another one in a special coding.
CODED: dict[str, tuple[Type, Coding]] = {
    "bcd16": (UINT16, "bcd"),
    "bcd32": (UINT32, "bcd"),
    "signmag16": (INT16, "signmag"),
    "signmag32": (INT32, "signmag"),
    "version": (STRING, "version"),
    "digits": (STRING, "digits"),
}
# The 8-bit types: the type of the register, and the lowest bit if the name says which half.
BYTES = {
    f"{name}{half}": (type_, shift)
    for type_, names in (
        (UINT16, "uint8 u8 byte 8_bit_unsigned"),
        (INT16, "int8 i8 s8 8_bit_signed"),
    )
    for name in names.split()
    for half, shift in (("", None), ("_high", 8), ("_hi", 8), ("_low", 0), ("_lo", 0))
}
# The order of the registers, and whether the bytes of each are swapped.
ORDERS: dict[str, tuple[Literal["big", "little"], bool]] = _spellings(
    {
        ("big", False): "big big_endian high high_first msb msw abcd",
        ("little", False): "little little_endian low low_first lsb lsw cdab",
        ("big", True): "badc ba",
        ("little", True): "dcba",
    }
)
YES_NO = _spellings(
    {
        True: "yes y true on x 1 1.0 ja wahr oui vrai 是",
        False: "no n false off 0 0.0 nein falsch non faux 否",
    }
)
WRITABLE: dict[str, bool | str] = {
    **YES_NO,
    "rw": True,
    "r": False,
    "ro": False,
    "confirm": "confirm",
}
SEVERITIES = {severity.value: severity for severity in Severity}
# Each unit's device class, base unit, and factor to the base unit. °C has no device class, since
# it may be a temperature difference, which converts to °F differently.
UNITS: dict[str, tuple[str | None, str, float]] = {
    "mV": ("voltage", "V", 1e-3),
    "V": ("voltage", "V", 1),
    "mA": ("current", "A", 1e-3),
    "A": ("current", "A", 1),
    "W": ("power", "W", 1),
    "kW": ("power", "W", 1e3),
    "Wh": ("energy", "Wh", 1),
    "kWh": ("energy", "Wh", 1e3),
    "mAh": (None, "Ah", 1e-3),
    "Ah": (None, "Ah", 1),
    "Ω": (None, "Ω", 1),
    "kΩ": (None, "Ω", 1e3),
    "MΩ": (None, "Ω", 1e6),
    "‰": (None, "%", 0.1),
    "%": (None, "%", 1),
    "ms": ("duration", "s", 1e-3),
    "s": ("duration", "s", 1),
    "min": ("duration", "s", 60),
    "h": ("duration", "s", 3600),
    "°C": (None, "°C", 1),
    "Hz": ("frequency", "Hz", 1),
}
UNIT_SPELLINGS = (
    (r"\s|°|º|˚|deg(rees?)?", ""),
    (r"ohms?", "ω"),
    (r"^celsius$", "c"),
    (r"^(per ?cent|pct)$", "%"),
    (r"^(volts?|vdc)$", "v"),
    (r"^amp(ere)?s?$", "a"),
    (r"^watts?$", "w"),
    (r"^sec(ond)?s?$", "s"),
    (r"^minutes?$", "min"),
    (r"^hours?$", "h"),
    (r"^us$", "μs"),
)


def choose[T](cell: str, words: Mapping[str, T]) -> T:
    """Return the value of a keyword. The error lists the usual spelling of each choice."""
    if (spelling := normalize(cell)) in words:
        return words[spelling]
    usual: dict[T, str] = {}
    for text, value in words.items():
        usual.setdefault(value, text)
    near = get_close_matches(spelling[:64], usual.values(), 1, 0.75)
    hint = f" Did you mean {near[0]}?" if near else ""
    raise ValueError(f"{quoted(cell)} is not {either(usual.values())}.{hint}")


def parse_type(cell: str) -> tuple[Type, Coding | None]:
    """Parse a data type other than those in `BYTES`."""
    try:
        return choose(cell, {name: (type_, None) for name, type_ in TYPES.items()} | CODED)
    except ValueError as error:
        if "8" not in cell:
            raise
        cause = "is not uint8_high, uint8_low, int8_high or int8_low."
        raise ValueError(f"{quoted(cell)} {cause}") from error


def normalize_number(text: str) -> str:
    """Return a number's text in lower case, with ASCII digits and signs."""
    text = unicodedata.normalize("NFKC", text[:64]).lower().strip()
    return text.replace("−", "-").replace("–", "-").replace("’", "'")


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark of a file's unambiguous fractions, if they all use the same."""
    marks = {
        mark
        for text in map(normalize_number, cells)
        if PLAIN.fullmatch(text) and not AMBIGUOUS.fullmatch(text)
        for mark in ".,"
        if mark in text
    }
    if not marks and delimiter == ",":
        return "."
    return marks.pop() if len(marks) == 1 else None


def split_numbers(cell: str) -> list[str]:
    """Split a list of numbers, but not 65 535 or 32,766."""
    items = re.split(
        r" *[|;] *|, +|,(?=-|0x|[0-9]{4})", unicodedata.normalize("NFKC", cell).lower()
    )
    return [
        part for item in items for part in ([item] if GROUPED.fullmatch(item) else item.split())
    ]


def parse_number(cell: str, mark: str | None) -> float:
    """Parse a number. 3,650 is accepted only if the comma is the file's decimal mark."""
    text = normalize_number(cell)
    if match := HEX.fullmatch(text):
        return int(match[1] or match[2], 16)
    if match := AMBIGUOUS.fullmatch(text):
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


def parse_int(cell: str, mark: str | None, lowest: int, highest: int) -> int:
    """Parse an integer. Here the comma in 4,096 can only separate thousands."""
    text = normalize_number(cell)
    if (match := AMBIGUOUS.fullmatch(text)) and mark != match[1] and (mark or text[-3:] != "000"):
        cell = text.replace(match[1], "")
    value = parse_number(cell, mark)
    if not isinstance(value, int) or not lowest <= value <= highest:
        raise ValueError(f"{quoted(cell)} is not a whole number from {lowest} to {highest}.")
    return value


def parse_address(cell: str, mark: str | None, table: Table, numbering: str | None) -> int:
    """Return the protocol address. `numbering` is the file's `addresses` line."""
    text = normalize_number(cell)
    if HEX.fullmatch(text):
        return parse_int(cell, mark, 0, LAST_ADDRESS)
    if re.fullmatch(r"[0-9a-f]{1,4}", text) and not text.isdigit():
        raise ValueError(f"{quoted(cell)} looks hexadecimal. Write 0x{text.upper()}.")
    value, prefix = parse_int(cell, mark, 0, 499_999), PLC_PREFIXES[table]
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
    return parse_int(cell, mark, 0, LAST_ADDRESS)


def parse_bits(cell: str, mark: str | None, width: int) -> tuple[int, int]:
    """Return the lowest bit and, for a range, how many there are."""
    if match := BIT_RANGE.fullmatch(unicodedata.normalize("NFKC", cell).lower()):
        low, high = sorted(parse_int(end, mark, 0, width - 1) for end in match.groups())
        return low, high - low + 1
    if re.search(r"\d\W+[^\W\d]{3}|[^\W\d]{3}\W+\d|\d[/月-]\d", cell):
        raise ValueError(f"{quoted(cell)} looks like a date. Write several bits as 4..6.")
    return parse_int(cell, mark, 0, width - 1), 0


def _normalize_unit(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°")).lower()
    for pattern, replacement in UNIT_SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def custom_unit(cell: str) -> str:
    """Return the unit of a custom key. Case is kept, since mΩ is not MΩ."""
    return "°C" if _normalize_unit(cell) == "c" and cell != "C" else cell


def check_unit(cell: str, key: str, unit: str | None) -> None:
    """Raise `ValueError` unless the cell names the catalog's unit."""
    if unit is None:
        raise ValueError(f"{key} has no unit. Leave the cell empty, or use a custom key.")
    # A code page that lacks the letter saves Ω as a question mark.
    if _normalize_unit(cell) in (_normalize_unit(unit), _normalize_unit(unit.replace("Ω", "?"))):
        return
    given = next(
        (size for name, size in UNITS.items() if _normalize_unit(name) == _normalize_unit(cell)),
        None,
    )
    advice = f"Choose scale and offset so that they give {unit}"
    if given and unit in UNITS and given[1] == UNITS[unit][1]:
        factor = f"{given[2] / UNITS[unit][2]:.9f}".rstrip("0").rstrip(".")
        advice = f"If scale and offset give {cell} now, multiply them by {factor}"
    raise ValueError(f"{key} is in {unit}, not {quoted(cell)}. {advice}, and write {unit} here.")
