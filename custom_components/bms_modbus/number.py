"""Thresholds and other settings."""

from typing import Any, override

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .bms.writing.checks import nearest_step, step
from .entity import BmsEntity, async_setup_platform
from .entry.runtime import BmsConfigEntry
from .entry.tied_settings import async_enable_tied

PARALLEL_UPDATES = 0  # the writer has its own queues


async def async_setup_entry(
    hass: HomeAssistant, entry: BmsConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entities."""
    for coordinator in entry.runtime_data.coordinators.values():
        async_enable_tied(coordinator, entry.runtime_data.offers[coordinator.device.id])
    await async_setup_platform(entry, async_add_entities, Platform.NUMBER, BmsNumber)


class BmsNumber(BmsEntity, NumberEntity):
    """A box, because a slider writes whatever it is let go at."""

    @override
    def _describe(self, **common: Any) -> NumberEntityDescription:
        device, entry = self.coordinator.device, self.entry
        limits = device.controls[self.key].limits
        assert limits is not None
        return NumberEntityDescription(
            **common,
            mode=NumberMode.BOX,
            device_class=NumberDeviceClass(entry.device_class) if entry.device_class else None,
            native_unit_of_measurement=entry.unit,
            native_min_value=limits[0],
            native_max_value=limits[1],
            native_step=step(device, self.key),
        )

    @property
    @override
    def native_value(self) -> float | None:
        value: float | None = self.reading
        return value

    @override
    async def async_set_native_value(self, value: float) -> None:
        typed = value
        if self.unit_of_measurement != self.native_unit_of_measurement:
            # A value typed in °F falls between the device's steps.
            value = nearest_step(self.coordinator.device, self.key, value)
        await self.coordinator.async_write(self.key, value, typed=typed)
