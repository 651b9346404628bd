"""Alarms, flags, and switches that the entry may not write."""

from typing import Any, override

from homeassistant.components.binary_sensor import (
    BinarySensorEntity,
    BinarySensorEntityDescription,
)
from homeassistant.components.binary_sensor.const import BinarySensorDeviceClass
from homeassistant.const import Platform

from .coordinator import BmsCoordinator
from .display.entity_specs import EntitySpec
from .entity import BmsEntity, platform_setup

PARALLEL_UPDATES = 0


def _create_entity(coordinator: BmsCoordinator, spec: EntitySpec) -> BmsEntity:
    is_alarm = spec.key.startswith("alarm_") and spec.key not in coordinator.device.points
    return (AlarmSensor if is_alarm else BmsBinarySensor)(coordinator, spec)


class BmsBinarySensor(BmsEntity, BinarySensorEntity):
    """A flag. A set of cells is on unless it is empty, and lists them in an attribute."""

    @override
    def _describe(self, **common: Any) -> BinarySensorEntityDescription:
        device_class = self.entry.device_class
        return BinarySensorEntityDescription(
            **common, device_class=BinarySensorDeviceClass(device_class) if device_class else None
        )

    @property
    @override
    def is_on(self) -> bool | None:
        return None if self.reading is None else bool(self.reading)

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any] | None:
        return {"cells": list(value)} if isinstance(value := self.reading, tuple) else None


class AlarmSensor(BmsBinarySensor):
    """One kind of alarm, at its worst severity."""

    @property
    @override
    def is_on(self) -> bool:
        return self.reading is not None

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any]:
        if (alarm := self.reading) is None:
            return {"severity": None}
        details = {"cells": list(alarm.cells), "action": alarm.action}
        return {"severity": str(alarm.severity)} | {k: v for k, v in details.items() if v}


async_setup_entry = platform_setup(Platform.BINARY_SENSOR, _create_entity)
