"""PACE boards that use PACE's Modbus protocol V1.3, and their clones."""

from collections.abc import Sequence
from typing import override

from ...assembly.bank import UnitSpec
from ...assembly.pack_driver import PackDriver
from ...link import GarbledError, Link, LinkError, RefusedError
from ...model.blocks import Block
from ...model.internal_keys import FIRMWARE, SERIAL
from ...model.slots import in_series
from ...search.layout import Layout, Part
from ...search.plausibility import check_is_battery
from ...search.search import Search, read_values
from ...search.sweep import NotRecognisedError
from .readings import READINGS, SLOTS, STATUS, TEXTS, cells, has_cell_count
from .settings import settings


class OtherProtocolError(NotRecognisedError):
    """The port is set to an inverter's protocol, or to a newer layout."""

    reason = "pace_protocol"


class OtherSocketError(GarbledError):
    """The reply is not Modbus, as happens on the sockets that link the packs."""

    reason = "pace_socket"


class Pace(PackDriver):
    """Each pack replies only for itself, so the RS485 ports of several must be wired together."""

    key = "pace"
    name = "PACE"
    manufacturer = "PACE"
    units = tuple(range(1, 17))
    gap = 0.12
    unrecognised = OtherProtocolError

    @override
    async def discover(self, search: Search) -> Layout:
        try:
            return await super().discover(search)
        except LinkError as error:
            if error.reason != "garbled":
                raise
            raise OtherSocketError(str(error)) from error

    @override
    def signature(self, unit: int) -> Block:
        return STATUS

    @override
    async def check(self, link: Link, unit: int, raw: Sequence[int]) -> None:
        await check_is_battery(link, unit, [READINGS, cells(SLOTS), STATUS], raw)

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part:
        block = cells(SLOTS)
        try:
            raw_cells = await link.read(unit, block.table, block.address, block.size)
        except RefusedError as error:
            raise OtherProtocolError(str(error)) from error
        if has_cell_count(raw_cells):
            raise OtherProtocolError("it has the newer layout, with a cell count in register 15")
        count = in_series(raw_cells[:SLOTS], raw[1] / 100)
        texts = await read_values(link, unit, TEXTS)
        return {
            "unit": unit,
            "cells": count,
            "settings": bool(await read_values(link, unit, settings(count))),
            "texts": bool(texts),
            "model": texts.get(FIRMWARE, "").partition("-")[0],
            "serial": texts.get(SERIAL),
        }

    @override
    def pack_spec(self, device_id: str, part: Part) -> UnitSpec:
        blocks = [READINGS, STATUS, cells(part["cells"])]
        blocks += [TEXTS] if part["texts"] else []
        blocks += [settings(part["cells"])] if part["settings"] else []
        return UnitSpec(blocks)
