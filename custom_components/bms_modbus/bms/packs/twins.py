"""Telling one pack on two units from two packs that look alike."""

from collections.abc import Sequence

from ..blocks import Block
from ..link import Link

_ROUNDS = 4


async def read_alike(link: Link, block: Block, first: int, second: int) -> bool:
    """Read two units in turn. They are one if they differ no more than each does from itself."""
    size = min(block.size, block.max_read)
    reads = [
        await link.read(unit, block.table, block.address, size)
        for unit in (first, second) * _ROUNDS
    ]
    return all(_mingle(words[::2], words[1::2]) for words in zip(*reads, strict=True))


def _mingle(ours: Sequence[int], theirs: Sequence[int]) -> bool:
    gap = max(min(ours), min(theirs)) - min(max(ours), max(theirs))
    return gap <= max(max(ours) - min(ours), max(theirs) - min(theirs))
