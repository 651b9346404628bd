"""Finding the XZH packs that answer on a line."""

from collections.abc import Mapping, Sequence
from typing import override

from ...assembly import PackDriver, Part, Tables
from ...assembly.identity import packs_of
from ...link import Link, Table
from ...model.blocks import Block
from ...model.device import Device
from ...search.plausibility import check_fit
from ...search.vendor import Layout, Search
from .information import VIA, VIA_SIZE
from .pack import describe, make_pack, tables
from .parameters import SPA, SPA_READ
from .rating import rating_by_name, rating_of
from .readings import BANK_BLOCKS, EIA, PIA_BLOCK, PIB, PIC_BLOCK, pib

_MAX_PACKS = 32


class Packs(PackDriver):
    """XZH packs as they are polled."""

    aliases = (0,)

    @override
    def signature(self, unit: int) -> Block:
        return PIA_BLOCK

    @override
    async def check(self, link: Link, unit: int, raw: Sequence[int]) -> None:
        await check_fit(link, unit, [self.signature(unit), pib(16, 0), PIC_BLOCK], raw)

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part:
        return describe(
            unit,
            raw,
            await link.read_if_served(unit, Table.INPUT, PIB, 26),
            await link.read_if_served(unit, Table.INPUT, VIA, VIA_SIZE),
            await link.read_if_served(unit, Table.INPUT, SPA, SPA_READ),
        )

    @override
    def tables(self, part: Part) -> Tables:
        return tables(part, self.config)

    @override
    def make_pack(self, device_id: str, part: Part, bank: Device | None) -> Device:
        return make_pack(device_id, part, self.config, bank)

    @override
    async def find_bank(self, search: Search, answers: Mapping[int, Sequence[int]]) -> Part | None:
        if self.config.unit_id is not None and 0 not in answers:
            return None
        link = search.link if 0 in answers else search.hasty
        totals = await link.read_if_served(0, Table.INPUT, EIA, 26, tries=2)
        if totals and 1 < totals[22] <= _MAX_PACKS:
            return {"unit": 0, "packs": totals[22]}
        return None

    @override
    def bank_blocks(self, part: Part) -> Sequence[Block]:
        return BANK_BLOCKS

    @override
    async def discover(self, search: Search) -> Layout:
        layout = await super().discover(search)
        for device_id, known in packs_of(search.known).items():
            found = layout.get(device_id, {})
            # The same board keeps its rating when its name is overwritten, or its limits lowered.
            if found and found.get("serial") == known.get("serial"):
                named = rating_by_name(found.get("model") or "")
                rating = named or max(found["rating"], rating_of(known))
                layout[device_id] = found | {"rating": rating}
        return layout
