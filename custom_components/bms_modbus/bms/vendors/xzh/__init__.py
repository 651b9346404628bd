"""XZH boards, sold as Seplos V3 and under other names."""

from typing import Any, override

from ...config import Config
from ...device import Device
from ...system import System
from ...vendor import Layout, Option, Search, Vendor
from .bank import BANK, make_bank
from .history import read_history
from .listener import Listener, survey
from .pack import CURRENT_SCALE, SCALES, make_pack
from .scan import scan


class Xzh(Vendor):
    """A lone pack, several unchained ones, or a chained bank."""

    key = "xzh"
    name = "XZH"
    manufacturer = "XZH"
    baudrate = 19200
    units = tuple(range(17))
    gap = 0.025
    options = (Option(CURRENT_SCALE, "auto", choices=("auto", *SCALES)),)
    needs_own_line = True

    @override
    async def discover(self, search: Search) -> Layout:
        return await scan(search)

    @override
    def build(self, config: Config, layout: Layout) -> list[Device]:
        bank = make_bank(layout[BANK], listening=config.listen_only) if BANK in layout else None
        parts = sorted(layout.items(), key=lambda item: item[1]["unit"])
        packs = [make_pack(key, part, config, bank) for key, part in parts if key != BANK]
        return [bank, *packs] if bank else packs

    @override
    async def overhear(self, search: Search) -> Layout:
        return await survey(search, self.listening_layout(search.known))

    @override
    async def listen(self, system: System) -> None:
        await Listener(system).run()

    @override
    def listening_layout(self, layout: Layout) -> Layout:
        """A lone pack answers on unit 0, and calls itself 1 once it is master."""
        packs = {key: part for key, part in layout.items() if key != BANK}
        if all(part["unit"] != 1 for part in packs.values()):
            packs = {key: part | {"unit": part["unit"] or 1} for key, part in packs.items()}
        return {BANK: {"unit": 0, "packs": 0}} | packs

    @override
    async def history(self, system: System, device: Device, limit: int) -> list[Any] | None:
        return await read_history(system.link, device, limit) if device.role == "pack" else None
