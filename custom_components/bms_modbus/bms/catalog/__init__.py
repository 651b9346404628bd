"""What each key means to Home Assistant, whichever vendor has it. No addresses."""

import re
from typing import NamedTuple

from .alarms import ALARMS, KINDS
from .boards import BOARDS
from .cell_health import HEALTH
from .cluster import CLUSTER
from .controls import CONTROLS
from .description import KeyDescription, ValueKind
from .periods import PERIODS
from .readings import READINGS
from .site import SITE

__all__ = ["CATALOG", "KINDS", "Described", "KeyDescription", "ValueKind", "lookup"]

CATALOG: dict[str, KeyDescription] = (
    READINGS | SITE | ALARMS | CONTROLS | CLUSTER | BOARDS | HEALTH | PERIODS
)
_NUMBERED = re.compile(r"_([1-9]\d*)(?=_|$)")


class Described(NamedTuple):
    """`family` is the catalog's key, with `n` for a number; None for a map file's own key."""

    entry: KeyDescription
    family: str | None
    number: str | None = None

    @property
    def name(self) -> str:
        """The English name."""
        return self.entry.name.replace("{n}", self.number) if self.number else self.entry.name


def lookup(key: str) -> Described | None:
    """Find a key in the catalog."""
    if key in CATALOG:
        return Described(CATALOG[key], key)
    if (match := _NUMBERED.search(key)) and (family := _NUMBERED.sub("_n", key, 1)) in CATALOG:
        return Described(CATALOG[family], family, match[1])
    return None
