"""How much a read added to what is known of the cells."""

from enum import IntEnum


class SavePriority(IntEnum):
    """What a read brought."""

    NOTHING = 0
    REFINED = 1
    """Something that a crash may lose, since it is soon learned again."""
    FINDING = 2
    """A full charge, a day's standings, a first estimate, or a resistance named or cleared."""
