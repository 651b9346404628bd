"""Helpers for the usual layout of cells: slots of millivolts, and a word of flags."""

from collections.abc import Sequence
from statistics import median

from .points import UINT16, Point

_UNUSED = 0, 0xFFFF
_USUAL, _HIGHEST = range(500, 5000), 6000  # mV
_MAX_COUNTABLE = 32  # with more cells, one of them is within the error of the voltage
_COUNT_TOLERANCE = 0.3  # cells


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


def count_by_voltage(slots: Sequence[float | None], volts: float | None) -> int | None:
    """Return how many cells make up the voltage, if that is clear and all but a few are read."""
    if not (volts and (live := [slot for slot in slots if slot])):
        return None
    unread = (volts - sum(live)) / median(live)
    count = len(live) + round(unread)
    is_whole = abs(unread - round(unread)) <= _COUNT_TOLERANCE
    is_few = 0 <= round(unread) <= max(1, count // 4)
    return count if is_whole and is_few and count <= min(len(slots), _MAX_COUNTABLE) else None


def are_cells(slots: Sequence[int]) -> bool:
    """Whether these are cell voltages, of which a few may have failed."""
    used = [word for word in slots if word not in _UNUSED]
    return bool(used) and int(median(used)) in _USUAL and sum(w > _HIGHEST for w in used) <= 1


def flagged(words: Sequence[int]) -> tuple[int, ...]:
    """Return the numbers of the cells whose bit is set. Cell 1 is bit 0."""
    return tuple(bit + 1 for bit in range(16) if words[0] >> bit & 1)
