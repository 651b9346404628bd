"""Listen-only mode: reads a chained bank from its own master's traffic, without sending."""

import asyncio
from collections import Counter
import logging
from math import inf
from time import monotonic
from typing import NamedTuple

from ..link import CannotConnectError, LinkError, NoReplyError
from ..model.blocks import Block
from ..model.device import Device
from ..polling.glitches import AllOnesFilter
from ..search.driver import ListenerHost
from .bank import MakePack
from .members import Members, Newcomers
from .poll_cycle import Cycle
from .traffic import Traffic, capturing

_LOGGER = logging.getLogger(__name__)

SILENT_AFTER_ALARM_INTERVALS = 10
_USUAL_SILENCE_SECONDS = 10  # the same, at the default interval
_MAX_TICK_SECONDS = 1.0
_HOLD_TICKS = 2  # how long a block's values are kept while a restarting board sends zeros


class _FilteredAlarms(NamedTuple):
    ones: AllOnesFilter
    heard_at: float
    words: list[int]


class Listener:
    """Publishes alarms as soon as they are heard, and readings at their polling interval."""

    def __init__(
        self, system: ListenerHost, traffic: Traffic, make_pack: MakePack, cycle: float
    ) -> None:
        """`cycle` is the longest time in seconds that the master takes to poll every pack."""
        self._system = system
        self._alarms_changed = False
        """Whether an event is waiting for the readings."""
        self._traffic = traffic
        self._cycle = cycle
        alarm_interval = system.config.intervals.alarms
        self._silent_after = max(SILENT_AFTER_ALARM_INTERVALS * alarm_interval, cycle * 2)
        # A new unit must wait longer than a renumbered pack can be silent.
        joins_after = 2 * max(min(self._silent_after, _USUAL_SILENCE_SECONDS), cycle)
        self._members = Members(system, traffic, make_pack, Newcomers(cycle, joins_after))
        self._members.bank.settled = False
        self._invalid_ticks = Counter[tuple[Device, Block]]()
        self._filtered: dict[tuple[int, Block], _FilteredAlarms] = {}
        self._read_at = self._settled_at = self._all_silent_at = -inf
        self._reported: dict[str, str] = {}
        traffic.on_change = self._on_change

    async def run(self) -> None:
        """Listen until cancelled."""
        system, intervals = self._system, self._system.config.intervals
        tick = min(intervals.alarms, intervals.readings, _MAX_TICK_SECONDS)
        started_at = readings_at = received_at = monotonic()
        with capturing(system.link, self._traffic) as line:
            while True:
                failure: LinkError | None = None
                try:
                    await line.open()
                except CannotConnectError as error:
                    failure = system.last_error = error
                    system.first_pass.set()
                received, slept_at = line.received, monotonic()
                await asyncio.sleep(tick)
                if (now := monotonic()) - slept_at > tick + self._silent_after / 2:
                    continue  # the event loop was blocked, and frames are still waiting to be read
                if line.received > received:
                    received_at = now
                elif now - received_at > self._silent_after:
                    received_at = now
                    await line.reset()  # a gateway can keep a dead socket open
                due = now >= readings_at
                readings_at = max(readings_at + intervals.readings, now) if due else readings_at
                self._publish(now, readings=due or self._alarms_changed)
                self._alarms_changed = False
                if self._members.bank.settled or now - started_at > self._silent_after:
                    system.first_pass.set()
                self._log_outages(failure)

    def _on_change(self, unit: int, name: str) -> None:
        """Publish an alarm, or a pack that is back online, without waiting for the next tick."""
        pack = self._members.packs.get(unit) or self._members.add_if_alarming(unit, name)
        if pack is None:
            return
        for block in pack.blocks:
            if block.name == name and (block.alarms or not pack.online):
                raw = self._words(pack, block)
                self._store(pack, block, raw, trusted=self._is_up(pack) and _is_valid(block, raw))
                before = set(pack.alarms)
                self._system.publish()
                self._alarms_changed |= not before.issuperset(pack.alarms)

    def _publish(self, now: float, *, readings: bool) -> None:
        members, silent_since = self._members, now - self._silent_after
        members.update(now, silent_since, complete=self._complete_cycle(silent_since) is not None)
        cycle = self._complete_cycle(silent_since)
        readings |= self._settle(cycle, now)
        in_cycle = cycle.readings if cycle and members.bank.settled else {}
        fresh = [
            (pack, block)
            for pack in members.packs.values()
            for block in self._update(pack, in_cycle.get(pack.unit), now, readings=readings)
        ]
        self._read_at = now if readings else self._read_at
        if readings and self._system.started:
            members.revise()
        self._system.publish(fresh)

    def _update(
        self, pack: Device, in_cycle: bytes | None, now: float, *, readings: bool
    ) -> list[Block]:
        """Store a pack's blocks, and return those that are fresh."""
        traffic, fresh, is_up = self._traffic, [], self._is_up(pack)
        pack.reachable = now - traffic.heard_at(pack.unit) <= self._silent_after
        for block in pack.blocks:
            heard_at = traffic.heard_at(pack.unit, block.name)
            if now - heard_at > self._silent_after:
                pack.drop(block)
                continue
            raw = self._words(pack, block)
            # Its latest readings may be another pack's, if the master is renumbering them.
            if is_up and in_cycle and block is pack.liveness_block:
                raw = traffic.decode(block.name, in_cycle)
            trusted = is_up and _is_valid(block, raw)
            # Zeros in that older cycle are ignored if the pack has started since.
            running = is_up if block is pack.liveness_block else trusted
            self._invalid_ticks[pack, block] = (
                0 if running else self._invalid_ticks[pack, block] + 1
            )
            if readings or block.alarms or not trusted or block not in pack.raw:
                self._store(pack, block, raw, trusted=trusted)
            if readings and trusted and heard_at > self._read_at:
                fresh.append(block)
        return fresh

    def _complete_cycle(self, silent_since: float) -> Cycle | None:
        """Return a consistent set of readings of all packs, or None if a pack is missing."""
        units = self._members.awaited
        if self._traffic.renumbers:
            return self._traffic.order.complete_cycle(units, silent_since)
        complete = all(self._traffic.heard_at(unit) >= silent_since for unit in units)
        return Cycle({}, sure=True) if complete else None

    def _settle(self, cycle: Cycle | None, now: float) -> bool:
        """Update `bank.settled`. Return whether the totals need new readings right away."""
        bank, was_settled = self._members.bank, self._members.bank.settled
        bank.settled = cycle is not None and cycle.sure and not self._members.expecting
        if not bank.settled:
            # The last totals are kept during a renumbering, but only for a limited time.
            if bank.held and now - self._settled_at > self._silent_after:
                bank.held, bank.dirty = {}, True
            return False
        link_alarm = not was_settled and (self._read_at > self._settled_at or not bank.held)
        self._settled_at = now
        bank.dirty |= link_alarm
        return link_alarm

    def _is_up(self, pack: Device) -> bool:
        """Whether the pack's witness block was heard recently, and is valid."""
        if (liveness_block := pack.liveness_block) is None:
            return True
        traffic = self._traffic
        heard = monotonic() - traffic.heard_at(pack.unit, liveness_block.name) <= self._silent_after
        return heard and _is_valid(liveness_block, traffic.words(pack.unit, liveness_block.name))

    def _store(self, pack: Device, block: Block, raw: list[int] | None, *, trusted: bool) -> None:
        if raw and trusted:
            pack.store(block, raw)
        elif raw:
            hold = self._invalid_ticks[pack, block] <= _HOLD_TICKS
            pack.store_doubted(block, raw, hold=hold)
            # A starting pack sends zeros. Otherwise, an alarm that is not set has really ended.
            if not hold and any(raw):
                pack.record_cleared(block)

    def _words(self, pack: Device, block: Block) -> list[int] | None:
        """Return a block. An alarm register that turns all ones counts only if it repeats."""
        raw = self._traffic.words(pack.unit, block.name)
        if not (raw and block.alarms) or block.is_all_ones(raw):
            return raw
        key, heard_at = (pack.unit, block), self._traffic.heard_at(pack.unit, block.name)
        last = self._filtered.get(key)
        if last is None or last.heard_at != heard_at:
            ones = last.ones if last else AllOnesFilter([block])
            last = self._filtered[key] = _FilteredAlarms(
                ones, heard_at, list(ones.filter(raw) or raw)
            )
        return last.words

    def _log_outages(self, failure: LinkError | None) -> None:
        """Log each outage once: of the entire bank, or else of a pack."""
        system, packs = self._system, self._members.counted
        silence = "nothing is heard"
        if any(pack.reachable for pack in self._members.packs.values()):
            system.last_error = None
            down = {
                f"pack {pack.number}": "no valid reading is heard" if pack.reachable else silence
                for pack in packs
                if not pack.online
            }
            if down and monotonic() - self._all_silent_at < self._silent_after:
                return  # a bank that comes back is heard one pack at a time
        else:
            self._all_silent_at = monotonic()
            system.last_error = failure or NoReplyError(silence)
            down = self._reported | {"the bank": str(system.last_error)}
        if not (system.started and system.first_pass.is_set()):
            return
        for name in down.keys() - self._reported.keys():
            _LOGGER.warning("%s: %s is unavailable: %s", system.name, name, down[name])
        for name in self._reported.keys() - down.keys():
            _LOGGER.info("%s: %s is heard again", system.name, name)
        self._reported = down


def _is_valid(block: Block, raw: list[int] | None) -> bool:
    if raw is None or block.is_all_ones(raw):
        return False
    return block.plausible is None or block.plausible(raw)
