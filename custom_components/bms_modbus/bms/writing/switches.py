"""Tracks the state of every switch in a system that can stop something."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from ..model.device import Device
from .effects import has_result, shows_on
from .stops import Stop, is_flowing, undoes
from .switch_state import SwitchState


class Switches:
    """A command that stops, such as a cluster's `shut_down`, counts as a switch too."""

    def __init__(self, devices: Iterable[Device]) -> None:
        self._states = {
            Stop(device, key): SwitchState(control)
            for device in devices
            for key, control in device.controls.items()
            if control.stops or (key in device.switches and control.is_stop(value=False))
        }
        self._shown_by: dict[Device, set[str]] = {}
        for (device, key), state in self._states.items():
            keys = key, state.control.via or key, *state.control.needs
            self._shown_by.setdefault(device, set()).update(keys)
        self.on_change: Callable[[], None] = lambda: None
        """Called when `dump` has something new that a restart must not lose."""

    def __getitem__(self, stop: Stop) -> SwitchState:
        """Return the state of the switch that a stop turns off."""
        return self._states[stop]

    def observe(self, device: Device, changed: Collection[str]) -> None:
        """Follow a device whose values have changed."""
        if device in self._shown_by and not self._shown_by[device].isdisjoint(changed):
            for stop in self._states:
                if stop.device is device:
                    self.update(stop)

    def update(self, stop: Stop) -> bool | None:
        """Update a switch's state from its last reading, and return whether it is on."""
        device, key, state = stop.device, stop.key, self._states[stop]
        if not has_result(device, key) or (on := shows_on(device, key)) is None:
            return None
        by_feedback = device.latest(key) is True if state.control.feedback_optional else on
        if not state.feedback_works:
            on = on or bool(is_flowing(stop))  # its feedback may be stuck at off
            if by_feedback and state.control.feedback_optional:
                self.on_change()
        state.seen(on=on, by_feedback=by_feedback)
        return on

    def start_sent(self, device: Device, key: str, now: float, expires_at: float) -> None:
        """Record a write that turns something on."""
        for stop, state in self._states.items():
            # A command has no start of its own. A master closes its clusters one after another,
            # so its start is outstanding for each that is still open, though the rack is on.
            if stop == (device, key) or (state.control.stops and undoes(device, key, stop)):
                self.update(stop)
                state.start_sent(now, expires_at)
                self.on_change()

    def start_failed(self, expires_at: float) -> None:
        """Forget the start with this expiry time."""
        for state in self._states.values():
            state.start_failed(expires_at)

    def outstanding_seconds(self, stop: Stop, now: float) -> float:
        """Return for how much longer a start may undo a stop, also one of a parent or a part."""
        return max(
            state.outstanding_seconds(now)
            for other, state in self._states.items()
            if other == stop or (not state.control.stops and undoes(*other, stop))
        )

    def dump(self, now: float) -> dict[str, Any]:
        """Return the state to store."""
        return {
            _name(stop): {
                "asked": state.asked,
                "has_told": state.feedback_works,
                "is_on": state.is_on,
                "start_seconds_left": [until - now for until in state.starts if until > now],
            }
            for stop, state in self._states.items()
        }

    def load(self, dumped: Mapping[str, Any], now: float) -> None:
        """Restore the state from `dump`. The time since then is unknown, and counts as zero."""
        for stop, state in self._states.items():
            if known := dumped.get(_name(stop)):
                state.feedback_works, state.is_on = known["has_told"], known["is_on"]
                state.asked = known["asked"]
                state.starts = [now + seconds for seconds in known["start_seconds_left"]]


def _name(stop: Stop) -> str:
    """Include the address, since a new map may put the switch in another register."""
    point = stop.device.points.get(stop.key)
    return f"{stop.device.id} {stop.key}" + (f" {point.address}" if point else "")
