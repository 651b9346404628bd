"""A vendor whose addresses come from the user."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, override

from ..blocks import Block
from ..config import Config
from ..device import MAIN, Device
from ..link import Link, LinkError, NoReplyError, RefusedError
from ..rules import Rule
from ..vendor import Layout, Search, Vendor
from .device import make_device
from .keys import Profile
from .layout import make_blocks
from .rows import Map
from .survey import read_block

MAP = "map"
MOST_SILENCES = 3


class MapRefusedError(LinkError):
    """A device answers, but has none of the map's addresses."""

    reason = "map_refused"


class MapVendor(Vendor):
    """Discovery is given the map, as `map` in the known layout's only part."""

    profile: Profile
    model: str | None = None
    has_framing = True

    def rules(self, keys: Collection[str]) -> list[Rule]:
        """Return the rules between these keys that their names do not imply."""
        return []

    @override
    async def discover(self, search: Search) -> Layout:
        known, link, unit = search.known[MAIN], search.link, search.units[0]
        map_ = Map.restored(known[MAP])
        blocks, witness = make_blocks(map_)
        await _find_sign(link, unit, sorted(blocks, key=lambda block: block is not witness))
        search.progress(0.3)
        part: dict[str, Any] = {"unit": unit, MAP: known[MAP], "serial": known.get("serial")}
        if await _is_silent_at_gaps(link, unit, blocks):
            part["max_gap"] = 0
        for block in blocks:
            if block.points and block.points[0].key == "_serial":
                raw = await link.read_if_served(unit, block.table, block.address, block.size)
                serial = block.decode(raw).values["_serial"] if raw and any(raw) else None
                part["serial"] = serial or None
        search.progress(0.6)
        return {MAIN: part}

    @override
    def build(self, config: Config, layout: Layout) -> list[Device]:
        part = layout[MAIN]
        map_ = Map.restored(part[MAP])
        map_ = replace(map_, max_gap=part.get("max_gap", map_.max_gap))
        rules = self.rules({row.key for row in map_.rows})
        serial = part.get("serial")
        return [make_device(map_, part["unit"], model=self.model, serial=serial, extra_rules=rules)]


async def _find_sign(link: Link, unit: int, blocks: list[Block]) -> None:
    """Raise `LinkError` unless the device serves something of the map."""
    refusal, silences = None, 0
    for block in blocks:
        first = block.rows[0]
        try:
            try:
                size = first.size if first.size <= 2 else 1
                await link.read(unit, block.table, first.address, size, tries=1 if silences else 2)
            except RefusedError as error:
                refusal = error
                await read_block(link, unit, block)
        except RefusedError as error:
            if error.busy:
                raise
        except NoReplyError:
            silences += 1
            if refusal is None and silences == min(MOST_SILENCES, len(blocks)):
                raise
        else:
            return
    raise MapRefusedError(str(refusal))


async def _is_silent_at_gaps(link: Link, unit: int, blocks: list[Block]) -> bool:
    """Some devices do not refuse a read that crosses an unused address, but ignore it."""
    for block in blocks:
        used = {at for row in block.rows for at in range(row.address, row.address + row.size)}
        if len(used) < block.size:
            try:
                await read_block(link, unit, block)
            except RefusedError:
                continue
            except NoReplyError:
                return True
    return False
