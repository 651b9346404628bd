"""The blocks that a device has served, believed or doubted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .blocks import Block, Decoded
from .registers import Registers


class _Doubted(NamedTuple):
    raw: Sequence[int]
    held: bool
    read: Decoded


class BlockCache:
    """`dirty` is set whenever what they hold changes."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.raw: dict[Block, Sequence[int]] = {}
        """The blocks that are believed."""
        self.registers = Registers(blocks)
        self.dirty = False
        self.ended: set[str] = set()
        """Kinds of alarm that went off while "off" could not be shown. If one is raised again that
        is news, and whoever announces it takes it out."""
        self._blocks = blocks
        self._decoded: dict[Block, Decoded] = {}
        self._doubted: dict[Block, _Doubted] = {}

    def store(self, block: Block, raw: Sequence[int]) -> None:
        """Take a block that is believed."""
        self.registers.take(block, raw)
        if self._doubted.pop(block, None) or self.raw.get(block) != raw:
            self._decoded[block] = block.decode(raw)
            self.raw[block] = raw
            self.dirty = True

    def doubt(self, block: Block, raw: Sequence[int], *, hold: bool = False) -> None:
        """Take only the alarms that a block raises. With `hold`, what was believed stays."""
        if not hold and self.raw.pop(block, None) is not None:
            del self._decoded[block]
            self.dirty = True
        if is_answer := not block.is_all_ones(raw) and max(raw) >= 0:
            self.registers.take(block, raw)  # zeros too: a stop must not repeat an older 1
        if block in self._doubted and self._doubted[block][:2] == (raw, hold):
            return
        # Zeros raise an alarm that is 1 when all is well, but not for the moment of a restart.
        counts = is_answer and (max(raw) > 0 or not hold)
        read = block.decode(raw) if counts else Decoded({}, [], block.kinds)
        self._doubted[block] = _Doubted(raw, hold, read)
        self.dirty = True

    def drop(self, block: Block) -> None:
        """Forget a block that can no longer be read."""
        self.raw.pop(block, None)
        if any([self._decoded.pop(block, None), self._doubted.pop(block, None)]):
            self.dirty = True

    def note_ended(self, block: Block) -> None:
        """Take it that a running device served this block, and note the alarms that are off."""
        ended = set(block.kinds)
        for each in self._blocks:
            doubted = self._doubted.get(each)
            reads = [read for read in (self._decoded.get(each), doubted and doubted.read) if read]
            for read in reads:
                ended -= read.unread.union(alarm.kind for alarm in read.active)
            if not reads:
                ended -= each.kinds
        self.ended |= ended

    def _last_served(self, key: str, block: Block, witness: Block | None) -> Any:
        """What is nonsense in itself does not count, nor do zeros beside a witness of zeros."""
        if block not in self._doubted:
            return self._decoded[block].values.get(key) if block in self._decoded else None
        raw, _, read = self._doubted[block]
        beside = self._doubted.get(witness) if witness else None
        alive = max(raw) > 0 or (beside is not None and max(beside.raw) > 0)
        sound = block.plausible is None or block.plausible(raw)
        return read.values.get(key) if alive and sound else None
