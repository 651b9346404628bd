"""The rows of a map file, and how each puts a value into registers.

This is a second reading of docs/map-files.md. It takes the file to be valid, which
`scripts/check-map` can tell.
"""

from collections.abc import Iterator, Sequence
import csv
from dataclasses import dataclass
import io
from pathlib import Path
import re
import struct
from typing import Any
import zlib

from .battery import LEVELS

_FORMATS = {
    **dict.fromkeys(("uint16", "bcd16", "signmag16", "bit", "version"), "H"),
    **dict.fromkeys(("uint32", "bcd32", "signmag32"), "I"),
    **dict(zip(("int16", "int32", "uint64", "int64", "float32"), "hiQqf", strict=True)),
}
_LEVEL_NAMES = dict(zip(("mild", "moderate", "serious"), LEVELS, strict=True))
_PLC = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
_ARRAY = re.compile(r"(?:module_(\d+)_)?cell_(?:n_|(\d+)_)?(voltage|temperature)s?")
_YES = "yes", "y", "true", "1", "x"


def as_word(text: str) -> str:
    """Return a cell in one spelling."""
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def as_number(text: str) -> float:
    """Read a decimal or hexadecimal cell."""
    if match := re.fullmatch(r"0x([0-9a-f]+)|([0-9a-f]+)h", text.strip().lower()):
        return int(match[1] or match[2], 16)
    return float(text.replace(",", "."))


@dataclass
class Row:
    """One row. `first` is where in its array it begins, counted from 1."""

    cells: dict[str, str]
    address: int
    stride: int = 1
    first: int = 0

    def __post_init__(self) -> None:
        get = self.cells.get
        self.key = as_word(self.cells["key"])
        self.table = as_word(self.cells["table"]).partition("_")[0]
        self.type = as_word(get("type", "bit"))
        self.scale, self.offset = as_number(get("scale", "1")), as_number(get("offset", "0"))
        count, chars, _ = get("count", "1").lower().removeprefix("up to").partition("char")
        self.count = (int(count) + 1) // 2 if chars else int(as_number(count))
        order = as_word(get("word_order", "big"))
        self.little = order.startswith(("l", "cdab", "dcba"))
        self._bytes = "<" if order in ("ba", "badc", "dcba") else ">"
        self._find_bits()
        self.invert = as_word(get("invert", "no")) in _YES
        pairs = re.findall(r"(-?\w+)\s*[=:]\s*([^|;,]+)", get("options", ""))
        self.codes = {_level(label): int(as_number(code)) for code, label in reversed(pairs)}
        self.levels = [_level(self.cells["severity"])] if get("severity") else list(self.codes)
        if get("severity") and not self.key.startswith("alarm_"):
            self.key = f"alarm_{self.key}"
        if self.type not in ("string", "digits", *_FORMATS):
            raise ValueError(f"Unknown type {self.type!r}")

    def _find_bits(self) -> None:
        """Set `bit` to the lowest bit of a flag or a field, and `width` to a field's size."""
        self.bit: int | None = None
        self.width, self.packed = 0, False
        if byte := re.fullmatch(r"(u?int)8(?:_(high|low))?", self.type):
            odd = self.address % self.stride
            high = byte[2] == "high" if byte[2] else bool(odd) == self.little
            self.type, self.address = f"{byte[1]}16", self.address - odd
            self.bit, self.width, self.packed = 8 * high, 8, not byte[2]
        if text := self.cells.get("bit"):
            ends = sorted(int(as_number(end)) for end in re.split(r"\.\.|[-:]", text))
            self.bit = (self.bit or 0) + ends[0]
            self.width = ends[1] - ends[0] + 1 if ends[1:] else 0

    def run(self, values: Sequence[float]) -> list[int]:
        """Encode the elements of an array."""
        words = [word for value in values for word in self.words(value)]
        if not self.packed:
            return words
        lead = bytes(bool(self.bit) == self.little)
        data = lead + bytes(word >> (self.bit or 0) for word in words) + b"\0"
        return list(struct.unpack_from(f"{'<' if self.little else '>'}{len(data) // 2}H", data))

    def words(self, value: Any) -> list[int]:
        """Encode one value, or one element."""
        if self.type == "string":
            data = str(value).encode()[: 2 * self.count].ljust(2 * self.count, b"\0")
            return list(struct.unpack(f"{self._bytes}{self.count}H", data))
        if self.type == "digits":
            return [zlib.crc32(str(value).encode()) % 10_000] * self.count
        if self.codes:
            name = ("on" if value else "off") if "on" in self.codes else value
            raw = self.codes.get(name, 0) if isinstance(name, str) else name
        elif isinstance(value, str):
            raw = 1
        else:
            raw = (not value) if self.invert else (value - self.offset) / self.scale
        if self.bit is not None:
            raw = (round(raw) % 2**self.width if self.width else bool(raw)) << self.bit
        if self.type == "float32":
            data = struct.pack(">f", raw)
        else:
            size = struct.calcsize(_FORMATS[self.type])
            if self.type.startswith("bcd"):
                raw = int(str(abs(round(raw))), 16)
            elif self.type.startswith("signmag") and raw < 0:
                raw = 256**size // 2 - raw
            data = (round(raw) % 256**size).to_bytes(size)
        words = struct.unpack(f"{self._bytes}{len(data) // 2}H", data)
        return list(words[:: -1 if self.little else 1])

    def value(self, words: Sequence[int]) -> Any:
        """Decode what a client wrote."""
        data = struct.pack(f"{self._bytes}{len(words)}H", *words[:: -1 if self.little else 1])
        (raw,) = struct.unpack(f">{_FORMATS[self.type]}", data)
        if self.type.startswith("bcd"):
            raw = int(f"{raw:x}")
        elif self.type.startswith("signmag") and data[0] & 0x80:
            raw = 256 ** len(data) // 2 - raw
        if self.bit is not None:
            raw = (raw >> self.bit) % 2 ** (self.width or 1)
            if self.width and self.type.startswith("int") and 2 * raw >= 2**self.width:
                raw -= 2**self.width
        if self.codes:
            name = next((name for name, code in self.codes.items() if code == raw), raw)
            return {"on": 1, "off": 0}.get(name, name)
        return int(not raw) if self.invert else round(raw * self.scale + self.offset, 6)


def _level(text: str) -> str:
    return _LEVEL_NAMES.get(as_word(text), as_word(text))


def read_rows(path: Path) -> Iterator[Row]:
    """Yield the rows that have an address."""
    data = path.read_bytes()
    wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    # A legacy code page garbles only names and units, which do not matter here.
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    for found in re.finditer(r"^.*$", text, re.MULTILINE):
        for delimiter in ",;\t":
            names = [as_word(cell.strip(' "')) for cell in found[0].split(delimiter)]
            if {"key", "table", "address"} <= set(names):
                ways = re.findall(r"addresses\W+(\w+)", text[: found.start()].lower())
                below = io.StringIO(text[found.end() :], None)
                for line in csv.reader(below, delimiter=delimiter, skipinitialspace=True):
                    bare = (cell.strip().removeprefix("'") for cell in line)
                    cells = {name: cell for name, cell in zip(names, bare, strict=False) if cell}
                    if "address" in cells and not line[0].startswith("#"):
                        registers = as_word(cells["table"]).startswith(("holding", "input"))
                        stride = 2 if "bytes" in ways and registers else 1
                        yield Row(cells, _address(cells, plc="plc" in ways), stride)
                return
    raise ValueError(f"{path} has no header with key, table and address")


def _address(cells: dict[str, str], *, plc: bool) -> int:
    address = int(as_number(cells["address"]))
    if not plc or not cells["address"].isdigit():
        return address
    prefix = _PLC[as_word(cells["table"]).partition("_")[0]]
    return address - prefix * (100_000 if address > 99_999 else 10_000) - 1


def place(rows: Sequence[Row], quantity: str) -> int:
    """Number the elements of an array's rows, and return how many there are."""
    parts = [(m, row) for row in rows if (m := _ARRAY.fullmatch(row.key)) and m[3] == quantity]
    following = 1
    for match, row in sorted(parts, key=lambda part: int(part[0][1] or 0)):
        row.key, row.first = f"cell_{quantity}s", int(match[2] or following)
        following += 0 if match[2] else row.count
    return max((row.first + row.count - 1 for _, row in parts), default=0)
