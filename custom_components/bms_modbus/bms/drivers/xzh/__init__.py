"""XZH boards, sold as Seplos V3 and under other names."""

from typing import Any, override

from ...assembly import BANK, with_bank
from ...assembly.scale import SCALE_OPTIONS
from ...link import Link
from ...model.device import Device
from ...search.vendor import Host, Layout, Search
from .history import read_history
from .listener import Listener, survey
from .scan import Packs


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
        return await survey(search, self.listening_layout(search.known))

    @override
    async def listen(self, system: Host) -> None:
        await Listener(system).run()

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
