"""What all home battery packs have in common: several on a line, and a bank made of them."""

from .bank import BANK, Bank
from .hearing import survey
from .identity import Part, with_bank
from .listener import Listener
from .traffic import Traffic
from .vendor import PackVendor, Tables

__all__ = [
    "BANK",
    "Bank",
    "Listener",
    "PackVendor",
    "Part",
    "Tables",
    "Traffic",
    "survey",
    "with_bank",
]
