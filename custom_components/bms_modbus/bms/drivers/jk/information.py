"""A JK pack's model, versions and serial number.

Its passcodes are stored in clear text at 0x1438-0x1447 and 0x1470-0x147F. Addresses count bytes, so
29 registers from 0x1400 would include one: neither of these blocks may grow.
"""

from collections.abc import Sequence

from ...link import Table
from ...model.blocks import Block, PollGroup
from ...model.internal_keys import FIRMWARE, HARDWARE, MODEL, SERIAL
from ...model.points import STRING, Point


def is_jk(raw: Sequence[int]) -> bool:
    """Whether the model's name is one of JK's."""
    return raw[0].to_bytes(2) == b"JK"


# fmt: off
MODEL_BLOCK = Block("model", Table.HOLDING, 0x1400, 16, PollGroup.SETTINGS, stride=2,
                    plausible=is_jk, rows=[
    Point(MODEL, 0x1400, STRING, count=8),
    Point(HARDWARE, 0x1410, STRING, count=4),
    Point(FIRMWARE, 0x1418, STRING, count=4),
])

SERIAL_BLOCK = Block("serial", Table.HOLDING, 0x1450, 8, PollGroup.SETTINGS, stride=2,
                     optional=True, rows=[
    Point(SERIAL, 0x1450, STRING, count=8),
])
# fmt: on
