"""One run of discovery, and the reads that drivers use for it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

from ..link import Link, LinkError, NoReplyError, RefusedError, Table, most_specific
from ..model.blocks import Block
from .layout import Layout
from .sweep import Ask, Sweep
from .timing import TimedLink, Wait

_EXTRA_SLOTS_PER_READ = 16


@dataclass(frozen=True)
class Search:
    """One run of discovery. `known` devices stay in the result even if they do not reply."""

    link: Link
    units: tuple[int, ...]
    known: Layout = field(default_factory=dict)
    progress: Callable[[float], None] = lambda _fraction: None
    quick_check: tuple[int, ...] = ()
    """Indexes into `units` for a quick check. If none of these replies, the search ends."""

    @property
    def quick_link(self) -> Link:
        """The link with a short timeout, for reads that usually get no reply."""
        return TimedLink.of(self.link).waiting(Wait.SHORT)

    @property
    def in_background(self) -> bool:
        """Whether a running entry is searching again, as opposed to a user setting one up."""
        return TimedLink.of(self.link).timing.fixed

    async def scan_units[T](self, ask: Ask[T], *, one: bool = False) -> dict[int, T]:
        """Return the result of `ask` for each unit that replies, or only for the first `one`.

        `ask` reads once on the link it is given, and raises `LinkError` for another kind of device.
        If no unit is found, the most informative error is raised.
        """
        sweep = Sweep(TimedLink.of(self.link), ask, one=one)
        await sweep.quick_check([self.units[at] for at in self.quick_check])
        if self.units and (sweep.found or not self.quick_check):
            known = {part["unit"] for part in self.known.values() if "unit" in part}
            await sweep.run(self.units, known, lambda done: self.progress(done / 2))
        if not sweep.found:
            raise sweep.failure or NoReplyError("no answer")
        return {unit: sweep.found[unit] for unit in self.units if unit in sweep.found}

    async def first_unit(
        self, table: Table, *probes: tuple[int, int], check: Ask[None] | None = None
    ) -> int:
        """Return the first unit that replies to one of these (address, size) reads.

        `check` raises `LinkError` for a unit that replies but is another kind of device.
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
                link = self.quick_link
            raise reduce(most_specific, failures)

        (unit,) = await self.scan_units(ask, one=True)
        return unit

    async def count_more(self, unit: int, table: Table, address: int, known: int, most: int) -> int:
        """Return an array's length, checking whether slots after the `known` ones are now used."""
        with suppress(NoReplyError):
            known += await self.count_filled(
                unit, table, address + known, most - known, _EXTRA_SLOTS_PER_READ
            )
        return known

    async def count_filled(
        self, unit: int, table: Table, address: int, most: int, max_read: int
    ) -> int:
        """Return the length of an array whose unused slots read zero or are refused."""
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


async def read_values(link: Link, unit: int, block: Block) -> dict[str, Any]:
    """Return a block's values, or none if it is refused, unanswered or implausible."""
    read = partial(link.read_optional, unit, block.table, block.address, block.size)
    if (raw := await read()) and not any(raw):
        raw = await read()  # some devices send zeros now and then
    if raw is None or (block.plausible and not block.plausible(raw)):
        return {}
    return block.decode(raw).values
