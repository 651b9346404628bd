"""What set-up looks for, and what it needs from the config flow to do so."""

from collections.abc import Callable, Collection
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, replace
from typing import Literal

from ..assembly.identity import packs_of
from ..drivers import DRIVERS
from ..link import Link
from ..search.driver import Driver
from ..search.layout import Layout

DETECT = "detect"


@dataclass(frozen=True)
class Target:
    """The connection settings that set-up may fill in or correct. None means unknown."""

    vendor: str
    """A key of `DRIVERS`, or `DETECT`."""
    transport: Literal["serial", "tcp", "rtu_over_tcp", "solarman"]
    baudrate: int | None
    unit_id: int | None
    logger_serial: int | None
    listen_only: bool
    shared: bool
    """Whether the user chose Home Assistant's shared Modbus connection."""


@dataclass(frozen=True)
class Setup:
    """What stays the same during one set-up, whichever `Target` is tried."""

    address: str
    known: Layout
    """The layout of the entry that is being reconfigured, or the uploaded map."""
    used_units: Collection[int]
    """The unit IDs that other entries use at this address."""
    progress: Callable[[float], None]
    make_driver: Callable[[Target], Driver]
    can_share: Callable[[Target], bool]
    connect: Callable[[Target, float | None], AbstractAsyncContextManager[Link]]
    """Opens a link, which listens for the given seconds (None: the default) before it sends."""
    any_vendor: bool = False
    """Whether to try the other vendors if the chosen one does not answer."""

    def units(self, target: Target) -> list[int]:
        """Return the unit IDs to scan, the likeliest first."""
        known = [part["unit"] for part in packs_of(self.known).values() if "unit" in part]
        usual = dict.fromkeys([*known, *DRIVERS[target.vendor].units_for(self.known)])
        units = usual if target.unit_id is None else (target.unit_id,)
        return [unit for unit in units if unit not in self.used_units]

    def bypasses_sharing(self, target: Target, unit: int) -> bool:
        """Whether sharing was chosen, but the unit is only reachable over a direct connection."""
        return target.shared and not self.can_share(replace(target, unit_id=unit))
