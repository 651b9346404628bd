"""A word of alarms that turns all ones for one answer, as one that a device is updating can."""

from collections.abc import Sequence

from .blocks import Block
from .points import UNREAD

_BITS_IN_A_BYTE = 8


class NewOnes:
    """Holds such a word back until it has come twice running. Of coils, a byte counts as a word."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        """Watch the alarms of blocks that cover the same addresses."""
        block = blocks[0]
        self._ones = [1] * _BITS_IN_A_BYTE if block.table.is_bits else [0xFFFF]
        width = len(self._ones)
        self._starts = {
            block.index(address) // width * width
            for each in blocks
            for alarm in each.alarms
            for address in block.addresses(alarm)
        }
        self._seen: set[int] = set()
        self._last: Sequence[int] = [UNREAD] * block.size

    def held_back(self, raw: Sequence[int]) -> Sequence[int] | None:
        """Take an answer. If a word is newly all ones, return it with that word as it last was."""
        width = len(self._ones)
        starts = self._starts if raw.count(self._ones[0]) >= width else ()  # seldom any
        ones = {at for at in starts if list(raw[at : at + width]) == self._ones}
        new, self._seen = ones - self._seen, ones
        if new:
            raw = list(raw)
            for at in new:
                raw[at : at + width] = self._last[at : at + width]
        self._last = raw
        return raw if new else None
