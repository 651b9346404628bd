"""Commands that need no confirmation."""

from typing import Any, override

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .bms.device import ONLINE
from .coordinator import BmsCoordinator
from .entity import BmsEntity, async_setup_platform
from .offers import Offer
from .runtime import BmsConfigEntry

PARALLEL_UPDATES = 0  # the writer has its own queues


async def async_setup_entry(
    hass: HomeAssistant, entry: BmsConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entities."""
    await async_setup_platform(entry, async_add_entities, Platform.BUTTON, BmsButton)


class BmsButton(BmsEntity, ButtonEntity):
    """Has no value, so it is available while the device answers."""

    def __init__(self, coordinator: BmsCoordinator, offer: Offer) -> None:
        """Follow the device as a whole."""
        super().__init__(coordinator, offer)
        self.coordinator_context = ONLINE

    @override
    def _describe(self, **common: Any) -> ButtonEntityDescription:
        return ButtonEntityDescription(**common)

    @property
    @override
    def available(self) -> bool:
        return self.coordinator.device.online

    @override
    async def async_press(self) -> None:
        """Every command is given the local time, which the one that sets a clock needs."""
        await self.coordinator.async_write(self.key, dt_util.now().replace(tzinfo=None))
