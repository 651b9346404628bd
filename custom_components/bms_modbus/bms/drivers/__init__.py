"""The driver classes, by the `vendor` key that a config entry stores."""

from ..maps.driver import MapDriver
from ..search.driver import Driver
from .custom import Custom
from .daly import Daly
from .eg4 import Eg4
from .etica import Etica
from .jk import Jk
from .library import LIBRARY
from .pace import Pace
from .pylontech import Pylontech
from .smartgen import SmartGen
from .wattsonic import Wattsonic
from .xzh import Xzh

MAP_DRIVERS: dict[str, type[MapDriver]] = {driver.key: driver for driver in (SmartGen, Custom)}
"""The drivers whose register map the user uploads."""

BUILT_IN: dict[str, type[Driver]] = {
    driver.key: driver for driver in (Xzh, Jk, Pace, Daly, Eg4, Pylontech, Wattsonic, Etica)
}
"""The drivers that are written in Python, in the order in which detection tries them."""

DRIVERS: dict[str, type[Driver]] = {**BUILT_IN, **LIBRARY, **MAP_DRIVERS}
