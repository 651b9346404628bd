"""The current state of an incident, from which the blueprints decide."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant

from ..bms.catalog.alarms import ALWAYS_COUNTED, is_serious
from ..bms.catalog.roles import Purpose
from ..bms.model.alarm_needs import is_undecided
from ..bms.model.alarms import ActiveAlarm
from ..bms.model.device import Device
from ..bms.model.unknown_protections import STOP_DISCHARGING, has_unknown_cause
from ..bms.writing.stops import is_charging, own_stops
from ..coordinator import BmsCoordinator
from ..entry.events import alarm_data
from ..entry.lookup import all_coordinators, registered_devices
from .alarm_filter import matches

# After a load or an outage, alarms are read first. Until then the current is late, not unreadable.
CURRENT_TIMEOUT_IN_READING_INTERVALS = 2

type Options = Mapping[str, Any]


def incident(hass: HomeAssistant, targets: set[str], options: Options) -> dict[str, Any]:
    """Return the response of `bms_modbus.get_incident`, which docs/automations.md describes."""
    alarms = _list_alarms(hass, targets, partial(_present, options))
    last_seen = _list_alarms(hass, targets, partial(_last_seen, options))
    return {
        "alarms": alarms,
        "last_seen": last_seen,
        "unreadable": is_unreadable(hass, targets, options),
        "loaded": _are_loaded(hass, targets),
        "supplies_not_charging": list(_supplies_not_charging(hass)) if alarms or last_seen else [],
    }


def active_alarms(hass: HomeAssistant, targets: set[str], options: Options) -> list[dict[str, Any]]:
    """Return the matching alarms that are on."""
    return _list_alarms(
        hass,
        targets,
        lambda owner: (a for a in owner.device.alarms if matches(options, a.kind, a.severity)),
    )


def _counts(options: Options, device: Device, alarm: ActiveAlarm) -> bool:
    """An unnamed protection may be an overvoltage, so it counts wherever one does."""
    if device.left_out and alarm.kind not in ALWAYS_COUNTED:
        return False
    if options["serious"] and not is_serious(alarm.kind, alarm.severity):
        return False
    kinds = [alarm.kind]
    if has_unknown_cause(alarm) and alarm.action != STOP_DISCHARGING:
        kinds += "cell_overvoltage", "overvoltage"
    return any(matches(options, kind, alarm.severity) for kind in kinds)


def _present(options: Options, coordinator: BmsCoordinator) -> list[ActiveAlarm]:
    """Return the alarms that are on and count."""
    device = coordinator.device
    return [
        alarm
        for alarm in device.alarms
        if _counts(options, device, alarm)
        and (matches(options, alarm.kind, alarm.severity) or not is_undecided(device, alarm))
    ]


def _last_seen(options: Options, coordinator: BmsCoordinator) -> list[ActiveAlarm]:
    """Return the alarms that counted when they could last be read, or may turn out to count."""
    device, present = coordinator.device, _present(options, coordinator)
    announced = coordinator.store.alarms[device.id].values()
    unread = [alarm for alarm in announced if f"alarm_{alarm.kind}" not in device.values]
    undecided = [alarm for alarm in device.alarms if alarm not in present]
    return [alarm for alarm in (*unread, *undecided) if _counts(options, device, alarm)]


def _list_alarms(
    hass: HomeAssistant,
    targets: set[str],
    alarms_of: Callable[[BmsCoordinator], Iterable[ActiveAlarm]],
) -> list[dict[str, Any]]:
    """Sort the worst first, and a child's before its parent's."""
    found = [
        (coordinator, alarm)
        for coordinator in all_coordinators(hass)
        if coordinator.device_id in targets
        for alarm in alarms_of(coordinator)
    ]
    found.sort(key=lambda each: (-each[1].severity.rank, bool(each[0].device.children)))
    return [
        {"device_id": owner.device_id, "device": owner.device_name}
        | alarm_data(owner.device, alarm)
        for owner, alarm in found
    ]


def _are_loaded(hass: HomeAssistant, targets: set[str]) -> bool:
    ours = {device.id for device in registered_devices(hass)} & targets
    return bool(ours) and ours <= {c.device_id for c in all_coordinators(hass)}


def is_unreadable(hass: HomeAssistant, targets: set[str], options: Options) -> bool:
    """Whether a matching alarm could be on without being readable."""
    return not _are_loaded(hass, targets) or any(
        matches(options, kind, "critical")
        and not _children_cover(coordinator, kind, targets)
        and not _is_left_out(coordinator, kind)
        for coordinator in all_coordinators(hass)
        if coordinator.device_id in targets
        for kind in coordinator.device.unread_kinds
    )


def _is_left_out(part: BmsCoordinator, kind: str) -> bool:
    """A part that is switched off for service hides nothing, unless it fell silent in a fire."""
    was_on = kind in ALWAYS_COUNTED and kind in part.store.alarms[part.device.id]
    return part.device.left_out and not was_on


def _children_cover(parent: BmsCoordinator, kind: str, targets: set[str]) -> bool:
    """Some firmware lacks the block in which a bank repeats its packs' alarms."""
    device, parts = parent.device, parent.family[1:]
    return (
        all(block.optional for block in device.blocks if kind in block.kinds)
        and kind not in parent.store.alarms[device.id]
        and any(part.device_id in targets and kind in part.device.kinds for part in parts)
    )


def _supplies_not_charging(hass: HomeAssistant) -> Iterator[str]:
    """Yield the devices and switches that would disconnect a battery that is not charging."""
    for coordinator in all_coordinators(hass):
        if _may_be_charging(coordinator):
            continue
        if any(stops_by_disconnecting(member.device) for member in coordinator.family):
            yield coordinator.device_id
        for key, control in coordinator.device.controls.items():
            disconnects = control.purpose is Purpose.DISCONNECTS
            if disconnects and (entity := coordinator.find_entity(Platform.SWITCH, key)):
                yield entity.entity_id


def stops_by_disconnecting(device: Device) -> bool:
    """Whether stopping its charging also cuts the supply."""
    purposes = (device.controls[stop.key].purpose for stop in own_stops(device, "charging"))
    return Purpose.DISCONNECTS in purposes


def _may_be_charging(coordinator: BmsCoordinator) -> bool:
    """An offline device does not count: a stop would arrive only once it could be read again."""
    device = coordinator.device
    if "current" not in device.keys and device.parent is not None:
        return _may_be_charging(coordinator.siblings[device.parent.id])
    if (since := coordinator.current_unread_since) is None:
        return bool(is_charging(device))
    timeout = CURRENT_TIMEOUT_IN_READING_INTERVALS * coordinator.system.config.intervals.readings
    return coordinator.hass.loop.time() - since >= timeout
