"""The supported vendors."""

from ..search.vendor import Vendor
from .custom import Custom
from .daly import Daly
from .eg4 import Eg4
from .etica import Etica
from .jk import Jk
from .pace import Pace
from .pylontech import Pylontech
from .smartgen import SmartGen
from .wattsonic import Wattsonic
from .xzh import Xzh

VENDORS: dict[str, Vendor] = {
    vendor.key: vendor
    for vendor in (
        *(Xzh(), Jk(), Pace(), Daly(), Eg4()),
        *(Pylontech(), Wattsonic(), Etica(), SmartGen(), Custom()),
    )
}
