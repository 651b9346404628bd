"""Finding out, during discovery, whether a device has a block."""

from typing import Any

from .blocks import Block
from .link import Link


async def read_values(link: Link, unit: int, block: Block) -> dict[str, Any]:
    """Return a block's values; none if it is refused, unanswered or implausible."""
    raw = await link.read_if_served(unit, block.table, block.address, block.size)
    if raw is None or (block.plausible and not block.plausible(raw)):
        return {}
    return block.decode(raw).values
