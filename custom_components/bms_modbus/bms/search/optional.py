"""Finding out, during discovery, whether a device has a block."""

from functools import partial
from typing import Any

from ..link import Link
from ..model.blocks import Block


async def read_values(link: Link, unit: int, block: Block) -> dict[str, Any]:
    """Return a block's values; none if it is refused, unanswered or implausible."""
    read = partial(link.read_if_served, unit, block.table, block.address, block.size)
    if (raw := await read()) and not any(raw):
        raw = await read()  # some devices send zeros now and then
    if raw is None or (block.plausible and not block.plausible(raw)):
        return {}
    return block.decode(raw).values
