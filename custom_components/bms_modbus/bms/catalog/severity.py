"""How serious an alarm is."""

from enum import StrEnum


class Severity(StrEnum):
    """What the battery does about an alarm: nothing, restrict, or disconnect."""

    WARNING = "warning"
    PROTECTION = "protection"
    CRITICAL = "critical"

    @property
    def rank(self) -> int:
        """1 for the mildest, so that 0 can stand for no alarm."""
        return list(Severity).index(self) + 1
