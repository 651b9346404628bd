"""The driver for a BMS whose addresses come from a map file."""

import asyncio
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Final, override

from ..link import Link, LinkError, NoReplyError, RefusedError
from ..model.blocks import Block
from ..model.device import MAIN, Device
from ..model.internal_keys import SERIAL
from ..model.rules import Rule
from ..polling.reader import BlockReader, ReadPlan
from ..search.driver import Driver
from ..search.layout import Layout
from ..search.search import Search
from .device import make_blocks, make_device
from .keys import Profile
from .rows import Map

MAP: Final = "map"
MAX_TIMEOUTS = 3
SURVEY_TIME = 20.0  # seconds; multiplied by the link's timeout if that is over a second


class MapRefusedError(LinkError):
    """A device answers, but has none of the map's addresses."""

    reason = "map_refused"


class MapDriver(Driver):
    """Drives one device. `discover` gets the stored map from the known layout, under `MAP`."""

    profile: Profile
    model: str | None = None
    has_serial_settings = True
    needs_map = True

    def rules(self, keys: Collection[str]) -> list[Rule]:
        """Return the rules between these keys that their names do not imply."""
        return []

    @override
    async def discover(self, search: Search) -> Layout:
        known, link = search.known[MAIN], search.link
        map_ = Map.from_dict(known[MAP])
        blocks, witnesses = make_blocks(map_, known.get("serial"))
        unit = await _find_unit(search, list(dict.fromkeys(witnesses[:1] + blocks)))
        layout: Layout = {MAIN: {"unit": unit, MAP: known[MAP], "serial": known.get("serial")}}
        part = layout[MAIN]
        if await _ignores_gaps(link, unit, blocks):
            part["max_gap"] = 0
        for block in blocks:
            if block.points and block.points[0].key == SERIAL:
                raw = await link.read_optional(unit, block.table, block.address, block.size)
                is_set = raw and any(raw) and not block.is_all_ones(raw)
                serial = block.decode(raw).values[SERIAL] if raw and is_set else None
                part["serial"] = serial or None
        search.progress(0.6)
        return layout

    @override
    def build(self, layout: Layout) -> list[Device]:
        part = layout[MAIN]
        map_ = Map.from_dict(part[MAP])
        map_ = replace(map_, max_gap=part.get("max_gap", map_.max_gap))
        rules = self.rules({row.key for row in map_.rows})
        serial = part.get("serial")
        return [make_device(map_, part["unit"], serial, model=self.model, extra_rules=rules)]


async def survey(link: Link, device: Device) -> None:
    """Read as many of the device's blocks as time allows, without plausibility checks."""
    with suppress(TimeoutError):
        async with asyncio.timeout(SURVEY_TIME * max(1.0, link.timeout)):
            for block in device.blocks:
                with suppress(NoReplyError, RefusedError):
                    device.store(block, await _read_block(link, device.unit, block))
    device.refresh()


async def _read_block(link: Link, unit: int, block: Block) -> list[int]:
    """Read a block, skipping refused addresses. Raises `LinkError` if none can be read."""
    reading = BlockReader(ReadPlan([block]), adapt=True)
    read = partial(link.read, unit, block.table, tries=2)
    while not await reading.step(read):
        pass
    return reading.raw


async def _find_unit(search: Search, blocks: list[Block]) -> int:
    """Return the unit ID that answers at any of the map's addresses."""
    # The read's length changes after each timeout, so that a late reply can be recognised.
    timeouts = 0

    async def ask(link: Link, unit: int) -> None:
        nonlocal timeouts
        refusal, limit = None, timeouts + min(MAX_TIMEOUTS, len(blocks))
        for block in blocks:
            sizes = _gapless_sizes(block)
            try:
                try:
                    size = sizes[timeouts % len(sizes)]
                    await link.read(unit, block.table, block.rows[0].address, size, tries=1)
                except RefusedError as error:
                    refusal = error
                    await _read_block(search.link, unit, block)
            except RefusedError as error:
                if error.busy:
                    raise
            except NoReplyError:
                timeouts += 1
                if refusal is None and timeouts == limit:
                    raise
            else:
                return
            link = search.link
        raise MapRefusedError(str(refusal))

    (unit,) = await search.scan_units(ask, one=True)
    return unit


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


async def _ignores_gaps(link: Link, unit: int, blocks: list[Block]) -> bool:
    """Whether the device ignores a read across an unused address, instead of refusing it."""
    for block in blocks:
        used = {at for row in block.rows for at in block.addresses(row)}
        if len(used) < block.size:
            try:
                await _read_block(link, unit, block)
            except RefusedError:
                continue
            except NoReplyError:
                return True
    return False
