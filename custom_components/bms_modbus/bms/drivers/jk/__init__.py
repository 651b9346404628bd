"""JK (Jikong) boards on the protocol "JK BMS RS485 Modbus"."""

from collections.abc import Sequence
from contextlib import suppress
from typing import override

from ...assembly.bank import UnitSpec
from ...assembly.identity import with_bank
from ...assembly.listener import Listener
from ...assembly.pack_driver import PackDriver
from ...assembly.traffic import survey
from ...link import Link, Table
from ...model.blocks import Block
from ...model.device import Device as Device
from ...model.internal_keys import MODEL, SERIAL
from ...search.driver import ListenerHost
from ...search.layout import Layout, Part
from ...search.plausibility import NoCellsError, check_is_battery
from ...search.search import Search
from ...search.sweep import NotRecognisedError
from .information import MODEL_BLOCK, SERIAL_BLOCK, is_jk
from .overvoltage import OvervoltageFilter
from .readings import ALARM_BLOCK, LIVE, LIVE_SIZE, PROBES, TAILS, cells_present, live, probes
from .settings import FUNCTION_BLOCK, RULES, SETTINGS, SETTINGS_SIZE, describe_settings, settings
from .stream import MARK, JkTraffic

MAX_CYCLE = 16.0  # seconds that a master takes to poll all packs


class Jk(PackDriver):
    """A lone pack, several at addresses of their own, or a bank whose master has address 0."""

    key = "jk"
    name = "JK"
    manufacturer = "Jikong"
    baudrate = 115200
    other_baudrates = (9600,)
    units = (1, 0, *range(2, 16))
    factory_units = 1, 0
    gap = 0.01
    needs_direct_connection = True
    master_markers = (MARK,)

    @override
    def signature(self, unit: int) -> Block:
        return MODEL_BLOCK

    @override
    async def check(self, link: Link, unit: int, raw: Sequence[int]) -> None:
        if not is_jk(raw):
            raise NotRecognisedError("it does not call itself JK")
        with suppress(NoCellsError):  # it has named itself, and is still starting
            await check_is_battery(link, unit, [live(32, 0), ALARM_BLOCK])

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part:
        async def read(address: int, size: int) -> list[int] | None:
            return await link.read_optional(unit, Table.HOLDING, address, size)

        model = MODEL_BLOCK.decode(raw).values[MODEL]
        part: Part = {"unit": unit, "model": model}
        part |= describe_settings(await read(SETTINGS, SETTINGS_SIZE), model)
        # A cell whose lead is broken may be missing from those present.
        cells = max(part.get("cells", 0), cells_present(await read(LIVE, LIVE_SIZE)))
        part |= {"cells": cells or 16, "probes": 2, "tail": 0}
        for size in TAILS:
            if await read(PROBES, size):
                part |= {"probes": 4, "tail": size}
                break
        if serial := await read(SERIAL_BLOCK.address, SERIAL_BLOCK.size):
            part["serial"] = SERIAL_BLOCK.decode(serial).values[SERIAL]
        return part

    @override
    def pack_spec(self, device_id: str, part: Part) -> UnitSpec:
        blocks = [live(part["cells"], part["tail"]), ALARM_BLOCK]
        blocks += [probes(part["tail"])] if part["tail"] else []
        blocks += [settings(part), FUNCTION_BLOCK]
        blocks += [] if self.config.listen_only else [MODEL_BLOCK, SERIAL_BLOCK]
        return UnitSpec(blocks, rules=RULES, adjust_values=OvervoltageFilter())

    @override
    async def discover_by_listening(self, search: Search) -> Layout:
        return await survey(search, self.listening_layout(search.known), JkTraffic(), MAX_CYCLE)

    @override
    async def listen(self, system: ListenerHost) -> None:
        await Listener(system, JkTraffic(), self.make_pack, MAX_CYCLE).run()

    @override
    def listening_layout(self, layout: Layout) -> Layout:
        return with_bank(layout)
