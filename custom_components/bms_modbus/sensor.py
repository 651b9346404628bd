"""Readings, and settings that the entry may not write."""

from datetime import datetime
from typing import Any, override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .announcer import alarm_data
from .coordinator import BmsCoordinator
from .entity import BmsEntity, async_setup_platform
from .offers import Offer
from .runtime import BmsConfigEntry

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: BmsConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entities."""
    await async_setup_platform(entry, async_add_entities, Platform.SENSOR, _make)


def _make(coordinator: BmsCoordinator, offer: Offer) -> BmsEntity:
    return (AlarmLevelSensor if offer.key == "alarm_level" else BmsSensor)(coordinator, offer)


class BmsSensor(BmsEntity, SensorEntity):
    """A value; a set of cells shows as their count, and names them."""

    _unrecorded_attributes = frozenset({"cells", "alarms"})

    @override
    def _describe(self, **common: Any) -> SensorEntityDescription:
        entry, point = self.entry, self.coordinator.device.points.get(self.key)
        if entry.states:
            states = point.options.values() if point and point.options else entry.states
            return SensorEntityDescription(
                **common, device_class=SensorDeviceClass.ENUM, options=list(dict.fromkeys(states))
            )
        return SensorEntityDescription(
            **common,
            device_class=SensorDeviceClass(entry.device_class) if entry.device_class else None,
            state_class=SensorStateClass(entry.state_class) if entry.state_class else None,
            native_unit_of_measurement=entry.unit,
            suggested_display_precision=entry.precision,
        )

    @property
    @override
    def native_value(self) -> Any:
        if isinstance(value := self.reading, datetime):
            return value.replace(tzinfo=dt_util.get_default_time_zone())
        return len(value) if isinstance(value, tuple) else value

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any] | None:
        return {"cells": list(value)} if isinstance(value := self.reading, tuple) else None


class AlarmLevelSensor(BmsSensor):
    """How bad things are; an attribute says which alarms make it so."""

    @property
    @override
    def native_value(self) -> str:
        return str(self.reading[0].severity) if self.reading else "ok"

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any]:
        device = self.coordinator.device
        return {"alarms": [alarm_data(device, alarm) for alarm in self.reading or ()]}
