"""Commands that need no confirmation."""

from typing import Any, override

from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.const import Platform
from homeassistant.util import dt as dt_util

from .bms.catalog.health_keys import RESET
from .bms.model.internal_keys import ONLINE
from .coordinator import BmsCoordinator
from .display.entity_specs import EntitySpec
from .entity import BmsEntity, platform_setup

PARALLEL_UPDATES = 0  # the writer has its own queues


def _create_entity(coordinator: BmsCoordinator, spec: EntitySpec) -> BmsEntity:
    return (_ResetButton if spec.key == RESET else BmsButton)(coordinator, spec)


class BmsButton(BmsEntity, ButtonEntity):
    """A command. It has no value, so it is available while the device is online."""

    def __init__(self, coordinator: BmsCoordinator, spec: EntitySpec) -> None:
        super().__init__(coordinator, spec)
        self._is_stop = spec.key in coordinator.device.switches
        if not self._is_stop:
            self.coordinator_context = ONLINE

    @override
    def _describe(self, **common: Any) -> ButtonEntityDescription:
        return ButtonEntityDescription(**common)

    @property
    @override
    def available(self) -> bool:
        """Stay available while a stop can be sent, as an unavailable button ignores presses."""
        device = self.coordinator.device
        return device.reachable if self._is_stop else device.online

    @override
    async def async_press(self) -> None:
        """Every command is given the local time, which the one that sets a clock needs."""
        await self.coordinator.async_write(self.key, dt_util.now().replace(tzinfo=None))


class _ResetButton(BmsButton):
    """Forgets the cells' resistances, and sends nothing to the battery."""

    @override
    async def async_press(self) -> None:
        self.coordinator.health.reset(self.coordinator.device)
        self.coordinator.system.publish()


async_setup_entry = platform_setup(Platform.BUTTON, _create_entity)
