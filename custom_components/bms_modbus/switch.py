"""Switches, whose state follows the device and not the command."""

from typing import Any, override

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .entity import BmsEntity, async_setup_platform
from .entry.runtime import BmsConfigEntry

PARALLEL_UPDATES = 0  # the writer has its own queues


async def async_setup_entry(
    hass: HomeAssistant, entry: BmsConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entities."""
    await async_setup_platform(entry, async_add_entities, Platform.SWITCH, BmsSwitch)


class BmsSwitch(BmsEntity, SwitchEntity):
    """Something that is on or off."""

    @override
    def _describe(self, **common: Any) -> SwitchEntityDescription:
        return SwitchEntityDescription(**common)

    @property
    @override
    def available(self) -> bool:
        """Home Assistant skips an unavailable switch and calls that success."""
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
