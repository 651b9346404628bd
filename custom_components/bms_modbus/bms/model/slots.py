"""Helpers for the usual layout of cells: slots of millivolts, and a word of flags."""

from collections.abc import Sequence
from statistics import median

from .points import UINT16, Point

_UNUSED = 0, 0xFFFF
_USUAL, _HIGHEST = range(500, 5000), 6000  # mV


def cell_voltages(address: int, count: int) -> Point:
    """Return the point for a pack's cell voltages."""
    return Point("cell_voltages", address, UINT16, 0.001, count=count)


def slots_in_use(slots: Sequence[float | None]) -> int:
    """Return how many of the slots are in use, as registers or as values."""
    return max((n for n, slot in enumerate(slots, 1) if slot and slot not in _UNUSED), default=0)


def in_series(slots: Sequence[int], volts: float) -> int:
    """Return the cell count of a pack that states none. A last cell with a broken lead reads 0."""
    if not (used := [word for word in slots if word not in _UNUSED]):
        return len(slots)
    count, usual = slots_in_use(slots), median(used)
    unseen = round((volts * 1000 - sum(used)) / usual) - (count - len(used))
    return min(count + max(unseen, 0), len(slots))


def are_cells(slots: Sequence[int]) -> bool:
    """Whether these are cell voltages, of which a few may have failed."""
    used = [word for word in slots if word not in _UNUSED]
    return bool(used) and int(median(used)) in _USUAL and sum(w > _HIGHEST for w in used) <= 1


def flagged(words: Sequence[int]) -> tuple[int, ...]:
    """Return the numbers of the cells whose bit is set. Cell 1 is bit 0."""
    return tuple(bit + 1 for bit in range(16) if words[0] >> bit & 1)
