"""Following a chained bank, whose master owns the wire, without sending a byte."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
import logging
from time import monotonic
from typing import Any

from ...device import Device
from ...link import CannotConnectError, ContestedError, Link, NoReplyError
from ...link.frames import Frame
from ...link.rtu import RtuLine
from ...system import System
from ...vendor import Layout, Search
from .bank import BANK
from .pack import describe, make_pack
from .stream import Stream

_LOGGER = logging.getLogger(__name__)

SURVEY_TIME = 3.0  # two cycles of sixteen packs
GATHER_TIME = 0.15
SILENT_AFTER = 10  # alarm intervals


@contextmanager
def _hearing(link: Link, listener: Callable[[Frame], object]) -> Iterator[RtuLine]:
    line = link.bus.line
    if not isinstance(line, RtuLine):
        raise ContestedError
    line.listeners.add(listener)
    line.gather_time = GATHER_TIME
    try:
        yield line
    finally:
        line.listeners.discard(listener)
        line.gather_time = 0


def _with_pack(layout: Layout, stream: Stream, unit: int) -> tuple[str, dict[str, Any]] | None:
    """Return the pack's id and its part of the layout, once enough of it has been heard."""
    readings, cells = stream.raw(unit, "PIA"), stream.raw(unit, "PIB")
    if not readings or not cells:
        return None
    part = describe(unit, readings, cells)
    for device_id, known in layout.items():
        if device_id != BANK and known["unit"] == unit:
            if known.get("model"):
                return device_id, known
            return device_id, known | {
                key: max(known[key], part[key]) for key in ("cells", "rating")
            }
    return f"pack_{unit}", part


async def survey(search: Search, known: Layout) -> Layout:
    """Return the layout of the packs that are heard within `SURVEY_TIME`."""
    stream, layout = Stream(), dict(known)
    with _hearing(search.link, stream.take) as line:
        await line.open()
        for tenth in range(1, 11):
            await asyncio.sleep(SURVEY_TIME / 10)
            search.progress(tenth / 10)
    found = [pack for unit in sorted(stream.latest) if (pack := _with_pack(layout, stream, unit))]
    if not found:
        raise ContestedError if line.watch.contested else NoReplyError("no bank was heard")
    return layout | dict(found)


class Listener:
    """Publishes alarms as they are heard, and readings at the readings pace."""

    def __init__(self, system: System) -> None:
        """Start with nothing heard."""
        self._system = system
        self._stream = Stream()
        self._packs = {d.unit: d for d in system.devices.values() if d.role == "pack"}
        self._silent_after = max(SILENT_AFTER * system.config.intervals.alarms, SURVEY_TIME * 2)
        self._reported: set[str] = set()

    async def run(self) -> None:
        """Listen until cancelled."""
        intervals = self._system.config.intervals
        tick = min(intervals.alarms, intervals.readings)
        readings_at = heard_at = monotonic()
        with _hearing(self._system.link, self._take) as line:
            while True:
                try:
                    await line.open()
                    self._system.last_error = None
                except CannotConnectError as error:
                    self._system.last_error = error
                received = line.received
                self._system.first_pass.set()
                slept_at = monotonic()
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

    def _take(self, frame: Frame) -> None:
        name = self._stream.take(frame)
        pack = self._packs.get(frame.unit)
        if name is None:
            return
        if pack is None:
            if name == "PIC" and self._learn(frame.unit):
                self._publish(monotonic(), readings=False)
        elif name == "PIC" or not pack.online:
            self._store(pack, monotonic(), readings=False)
            self._system.publish()

    def _learn(self, unit: int) -> bool:
        """Add a new pack, or note that a known one has more cells or amperes than it seemed."""
        system = self._system
        if (found := _with_pack(system.layout, self._stream, unit)) is None:
            return False
        device_id, part = found
        if part != system.layout.get(device_id):
            if unit not in self._packs:
                pack = make_pack(device_id, part, system.config, system.devices[BANK])
                system.devices[device_id] = self._packs[unit] = pack
            system.set_layout(system.layout | {device_id: part})
        return True

    def _store(self, pack: Device, now: float, *, readings: bool) -> None:
        for block in pack.blocks:
            heard_at = self._stream.latest[pack.unit].get(block.name, (b"", -1))[1]
            if heard_at < now - self._silent_after:
                pack.drop(block)
            elif (readings or block.name == "PIC" or block not in pack.raw) and (
                raw := self._stream.raw(pack.unit, block.name)
            ):
                pack.store(block, raw)

    def _publish(self, now: float, *, readings: bool) -> None:
        for unit in list(self._stream.latest) if readings else ():
            self._learn(unit)
        for pack in self._packs.values():
            self._store(pack, now, readings=readings)
        self._system.publish(
            (pack, block) for pack in self._packs.values() if readings for block in pack.raw
        )
        self._report()

    def _report(self) -> None:
        """Log each outage once: of the whole bank, or else of a pack that was there before."""
        packs = [pack for pack in self._packs.values() if self._stream.latest.get(pack.unit)]
        silent = {f"pack {pack.unit}" for pack in packs if not pack.online}
        if packs and len(silent) == len(packs):
            silent = {"the bank"} | self._reported
        for name in silent - self._reported:
            _LOGGER.warning("%s: %s is unavailable: nothing is heard", self._system.name, name)
        for name in self._reported - silent:
            _LOGGER.info("%s: %s is heard again", self._system.name, name)
        self._reported = silent
