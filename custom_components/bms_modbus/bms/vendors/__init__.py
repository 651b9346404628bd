"""The supported vendors."""

from ..vendor import Vendor
from .custom import Custom
from .etica import Etica
from .smartgen import SmartGen
from .wattsonic import Wattsonic
from .xzh import Xzh

VENDORS: dict[str, Vendor] = {
    vendor.key: vendor for vendor in (Xzh(), Wattsonic(), Etica(), SmartGen(), Custom())
}
