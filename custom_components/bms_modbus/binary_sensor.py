"""Alarms, flags, and switches that the entry may not write."""

from typing import Any, override

from homeassistant.components.binary_sensor import (
    BinarySensorEntity,
    BinarySensorEntityDescription,
)
from homeassistant.components.binary_sensor.const import BinarySensorDeviceClass
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import BmsCoordinator
from .display.entity_specs import EntitySpec
from .entity import BmsEntity, async_setup_platform
from .entry.runtime import BmsConfigEntry

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: BmsConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entities."""
    await async_setup_platform(entry, async_add_entities, Platform.BINARY_SENSOR, _make)


def _make(coordinator: BmsCoordinator, offer: EntitySpec) -> BmsEntity:
    is_alarm = offer.key.startswith("alarm_") and offer.key not in coordinator.device.points
    return (AlarmSensor if is_alarm else BmsBinarySensor)(coordinator, offer)


class BmsBinarySensor(BmsEntity, BinarySensorEntity):
    """A flag; a set of cells is on unless empty, and names them."""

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
