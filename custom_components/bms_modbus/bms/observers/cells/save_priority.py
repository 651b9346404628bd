"""How soon the cell health has to be saved."""

from enum import IntEnum


class SavePriority(IntEnum):
    """How important the change from one read is."""

    NOTHING = 0
    REFINED = 1
    """Something that a crash may lose, since it is soon learned again."""
    FINDING = 2
    """A full charge, a completed day, a first estimate, or a resistance flagged or cleared."""
