"""Which entity each of a device's keys becomes, given what the entry may write."""

from dataclasses import replace
from typing import NamedTuple

from homeassistant.const import Platform

from ..bms.catalog import Described, ValueKind
from ..bms.catalog.health_keys import RESET, RESISTANCE_MAX
from ..bms.model.config import Config
from ..bms.model.describe import describe
from ..bms.model.device import IN_SERVICE, Device
from ..bms.model.rules import related_keys
from ..bms.polling.periods import period_keys

WRITABLE = {
    ValueKind.SWITCH: Platform.SWITCH,
    ValueKind.SETTING: Platform.NUMBER,
    ValueKind.CHOICE: Platform.SELECT,
    ValueKind.BUTTON: Platform.BUTTON,
}
READ_ONLY = {
    ValueKind.READING: Platform.SENSOR,
    ValueKind.SETTING: Platform.SENSOR,
    ValueKind.CHOICE: Platform.SENSOR,
    ValueKind.FLAG: Platform.BINARY_SENSOR,
    ValueKind.SWITCH: Platform.BINARY_SENSOR,
    ValueKind.EVENT: Platform.EVENT,
}


class EntitySpec(NamedTuple):
    """Describes one entity of a device."""

    platform: Platform
    key: str
    described: Described

    @property
    def is_setting(self) -> bool:
        """Whether it is a number or a choice that can be set."""
        return self.platform in (Platform.NUMBER, Platform.SELECT)


def entity_specs(device: Device, config: Config) -> list[EntitySpec]:
    """Return the device's entities. A write that needs confirmation is an action instead."""
    commands = [key for key, control in device.commands.items() if not control.confirm]
    specs = []
    for key in dict.fromkeys([*device.keys, *commands, *(["alarm_event"] if device.kinds else [])]):
        described, control = describe(device, key), device.controls.get(key)
        kind = described.entry.kind
        writable = (
            control is not None
            and not config.listen_only
            and config.access.allows(control.access)
            and not control.confirm
            and not (control.risky and kind is ValueKind.SWITCH)
        )
        if platform := (WRITABLE.get(kind) if writable else None) or READ_ONLY.get(kind):
            specs.append(EntitySpec(platform, key, described))
    if RESISTANCE_MAX in device.keys:  # it writes nothing, so needs no access
        specs.append(EntitySpec(Platform.BUTTON, RESET, describe(device, RESET)))
    if device.is_part and IN_SERVICE not in device.keys:  # likewise
        specs.append(EntitySpec(Platform.SWITCH, IN_SERVICE, describe(device, IN_SERVICE)))
    sensors = ["active_alarms"] if "alarm_level" in device.keys else []
    if not config.listen_only:
        sensors += period_keys(device)
    specs += [
        EntitySpec(Platform.SENSOR, key, describe(device, key))
        for key in sensors
        if key not in device.keys  # a map's own row of that key stays
    ]
    return _enable_tied(device, specs)


def _enable_tied(device: Device, specs: list[EntitySpec]) -> list[EntitySpec]:
    """Enable whatever may have to be changed before an enabled setting can be."""
    enabled = (spec.key for spec in specs if spec.is_setting and spec.described.entry.enabled)
    tied = related_keys(device.rules, enabled)
    for index, spec in enumerate(specs):
        if spec.key in tied and not (entry := spec.described.entry).enabled:
            described = spec.described._replace(entry=replace(entry, enabled=True))
            specs[index] = spec._replace(described=described)
    return specs
