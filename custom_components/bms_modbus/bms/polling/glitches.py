"""Filters for words that read as all ones or zeros once, while a device is updating them."""

from collections.abc import Iterable, Sequence

from ..model.blocks import Block
from ..model.points import UNREAD

_BITS_IN_A_BYTE = 8


class AllOnesFilter:
    """Holds back a word of alarms, or a byte of coils, that is all ones until it comes again."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        """`blocks` all cover the same addresses."""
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

    def filter(self, raw: Sequence[int]) -> Sequence[int] | None:
        """If a word has just turned all ones, return the reply with that word's last value."""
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


class TrailingZerosFilter:
    """Holds back the end of an answer that has turned to zeros, until they come again.

    Some devices send an answer of the full length that they have only partly filled.
    """

    def __init__(self, block: Block) -> None:
        self._is_bits = block.table.is_bits
        self._last: Sequence[int] = ()

    def filter(
        self, raw: Sequence[int], requests: Iterable[slice], shown: Sequence[int] | None
    ) -> Sequence[int] | None:
        """If a request newly ends in zeros, return the reply with that end as in `shown`."""
        # A reply of only zeros means that the device is starting. The liveness check handles that.
        if raw == self._last or max(raw) <= 0:
            return None
        last, self._last = self._last or raw, raw
        # A protection sets its coil and clears its FET's at once. Missing data sets none.
        if self._is_bits and any(now > before for now, before in zip(raw, last, strict=True)):
            return None
        held = None
        for at in requests:
            filled = (n + 1 for n in reversed(range(len(raw))[at]) if raw[n] > 0)
            tail = slice(next(filled, at.stop), at.stop)
            if 0 in raw[tail] and max(last[tail]) > 0:
                held = held or list(raw)
                held[tail] = (shown or [UNREAD] * len(raw))[tail]
        return held
