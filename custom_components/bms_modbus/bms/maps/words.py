"""The fixed words of a file's cells, with the other spellings that are taken for them."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Literal, NamedTuple

from ..catalog.severity import Severity
from ..link import Table
from ..model.points import BIT, FLOAT32, INT16, INT32, STRING, UINT16, UINT32, Type
from .problems import either, quoted
from .sheet import word


class Byte(NamedTuple):
    """A type of 8 bits: that of its register, and its lowest bit there if it names a half."""

    type: Type
    shift: int | None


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
        FLOAT32: "float32 f32 float",
        BIT: "bit bool boolean",
        STRING: "string ascii text",
    }
)
BYTES = {
    f"{name}{half}": Byte(type_, shift)
    for type_, names in (
        (UINT16, "uint8 u8 byte 8_bit_unsigned"),
        (INT16, "int8 i8 s8 8_bit_signed"),
    )
    for name in names.split()
    for half, shift in (("", None), ("_high", 8), ("_hi", 8), ("_low", 0), ("_lo", 0))
}
ORDERS: dict[str, Literal["big", "little"]] = _spellings(
    {
        "big": "big big_endian high high_first msb msw abcd",
        "little": "little little_endian low low_first lsb lsw cdab",
    }
)
YES_NO = _spellings(
    {
        True: "yes y true on x 1 1.0 ja wahr oui vrai 是",
        False: "no n false off 0 0.0 nein falsch non faux 否",
    }
)
WRITABLE: dict[str, bool | str] = {**YES_NO, "rw": True, "r": False, "ro": False}
WRITABLE["confirm"] = "confirm"
SEVERITIES = {severity.value: severity for severity in Severity}


def choose[T](cell: str, words: Mapping[str, T]) -> T:
    """Return what a cell names. Raises `ValueError` with the words it could be."""
    if (spelling := word(cell)) in words:
        return words[spelling]
    usual: dict[T, str] = {}
    for text, value in words.items():
        usual.setdefault(value, text)
    near = get_close_matches(spelling[:64], usual.values(), 1, 0.75)
    hint = f" Did you mean {near[0]}?" if near else ""
    raise ValueError(f"{quoted(cell)} is not {either(usual.values())}.{hint}")
