"""Keeps stops in force, and shows no switch as off while a current flows through it."""

from collections.abc import Callable
from time import monotonic

from ..catalog.roles import Purpose
from ..model.device import Device
from .stopping import Stopper, detach
from .stops import Stop
from .switch_state import Phase, Reading

CURRENT_LAG_SECONDS = 2  # a BMS filters its current, so that it ends later than its switch opens


class StopEnforcer:
    """Is told of every read, and reports each switch that comes on against a stop."""

    def __init__(self, stopper: Stopper, is_stopping: Callable[[Stop], bool]) -> None:
        self._stopper, self._ledger, self._is_stopping = stopper, stopper.ledger, is_stopping
        self.on_event: Callable[[Device, str | None, str], None] = lambda *_: None
        """Called with a device, its switch, and the type of the event."""

    def resume(self) -> None:
        """Carry on with the stops that the last unload interrupted."""
        while self._ledger.interrupted:
            detach(self._repeat(*self._ledger.interrupted.pop(), event=None))

    def observe(self, changed: dict[Device, set[str]]) -> None:
        """Follow the devices that were read or have changed, and correct what they show."""
        for stop, state in self._ledger.items():
            if stop.device in changed or stop.carrier in changed:
                before = state.phase, state.is_on, state.feedback_works, state.lacks_contact
                state.seen(reading := self._ledger.read(stop), monotonic())
                if before != (state.phase, state.is_on, state.feedback_works, state.lacks_contact):
                    self._ledger.on_change()
                is_limiter = state.control.purpose is Purpose.LIMITS_CURRENT  # it starts by itself
                if state.phase is Phase.FREE and before[0] is not Phase.FREE and not is_limiter:
                    self.on_event(*stop, "started_elsewhere")
                if self._correct(stop, reading):
                    changed.setdefault(stop.device, set()).add(stop.key)
            # A stop that is under way may be queued behind the start that has just landed.
            if state.phase is Phase.UNDONE and not (
                self._is_stopping(stop) or self._ledger.is_closed
            ):
                state.phase = Phase.STOPPING
                detach(self._repeat(stop.device, "both", stop.key, event="stopped_again"))

    def _correct(self, stop: Stop, reading: Reading) -> bool:
        """Show it as on under load, and as unknown at rest if it has no status contact."""
        (device, key), state, poller = stop, self._ledger[stop], self._stopper.system.poller
        if key not in device.points or key not in device.values:
            return False
        shown = None if state.lacks_contact else device.latest(key)
        if reading.flows and (reading.on is False or shown is None):
            block, since = stop.carrier.block_of["current"], state.off_at + CURRENT_LAG_SECONDS
            if block is device.block_of[key] or poller.has_read_since(stop.carrier, block, since):
                shown = True
        was_shown, device.values[key] = device.values[key], shown
        return was_shown is not shown

    async def _repeat(self, device: Device, what: str, key: str | None, event: str | None) -> None:
        for part, switch, error, _ in await self._stopper.stop(device, what, key):
            if error and not self._ledger.is_closed and error.reason != "held_by_protection":
                self.on_event(part, switch, "stop_failed")
            elif event and (part, switch) == (device, key):
                self.on_event(part, switch, event)
