"""Daly boards of the H, K, M and S series, with either of their two Modbus maps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import override

from ...assembly.bank import UnitSpec
from ...assembly.pack_driver import PackDriver
from ...link import Link
from ...model.blocks import Block
from ...model.internal_keys import HARDWARE, MODEL, SERIAL
from ...search.layout import Layout, Part
from ...search.plausibility import check_is_battery
from ...search.search import Search, read_values
from ...search.sweep import NotRecognisedError
from . import map_81, map_d2
from .common import PROBE_SLOTS

_BOARDS = range(1, 18)
_REQUEST_BASE, _REPLY_BASE = 0x80, 0x50  # plus the board number
_D2 = 0xD2


class Daly(PackDriver):
    """Packs with the 0x81 map or, where none answers, one with the D2 map."""

    key = "daly"
    name = "Daly"
    manufacturer = "Daly"
    units = (*(_REQUEST_BASE + board for board in _BOARDS), _D2)
    factory_units = (_REQUEST_BASE + 1, _D2)
    aliases = (_D2,)
    gap = 0.02
    needs_direct_connection = True

    @override
    def reply_unit(self, unit: int) -> int:
        return unit - _REQUEST_BASE + _REPLY_BASE if unit - _REQUEST_BASE in _BOARDS else unit

    @override
    async def discover(self, search: Search) -> Layout:
        """Also accept a board number as the unit ID, since Daly's PC software shows only that."""
        units = tuple(_REQUEST_BASE + unit if unit in _BOARDS else unit for unit in search.units)
        return await super().discover(replace(search, units=units))

    @override
    def signature(self, unit: int) -> Block:
        return map_d2.readings(1, 0) if unit == _D2 else map_81.readings(1, 0)

    @override
    async def check(self, link: Link, unit: int, raw: Sequence[int]) -> None:
        tables = map_d2 if unit == _D2 else map_81
        counts = self.signature(unit).decode(raw).values
        cells, probes = counts["cell_count"], counts["probe_count"]
        if not cells or cells > tables.CELL_SLOTS or probes is None or probes > PROBE_SLOTS:
            raise NotRecognisedError("it counts more cells or probes than it has registers for")
        await check_is_battery(link, unit, [tables.readings(cells, probes), tables.STATUS], raw)

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part:
        counts = self.signature(unit).decode(raw).values
        part: Part = {"unit": unit, "cells": counts["cell_count"], "probes": counts["probe_count"]}
        if unit != _D2:
            texts = await read_values(link, unit, map_81.TEXTS)
            number = unit - _REQUEST_BASE
            return {
                **part,
                "model": texts.get(MODEL),
                "serial": texts.get(SERIAL),
                "number": number,
            }
        texts = await read_values(link, unit, map_d2.TEXTS)
        is_long = await read_values(link, unit, map_d2.readings(1, 0, map_d2.LONG))
        return {
            **part,
            "model": texts.get(HARDWARE) or texts.get("_machine_code"),
            "size": map_d2.LONG if is_long else map_d2.SHORT,
        }

    @override
    async def same_pack(self, link: Link, first: Part, second: Part) -> bool:
        """Treat 0xD2 as a duplicate: any pack may reply on it, and the 0x81 map is better."""
        if _D2 in (first["unit"], second["unit"]):
            return True
        return await super().same_pack(link, first, second)

    @override
    def pack_spec(self, device_id: str, part: Part) -> UnitSpec:
        if part["unit"] == _D2:
            readings = map_d2.readings(part["cells"], part["probes"], part["size"])
            return UnitSpec([readings, map_d2.STATUS, map_d2.SETTINGS, map_d2.TEXTS])
        readings = map_81.readings(part["cells"], part["probes"])
        return UnitSpec([readings, map_81.STATUS, map_81.SETTINGS, map_81.TEXTS])
