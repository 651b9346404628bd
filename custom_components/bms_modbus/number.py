"""Thresholds and other settings."""

import asyncio
from typing import Any, override

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.const import Platform
from homeassistant.exceptions import HomeAssistantError

from .bms.writing.checks import nearest_step, step
from .entity import BmsEntity, platform_setup

PARALLEL_UPDATES = 0  # the writer has its own queues
RESET_SECONDS = 0.3  # long enough for a browser to draw the state in between


class BmsNumber(BmsEntity, NumberEntity):
    """A setting. It is a box, because a slider writes wherever it is released."""

    _is_resetting = False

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
        return None if self._is_resetting else value

    @override
    async def async_set_native_value(self, value: float) -> None:
        typed = value
        if self.unit_of_measurement != self.native_unit_of_measurement:
            # A value typed in °F falls between the device's steps.
            value = nearest_step(self.coordinator.device, self.key, value)
        is_from_user = self._context is not None and self._context.user_id is not None
        try:
            await self.coordinator.async_write(self.key, value, typed=typed)
        except HomeAssistantError:
            if is_from_user:
                await self._async_reset_box()
            raise

    async def _async_reset_box(self) -> None:
        """Pass through `unknown`: Home Assistant's box keeps what was typed until a new state."""
        self._is_resetting = True
        self.async_write_ha_state()
        try:
            await asyncio.sleep(RESET_SECONDS)
        finally:
            self._is_resetting = False
            self.async_write_ha_state()


async_setup_entry = platform_setup(Platform.NUMBER, BmsNumber)
