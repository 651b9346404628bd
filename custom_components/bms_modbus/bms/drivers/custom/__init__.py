"""Any BMS that speaks Modbus, described by a map file alone."""

from ...maps.driver import MapDriver
from ...maps.keys import ARRAYS, IDENTITY, Preset, Profile

FIRST = "voltage", "current", "soc", "soh", "cycles", *ARRAYS, *IDENTITY


class Custom(MapDriver):
    """Nothing is built in, so rows are read-only by default."""

    key = "custom"
    name = "Modbus"
    manufacturer = None
    units = tuple(range(1, 248))
    profile = Profile("Map of a Modbus BMS", dict.fromkeys(FIRST, Preset()), lists_catalog=True)
