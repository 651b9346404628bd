"""One stop in progress: whether it has to be sent, and when it counts as confirmed."""

from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import override

from ..link import LinkError, NoReplyError, Priority
from ..link.unit import UnitState
from ..model.controls import WriteError
from ..model.device import Device
from .stops import Stop, is_flowing
from .switch_state import Doubt, SwitchState
from .switches import Switches
from .write import STOP_TIMEOUT_SECONDS, Write

COMMANDS_WAITING = "commands_waiting"  # a site computer's flag that it has commands queued


@dataclass(eq=False, kw_only=True)
class StopWrite(Write):
    """Does the reading for its switch's `SwitchState`, which decides."""

    switches: Switches
    unit: UnitState
    _was_on: bool = False
    _read_at: float = 0
    _doubt: Doubt | None = None

    @property
    def stop(self) -> Stop:
        """What it turns off."""
        return Stop(self.device, self.key)

    @property
    def state(self) -> SwitchState:
        """What is known of that switch."""
        return self.switches[self.stop]

    def begin(self) -> None:
        """Update the switch's state from the last reads."""
        self._was_on = bool(self.switches.update(self.stop))
        self.state.stop_asked()
        self._read_at = monotonic()

    @override
    async def read_before_stop(self) -> bool:
        has_read_register = await super().read_before_stop()
        if self.control.feedback_optional and not self.state.feedback_works:
            # A current that stops will confirm it only if it was flowing just now.
            await self._read_once(self.device, "current", Priority.STOP)
        elif not has_read_register:
            return False
        self._was_on = bool(self.switches.update(self.stop))
        return has_read_register

    def is_needed(self, *, has_read_register: bool) -> bool:
        """Whether it has to be sent."""
        now, device = monotonic(), self.device
        register = device.values.get(self.control.via or self.key) if has_read_register else None
        has_pending_start = self.switches.outstanding_seconds(self.stop, now) > 0
        shows_off = (
            self.control.build_request is None
            and self.poller.has_read_since(device, device.block_of[self.key], self._read_at)
            and self.switches.update(self.stop) is False
        )
        return has_pending_start or self.state.needs_stop(
            now, register=register, shows_off=shows_off
        )

    @override
    def has_taken_effect(self) -> bool:
        self._doubt = None
        if self.switches.update(self.stop) is not False:
            return False
        # By the time of the read, since a start may take effect while its answer is on the way.
        self._doubt = self.state.doubt(self._read_at, at_rest=is_flowing(self.stop) is False)
        if self.switches.outstanding_seconds(self.stop, self._read_at) or any(
            queue.latest(COMMANDS_WAITING) for queue in self._queues
        ):
            self._doubt = Doubt.START_OUTSTANDING
        return self._doubt is None

    @property
    def _queues(self) -> list[Device]:
        """If the switch was already off, any client's start may be queued ahead of this stop."""
        return [] if self._was_on else [d for d in self.devices if COMMANDS_WAITING in d.points]

    @property
    @override
    def _read_back_seconds(self) -> float:
        """An outstanding start has to take effect first, or expire."""
        outstanding = self.switches.outstanding_seconds(self.stop, monotonic())
        return min(outstanding + self.timeout, STOP_TIMEOUT_SECONDS)

    @property
    @override
    def _tries(self) -> int:
        return 1 if self.unit.down else super()._tries

    @override
    async def _read_effect(self) -> None:
        self._read_at = monotonic()
        # Each read of a silent unit holds the line for a timeout, while others' stops wait.
        if self.unit.down and self._read_at < self.unit.retry_at:
            raise NoReplyError("no answer")
        for queue in self._queues:  # first, so that the switch is read after the last command
            with suppress(LinkError):
                await self._read_once(queue, COMMANDS_WAITING, Priority.ALARM)
        await super()._read_effect()
        block_of = self.device.block_of
        if not self.state.feedback_works and block_of.get("current") is not block_of.get(self.key):
            with suppress(LinkError):
                await self._read_once(self.device, "current", Priority.ALARM)

    async def _read_once(self, device: Device, key: str, priority: Priority) -> None:
        if block := device.block_of.get(key):
            await self.poller.read_now(device, block, priority, tries=1)

    @override
    def _failure(self, *, seen: bool) -> WriteError:
        if seen and self._doubt is not None:
            return WriteError(self._doubt.value)
        return super()._failure(seen=seen)
