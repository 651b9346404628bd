"""Reads one unit at set-up: whether it is the map's battery, and which of the rows it has."""

from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from statistics import median
from typing import Any

from ..link import Link, NoReplyError, RefusedError, Table
from ..model.blocks import Block, PollGroup
from ..model.points import UINT16, UNREAD
from ..model.slots import count_by_voltage, slots_in_use
from ..polling.reader import BlockReader, ReadPlan
from ..search.layout import Part
from ..search.plausibility import cells_add_up
from ..search.sweep import NotRecognisedError
from .keys import SIZED_ARRAYS
from .points import decoder_of, row_id, value_key
from .rows import NUMERIC, RELATIONS, Check, Map, Row, RowKind, array_sizes
from .settings import check_text

SOC_TOLERANCE = 5  # percentage points


async def read_block(link: Link, unit: int, block: Block) -> list[int]:
    """Read a block, skipping refused addresses. Raises `LinkError` if none can be read."""
    reading = BlockReader(ReadPlan([block]), adapt=True)
    read = partial(link.read, unit, block.table, tries=2)
    while not await reading.step(read):
        pass
    return reading.raw


def rows_read_by(map_: Map, check: Check) -> list[Row]:
    """Return the rows that a condition needs, in the order in which they are read."""
    if check.addresses:
        table, (first, last) = Table(check.subject), check.addresses
        stride = 1 if table.is_bits else max(row.stride for row in map_.rows)
        count = (last - first) // stride + 1
        return [Row("raw", RowKind.ARRAY, table, first, UINT16, count=count, stride=stride)]
    keys = RELATIONS.get(check.subject, (check.subject,))
    return [row for key in keys for row in map_.rows if row.key == key]


def block_for(map_: Map, row: Row, stored_serial: str | None = None) -> Block:
    """Return a block that reads one row and nothing else."""
    place = row.table, row.address, len(row.span), PollGroup.SETTINGS
    rows = [decoder_of(row, stored_serial)]
    return Block(row.key, *place, rows, max_read=map_.max_read, elastic=True, stride=row.stride)


class Inspection:
    """Reads each row by itself and only once, so that no request touches any other address."""

    def __init__(self, map_: Map, link: Link, unit: int) -> None:
        self._map = map_
        self._link = link
        self._unit = unit
        self._read: dict[tuple[Table, range], Sequence[int]] = {}

    async def recognise(self, first_link: Link) -> None:
        """Raise `NotRecognisedError` unless the rule holds. A silent unit gets one request."""
        row = rows_read_by(self._map, self._map.rule[0][0])[0]
        span = ReadPlan([block_for(self._map, row)]).spans[0]
        try:
            words = await first_link.read(self._unit, row.table, span.start, len(span), tries=1)
            self._read[row.table, span] = words
        except RefusedError as error:
            if error.busy:
                raise
            if row.kind is not RowKind.ARRAY:  # a smaller pack may refuse only its spare slots
                self._read[row.table, span] = [UNREAD] * len(span)
        for line in self._map.rule:
            for check in line:
                if await self._holds(check):
                    break
            else:
                raise NotRecognisedError(f"it fails the check “{check_text(line[0])}”")

    async def describe(self, stored_serial: str | None) -> Part:
        """Return the unit's layout part. A serial number keeps the form in which it is stored."""
        part: Part = {"unit": self._unit, "serial": None}
        rows = self._map.rows
        for row in (row for row in rows if row.key == "serial"):
            if set(await self._words(row)) not in ({0}, {0xFFFF}):
                part["serial"] = await self._decode(row, stored_serial) or None
        if model := await self._value("model"):
            part["model"] = model
        if unserved := [row_id(r) for r in rows if r.optional and not await self._is_served(r)]:
            part["unserved"] = unserved
        for key, (field, count_key) in SIZED_ARRAYS.items():
            if any(row.key == key and row.sized for row in rows):
                part[field] = await self._size(key, count_key)
        return part

    async def _words(self, row: Row) -> Sequence[int]:
        if (place := (row.table, row.span)) not in self._read:
            self._read[place] = [UNREAD] * len(row.span)
            with suppress(NoReplyError, RefusedError):
                block = block_for(self._map, row)
                self._read[place] = await read_block(self._link, self._unit, block)
        return self._read[place]

    async def _decode(self, row: Row, stored_serial: str | None = None) -> Any:
        block = block_for(self._map, row, stored_serial)
        return block.decode(await self._words(row)).values.get(value_key(row))

    async def _value(self, key: str) -> Any:
        """Return a standard key's value, or the joined rows of an array."""
        rows = [row for row in self._map.rows if row.key == key and not row.name]
        if not (size := array_sizes(rows).get(key)):
            return await self._decode(rows[0]) if rows else None
        slots: list[float | None] = [None] * size
        for row in rows:
            if values := await self._decode(row):
                slots[row.first - 1 : row.first - 1 + row.count] = values
        return slots

    async def _holds(self, check: Check) -> bool:
        subject, expected = check.subject, check.expected
        rows = rows_read_by(self._map, check)
        if check.addresses:
            words = await self._words(rows[0])
            return UNREAD not in words and all(expected[0] <= w <= expected[1] for w in words)
        if subject == "cells_add_up":
            slots = [slot or 0 for slot in await self._value("cell_voltages")]
            return any(slots) and cells_add_up(slots, await self._value("voltage") or 0)
        if subject == "soc_matches_capacity":
            charge, full, soc = [await self._decode(row) for row in rows]
            is_read = full and None not in (charge, soc)
            return bool(is_read and abs(100 * charge / full - soc) <= SOC_TOLERANCE)
        if rows[0].kind is RowKind.ARRAY:
            fitted = list(filter(None, await self._value(subject)))
            value = median(fitted) if fitted else None
        else:
            value = await self._decode(rows[0])
        if isinstance(value, str):
            return any(fnmatchcase(value, pattern) for pattern in expected)
        return value is not None and bool(expected[0] <= value <= expected[1])

    async def _is_served(self, row: Row) -> bool:
        if max(await self._words(row)) == UNREAD:
            return False
        if row.kind not in (*NUMERIC, RowKind.TEXT):
            return True
        value = await self._decode(row)
        return any(each not in (None, "") for each in (value if type(value) is tuple else (value,)))

    async def _size(self, key: str, count_key: str) -> int:
        """Return how many of an array's slots are fitted, or 0 if that cannot be told yet."""
        slots = await self._value(key)
        count = await self._value(count_key) or dict(self._map.constants).get(count_key)
        if count and 1 <= count <= len(slots):
            return int(count)
        volts = await self._value("voltage") if key == "cell_voltages" else None
        return max(slots_in_use(slots), count_by_voltage(slots, volts) or 0)
