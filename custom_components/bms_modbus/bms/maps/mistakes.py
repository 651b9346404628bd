"""Finds the likely mistake in a row whose value is out of range or improbable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from ..model.points import FLOAT32, INT16, INT32, UINT16, UINT32
from .points import point_of
from .rows import NUMERIC, Row

_OTHER_SIGN = {UINT16: INT16, INT16: UINT16, UINT32: INT32, INT32: UINT32}
# No BMS counts these in steps of 10 or more, so such a scale is really a divisor.
_NEVER_IN_TENS = "V", "A", "%", "°C"
_WIDE_RANGE = 150  # above this limit, two different scales can both give a value in range

type Mistake = Literal["word_order", "type", "divisor", "scale"]


class Correction(NamedTuple):
    """What to write in a row's cell, and the value that it would give."""

    mistake: Mistake
    cell: Any
    value: float


class Finding(NamedTuple):
    """A row's suspicious value, with the corrections that would make it plausible."""

    value: float
    is_out_of_range: bool
    corrections: list[Correction]


def examine(row: Row, words: Sequence[int]) -> Finding | None:
    """Check a numeric row against its registers. For an array, the median is checked."""
    if row.kind not in NUMERIC:
        return None
    row = replace(row, count=0, packed=False)
    width = len(row.span)
    elements = sorted(tuple(words[at : at + width]) for at in range(0, len(words), width))
    words = elements[len(elements) // 2]
    # Unread registers, all zeros and all ones mean no value, whatever the scale.
    if min(words) < 0 or max(words) == 0 or min(words) == 0xFFFF:
        return None
    unchecked = replace(point_of(replace(row, limits=None)), checked=False)
    limits = row.limits or point_of(row).possible
    if (value := unchecked.decode(words)) is None or limits is None:
        return None
    is_out = _valid_value(row, words) is None and not limits[0] <= value <= limits[1]
    suspected = set(_suspicions(row, words, value))
    if not (is_out or suspected):
        return None
    found = [
        Correction(mistake, cell, corrected)
        for mistake, cell, changed in _variants(row, is_too_small=0 < value < limits[0])
        if (is_out or mistake in suspected) and (corrected := _valid_value(changed, words))
    ]
    is_ambiguous = found and found[0].mistake == "scale" and limits[1] > _WIDE_RANGE
    return Finding(value, is_out, found[: 2 if is_ambiguous else 1]) if is_out or found else None


def _valid_value(row: Row, words: Sequence[int]) -> float | None:
    value: float | None = point_of(row).decode(words)
    if value is None or (row.limits and not row.limits[0] <= value <= row.limits[1]):
        return None
    return value


def _suspicions(row: Row, words: Sequence[int], value: float) -> Iterator[Mistake]:
    """Yield the mistakes that show even in a value that is in range."""
    high, low = (words[0], words[-1]) if row.word_order == "big" else (words[-1], words[0])
    if row.bits or row.coding or row.swap_bytes:
        return
    if len(words) == 2 and (value if row.type is FLOAT32 else low) == 0:
        yield "word_order"
    # A small discharge, read without its sign, is near the top of the register's range.
    if row.key in ("current", "power") and row.type is UINT16 and not row.offset and high >= 0xC000:
        yield "type"
    if abs(row.scale) >= 10 and row.unit in _NEVER_IN_TENS:
        yield "divisor"


def _variants(row: Row, *, is_too_small: bool) -> Iterator[tuple[Mistake, Any, Row]]:
    """Yield the row with one cell changed. A smaller scale fits any value, so scales come last."""
    if len(row.span) > 1 and not row.swap_bytes:
        order: Literal["big", "little"] = "little" if row.word_order == "big" else "big"
        yield "word_order", order, replace(row, word_order=order)
    if not row.coding and (other := _OTHER_SIGN.get(row.type)):
        half = f"8_{'high' if row.bit else 'low'}"
        name = other.replace("16", half) if row.bits == 8 and row.bit in (0, 8) else other
        yield "type", name, replace(row, type=other)
    scales: list[tuple[Mistake, float]] = [("divisor", 1 / row.scale)] * (abs(row.scale) > 1)
    scales += [("scale", -row.scale)] * (row.scale < 0)
    scales += [("scale", row.scale * 10.0 ** (n if is_too_small else -n)) for n in range(1, 7)]
    for mistake, scale in scales:
        cell = f"{scale:.12f}".rstrip("0").rstrip(".")
        yield mistake, cell, replace(row, scale=float(cell))
