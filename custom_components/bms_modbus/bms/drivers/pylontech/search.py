"""Finding a Pylontech system, its strings, and which of their blocks its firmware fills."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from time import monotonic
from typing import Any, cast

from ...assembly.identity import assign_ids, read_alike
from ...link import Link, NoReplyError, RefusedError
from ...model.blocks import Block, PollGroup
from ...model.derived import SUM_TOLERANCE
from ...model.device import MAIN
from ...model.internal_keys import MODEL, SERIAL
from ...model.points import Point, decode_text
from ...search.layout import Layout, Part
from ...search.plausibility import NoCellsError, check_is_battery
from ...search.search import Search
from ...search.sweep import NotRecognisedError
from . import readings
from .common import (
    COUNTS,
    COUNTS_SIZE,
    HOLDING,
    MAKER,
    MAKER_SIZE,
    MAX_READ,
    MAX_STRINGS,
    STRING_WARNINGS,
    SYSTEM,
    SYSTEM_WARNINGS,
    base_of,
)

_OF_THE_SYSTEM = "unit", "model", "system_warnings", "system_extras", "no_system"
_UNLIKELY_TOWERS_SECONDS = 3.0  # spent on the unit IDs where nothing suggests a tower


async def find_layout(search: Search) -> Layout:
    """Return the layout. A single stack's part also holds what was found of its string."""
    known = search.known.get(MAIN, {})
    if is_running := bool(known) and search.in_background:
        # No new towers are looked for: a logger would miss alarms after each silent unit ID.
        search = replace(search, units=(known["unit"],))
    (stack,) = (await search.scan_units(partial(_identify, search), one=True)).values()
    # A known unit ID is asked out of order, and the first tower may only have missed its request.
    for unit in sorted({min(search.units), *search.units[search.units.index(stack.unit) :]}):
        if unit < stack.unit:
            stack = await _look_at(search, search.quick_link, unit) or stack
    layout = {
        key: part if part.get("tower") else part | {"unit": stack.unit}
        for key, part in search.known.items()
        if key != MAIN
    }
    main = _only(known, _OF_THE_SYSTEM) | {"unit": stack.unit}
    main |= await stack.describe_system(main)
    alone = _only(known, known.keys() - _OF_THE_SYSTEM)

    strings = await stack.strings()
    towers = [] if strings.keys() - {1} else await _find_towers(search, stack, layout)
    # The stack that was alone is a string from now on.
    if alone and (towers or strings):
        number = known["unit"] if towers else 1
        layout[f"string_{number}"] = (
            Part(unit=number if towers else stack.unit, number=number) | alone
        )
    if towers:
        layout |= await _describe_towers(towers, layout)
    else:
        for done, (number, counts) in enumerate(strings.items(), 1):
            key = f"string_{number}"
            part = layout.get(key, {"unit": stack.unit, "number": number})
            layout[key] = await stack.describe_string(number, counts, part)
            search.progress(0.5 + done / len(strings) / 2)
    if not layout:
        main |= await stack.describe_string(1, stack.counts, alone)
    if not is_running:
        main.pop("no_system", None)
        # Only the first tower is known to report the whole system, and only the towers it counts.
        covers_all = stack.unit == 1 and stack.counts["strings"] >= max(len(towers), 2)
        if stack.base != SYSTEM or (towers and not covers_all):
            main["no_system"] = True
    return layout | {MAIN: main}


async def _find_towers(search: Search, first: _Stack, layout: Layout) -> list[_Stack]:
    """Return the towers that answer on their own unit IDs, or none if the stack is alone."""
    known = {part["unit"] for part in layout.values() if part.get("tower")}
    found, until = {first.unit: first}, monotonic() + _UNLIKELY_TOWERS_SECONDS
    for unit in sorted({*known, *(u for u in search.units if u > first.unit)} - {first.unit}):
        is_missing, is_next = len(found) < first.counts["strings"], unit - 1 in found
        if unit in known or (is_missing and is_next):
            tower = await _look_at(search, search.link, unit, tries=2)
        elif is_missing or is_next or monotonic() < until:
            tower = await _look_at(search, search.quick_link, unit)
        else:
            continue
        if tower and (unit in known or await tower.is_another_tower(first)):
            found[unit] = tower
    return list(found.values()) if known or len(found) > 1 else []


async def _describe_towers(towers: Sequence[_Stack], known: Layout) -> Layout:
    """Return the towers' parts. A known one keeps its ID, and a new one is named by its unit ID."""
    by_unit = {tower.unit: tower for tower in towers}
    layout: Layout = {}
    found = [Part(unit=tower.unit, serial=await tower.serial(1)) for tower in towers]
    for key, each in assign_ids(found, known, alone=False).items():
        tower, part = by_unit[each["unit"]], known.get(key)
        if part is None:
            free = (n for n in count(tower.unit) if f"string_{n}" not in known | layout)
            part = Part(number=next(free))
        part = part | {"unit": tower.unit, "tower": True}
        counts = await tower.read_counts(base_of(1))
        layout[f"string_{part['number']}"] = await tower.describe_string(
            1, counts if counts["cells"] else tower.counts, part
        )
    return layout


def _only(part: Part, keys: Collection[str]) -> Part:
    return cast("Part", {key: value for key, value in part.items() if key in keys})


def _non_empty(part: Part) -> Part:
    return _only(part, [key for key, value in part.items() if value])


async def _look_at(search: Search, link: Link, unit: int, *, tries: int = 1) -> _Stack | None:
    for _ in range(1 if search.in_background else tries):
        with suppress(NoReplyError, RefusedError, NotRecognisedError):
            return await _identify(search, link, unit)
    return None


async def _identify(search: Search, link: Link, unit: int) -> _Stack:
    """Return the stack on a unit ID. Only the first read is made on `link`."""
    stack, system = _Stack(search, unit), readings.readings(SYSTEM)
    try:
        raw = await link.read(unit, HOLDING, system.address, system.size, tries=1)
    except RefusedError as error:
        if error.busy:
            raise
        raw = []
    maker = decode_text(words := await stack.read(MAKER, MAKER_SIZE))
    if any(words) and min(words) < 0xFFFF and not maker.lower().startswith("pylon"):
        raise NotRecognisedError("it does not name Pylontech as its maker")
    if not any(raw) and not any(raw := await stack.read(system.address, system.size)):
        stack.base = base_of(1)
        if not maker:  # this reads only the first registers: all would reach a JK's passcode
            await check_is_battery(search.link, unit, [readings.readings(stack.base)])
    block = readings.readings(stack.base)
    if not any(raw) and not (raw := await stack.read(block.address, block.size)):
        raise NotRecognisedError("it returns neither a system's readings nor a string's")
    try:
        await check_is_battery(search.link, unit, [block], raw)
    except NoCellsError:
        # A stack that can no longer measure its cells still has its voltage, and its name.
        if not _values(block, raw):
            raise
    stack.counts = await stack.read_counts(stack.base)
    if not (maker or _adds_up(block.decode(raw).values, stack.counts["cells"])):
        raise NotRecognisedError("its cells do not add up to its voltage")
    return stack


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
    base: int = SYSTEM
    """The address of its main readings: the first string's, if it has no system block."""
    counts: Mapping[str, int] = field(default_factory=dict)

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

    async def read_counts(self, at: int) -> dict[str, int]:
        """Return the reported string count and array lengths, with 0 for those out of range."""
        strings, *_, modules, cells = await self.read(at + COUNTS, COUNTS_SIZE) or [0] * COUNTS_SIZE
        reported = {"modules": modules, "module_probes": modules, "cells": cells, "probes": cells}
        return {"strings": strings if strings <= MAX_STRINGS else 0} | {
            name: reported[name] if reported[name] <= most else 0
            for name, (_, most) in readings.ARRAYS.items()
        }

    async def serial(self, number: int) -> str | None:
        """Return a string's serial number."""
        return (await self.values(readings.serial(base_of(number)))).get(SERIAL)

    async def extras(self, points: Sequence[Point], known: Collection[str]) -> list[str]:
        """Return the keys of the points that have a value. Firmware that lacks one returns 0."""
        if all(point.key in known for point in points):
            return []
        start, end = points[0].address, points[-1].address + points[-1].size
        block = Block("extras", HOLDING, start, end - start, PollGroup.SETTINGS, points)
        return [key for key, value in (await self.values(block)).items() if value]

    async def is_another_tower(self, first: _Stack) -> bool:
        """Whether it has cells, unlike an H3X's inverter, and is not `first` on a second ID."""
        if not self.counts["cells"]:
            return False
        serials = {await self.serial(1), await first.serial(1)}
        if len(serials) > 1 and all(serials):
            return True
        block = readings.readings(self.base)
        with suppress(NoReplyError, RefusedError):
            return not await read_alike(self.search.link, block, first.unit, self.unit)
        return self.base != first.base

    async def describe_system(self, known: Part) -> Part:
        """Return the system's fields that are to be added to the `known` ones."""
        found: Part = {}
        if not (known.get("model") and self.search.in_background):
            found["model"] = (await self.values(readings.VERSION)).get(MODEL)
        if self.base == SYSTEM and not known.get("system_warnings"):
            found["system_warnings"] = await self.has_warnings(SYSTEM + SYSTEM_WARNINGS)
        extras = set(known.get("system_extras", ()))
        extras.update(await self.extras(readings.IDENTITY_EXTRAS, extras))
        if (known | found).get("system_warnings"):
            extras.update(await self.extras(readings.SYSTEM_EXTRAS, extras))
        found["system_extras"] = sorted(extras)
        return _non_empty(found)

    async def strings(self) -> dict[int, Mapping[str, int]]:
        """Return the counts of each string in parallel, by number; none for a single stack.

        The system may count only those that are switched on, so the search goes one further.
        """
        found: dict[int, Mapping[str, int]] = {}
        system = self.counts

        async def look_at(number: int) -> None:
            if values := await self.values(readings.readings(base_of(number))):
                own = await self.read_counts(base_of(number))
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
        found: Part = {"serial": await self.serial(number)}
        if in_background and len({found["serial"], known.get("serial")} - {None, ""}) > 1:
            raise NotRecognisedError("a stack with another serial number answers")
        if not known.get("rated"):
            found["rated"] = any((await self.values(readings.rating(at))).values())
        if not known.get("warnings"):
            found["warnings"] = await self.has_warnings(at + STRING_WARNINGS)
        if (known | found).get("warnings"):
            extras = known.get("extras", [])
            new = await self.extras(readings.string_extras(at), extras)
            found["extras"] = sorted({*extras, *new})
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
