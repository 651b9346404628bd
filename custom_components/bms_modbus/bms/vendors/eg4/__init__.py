"""EG4 LL packs, with or without the master of their rack. Nothing is ever written."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import fmean
from typing import override

from ...discovery.fit import NoCellsError, check_fit
from ...discovery.optional import read_values
from ...discovery.vendor import Layout, NotRecognisedError, Search
from ...link import Link, Table
from ...model.blocks import Block, Pace
from ...model.config import Config
from ...model.slots import fitted
from ...packs import PackVendor, Part, Tables
from . import master, pack
from .layouts import CELL_COUNTS, SIZE, is_master

_FURTHER_UNITS = range(17, 65)
_SIGNATURE = Block("readings", Table.HOLDING, 0, SIZE, Pace.READING, ())


class Eg4(PackVendor):
    """Which of the two layouts a unit has is told by content, never by its ID."""

    key = "eg4"
    name = "EG4"
    manufacturer = "EG4"
    units = tuple(range(1, 17))
    factory_units = (1, 16, 2)
    other_baudrates = (19200,)
    gap = 0.1

    @override
    async def discover(self, search: Search) -> Layout:
        """Spend the time for the further units only on a rack that reaches up to them."""
        layout = await super().discover(search)
        units = {part["unit"] for part in layout.values()}
        if len(search.units) > 1 and (units >= {15, 16} or max(units) in _FURTHER_UNITS):
            return await super().discover(replace(search, units=(*search.units, *_FURTHER_UNITS)))
        return layout

    @override
    def signature(self, unit: int) -> Block:
        return _SIGNATURE

    @override
    async def check(self, link: Link, unit: int, raw: Sequence[int]) -> None:
        if is_master(raw):
            with suppress(NoCellsError):  # no capture shows that a master serves its extremes
                await check_fit(link, unit, [master.OWN_EXTREMES], raw)
        elif raw[36] in CELL_COUNTS:
            await check_fit(link, unit, [pack.readings(raw[36], 4, 0.01), pack.STATUS], raw)
        else:
            raise NotRecognisedError("it has neither a pack's layout nor a master's")

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part | None:
        if is_master(raw):
            cells = (await read_values(link, unit, master.cells(16))).get("cell_voltages", ())
            count = fitted(cells)
            return {"unit": unit, "master": True, "cells": count} if count else None
        return {
            "unit": unit,
            "cells": raw[36],
            "probes": pack.probe_count(raw[35]),
            # The one pack seen to count current in tenths had 4 cells and no capacities.
            "tenths": raw[36] == 4 and not any((raw[21], *raw[31:33], raw[37])),
            "model": (await read_values(link, unit, pack.TEXTS)).get("_model"),
            "settings": bool(await read_values(link, unit, pack.SETTINGS)),
        }

    @override
    def tables(self, part: Part, config: Config) -> Tables:
        if part.get("master"):
            return Tables([master.cells(part["cells"])])
        readings = pack.readings(part["cells"], part["probes"], 0.1 if part["tenths"] else 0.01)
        settings = [pack.SETTINGS] if part["settings"] else []
        return Tables([readings, pack.STATUS, pack.TEXTS, *settings])

    @override
    async def find_bank(self, search: Search, answers: Mapping[int, Sequence[int]]) -> Part | None:
        """The master is taken to be about as large as the other packs."""
        unit = next((unit for unit, raw in answers.items() if is_master(raw)), None)
        if unit is None:
            return None
        others = [raw[37] / 10 for raw in answers.values() if not is_master(raw)]
        capacity = round(fmean(others) * len(answers)) if others else 0
        return {"unit": unit, "packs": len(answers), "capacity": capacity}

    @override
    def bank_blocks(self, part: Part) -> Sequence[Block]:
        return master.totals(part["capacity"]), master.STATUS
