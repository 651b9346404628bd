"""Identifies packs: their device IDs, and whether two unit IDs lead to the same pack."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal

from ..link import Link
from ..model.blocks import Block
from ..model.device import MAIN
from ..search.layout import Layout, Part

BANK = "bank"

_MIN_READS, _MAX_READS = 4, 12
USAGE_KEYS = "cycles", "total_capacity", "discharged_capacity"
_SAME_SOC_PERCENT = 1  # between two reads of one pack
# How far one pack's values can fall and rise between two readings, each in its key's unit
_LARGEST_CHANGE_BY_KEY = {
    "cycles": (0, 1),
    "discharged_capacity": (0, 50),
    "total_capacity": (-5, 5),
    "soc": (-8, 8),
}


def packs_of(layout: Layout) -> Layout:
    """Return the packs of a layout."""
    return {device_id: part for device_id, part in layout.items() if device_id != BANK}


def with_bank(layout: Layout) -> Layout:
    """Return a layout's packs, with a bank that has no registers of its own."""
    return {BANK: {"unit": 0, "packs": 0}, **packs_of(layout)}


def new_id(part: Part, taken: Collection[str]) -> str:
    """Return an unused device ID for a new pack."""
    device_id = f"pack_{part.get('number', part['unit'])}"
    while device_id in taken:
        device_id += "_new"
    return device_id


def assign_ids(packs: Sequence[Part], known: Layout, *, alone: bool) -> Layout:
    """Give each pack its previous ID, matched by serial number, unit ID or being the only one."""
    free, left = packs_of(known), list(packs)
    layout: Layout = {}

    def match(*fields: Literal["serial", "unit"]) -> None:
        for pack in list(left):
            for device_id, part in free.items():
                if all(pack.get(f) not in (None, "") and pack[f] == part.get(f) for f in fields):
                    layout[device_id] = pack
                    left.remove(pack)
                    del free[device_id]
                    break

    match("serial", "unit")
    match("serial")
    match("unit")
    if len(left) == len(free) == 1 and not layout:
        match()  # a lone pack without a serial, whose owner has changed its address
    for pack in left:
        layout[MAIN if alone and not known else new_id(pack, {*layout, *known})] = pack
    return layout


def is_another(before: Mapping[str, Any], after: Mapping[str, Any]) -> bool:
    """Whether two consecutive readings on one unit ID differ too much to be of one pack."""
    return any(
        not low <= after[key] - before[key] <= high
        for key, (low, high) in _LARGEST_CHANGE_BY_KEY.items()
        if before.get(key) is not None and after.get(key) is not None
        # A pack recalibrates its state of charge when it is full or empty.
        if key != "soc" or 1 < after[key] < 99
    )


def same_counters(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> bool:
    """Whether two readings agree in the values that change slowly."""
    apart = abs((ours.get("soc") or 0) - (theirs.get("soc") or 0))
    return apart <= _SAME_SOC_PERCENT and all(
        ours.get(key) == theirs.get(key) for key in USAGE_KEYS
    )


async def read_alike(link: Link, block: Block, first: int, second: int) -> bool:
    """Read two units in turn, and return whether they differ by no more than their jitter."""
    reads: list[list[int]] = []
    may_be_one = False
    # Jitter can separate two reads of one pack for a few turns, but not for many.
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
    """Whether a register, read alternately from two units, differs by no more than it varies."""
    ours, theirs = words[::2], words[1::2]
    gap = max(min(ours), min(theirs)) - min(max(ours), max(theirs))
    return gap <= max(max(ours) - min(ours), max(theirs) - min(theirs))
