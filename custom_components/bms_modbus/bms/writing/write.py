"""One write in progress: the reads before it, and the read-back after it."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from time import monotonic
from typing import Any, Protocol

from ..link import Link, LinkError, Priority
from ..link.unit import UnitState
from ..model.blocks import Block
from ..model.config import Access, Config
from ..model.controls import Control, WriteError, WriteRequest
from ..model.device import Device
from ..polling.evidence import ImplausibleError
from ..polling.poller import Poller
from .effects import default_request, is_done
from .ledger import Ledger
from .stops import Stop, undoes

STOP_TIMEOUT_SECONDS = 15.0  # the caller has to learn soon that a stop failed


class System(Protocol):
    """What writing needs of a `System`."""

    name: str
    link: Link
    config: Config
    devices: dict[str, Device]
    poller: Poller


@dataclass(eq=False)
class Write:
    """A setting, a command or a switch, from when it is asked for until it is confirmed."""

    device: Device
    key: str
    value: Any
    system: System
    ledger: Ledger
    deadline: asyncio.Timeout = field(default_factory=lambda: asyncio.timeout(None))
    ended: asyncio.Event = field(default_factory=asyncio.Event)
    sending: asyncio.Lock = field(default_factory=asyncio.Lock)
    """Held from when nothing may cancel or overtake it, until it has been sent."""
    queued: bool = True
    is_superseded: bool = False
    """Whether this turns something on, and turning it off has been asked for since."""
    sent: WriteRequest | None = None
    """The request, from the moment that it may have been sent."""
    acknowledged: bool = False
    is_observable: bool = False
    """Whether reading back can prove that it arrived: not if the state already matched."""

    @property
    def control(self) -> Control[Device]:
        """The control that is written."""
        return self.device.controls[self.key]

    @property
    def switch(self) -> Stop:
        """Its key in the ledger."""
        return Stop(self.device, self.key)

    @property
    def poller(self) -> Poller:
        """The system's, which is replaced after a bug."""
        return self.system.poller

    @property
    def unit(self) -> UnitState:
        """Whether its unit answers."""
        return self.system.link.bus.units[self.device.unit]

    @property
    def is_stop(self) -> bool:
        """Whether it stops the battery, or a part of it."""
        return self.control.is_stop(self.value)

    @property
    def turns_on(self) -> bool:
        """Whether it turns a switch on."""
        return self.value is True and self.control.access is Access.CONTROL

    @property
    def timeout(self) -> float:
        """The seconds to wait for the write to take effect."""
        return min(self.control.timeout, STOP_TIMEOUT_SECONDS if self.is_stop else inf)

    def undoes(self, other: Write) -> bool:
        """Whether this would turn on what the other turns off."""
        turns_off = other.is_stop or other.value is False
        return self.turns_on and turns_off and undoes(self.switch, other.switch)

    def interrupt(self) -> None:
        """End whatever it is waiting for."""
        if not self.deadline.expired():
            self.deadline.reschedule(0)

    def request(self) -> WriteRequest:
        """Return the request, based on the last known register values."""
        device, own = self.device, self.control.build_request
        return own(device, self.value) if own else default_request(device, self.key, self.value)

    async def read_first(self) -> None:
        """Read all that the checks need. Raises `WriteError`."""
        device, poller, auxiliary = self.device, self.poller, self.control.auxiliary
        related = [key for rule in device.rules if self.key in rule.keys for key in rule.keys]
        try:
            # A fan is needed most when the battery is in trouble.
            await (poller.identify if auxiliary else poller.verify)(device, Priority.WRITE)
            await self._read(Priority.WRITE, self.control.needs, related)
        except LinkError as error:
            raise WriteError("not_sent", error=error) from error
        if self._is_stale and not auxiliary:
            raise WriteError("not_sent", error="the link to it is reported lost")

    async def check_state(self, *, confirmed: bool) -> None:
        """Raise `WriteError` if the state of the site forbids it."""

    async def read_current(self, *, since: float) -> None:
        """Read the current through its switch, unless that came with the read just made."""
        carrier = self.switch.carrier
        block = carrier.block_of.get("current")
        if block and not self.poller.has_read_since(carrier, block, since):
            await read_key(self.system, carrier, "current", Priority.STOP)

    async def read_back(self, pause: float) -> None:
        """Wait for the effect. Raises `WriteError`."""
        until = monotonic() + self._read_back_seconds
        while True:
            seen = False
            with suppress(LinkError):
                await self._read_effect()
                # A site computer that has lost its BMS returns its last values, so they count only
                # if they have changed since the write.
                seen = not self._is_stale or self.is_observable
            if seen and self.has_taken_effect():
                return
            if self.is_superseded:
                raise WriteError("overtaken")
            if monotonic() >= until:
                raise self._failure(seen=seen)
            await asyncio.sleep(pause)

    def has_taken_effect(self) -> bool:
        """Whether what was just read shows its effect."""
        return is_done(self.device, self.key, self.value)

    @property
    def _read_back_seconds(self) -> float:
        return self.timeout

    async def _read_effect(self) -> None:
        needs, shown_by = self.control.needs, self.control.shown_by
        # No more urgent than an alarm, so that many at once starve none.
        await self._read(Priority.ALARM, needs if shown_by is None else shown_by)

    @property
    def _is_stale(self) -> bool:
        """Whether the value comes from behind a link that the device reports as lost."""
        block = self.device.block_of.get(self.key)
        return self.device.cut_off and not (block and block.in_parent)

    async def _read(
        self, priority: Priority, needs: Sequence[str], related: Sequence[str] = ()
    ) -> None:
        device, via = self.device, self.control.via
        # A failing battery returns implausible values, just when a stop or a fan is needed.
        despite_doubt = self.is_stop or self.control.auxiliary
        # A stop is confirmed by its effect alone if its command cannot be read.
        required = blocks_of(device, self.key, *related, *needs, None if self.is_stop else via)
        reads = [(device, block) for block in blocks_of(device, self.key, *related, *needs, via)]
        for other in self.system.devices.values():
            answers = other.online or (despite_doubt and other.reachable and not other.left_out)
            if answers and other is not device:
                reads += [(other, block) for block in blocks_of(other, *needs)]
        for owner, block in reads:
            try:
                await self.poller.read_now(owner, block, priority)
            except LinkError as error:
                if despite_doubt and isinstance(error, ImplausibleError):
                    continue
                if owner is device and block in required:
                    raise
                self.poller.invalidate(owner, block)  # the control's own tests see what is missing

    def _failure(self, *, seen: bool) -> WriteError:
        device, via = self.device, self.control.via
        actual = device.latest(self.key)
        if via and seen and self.value is True and device.latest(via) is True:
            return WriteError("held_off")  # the switch is on, but a protection keeps its FET open
        if not self.acknowledged:
            return WriteError("unanswered")
        if not seen or self._is_stale or (actual is None and self.key in device.keys):
            return WriteError("unconfirmed")
        if actual in (None, self.value):
            return WriteError("no_effect")
        return WriteError("mismatch", value=self.value, actual=actual)


async def read_key(system: System, device: Device, key: str, priority: Priority) -> None:
    """Read a key's block once, if the device has it. Raises `LinkError`."""
    if block := device.block_of.get(key):
        await system.poller.read_now(device, block, priority, tries=1)


def blocks_of(device: Device, *keys: str | None) -> list[Block]:
    """Return the blocks that hold these keys."""
    found = (device.block_of.get(key) for key in keys if key)
    return list(dict.fromkeys(filter(None, found)))
