"""One write in progress: the reads before it, and the read-back after it."""

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from ..link import LinkError, Priority
from ..model.blocks import Block
from ..model.config import Access
from ..model.controls import Control, WriteError, WriteRequest
from ..model.device import Device
from ..polling.evidence import ImplausibleError
from ..polling.poller import Poller
from .effects import default_request, is_done
from .stops import Stop, undoes

STOP_TIMEOUT_SECONDS = 15.0  # the caller has to learn soon that a stop failed
TRIES_PER_READ = 3


@dataclass(eq=False)
class Write:
    """`devices` are all of the system's, since a control may need another's values."""

    device: Device
    key: str
    value: Any
    poller: Poller
    devices: Iterable[Device]
    deadline: asyncio.Timeout = field(default_factory=lambda: asyncio.timeout(None))
    ended: asyncio.Event = field(default_factory=asyncio.Event)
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
        return (
            min(self.control.timeout, STOP_TIMEOUT_SECONDS)
            if self.is_stop
            else self.control.timeout
        )

    def undoes(self, other: Write) -> bool:
        """Whether this would turn on what the other turns off."""
        stop = Stop(other.device, other.key)
        turns_off = other.is_stop or other.value is False
        return self.turns_on and turns_off and undoes(self.device, self.key, stop)

    def interrupt(self) -> None:
        """End whatever it is waiting for."""
        if not self.deadline.expired():
            self.deadline.reschedule(0)

    def request(self) -> WriteRequest:
        """Return the request, based on the last known register values."""
        device, own = self.device, self.control.build_request
        return own(device, self.value) if own else default_request(device, self.key, self.value)

    async def read_before_stop(self) -> bool:
        """Check the device's identity, and read the stop's register. Raises `LinkError`.

        Return whether that register was read, and is trusted.
        """
        device, poller, control = self.device, self.poller, self.control
        await poller.identify(device, Priority.STOP, tries=1)
        if control.build_request is not None:
            return False  # a command register, such as a breaker's, cannot be read
        # The other bits of a register are written back, so they are worth a second try.
        tries = 1 if device.points[control.via or self.key].bit is None else 2
        is_believed = True
        for block in _blocks(device, self.key, control.via):
            try:
                await poller.read_now(device, block, Priority.STOP, tries=tries)
            except ImplausibleError:
                is_believed = False  # but a switch that reads as on still counts
        return is_believed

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

    @property
    def _tries(self) -> int:
        return TRIES_PER_READ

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
        required = _blocks(device, self.key, *related, *needs, None if self.is_stop else via)
        reads = [(device, block) for block in _blocks(device, self.key, *related, *needs, via)]
        for other in self.devices:
            if other is not device and (other.online or (despite_doubt and other.reachable)):
                reads += [(other, block) for block in _blocks(other, *needs)]
        for owner, block in reads:
            try:
                await self.poller.read_now(owner, block, priority, tries=self._tries)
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


def _blocks(device: Device, *keys: str | None) -> list[Block]:
    found = (device.block_of.get(key) for key in keys if key)
    return list(dict.fromkeys(filter(None, found)))
