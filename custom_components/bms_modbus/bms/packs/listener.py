"""Following a chained bank, whose master owns the wire, without sending a byte."""

import asyncio
from collections import Counter
from collections.abc import Iterable
import logging
from math import inf
from time import monotonic
from typing import Protocol

from ..blocks import Block
from ..device import Device
from ..link import CannotConnectError, Link, LinkError
from .hearing import hearing
from .members import Household, MakePack, Members
from .newcomers import Newcomers
from .traffic import Traffic

_LOGGER = logging.getLogger(__name__)

SILENT_AFTER = 10  # alarm intervals
_LONGEST_TICK = 1.0
_TOLERATED = 2  # ticks at which a block is implausible, before its values go


class Audience(Household, Protocol):
    """What a listener needs of a system."""

    name: str
    link: Link
    first_pass: asyncio.Event
    last_error: LinkError | None

    def publish(self, fresh: Iterable[tuple[Device, Block]] = ()) -> None:
        """Report what changed, after the `fresh` blocks were stored."""


class Listener:
    """Publishes alarms as they are heard, and readings at the readings pace."""

    def __init__(
        self, system: Audience, traffic: Traffic, make_pack: MakePack, cycle: float
    ) -> None:
        """Start with nothing heard. Every pack is heard within `cycle` seconds."""
        self._system = system
        self._traffic = traffic
        self._cycle = cycle
        self._silent_after = max(SILENT_AFTER * system.config.intervals.alarms, cycle * 2)
        probation = 2 * max(min(self._silent_after, SILENT_AFTER), cycle)
        self._members = Members(system, traffic, make_pack, Newcomers(cycle, probation))
        self._members.bank.settled = False
        self._implausible = Counter[tuple[Device, Block]]()
        self._read_at = self._settled_at = -inf
        self._reported: set[str] = set()
        traffic.on_change = self._on_change

    async def run(self) -> None:
        """Listen until cancelled."""
        system, intervals = self._system, self._system.config.intervals
        tick = min(intervals.alarms, intervals.readings, _LONGEST_TICK)
        readings_at = heard_at = monotonic()
        with hearing(system.link, self._traffic) as line:
            while True:
                try:
                    await line.open()
                    system.last_error = None
                except CannotConnectError as error:
                    system.last_error = error
                system.first_pass.set()
                received, slept_at = line.received, monotonic()
                await asyncio.sleep(tick)
                if (now := monotonic()) - slept_at > tick + self._silent_after / 2:
                    continue  # the event loop was held up, and the frames are still to be read
                if line.received > received:
                    heard_at = now
                elif now - heard_at > self._silent_after:
                    heard_at = now
                    await line.reset()  # a gateway can keep a dead socket open
                due = now >= readings_at
                readings_at = max(readings_at + intervals.readings, now) if due else readings_at
                self._publish(now, readings=due)

    def _on_change(self, unit: int, name: str) -> None:
        pack = self._members.packs.get(unit) or self._members.add_if_alarming(unit, name)
        for block in pack.blocks if pack else ():
            if pack and block.name == name and (block.alarms or block not in pack.raw):
                self._store(pack, block, self._traffic.words(unit, name))
                self._system.publish()

    def _publish(self, now: float, *, readings: bool) -> None:
        members, traffic, silent_since = self._members, self._traffic, now - self._silent_after
        members.follow(now, silent_since, whole=self._whole_cycle(silent_since) is not None)
        cycle = self._whole_cycle(silent_since)
        readings |= self._settle(now, settled=cycle is not None and not members.expecting)
        if readings:
            members.revise()
        fresh = []
        for pack in members.packs.values():
            for block in pack.blocks:
                heard_at = traffic.heard_at(pack.unit, block.name)
                if heard_at < silent_since:
                    pack.drop(block)
                    continue
                if cycle and block is pack.witness and pack.unit in cycle:
                    raw = traffic.decode(block.name, cycle[pack.unit])
                else:
                    raw = traffic.words(pack.unit, block.name)
                key = pack, block
                self._implausible[key] = (
                    0 if _is_plausible(block, raw) else self._implausible[key] + 1
                )
                if readings or block.alarms or block not in pack.raw or self._implausible[key]:
                    self._store(pack, block, raw)
                if readings and heard_at > self._read_at and block in pack.raw:
                    fresh.append(key)
        self._read_at = now if readings else self._read_at
        self._system.publish(fresh)
        self._report()

    def _whole_cycle(self, silent_since: float) -> dict[int, bytes] | None:
        """Return readings that go together, if the latest do not; None if a pack is missing."""
        units = {pack.unit for pack in self._members.counted}
        if self._traffic.renumbers:
            return self._traffic.roll.whole_cycle(units, silent_since)
        return {} if all(self._traffic.heard_at(unit) >= silent_since for unit in units) else None

    def _settle(self, now: float, *, settled: bool) -> bool:
        """Tell the bank whether to add up, and return whether it begins to."""
        bank = self._members.bank
        begins = settled and not bank.settled
        bank.settled = settled
        self._settled_at = now if settled else self._settled_at
        if begins or (bank.held and now - self._settled_at > self._silent_after):
            bank.held, bank.dirty = {}, True
        return begins

    def _store(self, pack: Device, block: Block, raw: list[int] | None) -> None:
        if raw and _is_plausible(block, raw):
            pack.store(block, raw)
        elif self._implausible[pack, block] > _TOLERATED:
            pack.drop(block)

    def _report(self) -> None:
        """Log each outage once: of the whole bank, or else of a pack that was there before."""
        packs = [pack for pack in self._members.counted if self._traffic.latest.get(pack.unit)]
        silent = {f"pack {pack.number}" for pack in packs if not pack.online}
        if packs and len(silent) == len(packs):
            silent = {"the bank"} | self._reported
        for name in silent - self._reported:
            _LOGGER.warning("%s: %s is unavailable: nothing is heard", self._system.name, name)
        for name in self._reported - silent:
            _LOGGER.info("%s: %s is heard again", self._system.name, name)
        self._reported = silent


def _is_plausible(block: Block, raw: list[int] | None) -> bool:
    return raw is not None and (block.plausible is None or block.plausible(raw))
