"""Which switches stop a battery, and what else a stop concerns."""

from collections.abc import Iterator
from typing import NamedTuple

from ..model.controls import RESTING_AMPS
from ..model.device import Device
from ..model.internal_keys import CURRENT_FACTOR

FETS = {
    "charging": ("charge_fet",),
    "discharging": ("discharge_fet",),
    "both": ("charge_fet", "discharge_fet"),
}
LIMITER = "stop_current_limiter"
# The switches that disconnect a device completely, the most direct first.
DISCONNECTS = (
    "contactor",
    "main_breaker",
    "shut_down",
    "dc_switch",
    "system_power",
    "maintenance",
    "in_use",
)


class Stop(NamedTuple):
    """One switch to turn off, or command to give."""

    device: Device
    key: str

    @property
    def value(self) -> bool | None:
        """What to write."""
        return None if self.device.controls[self.key].stops else False


def own_stops(
    device: Device, what: str, *, as_part: bool = False, limiter_was_on: bool = False
) -> list[Stop]:
    """Return the device's FETs for the direction or, if one is missing, its disconnect.

    `as_part` means that the parent failed to stop. A part's contactor may stand for the parent's,
    so `shut_down` is preferred. `limiter_was_on` is used if the current limiter cannot be read.
    """
    keys = [key for key in FETS[what] if key in device.controls]
    if len(keys) < len(FETS[what]):
        order = ("shut_down", *DISCONNECTS) if as_part else DISCONNECTS
        keys += [key for key in order if key in device.controls][:1]
    # A current limiter charges past an open FET.
    if what != "discharging" and LIMITER in device.controls:
        is_on = device.latest("current_limiter")
        if is_on or (is_on is None and limiter_was_on):
            keys.append(LIMITER)
    return [Stop(device, key) for key in keys]


def is_covered(device: Device, what: str) -> bool:
    """Whether the device's own stops, once confirmed, leave nothing of `what` flowing."""
    keys = {stop.key for stop in own_stops(device, what)}
    return keys.issuperset(FETS[what]) or not keys.isdisjoint(DISCONNECTS)


def is_charging(device: Device) -> bool | None:
    """Whether a charging current flows. None if the current is not trusted."""
    if (amps := device.values.get("current")) is None:
        return None
    resting = max((each.resting_amps for each in device.controls.values()), default=RESTING_AMPS)
    return bool(amps >= resting)


def is_flowing(stop: Stop) -> bool | None:
    """Whether a current flows that the stop would end. None if the current cannot show that."""
    if (amps := stop.device.latest("current")) is None:
        return None
    amps *= stop.device.values.get(CURRENT_FACTOR, 1)  # where boards differ in its scale
    # An open FET still passes a current in the other direction.
    through = {"charge_fet": amps, "discharge_fet": -amps} | dict.fromkeys(DISCONNECTS, abs(amps))
    resting = stop.device.controls[stop.key].resting_amps
    return bool(through[stop.key] >= resting) if stop.key in through else None


def undoes(device: Device, key: str, stop: Stop) -> bool:
    """Whether turning this on could start again what the stop is to stop."""
    if (device, key) == stop:
        return True
    disconnects = stop.key in (*DISCONNECTS, "power_off")
    is_related = stop.device in _lineage(device) or device in _lineage(stop.device)
    return disconnects and is_related and key in (*DISCONNECTS, *FETS["both"])


def _lineage(device: Device | None) -> Iterator[Device]:
    while device is not None:
        yield device
        device = device.parent
