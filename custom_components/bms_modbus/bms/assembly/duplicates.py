"""Telling one pack on two units from two packs that look alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..link import Link
from ..model.blocks import Block

_MIN_READS, _MAX_READS = 4, 12
_COUNTERS = "cycles", "total_capacity", "discharged_capacity"
_SAME_SOC_PERCENT = 1  # between two reads of one pack


def same_counters(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> bool:
    """Whether two readings agree in what changes slowly."""
    apart = abs((ours.get("soc") or 0) - (theirs.get("soc") or 0))
    return apart <= _SAME_SOC_PERCENT and all(ours.get(key) == theirs.get(key) for key in _COUNTERS)


async def read_alike(link: Link, block: Block, first: int, second: int) -> bool:
    """Read two units in turn. They are one if they differ no more than each does from itself."""
    reads: list[list[int]] = []
    may_be_one = False
    # Jitter can fall one way on each unit for a few turns, but not for many.
    for turns in range(1, _MAX_READS + 1):
        pair = [await link.read(u, block.table, block.address, block.size) for u in (first, second)]
        reads += pair
        may_be_one |= same_counters(*(block.decode(raw).values for raw in pair))
        if turns > 1 and not may_be_one:
            return False
        if turns >= _MIN_READS and all(map(_within_jitter, zip(*reads, strict=True))):
            return True
    return False


def _within_jitter(words: Sequence[int]) -> bool:
    """Whether one register, read from two units in turn, lies no further apart than it jitters."""
    ours, theirs = words[::2], words[1::2]
    gap = max(min(ours), min(theirs)) - min(max(ours), max(theirs))
    return gap <= max(max(ours) - min(ours), max(theirs) - min(theirs))
