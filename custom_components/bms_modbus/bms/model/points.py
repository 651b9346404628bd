"""One value in a device's registers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from enum import StrEnum
from functools import lru_cache
import math
import struct
from typing import Any, Literal

from modbus_connection.decode import decode_float32, decode_int
from modbus_connection.encode import encode_float32, split_words

from ..catalog.ranges import TEMPERATURE, Range, possible_range
from .controls import Control, WriteError
from .internal_keys import public_key

UNREAD = -1  # stands in a block for an address the device refused
_SHIFTED_CELSIUS = -20  # an offset below this is there so that the register needs no sign


class Type(StrEnum):
    """How registers hold a value."""

    UINT16 = "uint16"
    INT16 = "int16"
    UINT32 = "uint32"
    INT32 = "int32"
    FLOAT32 = "float32"
    BIT = "bit"
    STRING = "string"
    UINT64 = "uint64"
    INT64 = "int64"


UINT16, INT16, UINT32, INT32, FLOAT32, BIT, STRING, UINT64, INT64 = Type
SIGNED = INT16, INT32, INT64
WIDTHS = {UINT32: 2, INT32: 2, FLOAT32: 2, UINT64: 4, INT64: 4}
"""The registers of each type that needs more than one."""


@dataclass(frozen=True, eq=False, slots=True)
class Point:
    """Value = raw * scale + offset; None where the device has no valid value.

    A key that starts with an underscore is not an entity: see `internal_keys`.
    """

    key: str
    address: int
    type: Type = UINT16
    scale: float = 1
    offset: float = 0
    _: KW_ONLY
    bit: int | None = None
    bits: int = 0
    """For an integer in a bit field: how many bits, from `bit` upwards."""
    count: int = 0
    """The length of an array, or the registers of a string or of `convert`."""
    word_order: Literal["big", "little"] = "big"
    no_data: Collection[float] = ()
    valid: Range = (-math.inf, math.inf)
    """What this device can report, where that is less than the catalog's possible range."""
    unit: str | None = None
    """For a reading that the catalog lacks: its unit, or "" if it has none."""
    checked: bool = True
    """False to decode even an impossible value, as the register's type has it."""
    options: Mapping[int, Any] | None = None
    convert: Callable[[Sequence[int]], Any] | None = None
    stale_on: str | tuple[str, ...] | None = None
    """The kinds of alarm which say that this value is stale."""
    zero_if_absent: bool = False
    """For a temperature: whether a slot without a probe may read 0 °C. See `Probes`."""
    control: Control | None = None
    possible: Range | None = field(init=False)
    """The possible range of a reading. None for settings, states and flags."""

    def __post_init__(self) -> None:
        """Look up the range. `_soc` and `_cell_voltages_17` go by `soc` and `cell_voltages`."""
        is_reading = self.checked and self.control is None and self.options is None
        key = public_key(self.key)
        object.__setattr__(self, "possible", possible_range(key, self.unit) if is_reading else None)

    @property
    def width(self) -> int:
        """Addresses per element."""
        return WIDTHS.get(self.type, 1)

    @property
    def size(self) -> int:
        """The total number of addresses."""
        return self.width * (self.count or 1)

    @property
    def is_array(self) -> bool:
        """Whether the value is a tuple."""
        return bool(self.count) and self.type is not STRING and self.convert is None

    @property
    def is_magnitude(self) -> bool:
        """Whether the value is unsigned, and so has no direction."""
        return self.type in (UINT16, UINT32, UINT64) and not self.offset and self.convert is None

    @property
    def digits(self) -> int:
        """The number of decimals that the device resolves."""
        return _decimals(self.scale, self.offset)

    def is_stale(self, kinds: Collection[str]) -> bool:
        """Whether one of these active kinds of alarm marks the value as stale."""
        stale_on = (self.stale_on,) if isinstance(self.stale_on, str) else self.stale_on or ()
        return any(kind in kinds for kind in stale_on)

    def decode(self, words: Sequence[int]) -> Any:
        """Return the value. `words` are exactly this point's registers."""
        if self.convert is not None:
            value = self.convert(words)
            if self.possible is None or type(value) not in (int, float):
                return value
            return value if self.possible[0] <= value <= self.possible[1] else None
        if self.type is STRING:
            return decode_text(words)
        if not self.count:
            return self._value(words)
        if self.width == 2:
            return tuple(self._value(words[at : at + 2]) for at in range(0, len(words), 2))
        # Hundreds of cells hold a handful of different values.
        values = {word: self._value((word,)) for word in set(words)}
        return tuple(map(values.__getitem__, words))

    def _value(self, words: Sequence[int]) -> Any:
        if UNREAD in words:
            return None
        raw: float
        if self.type is BIT:
            raw = bool(words[0] if self.bit is None else words[0] >> self.bit & 1)
            return raw if self.options is None else self.options.get(raw)
        if self.bits:
            number = decode_int(list(words), signed=False, word_order=self.word_order)
            raw = number >> (self.bit or 0) & (1 << self.bits) - 1
            if self.type in SIGNED and raw >= 1 << self.bits - 1:
                raw -= 1 << self.bits
        elif self.type is UINT16:
            raw = words[0]
        elif self.type is FLOAT32:
            # Single precision holds seven digits; more would be noise.
            raw = float(f"{decode_float32(list(words), word_order=self.word_order):.7g}")
        else:
            raw = decode_int(list(words), signed=self.type in SIGNED, word_order=self.word_order)
        if raw in self.no_data or not math.isfinite(raw):
            return None
        if self.options is not None:
            return self.options.get(int(raw))
        value = self._scaled(raw) if self.possible is None else self._reading(raw, self.possible)
        return value if value is not None and self.valid[0] <= value <= self.valid[1] else None

    def _scaled(self, raw: float) -> float:
        digits = 9 if self.type is FLOAT32 else self.digits or None
        return round(raw * self.scale + self.offset, digits) + 0

    def _reading(self, raw: float, possible: Range) -> float | None:
        """Return the value, unless it is impossible or a "no data" marker."""
        low, high = possible
        span = 1 << (self.bits or 16 * self.width)
        if self.type in SIGNED:
            # All ones are -1, which is an ordinary current or temperature, but no limit or count.
            if raw == -1 and (low >= 0 or self.key.endswith("_limit")):
                return None
            if span > 0x100 and raw in (span // 2 - 1, -span // 2):
                return None
        elif self.type is not FLOAT32 and span >= 0x100:
            if raw == span - 1:
                return None
            # Documents often give a temperature as unsigned although it is sent with a sign.
            is_signed = possible is TEMPERATURE and self.offset > _SHIFTED_CELSIUS
            if is_signed and raw >= span // 2 and self._scaled(raw - span) >= low:
                raw -= span
        value = self._scaled(raw)
        return value if low <= value <= high else None

    def encode(self, value: Any, present: int) -> tuple[int, ...]:
        """Return the words for a value. A bit field keeps the other bits of `present`."""
        if self.options is not None:
            raw = next(raw for raw, option in self.options.items() if option == value)
        else:
            raw = value if self.type is BIT else (value - self.offset) / self.scale
        if self.type is BIT:
            if self.bit is None:
                return (int(raw),)
            return (present & ~(1 << self.bit) | int(raw) << self.bit,)
        if self.type is FLOAT32:
            return tuple(encode_float32(raw, word_order=self.word_order))
        raw, span = round(raw), 1 << (self.bits or 16 * self.width)
        lowest = -span // 2 if self.type in SIGNED else 0
        if not lowest <= raw < lowest + span:
            raise WriteError("not_representable", value=value)
        raw %= span
        if self.bits:
            shift = self.bit or 0
            raw = present & ~(span - 1 << shift) | raw << shift
        return tuple(split_words(raw, count=self.width, word_order=self.word_order))


@lru_cache
def _decimals(*numbers: float) -> int:
    exponents = (Decimal(str(n)).normalize().as_tuple().exponent for n in numbers)
    return max(0, *(-int(exponent) for exponent in exponents))


def decode_text(words: Sequence[int]) -> str:
    """Return the printable ASCII before the first NUL."""
    data = struct.pack(f">{len(words)}H", *words).lstrip(b"\0").partition(b"\0")[0]
    return "".join(chr(byte) for byte in data if 0x20 <= byte < 0x7F).strip()
