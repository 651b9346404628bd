"""What the user chose for an entry."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

CELL_ENTITIES = "cell_entities"


class Access(StrEnum):
    """How much an entry may change."""

    MONITOR = "monitor"
    CONTROL = "control"
    CONFIGURE = "configure"

    def allows(self, needed: Access) -> bool:
        """Whether this level includes the other."""
        levels = list(Access)
        return levels.index(self) >= levels.index(needed)


@dataclass(frozen=True)
class Intervals:
    """Seconds between reads."""

    alarms: float = 1.0
    readings: float = 5.0
    cells: float = 30.0
    settings: float = 600.0


@dataclass(frozen=True)
class Config:
    """`options` holds the vendor's own options, by the keys it declares."""

    unit_id: int | None = None
    access: Access = Access.MONITOR
    listen_only: bool = False
    intervals: Intervals = Intervals()
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def cell_entities(self) -> Collection[str]:
        """The devices whose cells the user wants as entities."""
        return tuple(self.options.get(CELL_ENTITIES, ()))
