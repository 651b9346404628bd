"""Thresholds and other settings."""

from typing import Any, override

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.const import Platform

from .bms.writing.checks import nearest_step, step
from .entity import BmsEntity, platform_setup

PARALLEL_UPDATES = 0  # the writer has its own queues


class BmsNumber(BmsEntity, NumberEntity):
    """A setting. It is a box, because a slider writes wherever it is released."""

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


async_setup_entry = platform_setup(Platform.NUMBER, BmsNumber)
