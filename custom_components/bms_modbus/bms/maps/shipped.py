"""Makes a driver class from a map that is shipped with the integration."""

from pathlib import Path

from .driver import MapDriver
from .keys import Profile
from .reader import read_map


def shipped_driver(path: Path) -> type[MapDriver]:
    """Read the file, which blocks. No entry stores it, so a corrected one reaches them all."""
    map_ = read_map(path.read_bytes(), Profile("", {}), "utf-8").map

    class Shipped(MapDriver):
        key = path.stem
        name = map_.manufacturer or map_.title or path.stem
        manufacturer = map_.manufacturer or None
        transport = map_.transport or MapDriver.transport
        baudrate = map_.baudrate or MapDriver.baudrate
        port = map_.port
        units = map_.units or MapDriver.units
        factory_units = map_.factory_units
        wake_time = map_.wake_time
        detectable = map_.recognition == "strong"
        has_serial_settings = needs_map = False
        shipped = map_

    return Shipped
