"""EG4 LL packs, with or without the master of their rack. Nothing is ever written."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import override

from ...assembly.bank import UnitSpec
from ...assembly.pack_driver import PackDriver
from ...assembly.scale import SCALE_OPTIONS, CurrentScaleDetector
from ...link import Link, Table
from ...model.blocks import Block, PollGroup
from ...model.device import Device as Device
from ...model.internal_keys import MODEL
from ...model.slots import in_series, slots_in_use
from ...search.layout import Layout, Part
from ...search.plausibility import NoCellsError, check_is_battery
from ...search.search import Search, read_values
from ...search.sweep import NotRecognisedError
from . import master, pack
from .layouts import CELL_COUNTS, SIZE, is_master
from .wrapping import unwrap_current

_FURTHER_UNITS = range(17, 65)
_SIGNATURE = Block("readings", Table.HOLDING, 0, SIZE, PollGroup.READING, ())


class Eg4(PackDriver):
    """Packs and masters have different registers, and are distinguished by content, not by ID."""

    key = "eg4"
    name = "EG4"
    manufacturer = "EG4"
    units = tuple(range(1, 17))
    factory_units = (1, 16, 2)
    other_baudrates = (19200,)
    gap = 0.1
    options = SCALE_OPTIONS

    @override
    async def discover(self, search: Search) -> Layout:
        """Scan unit IDs above 16 only if the rack's packs reach that far, since it is slow."""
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
            with suppress(NoCellsError):  # no capture shows that a master reports its extremes
                await check_is_battery(link, unit, [master.OWN_EXTREMES], raw)
        elif raw[36] in CELL_COUNTS:
            await check_is_battery(link, unit, [pack.readings(raw[36], 4), pack.STATUS], raw)
        else:
            raise NotRecognisedError("it has neither a pack's layout nor a master's")

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part | None:
        if is_master(raw):
            cells = (await read_values(link, unit, master.cells(16))).get("cell_voltages", ())
            slots = [round((volts or 0) * 1000) for volts in cells]
            count = in_series(slots, raw[22] / 100)
            return {"unit": unit, "master": True, "cells": count} if slots_in_use(slots) else None
        return {
            "unit": unit,
            "cells": raw[36],
            "probes": pack.probe_count(raw[35]),
            # Like the one pack seen to count tenths, whose current limit has an unknown unit.
            "tenths": raw[36] == 4 and not any((raw[21], *raw[31:33], raw[37])),
            "model": (await read_values(link, unit, pack.TEXTS)).get(MODEL),
            "settings": bool(await read_values(link, unit, pack.SETTINGS)),
        }

    @override
    def pack_spec(self, device_id: str, part: Part) -> UnitSpec:
        if part.get("master"):
            return UnitSpec([master.cells(part["cells"])])
        readings = pack.readings(part["cells"], part["probes"], has_limit=not part["tenths"])
        settings = [pack.SETTINGS] if part["settings"] else []
        # Some 12 V packs count current in 0.1 A, and no register says which ones.
        adjust_values = (
            CurrentScaleDetector(device_id, part, self.config) if part["cells"] == 4 else None
        )
        return UnitSpec([readings, pack.STATUS, pack.TEXTS, *settings], adjust_values=adjust_values)

    @override
    async def find_bank(self, search: Search, answers: Mapping[int, Sequence[int]]) -> Part | None:
        """Return the master. Its own capacity is assumed to be the average of the other packs."""
        unit = next((unit for unit, raw in answers.items() if is_master(raw)), None)
        if unit is None:
            return None
        others = [raw[37] / 10 for raw in answers.values() if not is_master(raw)]
        capacity = round(fmean(others) * len(answers)) if others else 0
        return {"unit": unit, "packs": len(answers), "capacity": capacity}

    @override
    def bank_spec(self, part: Part) -> UnitSpec:
        blocks = master.totals(part["capacity"]), master.STATUS
        return UnitSpec(blocks, adjust_values=partial(unwrap_current, part["packs"]))
