"""Reading all of a map once, to see what the device makes of it."""

import asyncio
from contextlib import suppress
from functools import partial

from ..link import Link, NoReplyError, RefusedError
from ..model.blocks import Block
from ..model.device import Device
from ..model.reader import BlockReader, ReadPlan

SURVEY_TIME = 20.0  # or as many timeouts, if they are longer than a second


async def read_block(link: Link, unit: int, block: Block) -> list[int]:
    """Read around what is refused. Raises `LinkError` if nothing is served."""
    reading = BlockReader(ReadPlan([block]), adapt=True)
    read = partial(link.read, unit, block.table, tries=2)
    while not await reading.step(read):
        pass
    return reading.raw


async def survey(link: Link, device: Device) -> None:
    """Give the device whatever can be read in a reasonable time, believable or not."""
    with suppress(TimeoutError):
        async with asyncio.timeout(SURVEY_TIME * max(1.0, link.timeout)):
            for block in device.blocks:
                with suppress(NoReplyError, RefusedError):
                    device.store(block, await read_block(link, device.unit, block))
    device.refresh()
