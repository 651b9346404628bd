"""Pylontech's base addresses. Offsets count from the base of the system or of a string."""

from ...link import Table

HOLDING = Table.HOLDING
# Every logger answers 32 registers, which is what other programs ask for. A logger can hand us
# their answer, and with one less that is never as long as ours.
MAX_READ = 31
MAKER, MODEL, SYSTEM = 0x1000, 0x1005, 0x1100
MAKER_SIZE = 5
MAX_STRINGS = 32
COUNTS, COUNTS_SIZE = 0x31, 7  # strings in parallel first, modules and cells last
# The second word of warnings is the one alarm that the two kinds of block keep in different places.
SYSTEM_WARNINGS, STRING_WARNINGS = 0x4E, 0x49


def base_of(number: int) -> int:
    """Return a string's base address."""
    return 0x1400 + (number - 1) * 0x700
