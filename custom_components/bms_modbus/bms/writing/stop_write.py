"""One stop in progress: the reads that its two decisions need."""

from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import override

from ..catalog.roles import Purpose
from ..link import LinkError, NoReplyError, Priority
from ..model.controls import WriteError
from ..model.device import Device
from ..polling.evidence import ImplausibleError
from .switch_state import Phase, Reading, doubt, needs_sending
from .write import STOP_TIMEOUT_SECONDS, Write, blocks_of, read_key


@dataclass(eq=False)
class StopWrite(Write):
    """Reads for `needs_sending` and `doubt`, which decide."""

    has_read_register: bool = False
    _before: Reading = field(default_factory=Reading)
    _read_at: float = 0
    _has_current: bool = True
    _doubt: str | None = None

    async def read_before(self, *, alone: bool, is_first: bool) -> None:
        """Read only what the stop depends on, since other parts' stops may be waiting.

        Unless it is `alone`, polling is trusted for a device's identity, and that it is on.
        `is_first` is false if another stop has just read this device.
        """
        device, control, last = self.device, self.control, self.ledger.read(self.switch)
        self._read_at = monotonic()
        is_careful = is_first and (alone or self.unit.failures > 0 or not device.online)
        # A failing battery may refuse or garble reads, and still obey.
        with suppress(LinkError):
            if is_careful:
                await self.poller.identify(device, Priority.STOP, tries=1)
            elif self.unit.failures:
                return  # stops that were asked for together wait for a silent device only once
            if control.build_request is None:  # a command register cannot be read
                is_shared = device.points[control.via or self.key].bit is not None
                is_on = last.on and not self.ledger[self.switch].in_force
                if is_careful or (is_first and is_shared) or not is_on:
                    # The other bits of a register are written back, so they are worth a second try.
                    await self._read_register(tries=1 + is_shared)
            if control.purpose is Purpose.DISCONNECTS and not last.on:
                # A current that ends can confirm it only if it was flowing just now.
                await read_key(self.system, self.switch.carrier, "current", Priority.STOP)

    async def _read_register(self, tries: int) -> None:
        is_believed = True
        for block in blocks_of(self.device, self.key, self.control.via):
            try:
                await self.poller.read_now(self.device, block, Priority.STOP, tries=tries)
            except ImplausibleError:
                is_believed = False  # but a switch that reads as on still counts
        self.has_read_register = is_believed

    def is_needed(self) -> bool:
        """Whether it has to be sent."""
        device, control, now = self.device, self.control, monotonic()
        self._before = self.ledger.read(self.switch)
        is_fresh = control.build_request is None and self.poller.has_read_since(
            device, device.block_of[self.key], self._read_at
        )
        return needs_sending(
            self.ledger[self.switch],
            self._before if is_fresh else Reading(),
            now,
            register=device.values.get(control.via or self.key) if self.has_read_register else None,
            outstanding=self.ledger.last_start_expiry(self.switch) > now,
        )

    @override
    def has_taken_effect(self) -> bool:
        state, after = self.ledger[self.switch], self.ledger.read(self.switch)
        state.seen(after, monotonic())
        after = after if self._has_current else after._replace(flows=None)
        # By the time of the read, since a start may take effect while its answer is on the way.
        outstanding = self.ledger.last_start_expiry(self.switch) > self._read_at or any(
            queue.latest(flag) for queue, flag in self._queues
        )
        self._doubt = doubt(state, self._before, after, outstanding=outstanding)
        if self._doubt == "held_by_protection":
            raise WriteError(self._doubt)  # waiting would show nothing more
        if self._doubt is None:
            state.phase = Phase.STOPPED
        return self._doubt is None

    @property
    def _queues(self) -> list[tuple[Device, str]]:
        """If the switch was already off, any client's start may be queued ahead of this stop."""
        if (flag := self.control.queue_flag) is None or self._before.on or self._before.flows:
            return []
        return [(d, flag) for d in self.system.devices.values() if flag in d.points]

    @property
    @override
    def _read_back_seconds(self) -> float:
        """An outstanding start has to take effect first, or expire."""
        outstanding = max(0, self.ledger.last_start_expiry(self.switch) - monotonic())
        return min(outstanding + self.timeout, STOP_TIMEOUT_SECONDS)

    @override
    async def _read_effect(self) -> None:
        self._read_at, self._has_current = monotonic(), False
        if self.unit.down:  # each read would hold the line, and polling notices its return
            raise NoReplyError("no answer")
        for queue, flag in self._queues:  # first, so that the switch is read after the last command
            with suppress(LinkError):
                await read_key(self.system, queue, flag, Priority.ALARM)
        await super()._read_effect()
        with suppress(LinkError):
            if self.ledger.read(self.switch).flows or not self.ledger[self.switch].feedback_works:
                await self.read_current(since=self._read_at)
            self._has_current = True

    @override
    def _failure(self, *, seen: bool) -> WriteError:
        if seen and self._doubt in ("start_outstanding", "feedback_unproven"):
            return WriteError(self._doubt)
        return super()._failure(seen=seen)
