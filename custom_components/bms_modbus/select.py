"""Settings that are one of several choices."""

from typing import Any, override

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .bms.writing.checks import choices
from .entity import BmsEntity, async_setup_platform
from .entry.runtime import BmsConfigEntry

PARALLEL_UPDATES = 0  # the writer has its own queues


async def async_setup_entry(
    hass: HomeAssistant, entry: BmsConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entities."""
    await async_setup_platform(entry, async_add_entities, Platform.SELECT, BmsSelect)


class BmsSelect(BmsEntity, SelectEntity):
    """A choice."""

    @override
    def _describe(self, **common: Any) -> SelectEntityDescription:
        options = choices(self.coordinator.device, self.key) or ()
        return SelectEntityDescription(**common, options=list(options))

    @property
    @override
    def current_option(self) -> str | None:
        option: str | None = self.reading
        return option

    @override
    async def async_select_option(self, option: str) -> None:
        await self.coordinator.async_write(self.key, option)
