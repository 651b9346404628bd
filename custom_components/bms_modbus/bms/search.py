"""One run of discovery, and what it finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .config import Config
from .link import Link, LinkError, NoReplyError, RefusedError, Table

type Layout = dict[str, dict[str, Any]]
"""What discovery found, by device id. It is stored with the entry, so it is plain JSON."""


class NotRecognisedError(LinkError):
    """Something answers, but not as this vendor's devices do."""

    reason = "wrong_vendor"


@dataclass(frozen=True)
class Search:
    """One run of discovery. Whatever is `known` stays: silence never removes hardware."""

    link: Link
    config: Config
    units: tuple[int, ...]
    known: Layout = field(default_factory=dict)
    progress: Callable[[float], None] = lambda _fraction: None

    async def first_unit(self, table: Table, *probes: tuple[int, int]) -> int:
        """Return the first unit that serves one of these reads, given as address and size."""
        failure: LinkError = NoReplyError("no answer")
        for index, unit in enumerate(self.units):
            for address, size in probes:
                try:
                    await self.link.read(unit, table, address, size, tries=1 if index else 2)
                except RefusedError as error:
                    failure = NotRecognisedError(str(error))
                except NoReplyError as error:
                    failure = error if type(failure) is NoReplyError else failure
                else:
                    return unit
            if isinstance(failure, NotRecognisedError):
                break
            self.progress((index + 1) / len(self.units) / 2)
        raise failure

    async def count_filled(
        self, unit: int, table: Table, address: int, most: int, max_read: int
    ) -> int:
        """Return the length of an array whose unused slots are zero or are refused."""
        filled = start = 0
        size = max_read
        while start < most and size:
            size = min(size, most - start)
            try:
                words = await self.link.read(unit, table, address + start, size)
            except RefusedError:
                size //= 2
                continue
            used = [n for n, word in enumerate(words, 1) if word not in (0, 0xFFFF)]
            if not used:
                break
            filled, start = start + used[-1], start + size
        return filled
