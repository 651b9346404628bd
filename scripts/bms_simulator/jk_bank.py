"""The link bus of JK packs, which the pack at address 0 owns."""

from collections.abc import Iterator, Sequence
import struct

from .framing import Request, rtu_frame
from .jk import JkPack
from .jk_tables import INFO, LIVE, SETTINGS
from .model import Bus

_MARK = bytes.fromhex("55aaeb90")
_TYPES = {SETTINGS: 1, LIVE: 2, INFO: 3}
_TRIGGERS = {LIVE: 0x1620, SETTINGS: 0x161E, INFO: 0x161C}


def jk_frame(pack: JkPack, block: int) -> bytes:
    """Return the 300 bytes in which a pack sends a block."""
    body = (_MARK + bytes([_TYPES[block], 0]) + pack.image(block, "<")).ljust(299, b"\0")
    return body + bytes([sum(body) % 256])


class JkBank(Bus):
    """The master polls units 1 to 15 for `blocks`, and then sends its own unasked."""

    functions = JkPack.functions

    def __init__(self, packs: int | Sequence[JkPack] = 2) -> None:
        """Link the given packs, or as many new ones from address 0, each a little different."""
        if isinstance(packs, int):
            packs = [JkPack(n, current=10 + n, soc=60 - n) for n in range(packs)]
        super().__init__(*packs)
        self.blocks = [LIVE, SETTINGS]
        # The notes do not say whether an echo follows the master's own frames.
        self.master_echoes = True

    @property
    def packs(self) -> list[JkPack]:
        """The packs on the bus."""
        return [device for device in self.devices if isinstance(device, JkPack)]

    def units(self) -> Sequence[int]:
        """Answer for all but the master."""
        return [unit for unit in super().units() if unit]

    def chatter(self) -> Iterator[bytes]:
        """Yield one cycle."""
        awake = {pack.unit: pack for pack in self.packs if pack.online}
        for unit in (*range(1, 16), 0) if 0 in awake else ():
            for block in self.blocks:
                head = Request(unit, 16, _TRIGGERS[block], 1).head
                if unit:
                    yield rtu_frame(unit, head + struct.pack(">BH", 2, 0))
                if unit in awake:
                    yield jk_frame(awake[unit], block)
                    if unit or self.master_echoes:
                        yield rtu_frame(unit, head)
