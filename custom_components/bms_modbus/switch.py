"""Switches, whose state follows the device and not the command."""

from typing import Any, override

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.const import Platform

from .entity import BmsEntity, platform_setup

PARALLEL_UPDATES = 0  # the writer has its own queues


class BmsSwitch(BmsEntity, SwitchEntity):
    """A switch of the BMS."""

    @override
    def _describe(self, **common: Any) -> SwitchEntityDescription:
        return SwitchEntityDescription(**common)

    @property
    @override
    def available(self) -> bool:
        """Stay available while a stop can be sent, as calls to an unavailable switch do nothing."""
        device = self.coordinator.device
        return super().available or (device.reachable and self.key in device.switches)

    @property
    @override
    def is_on(self) -> bool | None:
        return None if self.reading is None else bool(self.reading)

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.coordinator.async_write(self.key, True)

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.coordinator.async_write(self.key, False)


async_setup_entry = platform_setup(Platform.SWITCH, BmsSwitch)
