"""A year of each cell's daily offset from the median cell, in millivolts.

One byte holds an offset, and a *row* holds one for each cell of a string. Bytes sort in the same
order as their offsets. The store calls these "standings".
"""

from base64 import b64decode, b64encode
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import median, median_low
from typing import Any, NamedTuple
import zlib

KEPT_DAYS = 366
MIN_MODULE_CELLS = 8
# Whole millivolts up to 50, and then steps of 4 %, which reach a volt.
_POSITIVE_MV = [*range(1, 50), *(round(50 * 1.04**step) for step in range(78))]
MILLIVOLTS: Sequence[int | None] = (None, *(-mv for mv in _POSITIVE_MV[::-1]), 0, *_POSITIVE_MV)
"""The offset that each byte stands for."""
_BORDERS_MV = [(a + b) / 2 for a, b in pairwise(mv for mv in MILLIVOLTS if mv is not None)]
_WHOLE_MV_BYTES = range(MILLIVOLTS.index(-49), MILLIVOLTS.index(50))

_PAGE_DAYS = 32
_MAX_EXACT_CELLS = 128
_MIN_SAMPLES, _MAX_SAMPLES = 3, 24
_FIRST_SPACING_S = 20.0


def to_row(voltages: Sequence[float | None]) -> bytes:
    """Return the offsets in one scan, of which some cell is known."""
    middle = median(voltage for voltage in voltages if voltage is not None)
    return bytes(0 if v is None else bisect(_BORDERS_MV, (v - middle) * 1000) + 1 for v in voltages)


def rearrange(row: bytes, sources: Sequence[int | None], missing: bytes = b"\0") -> bytes:
    """Return the items at these indexes, with `missing` for None. It gives an item's size too."""
    size = len(missing)
    items = (b"" if n is None else row[n * size : (n + 1) * size] for n in sources)
    return b"".join(item or missing for item in items)


def _compress(data: bytes) -> str:
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # looking for repeats in noise makes it larger
    return b64encode(packer.compress(data) + packer.flush()).decode()


def _changes(row: bytes, first: bytes) -> bytes:
    """Return a row's difference from the row that `first` begins with."""
    pairs = zip(row, first, strict=False)
    if len(row) <= _MAX_EXACT_CELLS:
        return bytes((new - old) & 0xFF for new, old in pairs)
    # Most of a container's year would be noise. An error of up to 1 mV halves its size.
    return bytes(
        (3 * round((new - old) / 3) if new in _WHOLE_MV_BYTES else new - old) & 0xFF
        for new, old in pairs
    )


class _Page(NamedTuple):
    """The rows of up to `_PAGE_DAYS` days, compressed.

    Cells keep their places, so each row after the first is held as its difference from that one.
    """

    days: tuple[int, ...]
    packed: str
    """As it is stored, so that neither loading nor saving makes a copy."""

    def unpack(self) -> bytes:
        return zlib.decompress(b64decode(self.packed))

    def row(self, index: int) -> bytes:
        data = self.unpack()
        cells = len(data) // len(self.days)
        pairs = zip(data[:cells], data[index * cells : (index + 1) * cells], strict=True)
        return bytes((first + change) & 0xFF for first, change in pairs) if index else data[:cells]

    def rearranged(self, sources: Sequence[int | None]) -> _Page:
        data = self.unpack()
        cells = len(data) // len(self.days)
        rows = (rearrange(data[at : at + cells], sources) for at in range(0, len(data), cells))
        return _Page(self.days, _compress(b"".join(rows)))

    def columns(self, indexes: Iterable[int]) -> list[bytes]:
        data = self.unpack()
        cells = len(data) // len(self.days)
        return [
            bytes((data[n], *((data[n] + change) & 0xFF for change in data[n + cells :: cells])))
            for n in indexes
        ]


class OffsetHistory(NamedTuple):
    """The daily offsets. It never changes, so that another thread can read it.

    Days are numbered as by `date.toordinal`, and kept in the order in which they were added: a
    clock that was wrong for a while then loses nothing.
    """

    pages: tuple[_Page, ...] = ()

    @classmethod
    def load(cls, stored: Iterable[Mapping[str, Any]]) -> OffsetHistory:
        """Restore the state from `dump`."""
        return cls(tuple(_Page(tuple(page["days"]), page["rows"]) for page in stored))

    def dump(self) -> list[dict[str, Any]]:
        """Return the state to store."""
        return [{"days": page.days, "rows": page.packed} for page in self.pages]

    @property
    def days(self) -> list[int]:
        """The days that have a row."""
        return [day for page in self.pages for day in page.days]

    def is_valid(self, cells: int) -> bool:
        """Whether every page but the last is full, and each has a row of `cells` for each day."""
        return all(len(page.days) == _PAGE_DAYS for page in self.pages[:-1]) and all(
            0 < len(page.days) <= _PAGE_DAYS and len(page.unpack()) == cells * len(page.days)
            for page in self.pages
        )

    def rearranged(self, sources: Sequence[int | None]) -> OffsetHistory:
        """Return the year of the cells with these indexes. None is a cell without a history."""
        return OffsetHistory(tuple(page.rearranged(sources) for page in self.pages))

    def plus(self, day: int, row: bytes) -> OffsetHistory:
        """Return the year with another day, and without a page that is no longer needed."""
        pages = list(self.pages)
        if pages and len(pages[-1].days) < _PAGE_DAYS:
            page = pages.pop()
            data = page.unpack()
            pages.append(_Page((*page.days, day), _compress(data + _changes(row, data))))
        else:
            pages.append(_Page((day,), _compress(row)))
        is_spare = sum(len(page.days) for page in pages[1:]) >= KEPT_DAYS
        return OffsetHistory(tuple(pages[is_spare:]))

    def row(self, position: int) -> bytes:
        """Return the row of `days[position]`."""
        return self.pages[position // _PAGE_DAYS].row(position % _PAGE_DAYS)

    def volts(self, indexes: Sequence[int], days: Sequence[int]) -> list[list[float | None]]:
        """Return for each of these cells its offset in volts on each of these days."""
        wanted = set(days)
        pages = [page for page in self.pages if not wanted.isdisjoint(page.days)]
        position = {day: n for n, day in enumerate(day for page in pages for day in page.days)}
        positions = [position.get(day, -1) for day in days]
        volts = [None if mv is None else mv / 1000 for mv in MILLIVOLTS]
        parts = zip(*(page.columns(indexes) for page in pages), [b"\0"] * len(indexes), strict=True)
        return [[volts[column[n]] for n in positions] for column in map(b"".join, parts)]


def last_days(years: Iterable[OffsetHistory]) -> list[int]:
    """Return, in order, the days of the last twelve months on which any of them has a row."""
    every = [days for year in years if (days := year.days)]
    latest = max((days[-1] for days in every), default=0)
    return sorted({day for days in every for day in days if latest - KEPT_DAYS < day <= latest})


class Day:
    """A few scans of one day, spread evenly over the time in which there were any."""

    def __init__(self, number: int, stored: Mapping[str, Any] | None = None) -> None:
        """`stored` comes from `dump`."""
        self.number = number
        self._samples: list[tuple[float, bytes]] = []
        self._spacing_s = _FIRST_SPACING_S
        self.due_at = 0.0
        """When the next scan is wanted."""
        if stored:
            self._spacing_s = stored["spacing"]
            self._samples = [(amps, b64decode(row)) for amps, row in stored["samples"]]

    def dump(self) -> dict[str, Any]:
        """Return the state to store."""
        samples = [(amps, b64encode(row).decode()) for amps, row in self._samples]
        return {"day": self.number, "spacing": self._spacing_s, "samples": samples}

    @property
    def first_sample(self) -> bytes | None:
        """The row of the day's first scan."""
        return self._samples[0][1] if self._samples else None

    def add_sample(self, at: float, amps: float, row: bytes) -> None:
        """Add a scan. When there are too many, drop every other one and double the spacing."""
        self._samples.append((abs(amps), row))
        if len(self._samples) > _MAX_SAMPLES:
            del self._samples[1::2]
            self._spacing_s *= 2
        self.due_at = at + self._spacing_s

    def row(self) -> bytes | None:
        """Return each cell's median, in the half of the scans with the lighter load."""
        if len(self._samples) < _MIN_SAMPLES:
            return None
        loads = sorted(amps for amps, _ in self._samples)
        heaviest = loads[max(len(loads) // 2, _MIN_SAMPLES - 1)]
        rows = [row for amps, row in self._samples if amps <= heaviest]
        columns = (bytes(column).replace(b"\0", b"") for column in zip(*rows, strict=True))
        return bytes(median_low(c) if len(c) >= _MIN_SAMPLES else 0 for c in columns)
