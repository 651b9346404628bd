"""Keeps stops in force, and shows no switch as off while a current flows through it."""

from collections.abc import Callable
from time import monotonic
from typing import Any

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
        self._shown_by: dict[Device, list[Stop]] = {}
        for stop in self._ledger:
            for device in {stop.device, stop.carrier}:
                self._shown_by.setdefault(device, []).append(stop)
        self.on_event: Callable[[Device, str | None, str], None] = lambda *_: None
        """Called with a device, its switch, and the type of the event."""

    def resume(self) -> None:
        """Carry on with the stops that the last unload interrupted."""
        interrupted, self._ledger.plans = self._ledger.plans, []
        for plan in interrupted:
            detach(self._repeat(*plan, event=None))

    def observe(self, changed: dict[Device, set[str]]) -> None:
        """Follow the devices that were read or have changed, and correct what they show."""
        ledger = self._ledger
        for stop in [stop for device in changed for stop in self._shown_by.get(device, ())]:
            state, reading = ledger[stop], ledger.read(stop)
            before = state.phase, state.is_on, state.feedback_works, state.lacks_contact
            state.seen(reading, monotonic())
            if before != (state.phase, state.is_on, state.feedback_works, state.lacks_contact):
                ledger.on_change()
            is_limiter = state.control.purpose is Purpose.LIMITS_CURRENT  # it starts by itself
            if state.phase is Phase.FREE and before[0] is not Phase.FREE and not is_limiter:
                self.on_event(*stop, "started_elsewhere")
            # A stop that is under way may be queued behind the start that has just landed.
            if state.phase is Phase.UNDONE and not (self._is_stopping(stop) or ledger.is_closed):
                state.phase = Phase.STOPPING
                detach(self._repeat(stop.device, "both", stop.key, event="stopped_again"))
            if stop.key in stop.device.points and stop.key in stop.device.values:
                was_shown = stop.device.values[stop.key]
                shown = stop.device.values[stop.key] = self._shown(stop, reading)
                if shown is not was_shown:
                    changed.setdefault(stop.device, set()).add(stop.key)

    def _shown(self, stop: Stop, reading: Reading) -> Any:
        """Show it as on under load, and as unknown at rest if it has no status contact."""
        (device, key), state, poller = stop, self._ledger[stop], self._stopper.system.poller
        if reading.flows and (reading.on is False or device.latest(key) is None):
            block, since = stop.carrier.block_of["current"], state.off_at + CURRENT_LAG_SECONDS
            if block is device.block_of[key] or poller.has_read_since(stop.carrier, block, since):
                return True
        if state.lacks_contact:
            return None
        # Its own device is not refreshed when only its parent's current has ended.
        return False if stop.carrier is not device and reading.is_open else device.values[key]

    async def _repeat(self, device: Device, what: str, key: str | None, event: str | None) -> None:
        for part, switch, error, _ in await self._stopper.stop(device, what, key):
            if error and not self._ledger.is_closed and error.reason != "held_by_protection":
                self.on_event(part, switch, "stop_failed")
            elif event and (part, switch) == (device, key):
                self.on_event(part, switch, event)
