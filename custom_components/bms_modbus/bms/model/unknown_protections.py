"""Protections whose cause is not known: a BMS's summary bit, or a map's own kind of alarm.

Such a protection counts as forbidding charging, unless the battery is nearly empty. Then it is
most likely the undervoltage protection, which only charging can end.
"""

from collections.abc import Mapping
from typing import Any

from ..catalog import KINDS
from .alarms import WARNING, ActiveAlarm
from .internal_keys import CHEMISTRY

STOP_CHARGING, STOP_DISCHARGING = "stop_charging", "stop_discharging"
_NAMED_KINDS = KINDS.keys() - {"bms_fault", "bms_warning"}
_UNDERVOLTAGE_KINDS = "undervoltage", "cell_undervoltage", "module_undervoltage"
_EMPTY_PERCENT = 10
_STILL_EMPTY_PERCENT = 19  # an undervoltage protection can outlast the start of a charge
# The state of charge drifts, so the voltages can overrule it.
_LOW_VOLTAGE_PERCENT = 40
_OVERCHARGE_VOLTS = 0.1  # above a full cell at rest


def has_unknown_cause(alarm: ActiveAlarm) -> bool:
    """Whether this is a protection, or worse, that does not say what it protects against."""
    return alarm.severity is not WARNING and alarm.kind not in _NAMED_KINDS


def assign_actions(
    alarms: tuple[ActiveAlarm, ...], values: dict[str, Any], before: Mapping[str, Any]
) -> tuple[ActiveAlarm, ...]:
    """Give each unnamed protection its `action`, in `values` and in the returned alarms.

    The action is stored with the alarm, so it outlasts an empty battery that goes silent.
    """
    result = list(alarms)
    for index, alarm in enumerate(alarms):
        if has_unknown_cause(alarm):
            key = f"alarm_{alarm.kind}"
            previous = before[key].action if before.get(key) else None
            result[index] = values[key] = alarm._replace(action=_action(values, previous))
    return tuple(result)


def _action(values: Mapping[str, Any], previous: str | None) -> str | None:
    """Return `previous` while nothing shows how full the battery is."""
    chemistry, soc = values.get(CHEMISTRY), values.get("soc")
    lowest, highest = values.get("cell_voltage_min"), values.get("cell_voltage_max")
    is_low = any(alarm.kind in _UNDERVOLTAGE_KINDS for alarm in values.get("alarm_level", ()))
    if chemistry and highest and lowest:
        if highest >= chemistry.full + _OVERCHARGE_VOLTS:
            return STOP_CHARGING
        is_low |= highest < chemistry.nominal and lowest < chemistry.bottom
    if is_low and (soc or 0) <= _LOW_VOLTAGE_PERCENT:
        return STOP_DISCHARGING
    if soc is None:
        return previous
    limit = _STILL_EMPTY_PERCENT if previous == STOP_DISCHARGING else _EMPTY_PERCENT
    return STOP_DISCHARGING if soc <= limit else STOP_CHARGING
