"""What each key means to Home Assistant, whichever vendor has it. No addresses."""

import re
from typing import NamedTuple

from ..bms.maps.device import MapDevice
from ..bms.model.device import Device
from .alarms import ALARMS, KINDS
from .board_details import BOARD_DETAILS
from .boards import BOARDS
from .cell_health import HEALTH
from .cluster import CLUSTER
from .controls import CONTROLS
from .entry import Entry, Kind
from .periods import PERIODS
from .readings import READINGS
from .site import SITE

__all__ = ["CATALOG", "KINDS", "Described", "Entry", "Kind", "alarm_name", "describe", "lookup"]

CATALOG: dict[str, Entry] = (
    READINGS | SITE | ALARMS | CONTROLS | CLUSTER | BOARDS | BOARD_DETAILS | HEALTH | PERIODS
)
_NUMBERED = re.compile(r"_([1-9]\d*)(?=_|$)")


class Described(NamedTuple):
    """`family` is the catalog's key, with `n` for a number; None for a map file's own key."""

    entry: Entry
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


def describe(device: Device, key: str) -> Described:
    """Describe a key of a device, which may bring its own description."""
    if key in device.custom:
        entry = Entry(**device.custom[key])
        return Described(entry(entry.name, kind=Kind(entry.kind)), None)
    found = lookup(key) or Described(Entry(key.replace("_", " ").capitalize()), None)
    mapped = isinstance(device, MapDevice) and (key in device.points or key in device.commands)
    if mapped and not found.entry.enabled:
        # Whoever fills in a row wants to see it.
        return found._replace(entry=found.entry(found.entry.name, enabled=True))
    return found


def alarm_name(device: Device, kind: str) -> str:
    """Return a kind of alarm in words."""
    return describe(device, f"alarm_{kind}").name.removeprefix("Alarm: ")
