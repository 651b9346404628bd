"""Points whose registers are not plain binary numbers or text, high byte first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, override

from modbus_connection.decode import decode_int
from modbus_connection.encode import split_words

from ..model.controls import WriteError
from ..model.points import STRING, UNREAD, Point
from .rows import Row


def _swapped(row: Row, words: Sequence[int]) -> tuple[int, ...]:
    """Exchange the bytes of each register, if the row says so."""
    return tuple((w & 0xFF) << 8 | w >> 8 if row.swap_bytes else w for w in words)


def _text_words(row: Row, words: Sequence[int]) -> list[int]:
    """Return the registers of a text row as ordinary ASCII, high byte first."""
    words = _swapped(row, words)
    if row.coding is None:
        return [*words[:-1], words[-1] & 0xFF00 if row.odd_length else words[-1]]
    if set(words) in ({0}, {0xFFFF}):
        return list(words)
    if row.coding == "version":
        text = f"{words[0] >> 8}.{words[0] & 0xFF}"
    else:
        text = "".join(f"{word:04d}" for word in words)
    data = f"{text}\0".encode()
    return [int.from_bytes(data[at : at + 2]) for at in range(0, len(text), 2)]


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class CodedPoint(Point):
    """Converts a row's registers to and from those of an ordinary point."""

    row: Row

    @override
    def decode(self, words: Sequence[int]) -> Any:
        return super().decode(_text_words(self.row, words) if self.type is STRING else words)

    @override
    def _value(self, words: Sequence[int]) -> Any:
        if UNREAD in words:
            return None
        words = _swapped(self.row, words)
        if self.row.coding is None:
            return super()._value(words)
        raw, span = self._join(words), 1 << 16 * self.width
        if raw == span - 1 or any(raw == marker % span for marker in self.row.no_data):
            return None
        if self.row.coding == "signmag":
            raw = (span // 2 - raw) % span if raw >= span // 2 else raw
        elif (digits := f"{raw:x}").isdecimal():
            raw = int(digits)
        else:
            return None
        return super()._value(self._split(raw))

    @override
    def encode(self, value: Any, present: int) -> tuple[int, ...]:
        words = super().encode(value, present)
        raw, span = self._join(words), 1 << 16 * self.width
        if self.row.coding == "bcd":
            raw = int(str(raw), 16)
        elif self.row.coding == "signmag" and raw >= span // 2:
            raw = span // 2 + span - raw
        if raw >= span:
            raise WriteError("not_representable", value=value)
        return _swapped(self.row, self._split(raw))

    def _join(self, words: Sequence[int]) -> int:
        return decode_int(list(words), signed=False, word_order=self.word_order)

    def _split(self, raw: int) -> list[int]:
        return split_words(raw, count=self.width, word_order=self.word_order)
