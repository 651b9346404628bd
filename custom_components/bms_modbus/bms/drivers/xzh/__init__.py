"""XZH boards, sold as Seplos V3 and under other names."""

from typing import Any, override

from ...assembly import BANK, Listener, survey, with_bank
from ...assembly.scale import SCALE_OPTIONS
from ...link import Link
from ...model.device import Device
from ...search.vendor import Host, Layout, Search
from .history import read_history
from .scan import Packs
from .stream import Stream

SURVEY_TIME = 3.0  # two cycles of sixteen packs


class Xzh(Packs):
    """A lone pack, several unchained ones, or a chained bank."""

    key = "xzh"
    name = "XZH"
    manufacturer = "XZH"
    baudrate = 19200
    units = tuple(range(17))
    gap = 0.025
    options = SCALE_OPTIONS
    needs_own_line = True

    @override
    async def overhear(self, search: Search) -> Layout:
        known = self.listening_layout(search.known)
        return await survey(search, known, Stream(known), SURVEY_TIME)

    @override
    async def listen(self, system: Host) -> None:
        await Listener(system, Stream(system.layout), self.make_pack, SURVEY_TIME).run()

    @override
    def listening_layout(self, layout: Layout) -> Layout:
        """A lone pack answers on unit 0, and calls itself 1 once it is master."""
        packs = {key: part for key, part in layout.items() if key != BANK}
        if all(part["unit"] != 1 for part in packs.values()):
            packs = {key: part | {"unit": part["unit"] or 1} for key, part in packs.items()}
        return with_bank(packs)

    @override
    async def history(self, link: Link, device: Device, limit: int) -> list[Any] | None:
        return await read_history(link, device, limit) if device.role == "pack" else None
