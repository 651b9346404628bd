"""Reads a map's registers once, during set-up."""

import asyncio
from contextlib import suppress
from functools import partial

from ..link import Link, NoReplyError, RefusedError
from ..model.blocks import Block
from ..model.device import Device
from ..model.reader import BlockReader, ReadPlan

SURVEY_TIME = 20.0  # seconds; multiplied by the link's timeout if that is over a second


async def read_block(link: Link, unit: int, block: Block) -> list[int]:
    """Read a block, skipping refused addresses. Raises `LinkError` if none can be read."""
    reading = BlockReader(ReadPlan([block]), adapt=True)
    read = partial(link.read, unit, block.table, tries=2)
    while not await reading.step(read):
        pass
    return reading.raw


async def survey(link: Link, device: Device) -> None:
    """Read as many of the device's blocks as time allows, without plausibility checks."""
    with suppress(TimeoutError):
        async with asyncio.timeout(SURVEY_TIME * max(1.0, link.timeout)):
            for block in device.blocks:
                with suppress(NoReplyError, RefusedError):
                    device.store(block, await read_block(link, device.unit, block))
    device.refresh()
