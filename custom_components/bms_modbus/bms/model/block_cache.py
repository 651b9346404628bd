"""The last reply for each of a device's blocks, and the last known register values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..link import Function
from .alarms import ActiveAlarm, merge
from .blocks import Block, Decoded
from .controls import WriteRequest
from .points import UNREAD


class Registers:
    """The last known register values, for writes that change only part of a register.

    They are kept through an outage, since a stop is sent even when nothing can be read.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        self._read: dict[Block, Sequence[int]] = {}
        self._assumed: dict[Block, dict[int, int]] = {}

    def store(self, block: Block, raw: Sequence[int]) -> None:
        """Store what was read, in place of anything assumed."""
        self._read[block] = raw
        self._assumed.pop(block, None)

    def assume(self, request: WriteRequest) -> None:
        """Assume that a write succeeded, until its registers are next read."""
        for block in self._blocks_written_by(request):
            written = enumerate(request.values, block.index(request.address))
            self._assumed.setdefault(block, {}).update(written)

    def differ_from(self, request: WriteRequest) -> bool:
        """Whether the registers of a write were last read as something else."""
        return any(
            tuple(self._read.get(block, ())[block.index(request.address) :][: len(request.values)])
            != request.values
            for block in self._blocks_written_by(request)
        )

    def _blocks_written_by(self, request: WriteRequest) -> list[Block]:
        """Some devices mirror a written register among their inputs, so any table matches."""
        is_bits = request.function in (Function.WRITE_COIL, Function.WRITE_COILS)
        return [
            block
            for block in self._blocks
            if block.table.is_bits == is_bits and 0 <= block.index(request.address) < block.size
        ]

    def get(self, block: Block, address: int) -> int | None:
        """Return a register or a bit, unless it has never been read or written."""
        at = block.index(address)
        read = self._read[block][at] if block in self._read else UNREAD
        word = self._assumed.get(block, {}).get(at, read)
        return None if word == UNREAD else word


class _Doubted(NamedTuple):
    raw: Sequence[int]
    held: bool
    read: Decoded


class BlockCache:
    """Holds the trusted and the doubted blocks. `dirty` is set whenever either changes."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.raw: dict[Block, Sequence[int]] = {}
        """The raw values of the trusted blocks."""
        self.registers = Registers(blocks)
        self.dirty = False
        self.cleared_unseen: set[str] = set()
        """The kinds of alarm that cleared while that could not be shown.

        If one is raised again it needs a new event, and whoever fires that removes it here.
        """
        self._blocks = blocks
        self._decoded: dict[Block, Decoded] = {}
        self._doubted: dict[Block, _Doubted] = {}

    def store(self, block: Block, raw: Sequence[int]) -> None:
        """Store a trusted reply."""
        self.registers.store(block, raw)
        if self._doubted.pop(block, None) or self.raw.get(block) != raw:
            self._decoded[block] = block.decode(raw)
            self.raw[block] = raw
            self.dirty = True

    def store_doubted(self, block: Block, raw: Sequence[int], *, hold: bool = False) -> None:
        """Store only the raised alarms of a reply. With `hold`, keep the last trusted values."""
        if not hold and self.raw.pop(block, None) is not None:
            del self._decoded[block]
            self.dirty = True
        if is_answer := not block.is_all_ones(raw) and max(raw) >= 0:
            self.registers.store(block, raw)  # zeros too: a stop must not repeat an older 1
        if block in self._doubted and self._doubted[block][:2] == (raw, hold):
            return
        # Zeros raise an inverted alarm, but not while they may come from a brief restart.
        counts = is_answer and (max(raw) > 0 or not hold)
        read = block.decode(raw) if counts else Decoded({}, [], block.kinds)
        self._doubted[block] = _Doubted(raw, hold, read)
        self.dirty = True

    def drop(self, block: Block) -> None:
        """Forget a block that can no longer be read."""
        self.raw.pop(block, None)
        if any([self._decoded.pop(block, None), self._doubted.pop(block, None)]):
            self.dirty = True

    def record_cleared(self, block: Block) -> None:
        """Add inactive alarms to `cleared_unseen`. Call it only for a running device's reply."""
        ended = set(block.kinds)
        for each in self._blocks:
            doubted = self._doubted.get(each)
            reads = [read for read in (self._decoded.get(each), doubted and doubted.read) if read]
            for read in reads:
                ended -= read.unread.union(alarm.kind for alarm in read.active)
            if not reads:
                ended -= each.kinds
        self.cleared_unseen |= ended

    def _active_alarms(self) -> tuple[ActiveAlarm, ...]:
        """A raised alarm counts even if its block is doubted."""
        reads = [*self._decoded.values(), *(doubted.read for doubted in self._doubted.values())]
        return merge(alarm for read in reads for alarm in read.active)

    def _has_read_alarm(self, kind: str) -> bool:
        return any(kind in block.kinds - read.unread for block, read in self._decoded.items())

    def _last_read(self, key: str, block: Block, liveness_block: Block | None) -> Any:
        """Ignore an implausible reply, and zeros while the liveness block is all zeros too."""
        if block not in self._doubted:
            return self._decoded[block].values.get(key) if block in self._decoded else None
        raw, _, read = self._doubted[block]
        liveness = self._doubted.get(liveness_block) if liveness_block else None
        alive = max(raw) > 0 or (liveness is not None and max(liveness.raw) > 0)
        is_plausible = block.plausible is None or block.plausible(raw)
        return read.values.get(key) if alive and is_plausible else None
