"""Finding a Pylontech system, its strings, and which of their blocks its firmware fills."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...link import Link, NoReplyError
from ...model.blocks import Block
from ...model.derived import SUM_TOLERANCE
from ...model.device import MAIN
from ...model.points import decode_text
from ...racks import is_unattended, known_at
from ...search.plausibility import NoCellsError, check_fit
from ...search.vendor import Layout, NotRecognisedError, Search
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

type Part = dict[str, Any]

_OF_THE_SYSTEM = "unit", "model", "system_warnings"
_SUMMARY = readings.readings(SYSTEM)


async def find_layout(search: Search) -> Layout:
    """Return the layout. A single stack's part also holds what was found of its string."""
    ((unit, values),) = (await search.answering(_ask, one=True)).items()
    stack, layout = _Stack(search, unit), known_at(search, unit)
    counts = await stack.counts(SYSTEM)
    await stack.recognise(values, counts)
    known = layout.get(MAIN, {})
    main = {key: known[key] for key in _OF_THE_SYSTEM if key in known} | {"unit": unit}
    main |= await stack.describe_system(main)
    first = {key: value for key, value in known.items() if key not in _OF_THE_SYSTEM}

    strings = await stack.strings(counts)
    if not strings and layout.keys() <= {MAIN}:
        return {MAIN: main | await stack.describe_string(1, counts, first)}
    # The stack that was alone is string 1 from now on.
    layout |= {"string_1": {"unit": unit, "number": 1} | first} if first else {}
    for done, (number, own_counts) in enumerate(strings.items(), 1):
        key = f"string_{number}"
        part = layout.get(key, {"unit": unit, "number": number})
        layout[key] = await stack.describe_string(number, own_counts, part)
        search.progress(0.5 + done / len(strings) / 2)
    return layout | {MAIN: main}


async def _ask(link: Link, unit: int) -> dict[str, Any]:
    raw = await link.read(unit, HOLDING, _SUMMARY.address, _SUMMARY.size, tries=1)
    try:
        await check_fit(link, unit, [_SUMMARY], raw)
    except NoCellsError:
        # A stack that can no longer measure its cells still has its voltage, and its name.
        if not _values(_SUMMARY, raw):
            raise
    return _SUMMARY.decode(raw).values


def _values(block: Block, raw: Sequence[int]) -> dict[str, Any]:
    is_sound = raw and (block.plausible is None or block.plausible(raw))
    return block.decode(raw).values if is_sound else {}


def _adds_up(values: Mapping[str, Any], cells: int) -> bool:
    """Whether so many cells, between the lowest and the highest, can make the voltage."""
    volts, low, high = (values[k] or 0 for k in ("voltage", "cell_voltage_min", "cell_voltage_max"))
    margin = SUM_TOLERANCE * volts
    return volts > 0 and cells * low - margin <= volts <= cells * high + margin


@dataclass
class _Stack:
    """The unit that answered. What it does not serve now is asked for again at the next search."""

    search: Search
    unit: int

    async def read(self, address: int, size: int) -> list[int]:
        """Return nothing for what is not served. An H3X refuses good addresses now and then."""
        for _ in range(1 if is_unattended(self.search) else 2):
            link = self.search.link
            if words := await link.read_if_served(self.unit, HOLDING, address, size, tries=1):
                return words
        return []

    async def values(self, block: Block) -> dict[str, Any]:
        """Return a block's values; none if it is not served or is implausible."""
        return _values(block, await self.read(block.address, block.size))

    async def has_warnings(self, address: int) -> bool:
        """Whether there is a word of warnings here. Zero is one, but all ones is only filling."""
        return await self.read(address, 1) not in ([], [0xFFFF])

    async def counts(self, at: int) -> dict[str, int]:
        """Return the strings and the length of each array, as stated; 0 where they are not."""
        strings, *_, modules, cells = await self.read(at + 0x31, 7) or [0] * 7
        stated = {"modules": modules, "module_probes": modules, "cells": cells, "probes": cells}
        return {"strings": strings if strings <= MAX_STRINGS else 0} | {
            name: stated[name] if stated[name] <= most else 0
            for name, (_, most) in readings.ARRAYS.items()
        }

    async def recognise(self, values: Mapping[str, Any], counts: Mapping[str, int]) -> None:
        """Raise `NotRecognisedError` unless it is a stack. Its readings can do without its name."""
        maker = decode_text(await self.read(MAKER, 5))
        if maker and not maker.lower().startswith("pylon"):
            raise NotRecognisedError("it does not name Pylontech as its maker")
        if not (maker or _adds_up(values, counts["cells"])):
            raise NotRecognisedError("its cells do not add up to its voltage")

    async def describe_system(self, known: Part) -> Part:
        """Return what there is to add to the `known` facts of the whole."""
        found: Part = {}
        if not (known.get("model") and is_unattended(self.search)):
            found["model"] = (await self.values(readings.VERSION)).get("_model")
        if not known.get("system_warnings"):
            found["system_warnings"] = await self.has_warnings(SYSTEM + SYSTEM_WARNINGS)
        return {key: value for key, value in found.items() if value}

    async def strings(self, whole: Mapping[str, int]) -> dict[int, Mapping[str, int]]:
        """Return the counts of each string in parallel, by number; none for a single stack.

        The system may count only those that are switched on, so the search goes one further.
        """
        found: dict[int, Mapping[str, int]] = {}

        async def look_at(number: int) -> None:
            if values := await self.values(readings.readings(base_of(number))):
                own = await self.counts(base_of(number))
                counts = own if own["cells"] else whole
                if number <= whole["strings"] or _adds_up(values, counts["cells"]):
                    found[number] = counts

        for number in range(2, MAX_STRINGS + 1):
            if number <= max(whole["strings"], 1, *found) + 1:
                await look_at(number)
        if found or whole["strings"] > 1:
            await look_at(1)
        return found

    async def describe_string(self, number: int, counts: Mapping[str, int], known: Part) -> Part:
        """Return the `known` facts of a string, with whatever else it serves.

        Only a user can have it take another serial number or fewer cells: a running entry would
        adopt a stack that got this one's address, or forget the cells of a module that failed.
        """
        at, unattended = base_of(number), is_unattended(self.search)
        found: Part = {"serial": (await self.values(readings.serial(at))).get("_serial")}
        if unattended and len({found["serial"], known.get("serial")} - {None, ""}) > 1:
            raise NotRecognisedError("a stack with another serial number answers")
        if not known.get("rated"):
            found["rated"] = any((await self.values(readings.rating(at))).values())
        if not known.get("warnings"):
            found["warnings"] = await self.has_warnings(at + STRING_WARNINGS)
        for name, (offset, most) in readings.ARRAYS.items():
            least = known.get(name, 0) if unattended else 0
            if not least or counts[name] > least:
                found[name] = max(least, await self._length(at + offset, counts[name], most))
        return known | {key: value for key, value in found.items() if value}

    async def _length(self, address: int, stated: int, most: int) -> int:
        """Return the length of an array: as stated if that is served, since a cell may read 0."""
        first = await self.read(address, min(stated or 1, MAX_READ))
        if set(first) <= {0, 0xFFFF}:
            return 0
        if stated and await self.read(address + stated - 1, 1):
            return stated
        try:
            return await self.search.count_filled(
                self.unit, HOLDING, address, stated or most, MAX_READ
            )
        except NoReplyError:
            return 0
