"""An XZH pack's identity (VIA), its clock, and its inverter protocol (PCT)."""

from collections.abc import Sequence
from datetime import datetime
import struct

from modbus_connection.encode import encode_string

from ...link import Table
from ...model.blocks import Block, PollGroup
from ...model.controls import Control, WriteError, WriteRequest
from ...model.device import Device
from ...model.internal_keys import FIRMWARE, SERIAL
from ...model.points import STRING, Point, decode_text
from ..clock import to_datetime

VIA, VIA_SIZE = 0x1700, 51


def decode_clock(words: Sequence[int]) -> datetime | None:
    """The year comes low byte first."""
    return to_datetime(*struct.unpack("<H5Bx", struct.pack(">4H", *words)))


def _version(words: Sequence[int]) -> str:
    return ".".join(decode_text(words))


def _name(key: str, address: int, size: int) -> Point:
    def check(_device: Device, text: object) -> None:
        is_ascii = isinstance(text, str) and text.isascii() and text.isprintable()
        if not is_ascii or not 0 < len(str(text)) <= 2 * size or text != str(text).strip():
            raise WriteError("bad_text", length=2 * size)

    control = Control(
        build_request=lambda _, text: WriteRequest(
            address, tuple(encode_string(text, length=size))
        ),
        check=check,
        confirm=True,
        backup=False,
    )
    return Point(key, address, STRING, count=size, control=control)


def _protocol_index(words: Sequence[int]) -> int:
    """Packs send this register low byte first."""
    return int.from_bytes(words[0].to_bytes(2), "little")


_SELECT_PROTOCOL = Control(
    build_request=lambda _, index: WriteRequest(0x1800, (int(index),)),
    limits=(0, 31),
    confirm=True,
    backup=False,
)

# fmt: off
VIA_BLOCK = Block("VIA", Table.INPUT, VIA, VIA_SIZE, PollGroup.SETTINGS, optional=True, rows=[
    Point("_manufacturer", 0x1700, STRING, count=10),
    _name("device_name", 0x170A, 10),
    Point(FIRMWARE, 0x1714, count=1, convert=_version),
    Point(SERIAL, 0x1715, STRING, count=15),
    _name("pack_serial", 0x1724, 15),
])

CLOCK_BLOCK = Block("clock", Table.INPUT, 0x1500, 4, PollGroup.SETTINGS, optional=True, rows=[
    Point("clock", 0x1500, count=4, convert=decode_clock),
])

PCT_BLOCK = Block("PCT", Table.INPUT, 0x1800, 36, PollGroup.SETTINGS, optional=True, rows=[
    Point("inverter_protocol_index", 0x1800, count=1, convert=_protocol_index,
          control=_SELECT_PROTOCOL),
    Point("inverter_link_speed", 0x1801),
    Point("inverter_name", 0x1802, STRING, count=16),
    Point("inverter_protocol", 0x1812, STRING, count=16),
    Point("inverter_protocol_version", 0x1822, count=1, convert=_version),
])
# fmt: on
