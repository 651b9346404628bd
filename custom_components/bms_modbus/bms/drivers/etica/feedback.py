"""Corrects switches whose feedback reads off while they conduct."""

from ...model.device import Device
from .common import RESTING_CURRENT

# A site need not wire a feedback contact to these.
_CONTACTS = "main_breaker", "dc_switch"
# A string's switch is derived from its state, but a fault state does not mean an open relay.
_STRING_SWITCH = "maintenance"


class FeedbackFilter:
    """A device's `adjust_values`. It changes only what is shown: stops use the feedback as read."""

    def __init__(self) -> None:
        self._is_wired: dict[str, bool] = {}
        self._flowed = False

    def __call__(self, device: Device) -> None:
        """Show a switch as on while current flows, and as unknown at rest if it has no contact."""
        values = device.values
        # The DC switch belongs to the PLC, and carries the container's current.
        source = device.parent if device.parent and "current" not in device.points else device
        flows = abs(source.values.get("current") or 0) >= RESTING_CURRENT
        if flows != self._flowed:
            self._flowed = flows
            for part in device.children:
                part.dirty |= "dc_switch" in part.points
        for key in values.keys() & {*_CONTACTS, _STRING_SWITCH}:
            if values[key]:
                self._is_wired[key] = True
            # The PLC is read at another time than the current, so trust a contact known to work.
            elif flows and (source is device or not self._is_wired.get(key)):
                values[key] = True
                self._is_wired.setdefault(key, key == _STRING_SWITCH)
            elif self._is_wired.get(key) is False:
                values[key] = None
