"""Whether the alarms of a device and its parts forbid charging, or need ventilation."""

from collections.abc import Collection, Sequence
from typing import Any, Protocol

from ..catalog.alarms import CHARGING_FORBIDDEN, NEEDS, is_serious
from .alarms import ActiveAlarm
from .blocks import Block
from .unknown_protections import STOP_DISCHARGING, has_unknown_cause


class _Device(Protocol):
    blocks: Sequence[Block]
    values: dict[str, Any]
    alarms: tuple[ActiveAlarm, ...]
    unread_kinds: Collection[str]

    @property
    def keys(self) -> Sequence[str]: ...
    @property
    def kinds(self) -> Sequence[str]: ...
    @property
    def children(self) -> Sequence[_Device]: ...
    @property
    def left_out(self) -> bool: ...
    @property
    def counted_alarms(self) -> Sequence[ActiveAlarm]: ...
    @property
    def unreachable_parts(self) -> int: ...


def need_keys(device: _Device) -> list[str]:
    """Return the needs that an alarm of the device, or of a child, can cause."""
    return [
        need
        for need in NEEDS
        if any(_kinds(need, block) for block in device.blocks)
        or any(need in child.keys for child in device.children)
    ]


def add_needs(device: _Device) -> None:
    """Add each need to the device's values, unless an alarm that is not known could cause it."""
    for need in NEEDS:
        if need in device.keys and (is_on := _is_on(need, device)) is not None:
            device.values[need] = is_on


def is_undecided(device: _Device, alarm: ActiveAlarm) -> bool:
    """After a start, alarms are read before the state of charge, which may say "empty"."""
    awaits_soc = "soc" in device.keys and "soc" not in device.values
    return has_unknown_cause(alarm) and not alarm.action and awaits_soc


def _causes(need: str, alarm: ActiveAlarm) -> bool:
    if need != CHARGING_FORBIDDEN:
        return alarm.kind in NEEDS[need]
    if has_unknown_cause(alarm):
        return alarm.action != STOP_DISCHARGING
    return alarm.kind in NEEDS[need] and is_serious(alarm.kind, alarm.severity)


def _kinds(need: str, block: Block) -> set[str]:
    return {a.kind for a in block.alarms if _causes(need, ActiveAlarm(a.kind, a.severity))}


def _is_on(need: str, device: _Device) -> bool | None:
    states = [
        None if is_undecided(device, alarm) else True
        for alarm in device.alarms
        if _causes(need, alarm)
    ]
    for child in device.children:
        if child.left_out:
            states += (_causes(need, alarm) for alarm in child.counted_alarms)
        elif need in child.keys:
            states.append(child.values.get(need))
    return any(states) or (None if None in states or _is_unread(need, device) else False)


def _is_unread(need: str, device: _Device) -> bool:
    # Some firmware lacks the block in which a bank repeats its packs' alarms. It matters only
    # for packs that do not reply themselves.
    has_hidden_parts = device.unreachable_parts > 0
    return (has_hidden_parts and not device.kinds) or any(
        not unread.isdisjoint(_kinds(need, block))
        for block in device.blocks
        if (unread := block.needed.intersection(device.unread_kinds))
        and (has_hidden_parts or not (block.optional and device.children))
    )
