"""A vendor whose addresses come from the user."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, override

from ..link import Link, LinkError, NoReplyError, RefusedError
from ..model.blocks import Block
from ..model.device import MAIN, Device
from ..model.rules import Rule
from ..search.vendor import Driver, Layout, Search
from .device import make_device
from .keys import Profile
from .layout import make_blocks
from .rows import Map
from .survey import read_block

MAP = "map"
MAX_SILENCES = 3


class MapRefusedError(LinkError):
    """A device answers, but has none of the map's addresses."""

    reason = "map_refused"


class MapDriver(Driver):
    """Discovery is given the map, as `map` in the known layout's only part."""

    profile: Profile
    model: str | None = None
    has_framing = True
    needs_map = True

    def rules(self, keys: Collection[str]) -> list[Rule]:
        """Return the rules between these keys that their names do not imply."""
        return []

    @override
    async def discover(self, search: Search) -> Layout:
        known, link = search.known[MAIN], search.link
        map_ = Map.restored(known[MAP])
        blocks, witnesses = make_blocks(map_, known.get("serial"))
        unit = await _find_unit(search, list(dict.fromkeys(witnesses[:1] + blocks)))
        part: dict[str, Any] = {"unit": unit, MAP: known[MAP], "serial": known.get("serial")}
        if await _is_silent_at_gaps(link, unit, blocks):
            part["max_gap"] = 0
        for block in blocks:
            if block.points and block.points[0].key == "_serial":
                raw = await link.read_if_served(unit, block.table, block.address, block.size)
                is_set = raw and any(raw) and not block.is_all_ones(raw)
                serial = block.decode(raw).values["_serial"] if raw and is_set else None
                part["serial"] = serial or None
        search.progress(0.6)
        return {MAIN: part}

    @override
    def build(self, layout: Layout) -> list[Device]:
        part = layout[MAIN]
        map_ = Map.restored(part[MAP])
        map_ = replace(map_, max_gap=part.get("max_gap", map_.max_gap))
        rules = self.rules({row.key for row in map_.rows})
        serial = part.get("serial")
        return [make_device(map_, part["unit"], serial, model=self.model, extra_rules=rules)]


async def _find_unit(search: Search, blocks: list[Block]) -> int:
    """Return the unit that serves something of the map."""
    # Each read is longer than the one that met silence, whose answer it could not be told from.
    silences = 0

    async def ask(link: Link, unit: int) -> None:
        nonlocal silences
        refusal, most = None, silences + min(MAX_SILENCES, len(blocks))
        for block in blocks:
            sizes = _opening_sizes(block)
            try:
                try:
                    size = sizes[silences % len(sizes)]
                    await link.read(unit, block.table, block.rows[0].address, size, tries=1)
                except RefusedError as error:
                    refusal = error
                    await read_block(search.link, unit, block)
            except RefusedError as error:
                if error.busy:
                    raise
            except NoReplyError:
                silences += 1
                if refusal is None and silences == most:
                    raise
            else:
                return
            link = search.link
        raise MapRefusedError(str(refusal))

    (unit,) = await search.answering(ask, one=True)
    return unit


def _opening_sizes(block: Block) -> list[int]:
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


async def _is_silent_at_gaps(link: Link, unit: int, blocks: list[Block]) -> bool:
    """Some devices do not refuse a read that crosses an unused address, but ignore it."""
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
