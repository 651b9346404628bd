"""What was last asked of each switch, and the writes that may still land. It is stored."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..catalog.roles import Purpose
from ..link import Function
from ..model.controls import WriteRequest
from ..model.device import Device
from .effects import has_result, is_done, shows_on
from .stops import DIRECTIONS, Stop, is_flowing, undoes, with_purpose
from .switch_state import Phase, Reading, SwitchState

LATE_START_SECONDS = 1800  # for which an expired start of ours is still taken for ours
SENSOR_OFFSET_AMPS = 2.0  # less does not overrule a status that is known to work

type Plan = tuple[Device, str, str | None]
"""A device, what to stop, and the one switch if only that was asked for."""


class Ledger(dict[Stop, SwitchState]):
    """A command that stops, such as a cluster's `shut_down`, counts as a switch too."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        super().__init__(
            (Stop(device, key), SwitchState(control))
            for device in devices.values()
            for key, control in device.controls.items()
            if control.stops or (key in device.switches and control.is_stop(value=False))
        )
        self._devices = devices
        self.writes: dict[tuple[Device, int], tuple[WriteRequest, float]] = {}
        """The writes that a device may yet carry out, by address, and until when."""
        self.plans: list[Plan] = []
        """The stops that are running or, after `load`, were interrupted by the last unload."""
        self.is_closed = False
        self.on_change: Callable[[], None] = lambda: None
        """Called when `dump` has something new that a restart must not lose."""

    def is_released(self, stop: Stop) -> bool:
        """Whether a switch was started, here or at the battery, since it was last stopped."""
        return stop in self and not self[stop].in_force

    def is_stopped(self, device: Device) -> bool:
        """Whether a stop of one of the device's own switches is in force."""
        stops = with_purpose(device, Purpose.DISCONNECTS, *DIRECTIONS["both"])
        return any(self[stop].in_force for stop in stops if stop in self)

    def read(self, stop: Stop) -> Reading:
        """Return a switch as it was last read."""
        (device, key), control, state = stop, stop.control, self[stop]
        status, command = device.latest(key), device.latest(control.via) if control.via else None
        is_off = has_result(device, key) and is_done(device, key, None if control.stops else False)
        is_fet = control.purpose in DIRECTIONS["both"]
        on = (
            shows_on(device, key)
            if control.stops
            else status or command or control.is_closing(device) or None
        )
        flows = is_flowing(stop, SENSOR_OFFSET_AMPS if state.feedback_works else 0)
        # A map's command has no status at all, so its current has to do.
        sign = control.other_sign or (lambda _: bool(control.stops and state.is_unproven and flows))
        return Reading(
            on=False if is_off else on,
            flows=flows,
            is_open=status is False,
            protected=is_fet and command is not False and bool(device.values.get("problem")),
            other_sign=sign(device),
        )

    def last_start_expiry(self, stop: Stop) -> float:
        """Return until when a start may undo the stop, also one of a parent or a part; or 0."""
        expiries = (
            expiry
            for other, state in self.items()
            for expiry in state.starts
            if other == stop or (not state.control.stops and undoes(other, stop))
        )
        return max(expiries, default=0)

    @contextmanager
    def running(self, plan: Plan) -> Iterator[None]:
        """Store a stop while it may yet need its fallbacks."""
        self.plans.append(plan)
        self.on_change()
        try:
            yield
        finally:
            if not self.is_closed:
                self.plans.remove(plan)
                self.on_change()

    def stop_asked(self, stop: Stop) -> None:
        """Put a stop in force."""
        state = self[stop]
        if state.phase not in (Phase.HELD, Phase.STOPPED):
            state.phase = Phase.STOPPING
        if expiry := self.last_start_expiry(stop):
            state.watch_until = max(state.watch_until, expiry + LATE_START_SECONDS)
        self.on_change()

    def start_sent(self, start: Stop, now: float, expires_at: float) -> None:
        """Record a write that turns something on, and end the stops that it is meant to end."""
        for stop, state in self.items():
            # A command has no start of its own. A master closes its clusters one after another,
            # so its start is outstanding for each that is still open, though the rack is on.
            if stop == start or (state.control.stops and undoes(start, stop)):
                state.starts = [at for at in state.starts if at + LATE_START_SECONDS > now]
                # A rack that is on is started to join one more cluster. Commands are carried out
                # in order, so whenever it next reads as off, that start is behind it.
                if not state.is_on or state.in_force:
                    state.starts.append(expires_at)
                state.phase, state.acknowledged_stops, state.watch_until = Phase.STARTED, 0, 0
            elif stop.device in start.device.parts and undoes(start, stop) and not state.starts:
                state.phase = Phase.FREE  # powering a system up brings its strings up too
        self.on_change()

    def assume_writes(self, device: Device, now: float) -> None:
        """Assume that pending writes succeeded, so that another to the same register keeps them.

        A site computer returns the old register for seconds after it has acknowledged a write.
        """
        self.writes = {at: each for at, each in self.writes.items() if each[1] >= now}
        for (owner, _), (put, _) in self.writes.items():
            if owner is device:
                device.registers.assume(put)

    def dump(self, now: float) -> dict[str, Any]:
        """Return the state to store."""
        switches = {
            _name(stop): {
                "phase": state.phase.value,
                "has_told": state.feedback_works,
                "lacks_contact": state.lacks_contact,
                "is_on": state.is_on,
                "start_seconds_left": [
                    at - now for at in state.starts if at + LATE_START_SECONDS > now
                ],
                "watch_seconds_left": max(0.0, state.watch_until - now),
                "register": _shared_register(stop),
            }
            for stop, state in self.items()
        }
        return switches | {
            "writes": [
                [device.id, put.address, list(put.values), int(put.function), until - now]
                for (device, _), (put, until) in self.writes.items()
                if until > now
            ],
            "plans": [[device.id, what, key] for device, what, key in dict.fromkeys(self.plans)],
        }

    def load(self, dumped: Mapping[str, Any], dumped_at: float) -> None:
        """Restore the state from `dump`."""
        for stop, state in self.items():
            if known := dumped.get(_name(stop)):
                state.phase, state.is_on = Phase(known["phase"]), known["is_on"]
                state.feedback_works = known["has_told"]
                state.lacks_contact = known["lacks_contact"]
                state.starts = [dumped_at + left for left in known["start_seconds_left"]]
                state.watch_until = dumped_at + known["watch_seconds_left"]
                if (words := known["register"]) and (point := stop.device.points.get(stop.key)):
                    stop.device.registers.assume(WriteRequest(point.address, tuple(words)))
        for name, address, values, function, left in dumped.get("writes", ()):
            if device := self._devices.get(name):
                put = WriteRequest(address, tuple(values), Function(function))
                self.writes[device, address] = put, dumped_at + left
        for name, what, key in dumped.get("plans", ()):
            if (device := self._devices.get(name)) and (key is None or (device, key) in self):
                self.plans.append((device, what, key))


def _name(stop: Stop) -> str:
    """Include the address, since a new map may put the switch in another register."""
    point = stop.device.points.get(stop.key)
    return f"{stop.device.id} {stop.key}" + (f" {point.address}" if point else "")


def _shared_register(stop: Stop) -> list[int | None] | None:
    """Return the last value of a register whose other bits a stop has to write back."""
    if (point := stop.device.points.get(stop.key)) is None or point.bit is None:
        return None
    block = stop.device.block_of[stop.key]
    words = [stop.device.registers.get(block, address) for address in block.addresses(point)]
    return None if None in words else words
