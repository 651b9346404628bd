"""What all home battery packs have in common: several on a line, and a bank made of them."""

from .bank import BANK, Bank
from .hearing import survey
from .identity import Part, with_bank
from .listener import Listener
from .traffic import Traffic
from .vendor import PackDriver, Tables

__all__ = [
    "BANK",
    "Bank",
    "Listener",
    "PackDriver",
    "Part",
    "Tables",
    "Traffic",
    "survey",
    "with_bank",
]
