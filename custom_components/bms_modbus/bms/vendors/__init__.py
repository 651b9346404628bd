"""The supported vendors."""

from ..vendor import Vendor
from .etica import Etica
from .wattsonic import Wattsonic
from .xzh import Xzh

VENDORS: dict[str, Vendor] = {vendor.key: vendor for vendor in (Xzh(), Wattsonic(), Etica())}
