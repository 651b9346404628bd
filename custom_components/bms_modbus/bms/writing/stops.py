"""Which switches stop a battery, going by their roles."""

from collections.abc import Iterator
from typing import NamedTuple

from ..catalog.roles import Purpose
from ..model.controls import Control
from ..model.device import Device
from ..model.internal_keys import CURRENT_FACTOR

DIRECTIONS = {
    "charging": (Purpose.STOPS_CHARGING,),
    "discharging": (Purpose.STOPS_DISCHARGING,),
    "both": (Purpose.STOPS_CHARGING, Purpose.STOPS_DISCHARGING),
}


class Stop(NamedTuple):
    """One switch to turn off, or command to give."""

    device: Device
    key: str

    @property
    def control(self) -> Control[Device]:
        """The control that is written."""
        return self.device.controls[self.key]

    @property
    def carrier(self) -> Device:
        """The device whose current it carries. A container's DC switch belongs to its PLC."""
        device = self.device
        return device if "current" in device.points or device.is_part else device.parent or device


def with_purpose(device: Device, *purposes: Purpose) -> list[Stop]:
    """Return the device's controls that have one of these purposes, by rank."""
    found = [
        Stop(device, k) for p in purposes for k, c in device.controls.items() if c.purpose is p
    ]
    return sorted(found, key=lambda stop: stop.control.role.rank if stop.control.role else 0)


def own_stops(device: Device, what: str, *, as_part: bool = False) -> list[Stop]:
    """Return the device's FETs for the direction or, if one is missing, its disconnect."""
    stops = with_purpose(device, *DIRECTIONS[what])
    if not all(with_purpose(device, purpose) for purpose in DIRECTIONS[what]):
        # A part's switch may stand for that of its parent, which has failed; a command cannot.
        disconnects = with_purpose(device, Purpose.DISCONNECTS)
        stops += sorted(disconnects, key=lambda stop: as_part and not stop.control.stops)[:1]
    return stops if what == "discharging" else stops + with_purpose(device, Purpose.LIMITS_CURRENT)


def is_covered(device: Device, what: str) -> bool:
    """Whether the device's own stops, once confirmed, leave nothing of `what` flowing."""
    return all(with_purpose(device, each, Purpose.DISCONNECTS) for each in DIRECTIONS[what])


def is_charging(device: Device) -> bool | None:
    """Whether a charging current flows. None if the current is not trusted."""
    if (amps := device.values.get("current")) is None:
        return None
    return bool(amps >= device.resting_amps)


def is_flowing(stop: Stop, min_amps: float = 0) -> bool | None:
    """Whether a current flows that the stop would end. None if the current cannot show that."""
    carrier, purpose = stop.carrier, stop.control.purpose
    if (amps := carrier.latest("current")) is None or carrier.cut_off:
        return None
    amps *= carrier.values.get(CURRENT_FACTOR, 1)  # where boards differ in its scale
    # An open FET still passes a current in the other direction.
    through = {Purpose.STOPS_CHARGING: amps, Purpose.STOPS_DISCHARGING: -amps}
    through[Purpose.DISCONNECTS] = abs(amps)
    least = max(min_amps, stop.control.resting_amps)
    return bool(through[purpose] >= least) if purpose in through else None


def undoes(start: Stop, stop: Stop) -> bool:
    """Whether turning on one switch could start again what the stop of another is to stop."""
    purpose = stop.control.purpose
    disconnects = purpose is Purpose.DISCONNECTS or (purpose is None and stop.control.stops)
    starts = start.control.purpose in (Purpose.DISCONNECTS, *DIRECTIONS["both"])
    is_related = stop.device in lineage(start.device) or start.device in lineage(stop.device)
    return start == stop or (disconnects and starts and is_related)


def lineage(device: Device | None) -> Iterator[Device]:
    """Yield a device and its ancestors."""
    while device is not None:
        yield device
        device = device.parent
