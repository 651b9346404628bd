"""Distinguishes an EG4 pack from a master by the registers from address 0."""

from collections.abc import Sequence

from ...model.slots import are_cells

SIZE = 39
CELL_COUNTS = range(4, 17)


def is_pack(raw: Sequence[int]) -> bool:
    """A pack has a voltage, then as many cells as it counts."""
    return 0 < raw[0] < 0xFFFF and raw[36] in CELL_COUNTS and are_cells(raw[2 : 2 + raw[36]])


def is_master(raw: Sequence[int]) -> bool:
    """A master has zeros where a pack has those, then a state of charge and a voltage."""
    return not any(raw[:19]) and raw[21] <= 100 and 1000 <= raw[22] <= 6500
