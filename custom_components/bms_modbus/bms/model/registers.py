"""What a device's registers are last known to hold, for writes that have to repeat a part."""

from collections.abc import Sequence

from ..link import Function
from .blocks import Block
from .controls import WriteRequest
from .points import UNREAD


class Registers:
    """Outlasts an outage, since a stop is sent even when nothing can be read."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        self._read: dict[Block, Sequence[int]] = {}
        self._assumed: dict[Block, dict[int, int]] = {}

    def take(self, block: Block, raw: Sequence[int]) -> None:
        """Take what was read, in place of anything assumed."""
        self._read[block] = raw
        self._assumed.pop(block, None)

    def assume(self, put: WriteRequest) -> None:
        """Take a write as carried out, until its registers are next read."""
        for block in self._reached_by(put):
            written = enumerate(put.values, block.index(put.address))
            self._assumed.setdefault(block, {}).update(written)

    def contradict(self, put: WriteRequest) -> bool:
        """Whether the registers of a write were last read as something else."""
        return any(
            tuple(self._read.get(block, ())[block.index(put.address) :][: len(put.values)])
            != put.values
            for block in self._reached_by(put)
        )

    def _reached_by(self, put: WriteRequest) -> list[Block]:
        """Some devices show a written register among their inputs, so the table is not asked."""
        is_bits = put.function in (Function.WRITE_COIL, Function.WRITE_COILS)
        return [
            block
            for block in self._blocks
            if block.table.is_bits == is_bits and 0 <= block.index(put.address) < block.size
        ]

    def get(self, block: Block, address: int) -> int | None:
        """Return a register or a bit, unless it has never been read or written."""
        at = block.index(address)
        read = self._read[block][at] if block in self._read else UNREAD
        word = self._assumed.get(block, {}).get(at, read)
        return None if word == UNREAD else word
