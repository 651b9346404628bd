"""What racks share: one unit that serves a whole and its numbered strings of cells."""

from .layout import in_order, is_unattended, known_at
from .rows import array_block, bits, cell_volts, celsius

__all__ = ["array_block", "bits", "cell_volts", "celsius", "in_order", "is_unattended", "known_at"]
