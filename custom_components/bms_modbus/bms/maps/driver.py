"""The driver for a BMS whose addresses come from a map file."""

import asyncio
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any, Final, override

from ..assembly.bank import Bank, UnitSpec
from ..assembly.identity import BANK, packs_of
from ..assembly.pack_driver import PackDriver
from ..link import GarbledError, Link, LinkError, NoReplyError, RefusedError, Request, Table
from ..model.blocks import Block
from ..model.device import MAIN, Device
from ..model.rules import Rule
from ..model.serials import is_distinctive
from ..search.layout import Layout, Part
from ..search.search import Search
from ..search.sweep import NotRecognisedError
from .device import fitted, make_blocks, make_device
from .inspection import Inspection, block_for, read_block, rows_read_by
from .keys import SIZED_ARRAYS, Profile
from .rows import Map

MAP: Final = "map"
MAX_TIMEOUTS = 3
MAX_NEIGHBOURS = 16  # unit IDs that are scanned from the first one that a wide search finds
SURVEY_TIME = 20.0  # seconds; multiplied by the link's timeout if that is over a second


class MapRefusedError(LinkError):
    """A device answers, but has none of the map's addresses."""

    reason = "map_refused"


def stored_map(layout: Layout) -> dict[str, Any] | None:
    """Return the uploaded map that a layout holds."""
    return next((part[MAP] for part in layout.values() if MAP in part), None)


def with_map(layout: Layout, stored: dict[str, Any]) -> Layout:
    """Store a map with the layout's bank, or with its only device."""
    root = BANK if BANK in layout else next(iter(layout), MAIN)
    parts = {key: part.copy() for key, part in ({root: Part()} | layout).items()}
    for part in parts.values():
        part.pop(MAP, None)
    parts[root][MAP] = stored
    return parts


class MapDriver(PackDriver):
    """Drives one battery, or a bank of them. The map is `shipped`, or is stored in the layout."""

    profile: Profile
    model: str | None = None
    shipped: Map | None = None
    wake_time = 0
    has_serial_settings = needs_map = searches_in_background = True
    detectable = False
    _map: Map
    _known: Layout
    _inspections: dict[int, Inspection]
    _timeouts: Counter[int]

    def rules(self, keys: Collection[str]) -> list[Rule]:
        """Return the rules between these keys that their names do not imply."""
        return []

    @classmethod
    def map_of(cls, layout: Layout) -> Map:
        """Return the map that applies to a layout."""
        return cls.shipped or Map.from_dict(stored_map(layout) or {})

    @classmethod
    @override
    def units_for(cls, known: Layout) -> tuple[int, ...]:
        return tuple((stored_map(known) or {}).get("units", cls.units))

    @override
    def prepare_link(self, link: Link, layout: Layout) -> None:
        self._forget_forbidden_reads(link, [part["unit"] for part in packs_of(layout).values()])

    @override
    async def discover(self, search: Search) -> Layout:
        known = {key: part for key, part in search.known.items() if "unit" in part}
        if known and search.in_background:
            return await self._look_for_more(search.link, known)
        self._map, self._known = self.map_of(search.known), packs_of(known)
        self._inspections, self._timeouts, self.makes_banks = {}, Counter(), self._map.bank
        self._forget_forbidden_reads(search.link, search.units)
        discover = self._discover_awake if self._map.units else self._discover_anywhere
        layout = await discover(replace(search, known=known))
        if not any(row.key == "serial" for row in self._map.rows):
            for device_id in layout.keys() & self._known.keys():
                layout[device_id]["serial"] = known[device_id].get("serial")
        search.progress(0.6)
        stored = stored_map(search.known)
        return with_map(layout, stored) if stored else layout

    @override
    def build(self, layout: Layout) -> list[Device]:
        self._map = self.map_of(layout)
        root, *packs = devices = super().build(layout)
        for pack in packs:  # the bank lists its packs' alarms by name
            names = {key: each for key, each in pack.custom.items() if key.startswith("alarm_")}
            root.custom = {**root.custom, **names}
        return devices

    @override
    def make_pack(self, device_id: str, part: Part, bank: Bank | None) -> Device:
        map_ = fitted(self._map, part)
        return make_device(
            map_,
            device_id,
            part,
            role="pack" if bank else "battery",
            number=part["unit"] if bank else None,
            parent=bank,
            model=part.get("model") or map_.model or self.model,
            extra_rules=self.rules({row.key for row in map_.rows}),
        )

    @override
    def pack_spec(self, device_id: str, part: Part) -> UnitSpec:
        blocks, witnesses = make_blocks(fitted(self._map, part), part.get("serial"))
        return UnitSpec(list(dict.fromkeys(witnesses[:1] + blocks)))

    @override
    def signature(self, unit: int) -> Block:
        if self._map.rule:
            block = block_for(self._map, rows_read_by(self._map, self._map.rule[0][0])[0])
        else:
            block = self.pack_spec(MAIN, {}).blocks[0]
        return replace(block, address=block.rows[0].address, size=_gapless_sizes(block)[0])

    @override
    async def read_signature(self, search: Search, link: Link, unit: int) -> list[int]:
        inspection = Inspection(self._map, search.link, unit)
        if self._map.rule:
            await inspection.recognise(link)
        else:
            await self._read_anything(search, link, unit)
        self._inspections[unit] = inspection
        return []

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part:
        part = await self._inspections[unit].describe(self._known.get(MAIN, {}).get("serial"))
        if await _ignores_gaps(link, unit, self.pack_spec(MAIN, part).blocks):
            part["max_gap"] = 0
        # Some hubs answer with zeros for the packs that they lack.
        if len(self._inspections) > 1 and not self._map.rule:
            block = self.pack_spec(MAIN, part).blocks[0]
            with suppress(NoReplyError, RefusedError):
                if block.plausible and not block.plausible(await read_block(link, unit, block)):
                    raise NotRecognisedError("its readings are blank")
        return part

    @override
    async def same_pack(self, link: Link, first: Part, second: Part) -> bool:
        if is_distinctive(first.get("serial")):
            with suppress(RefusedError):  # a block may include addresses that the battery lacks
                return await super().same_pack(link, first, second)
        return False

    def _forget_forbidden_reads(self, link: Link, units: Collection[int]) -> None:
        """The link repeats earlier reads as fences, and those may be of an earlier map."""
        stride = max(row.stride for row in self._map.rows)

        def is_forbidden(read: Request) -> bool:
            table = next(table for table in Table if table.function == read.function)
            return self._map.forbids(table, range(read.address, read.address + read.size * stride))

        for unit in units if self._map.never_read else ():
            link.bus.units[unit].forget_reads(is_forbidden)

    async def _discover_anywhere(self, search: Search) -> Layout:
        """For a map that lists no units: try the usual ones, and only then each of the others."""
        known = {part["unit"] for part in self._known.values()}
        usual = tuple(unit for unit in search.units if unit in known) or search.units[:1]
        others = tuple(unit for unit in search.units if unit not in usual)
        quick_check = tuple(at for at in search.quick_check if at < len(usual))
        try:
            return await self._discover_awake(replace(search, units=usual, quick_check=quick_check))
        except NoReplyError as error:
            if quick_check or not others or isinstance(error, GarbledError):
                raise
        wide = replace(search, units=others, quick_check=tuple(range(len(others))))
        (first,) = await wide.scan_units(partial(self.read_signature, wide), one=True)
        near = tuple(unit for unit in others if 0 <= unit - first < MAX_NEIGHBOURS)
        return await self._discover_awake(replace(search, units=near))

    async def _discover_awake(self, search: Search) -> Layout:
        """A sleeping pack ignores the first requests, so scan until no more packs wake up."""
        seconds = 0 if search.quick_check else self._map.wake_time * min(1.0, search.link.timeout)
        deadline, found = monotonic() + seconds, 0
        while True:
            try:
                layout = await super().discover(search)
            except NoReplyError:
                if monotonic() >= deadline:
                    raise
            else:
                before, found = found, len(packs_of(layout))
                if found in (before, len(search.units)) or monotonic() >= deadline:
                    return layout

    async def _look_for_more(self, link: Link, layout: Layout) -> Layout:
        """Add the optional rows and the slots that a pack lacked at set-up, but has now."""
        found = dict(layout)
        fields = [field for field, _ in SIZED_ARRAYS.values()]
        for device_id, part in layout.items():
            if part.keys().isdisjoint(("unserved", *fields)) or link.bus.units[part["unit"]].down:
                continue
            serial = part.get("serial")
            now = await Inspection(self.map_of(layout), link, part["unit"]).describe(serial)
            if serial and now["serial"] not in (None, serial):
                continue
            found[device_id] = grown = part.copy()
            if "unserved" in part:
                grown["unserved"] = [r for r in part["unserved"] if r in now.get("unserved", ())]
            for field in fields:
                if field in now:
                    grown[field] = max(now[field], part.get(field, 0))
        return found

    async def _read_anything(self, search: Search, link: Link, unit: int) -> None:
        """Raise `LinkError` unless the unit answers at one of the map's addresses."""
        blocks, timeouts = self.pack_spec(MAIN, {}).blocks, self._timeouts
        tries = 1 if len(search.units) > MAX_NEIGHBOURS else min(MAX_TIMEOUTS, len(blocks))
        refusal, limit = None, timeouts[unit] + tries
        for block in blocks:
            sizes = _gapless_sizes(block)
            try:
                try:
                    # The length changes after each timeout, so that a late reply is recognised.
                    size = sizes[timeouts[unit] % len(sizes)]
                    await link.read(unit, block.table, block.rows[0].address, size, tries=1)
                except RefusedError as error:
                    refusal = error
                    await read_block(search.link, unit, block)
            except RefusedError as error:
                if error.busy:
                    raise
            except NoReplyError:
                timeouts[unit] += 1
                if refusal is None and timeouts[unit] == limit:
                    raise
            else:
                return
            # Among several units most are silent, and each would cost two full timeouts.
            link = search.link if refusal or len(search.units) == 1 else link
        raise MapRefusedError(str(refusal))


async def survey(link: Link, device: Device) -> None:
    """Read as many of the device's blocks as time allows, without plausibility checks."""
    with suppress(TimeoutError):
        async with asyncio.timeout(SURVEY_TIME * max(1.0, link.timeout)):
            for block in device.blocks:
                with suppress(NoReplyError, RefusedError):
                    device.store(block, await read_block(link, device.unit, block))
    device.refresh()


def _gapless_sizes(block: Block) -> list[int]:
    """Return the lengths of the reads from the first row on that cross no unused address."""
    first = block.rows[0]
    if first.size > 2:
        return list(range(1, min(first.size, block.max_read) + 1))
    sizes, start = [first.size], block.index(first.address)
    for row in block.rows:
        at = block.index(row.address) - start
        if at == sizes[-1] and at + row.size <= block.max_read:
            sizes.append(at + row.size)
    return sizes


async def _ignores_gaps(link: Link, unit: int, blocks: Sequence[Block]) -> bool:
    """Whether the device ignores a read across an unused address, instead of refusing it."""
    for block in blocks:
        used = {at for row in block.rows for at in block.addresses(row)}
        if len(used) < block.size:
            try:
                await read_block(link, unit, block)
            except RefusedError:
                continue
            except NoReplyError:
                return True
    return False
