"""Splits a block into requests, and reads them."""

from collections.abc import Awaitable, Callable, Sequence
from itertools import groupby

from ..link import RefusedError
from ..model.blocks import Block
from ..model.points import UNREAD, Point

BAD_ADDRESS = (0x02, 0x03)

type Read = Callable[[int, int], Awaitable[list[int]]]


class ReadPlan:
    """The requests for a block. It learns to skip the addresses that the device refuses."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        """`blocks` all cover the same addresses."""
        self.block = blocks[0]
        # Reads are never cut inside a value; between elements of an array they may be.
        self._inside: set[int] = set()
        self._used: set[int] = set()
        for row in (row for block in blocks for row in block.rows):
            addresses = self.block.addresses(row)
            self._used.update(addresses if self.block.elastic else ())
            if isinstance(row, Point) and not row.is_array:
                self._inside.update(addresses[1:])
            elif isinstance(row, Point) and row.width == 2:
                self._inside.update(addresses[1::2])
        self.spans: list[range] = []
        self._around_gaps = self._gaps_suspected = False
        self.reset()

    def reset(self) -> None:
        """Go back to as few requests as the block's `max_read` allows."""
        block = self.block
        self._around_gaps = False
        self._cover([range(block.address, block.address + block.size * block.stride)])

    def record_failure(self, misses: int) -> None:
        """Skip the reserved addresses on every other retry, since some devices refuse them."""
        block = self.block
        if self._around_gaps:
            self.reset()
        elif (block.reserved or block.elastic) and (misses > 1 or self._gaps_suspected):
            addresses = range(
                block.address, block.address + block.size * block.stride, block.stride
            )
            runs = [list(run) for wanted, run in groupby(addresses, self._is_wanted) if wanted]
            self._cover([range(run[0], run[-1] + block.stride) for run in runs])
            self._around_gaps = True

    def record_success(self) -> None:
        """After a success, try the full block once more: the line may have caused the failures."""
        was_suspected, self._gaps_suspected = self._gaps_suspected, self._around_gaps
        if self._around_gaps and not was_suspected:
            self.reset()

    def _is_wanted(self, address: int) -> bool:
        if self.block.elastic:
            return address in self._used
        return not any(address in span for span in self.block.reserved)

    def _cover(self, runs: Sequence[range]) -> None:
        self.spans, stride = [], self.block.stride
        for run in runs:
            start = run.start
            while start < run.stop:
                limit = min(start + self.block.max_read * stride, run.stop)
                cuts = range(limit, start, -stride)
                stop = next((at for at in cuts if at not in self._inside), limit)
                self.spans.append(range(start, stop, stride))
                start = stop

    def halves(self, span: range) -> list[range]:
        """Cut a refused span at its widest hole, or else in the middle; none if it is one value."""

        def through(first: int, last: int) -> range:
            return range(first, last + span.step, span.step)

        used = [address for address in span if address in self._used]
        if used and (used[0], used[-1]) != (span[0], span[-1]):
            return [through(used[0], used[-1])]
        cuts = [at for at in range(1, len(used)) if used[at] not in self._inside]
        if not cuts:
            return []
        cut = max(cuts, key=lambda at: (used[at] - used[at - 1], -abs(2 * at - len(used))))
        return [through(used[0], used[cut - 1]), through(used[cut], used[-1])]


class BlockReader:
    """One pass over a block, a request at a time so that more urgent ones can cut in."""

    def __init__(self, plan: ReadPlan, *, adapt: bool) -> None:
        """With `adapt`, a refused request is split to find the addresses that can be read."""
        self.raw = [UNREAD] * plan.block.size
        self._plan = plan
        self._adapt = adapt and plan.block.elastic
        self._remaining = list(plan.spans)
        self._refusal: RefusedError | None = None

    async def step(self, read: Read) -> bool:
        """Make the next request and return whether the block is complete."""
        span, plan = self._remaining[0], self._plan
        try:
            words = await read(span.start, len(span))
        except RefusedError as error:
            if not self._adapt or error.code not in BAD_ADDRESS:
                raise
            self._refusal = error
            self._remaining[:1] = halves = plan.halves(span)
            if halves and span in plan.spans:
                at = plan.spans.index(span)
                plan.spans[at : at + 1] = halves
        else:
            self.raw[plan.block.index(span.start) : plan.block.index(span.stop)] = words
            del self._remaining[0]
        if self._remaining:
            return False
        if self._refusal is not None and max(self.raw) == UNREAD:
            plan.reset()
            self._remaining = list(plan.spans)
            raise self._refusal
        return True
