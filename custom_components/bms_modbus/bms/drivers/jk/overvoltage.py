"""Bit 4 of JK's alarms: cell overvoltage in the maker's document, and "full" in its PC program."""

from statistics import median

from ...model.alarms import summarise
from ...model.chemistry import HIGHEST_LFP
from ...model.device import Device

_KIND = "cell_overvoltage"
_KEY = f"alarm_{_KIND}"
_RELAXATION_VOLTS = 0.1  # by which a cell falls between its trip and our next reading
_LFP_TRIP_VOLTS, _NMC_TRIP_VOLTS = 3.65, 4.2
_FULL_PERCENT = 90


class OvervoltageFilter:
    """A pack's `adjust_values`. Clears the alarm if the bit only means that the pack is full."""

    def __init__(self) -> None:
        self._means_full = self._is_tripped = self._was_high = False

    def __call__(self, pack: Device) -> None:
        """Make the bit an alarm, `fully_charged`, or unavailable while it may be either."""
        values = pack.values
        if not values.get(_KEY):
            if _KEY in values:
                self._means_full = self._is_tripped = self._was_high = False
            return
        if is_protection := self._is_protection(pack):
            return
        pack.alarms = tuple(alarm for alarm in pack.alarms if alarm.kind != _KIND)
        del values[_KEY], values["alarm_level"]
        values.pop("problem", None)
        if is_protection is None or _KIND in pack.unread_kinds:
            pack.unread_kinds, pack.all_read = {*pack.unread_kinds, _KIND}, False
        else:
            values[_KEY], values["fully_charged"] = None, True
        values.update(summarise(pack.alarms, complete=pack.all_read))

    def _is_protection(self, pack: Device) -> bool | None:
        get, conducts = pack.values.get, pack.latest("charge_fet")
        self._means_full |= bool(conducts) and not self._is_tripped
        if not (cells := [volts for volts in get("cell_voltages", ()) if volts]):
            return not conducts
        highest = max(cells)
        trip, recovery = (get(f"{_KIND}_protection_{end}") for end in ("threshold", "recovery"))
        if not (trip and recovery):
            # After a start the alarms are read before the settings.
            trip = _NMC_TRIP_VOLTS if median(cells) > HIGHEST_LFP else _LFP_TRIP_VOLTS
            if highest >= trip or conducts:
                return bool(highest >= trip)
            return self._is_tripped or (get("soc") or 0) < _FULL_PERCENT or None
        is_allowed = get("charge_switch")
        # Unless the BMS may have opened the FET itself, the cell has to be at its limit.
        may_have_tripped = not conducts and (is_allowed or not self._means_full)
        if highest >= (max(trip - _RELAXATION_VOLTS, recovery) if may_have_tripped else trip):
            self._is_tripped = self._was_high = True
        elif conducts or (self._was_high and highest < recovery):
            self._is_tripped = self._was_high = False
        # A trip is remembered, because `cut_charging` answers it by turning charging off.
        self._is_tripped |= bool(is_allowed) and not conducts and not self._means_full
        return self._is_tripped
