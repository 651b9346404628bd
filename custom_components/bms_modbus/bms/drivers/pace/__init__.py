"""PACE boards that speak the maker's Modbus protocol V1.3, and their imitations."""

from collections.abc import Sequence
from typing import override

from ...assembly import PackDriver, Part, Tables
from ...link import GarbledError, Link, LinkError, RefusedError
from ...model.blocks import Block
from ...model.slots import in_series
from ...search.optional import read_values
from ...search.plausibility import check_fit
from ...search.vendor import Layout, NotRecognisedError, Search
from .readings import READINGS, SLOTS, STATUS, TEXTS, cells, has_cell_count
from .settings import settings


class OtherProtocolError(NotRecognisedError):
    """The port is set to an inverter's protocol, or to a newer layout."""

    reason = "pace_protocol"


class OtherSocketError(GarbledError):
    """What comes back is no Modbus, as on the sockets that link the packs."""

    reason = "pace_socket"


class Pace(PackDriver):
    """A pack answers for itself only, so several need their sockets joined."""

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
        await check_fit(link, unit, [READINGS, cells(SLOTS), STATUS], raw)

    @override
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part:
        block = cells(SLOTS)
        try:
            served = await link.read(unit, block.table, block.address, block.size)
        except RefusedError as error:
            raise OtherProtocolError(str(error)) from error
        if has_cell_count(served):
            raise OtherProtocolError("it has the newer layout, with a cell count in register 15")
        count = in_series(served[:SLOTS], raw[1] / 100)
        texts = await read_values(link, unit, TEXTS)
        return {
            "unit": unit,
            "cells": count,
            "settings": bool(await read_values(link, unit, settings(count))),
            "texts": bool(texts),
            "model": texts.get("_firmware", "").partition("-")[0],
            "serial": texts.get("_serial"),
        }

    @override
    def tables(self, part: Part) -> Tables:
        blocks = [READINGS, STATUS, cells(part["cells"])]
        blocks += [TEXTS] if part["texts"] else []
        blocks += [settings(part["cells"])] if part["settings"] else []
        return Tables(blocks)
