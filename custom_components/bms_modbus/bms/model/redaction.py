"""Redacts register contents for diagnostics, which owners post in public."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from ..catalog.harmless import is_harmless
from ..link import Table
from .alarms import Alarm
from .blocks import Block
from .device import Device
from .internal_keys import public_key
from .points import STRING, UNREAD, Point

REDACTED = "**REDACTED**"
_ALL_BITS = 0xFFFF

type _Masks = defaultdict[tuple[int, Table, int], int]
"""Bits, by unit ID, table and address."""


class Redactor:
    """Shows the bits that a harmless row describes, unless a private row describes them too."""

    def __init__(self, devices: Iterable[Device]) -> None:
        """Pass all devices of a system, since their blocks can overlap."""
        self._harmless: _Masks = defaultdict(int)
        self._private: _Masks = defaultdict(int)
        self._alarm_bits: _Masks = defaultdict(int)
        for device in devices:
            for block in device.blocks:
                for row in block.rows:
                    if isinstance(row, Alarm):
                        masks = self._harmless if row.bit is None else self._alarm_bits
                    else:
                        masks = self._harmless if _is_harmless(device, row) else self._private
                    for address, mask in _bits_of(block, row):
                        masks[device.unit, block.table, address] |= mask

    def values(self, device: Device) -> dict[str, Any]:
        """Return the harmless values by key. A map's custom keys are the user's private text."""
        private = device.custom.keys() | {
            point.key
            for block in device.blocks
            for point in block.points
            for address, mask in _bits_of(block, point)
            if mask & self._private[device.unit, block.table, address]
        }
        values = {
            key: device.values[key]
            for key in device.keys
            if key in device.values and key not in private and is_harmless(key)
        }
        if "alarm_level" in values:
            values["alarm_level"] = [
                alarm._replace(kind=REDACTED) if f"alarm_{alarm.kind}" in private else alarm
                for alarm in values["alarm_level"]
            ]
        return values

    def words(self, device: Device, block: Block) -> list[int]:
        """Return a block as it was read, with zeros for every other bit."""
        words = []
        for index, word in enumerate(device.raw[block]):
            at = device.unit, block.table, block.address + index * block.stride
            shown = self._harmless[at] & ~self._private[at] | self._alarm_bits[at]
            words.append(word if word == UNREAD else word & shown)
        return words


def _is_harmless(device: Device, point: Point) -> bool:
    key = public_key(point.key)
    return point.type is not STRING and point.key not in device.custom and is_harmless(key)


def _bits_of(block: Block, row: Point | Alarm) -> Iterator[tuple[int, int]]:
    """Yield each address of a row, with the bits of it that the row describes."""
    addresses = block.addresses(row)
    if isinstance(row, Alarm):
        yield from ((address, _ALL_BITS) for address in row.cells)
    # An alarm can be a code, or a state, in some of a register's bits.
    field = getattr(row, "code", getattr(row, "point", row))
    bits = getattr(field, "bits", 0)
    is_one_value = len(addresses) == getattr(field, "width", 1)
    if (field.bit is None and not bits) or not is_one_value:
        yield from ((address, _ALL_BITS) for address in addresses)
        return
    mask = (1 << (bits or 1)) - 1 << (field.bit or 0)
    for address in addresses[:: 1 if getattr(field, "word_order", "") == "little" else -1]:
        yield address, mask & _ALL_BITS
        mask >>= 16
