"""Finding a Pylontech system, its strings, and which of their blocks its firmware fills."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from ...assembly.rack import known_at
from ...link import Link, NoReplyError
from ...model.blocks import Block
from ...model.derived import SUM_TOLERANCE
from ...model.device import MAIN
from ...model.internal_keys import MODEL, SERIAL
from ...model.points import decode_text
from ...search.layout import Layout, Part
from ...search.plausibility import NoCellsError, check_is_battery
from ...search.search import Search
from ...search.sweep import NotRecognisedError
from . import readings
from .common import (
    HOLDING,
    MAKER,
    MAX_READ,
    MAX_STRINGS,
    STRING_WARNINGS,
    SYSTEM,
    SYSTEM_WARNINGS,
    base_of,
)

_OF_THE_SYSTEM = "unit", "model", "system_warnings"
_SUMMARY = readings.readings(SYSTEM)


async def find_layout(search: Search) -> Layout:
    """Return the layout. A single stack's part also holds what was found of its string."""
    ((unit, values),) = (await search.scan_units(_ask, one=True)).items()
    stack, layout = _Stack(search, unit), known_at(search, unit)
    counts = await stack.counts(SYSTEM)
    await stack.recognise(values, counts)
    known = layout.get(MAIN, {})
    main = _only(known, _OF_THE_SYSTEM) | {"unit": unit}
    main |= await stack.describe_system(main)
    first = _only(known, known.keys() - _OF_THE_SYSTEM)

    strings = await stack.strings(counts)
    if not strings and layout.keys() <= {MAIN}:
        return {MAIN: main | await stack.describe_string(1, counts, first)}
    # The stack that was alone is string 1 from now on.
    if first:
        layout["string_1"] = Part(unit=unit, number=1) | first
    for done, (number, own_counts) in enumerate(strings.items(), 1):
        key = f"string_{number}"
        part = layout.get(key, {"unit": unit, "number": number})
        layout[key] = await stack.describe_string(number, own_counts, part)
        search.progress(0.5 + done / len(strings) / 2)
    return layout | {MAIN: main}


def _only(part: Part, keys: Collection[str]) -> Part:
    return cast("Part", {key: value for key, value in part.items() if key in keys})


def _non_empty(part: Part) -> Part:
    return _only(part, [key for key, value in part.items() if value])


async def _ask(link: Link, unit: int) -> dict[str, Any]:
    raw = await link.read(unit, HOLDING, _SUMMARY.address, _SUMMARY.size, tries=1)
    try:
        await check_is_battery(link, unit, [_SUMMARY], raw)
    except NoCellsError:
        # A stack that can no longer measure its cells still has its voltage, and its name.
        if not _values(_SUMMARY, raw):
            raise
    return _SUMMARY.decode(raw).values


def _values(block: Block, raw: Sequence[int]) -> dict[str, Any]:
    is_valid = raw and (block.plausible is None or block.plausible(raw))
    return block.decode(raw).values if is_valid else {}


def _adds_up(values: Mapping[str, Any], cells: int) -> bool:
    """Whether this many cells, between the lowest and the highest, can add up to the voltage."""
    volts, low, high = (values[k] or 0 for k in ("voltage", "cell_voltage_min", "cell_voltage_max"))
    margin = SUM_TOLERANCE * volts
    return volts > 0 and cells * low - margin <= volts <= cells * high + margin


@dataclass
class _Stack:
    """Reads from the unit that replied. What is missing now is tried again at the next search."""

    search: Search
    unit: int

    async def read(self, address: int, size: int) -> list[int]:
        """Return registers, or [] if unsupported. An H3X sometimes refuses valid addresses."""
        for _ in range(1 if self.search.in_background else 2):
            link = self.search.link
            if words := await link.read_optional(self.unit, HOLDING, address, size, tries=1):
                return words
        return []

    async def values(self, block: Block) -> dict[str, Any]:
        """Return a block's values, or none if it is unsupported or implausible."""
        return _values(block, await self.read(block.address, block.size))

    async def has_warnings(self, address: int) -> bool:
        """Whether this is a warning register. Zero is valid, but all ones marks an unused one."""
        return await self.read(address, 1) not in ([], [0xFFFF])

    async def counts(self, at: int) -> dict[str, int]:
        """Return the reported string count and array lengths, with 0 for those out of range."""
        strings, *_, modules, cells = await self.read(at + 0x31, 7) or [0] * 7
        reported = {"modules": modules, "module_probes": modules, "cells": cells, "probes": cells}
        return {"strings": strings if strings <= MAX_STRINGS else 0} | {
            name: reported[name] if reported[name] <= most else 0
            for name, (_, most) in readings.ARRAYS.items()
        }

    async def recognise(self, values: Mapping[str, Any], counts: Mapping[str, int]) -> None:
        """Raise `NotRecognisedError` unless it names Pylontech, or is unnamed and its cells fit."""
        maker = decode_text(await self.read(MAKER, 5))
        if maker and not maker.lower().startswith("pylon"):
            raise NotRecognisedError("it does not name Pylontech as its maker")
        if not (maker or _adds_up(values, counts["cells"])):
            raise NotRecognisedError("its cells do not add up to its voltage")

    async def describe_system(self, known: Part) -> Part:
        """Return the system's fields that are to be added to the `known` ones."""
        found: Part = {}
        if not (known.get("model") and self.search.in_background):
            found["model"] = (await self.values(readings.VERSION)).get(MODEL)
        if not known.get("system_warnings"):
            found["system_warnings"] = await self.has_warnings(SYSTEM + SYSTEM_WARNINGS)
        return _non_empty(found)

    async def strings(self, system: Mapping[str, int]) -> dict[int, Mapping[str, int]]:
        """Return the counts of each string in parallel, by number; none for a single stack.

        The system may count only those that are switched on, so the search goes one further.
        """
        found: dict[int, Mapping[str, int]] = {}

        async def look_at(number: int) -> None:
            if values := await self.values(readings.readings(base_of(number))):
                own = await self.counts(base_of(number))
                counts = own if own["cells"] else system
                if number <= system["strings"] or _adds_up(values, counts["cells"]):
                    found[number] = counts

        for number in range(2, MAX_STRINGS + 1):
            if number <= max(system["strings"], 1, *found) + 1:
                await look_at(number)
        if found or system["strings"] > 1:
            await look_at(1)
        return found

    async def describe_string(self, number: int, counts: Mapping[str, int], known: Part) -> Part:
        """Return a string's `known` part, with whatever else it supports.

        A background search never accepts another serial number or fewer cells: it would adopt a
        stack that was given this one's address, or forget the cells of a module that failed.
        """
        at, in_background = base_of(number), self.search.in_background
        found: Part = {"serial": (await self.values(readings.serial(at))).get(SERIAL)}
        if in_background and len({found["serial"], known.get("serial")} - {None, ""}) > 1:
            raise NotRecognisedError("a stack with another serial number answers")
        if not known.get("rated"):
            found["rated"] = any((await self.values(readings.rating(at))).values())
        if not known.get("warnings"):
            found["warnings"] = await self.has_warnings(at + STRING_WARNINGS)
        for name, (offset, most) in readings.ARRAYS.items():
            least = known.get(name, 0) if in_background else 0
            if not least or counts[name] > least:
                found[name] = max(least, await self._length(at + offset, counts[name], most))
        return known | _non_empty(found)

    async def _length(self, address: int, reported: int, most: int) -> int:
        """Return an array's length. The reported one is preferred, since a cell may read 0."""
        first = await self.read(address, min(reported or 1, MAX_READ))
        if set(first) <= {0, 0xFFFF}:
            return 0
        if reported and await self.read(address + reported - 1, 1):
            return reported
        try:
            return await self.search.count_filled(
                self.unit, HOLDING, address, reported or most, MAX_READ
            )
        except NoReplyError:
            return 0
