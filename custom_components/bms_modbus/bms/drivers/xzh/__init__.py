"""XZH boards, sold as Seplos V3 and under other names."""

from collections.abc import Mapping, Sequence
from typing import Any, override

from ...assembly.bank import UnitSpec
from ...assembly.identity import BANK as BANK, packs_of, with_bank
from ...assembly.listener import Listener
from ...assembly.pack_driver import PackDriver
from ...assembly.scale import SCALE_OPTIONS
from ...assembly.traffic import survey
from ...link import Link, Table
from ...model.blocks import Block
from ...model.device import Device
from ...search.driver import ListenerHost
from ...search.layout import Layout, Part
from ...search.plausibility import check_is_battery
from ...search.search import Search
from ...search.sweep import NotRecognisedError
from .history import read_history
from .information import VIA, VIA_SIZE
from .pack import describe, pack_spec
from .parameters import SPA, SPA_READ
from .rating import rating_by_name, rating_of
from .readings import BANK_BLOCKS, EIA, PIA_BLOCK, PIB, PIC_BLOCK, pib
from .stream import XzhTraffic

SURVEY_TIME = 3.0  # two cycles of sixteen packs
_MAX_PACKS = 32
_ECU_UNIT = 0xC0  # has the bank's totals in the English document; the Chinese one says unit 0


class Xzh(PackDriver):
    """A lone pack, several unchained ones, or a chained bank."""

    key = "xzh"
    name = "XZH"
    manufacturer = "XZH"
    baudrate = 19200
    units = tuple(range(17))
    aliases = (0,)
    gap = 0.025
    options = SCALE_OPTIONS
    needs_direct_connection = True

    @override
    def signature(self, unit: int) -> Block:
        return PIA_BLOCK

    @override
    async def check(self, link: Link, unit: int, raw: Sequence[int]) -> None:
        # Tian Power has the same first registers, but its SOH where XZH has 0.1 K (here, -173 °C).
        if 0 < raw[9] <= 1000:
            raise NotRecognisedError("its registers are laid out like Tian Power's")
        await check_is_battery(link, unit, [self.signature(unit), pib(16, 0), PIC_BLOCK], raw)

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part:
        return describe(
            unit,
            raw,
            await link.read_optional(unit, Table.INPUT, PIB, 26),
            await link.read_optional(unit, Table.INPUT, VIA, VIA_SIZE),
            await link.read_optional(unit, Table.INPUT, SPA, SPA_READ),
        )

    @override
    def pack_spec(self, device_id: str, part: Part) -> UnitSpec:
        return pack_spec(device_id, part, self.config)

    @override
    async def find_bank(self, search: Search, answers: Mapping[int, Sequence[int]]) -> Part | None:
        if self.config.unit_id is not None and 0 not in answers:
            return None
        link = search.link if 0 in answers else search.quick_link
        unit, totals = 0, await link.read_optional(0, Table.INPUT, EIA, 26, tries=2)
        if not totals or not any(totals):
            # Most owners of a lone pack have nothing there, so they wait for one short try only.
            tries = 1 if len(answers) == 1 and BANK not in search.known else 2
            unit = _ECU_UNIT
            totals = await search.quick_link.read_optional(unit, Table.INPUT, EIA, 26, tries=tries)
        if totals and 1 < totals[22] <= _MAX_PACKS:
            return {"unit": unit, "packs": totals[22]}
        return None

    @override
    def bank_spec(self, part: Part) -> UnitSpec:
        return UnitSpec(BANK_BLOCKS)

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

    @override
    async def discover_by_listening(self, search: Search) -> Layout:
        known = self.listening_layout(search.known)
        return await survey(search, known, XzhTraffic(known), SURVEY_TIME)

    @override
    async def listen(self, system: ListenerHost) -> None:
        await Listener(system, XzhTraffic(system.layout), self.make_pack, SURVEY_TIME).run()

    @override
    def listening_layout(self, layout: Layout) -> Layout:
        """Move a lone pack from unit 0 to unit 1, which it uses once it is a master."""
        packs = packs_of(layout)
        if all(part["unit"] != 1 for part in packs.values()):
            packs = {key: part | {"unit": part["unit"] or 1} for key, part in packs.items()}
        return with_bank(packs)

    @override
    async def read_history(self, link: Link, device: Device, limit: int) -> list[Any] | None:
        return await read_history(link, device, limit) if device.role == "pack" else None
