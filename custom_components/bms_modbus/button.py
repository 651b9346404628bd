"""Commands that need no confirmation."""

from typing import Any, override

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .bms.model.device import ONLINE
from .bms.model.learned_keys import RESET
from .coordinator import BmsCoordinator
from .display.entity_specs import EntitySpec
from .entity import BmsEntity, async_setup_platform
from .entry.runtime import BmsConfigEntry

PARALLEL_UPDATES = 0  # the writer has its own queues


async def async_setup_entry(
    hass: HomeAssistant, entry: BmsConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entities."""
    await async_setup_platform(entry, async_add_entities, Platform.BUTTON, _make)


def _make(coordinator: BmsCoordinator, offer: EntitySpec) -> BmsEntity:
    return (_ResetButton if offer.key == RESET else BmsButton)(coordinator, offer)


class BmsButton(BmsEntity, ButtonEntity):
    """Has no value, so it is available while the device answers."""

    def __init__(self, coordinator: BmsCoordinator, offer: EntitySpec) -> None:
        """Follow the device as a whole."""
        super().__init__(coordinator, offer)
        self._stops = offer.key in coordinator.device.switches
        if not self._stops:
            self.coordinator_context = ONLINE

    @override
    def _describe(self, **common: Any) -> ButtonEntityDescription:
        return ButtonEntityDescription(**common)

    @property
    @override
    def available(self) -> bool:
        """Home Assistant skips an unavailable button, so a stop needs only some answer."""
        device = self.coordinator.device
        return device.reachable if self._stops else device.online

    @override
    async def async_press(self) -> None:
        """Every command is given the local time, which the one that sets a clock needs."""
        await self.coordinator.async_write(self.key, dt_util.now().replace(tzinfo=None))


class _ResetButton(BmsButton):
    """Forgets the cells' resistances, and sends nothing to the battery."""

    @override
    async def async_press(self) -> None:
        entry = self.coordinator.config_entry
        assert entry
        entry.runtime_data.health.async_reset(self.coordinator.device)
