"""One run of discovery, and what it finds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from ..link import Link, LinkError, NoReplyError, RefusedError, Table, most_telling
from .sweep import Ask, NotRecognisedError, Sweep
from .timing import TimedLink, Wait

__all__ = ["Layout", "NotRecognisedError", "Search"]

_FEW_SLOTS = 16

type Layout = dict[str, dict[str, Any]]
"""What discovery found, by device id. It is stored with the entry, so it is plain JSON."""


@dataclass(frozen=True)
class Search:
    """One run of discovery. Whatever is `known` stays: silence never removes hardware."""

    link: Link
    units: tuple[int, ...]
    known: Layout = field(default_factory=dict)
    progress: Callable[[float], None] = lambda _fraction: None
    glance: tuple[int, ...] = ()
    """If given, the search ends unless a unit at one of these places in `units` answers."""

    @property
    def hasty(self) -> Link:
        """The link for reads that are usually met with silence."""
        return TimedLink.of(self.link).waiting(Wait.HASTY)

    async def answering[T](self, ask: Ask[T], *, one: bool = False) -> dict[int, T]:
        """Return what `ask` makes of each unit that answers, or of the first `one`.

        `ask` reads once, on the link it is given, and raises `LinkError` for another kind of
        device. If no unit is left, the most telling failure is raised.
        """
        sweep = Sweep(TimedLink.of(self.link), ask, one=one)
        await sweep.glance([self.units[at] for at in self.glance])
        if self.units and (sweep.found or not self.glance):
            known = {part["unit"] for part in self.known.values() if "unit" in part}
            await sweep.run(self.units, known, lambda done: self.progress(done / 2))
        if not sweep.found:
            raise sweep.failure or NoReplyError("no answer")
        return {unit: sweep.found[unit] for unit in self.units if unit in sweep.found}

    async def first_unit(
        self, table: Table, *probes: tuple[int, int], check: Ask[None] | None = None
    ) -> int:
        """Return the first unit that serves one of these reads, given as address and size.

        `check` raises `LinkError` for a unit that serves it but is another kind of device.
        """

        async def ask(link: Link, unit: int) -> None:
            await probe(link, unit)
            if check:
                await check(self.link, unit)

        async def probe(link: Link, unit: int) -> list[int]:
            failures: list[LinkError] = []
            for address, size in probes:
                try:
                    return await link.read(unit, table, address, size, tries=1)
                except (NoReplyError, RefusedError) as error:
                    failures.append(error)
                link = self.hasty
            raise reduce(most_telling, failures)

        (unit,) = await self.answering(ask, one=True)
        return unit

    async def count_more(self, unit: int, table: Table, address: int, known: int, most: int) -> int:
        """Return the length of an array whose slots after the `known` ones may have come alive."""
        with suppress(NoReplyError):
            known += await self.count_filled(unit, table, address + known, most - known, _FEW_SLOTS)
        return known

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
