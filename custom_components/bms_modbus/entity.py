"""The base entity, and the set-up that all platforms share."""

from abc import abstractmethod
import asyncio
from collections.abc import Awaitable, Callable
from itertools import batched
from typing import Any, override

from homeassistant.const import EntityCategory, Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.entity import EntityDescription
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .coordinator import BmsCoordinator
from .display.entity_specs import EntitySpec
from .entry.ids import unique_id
from .entry.runtime import BmsConfigEntry

BATCH_SIZE = 8


class BmsEntity(CoordinatorEntity[BmsCoordinator]):
    """One key of one device."""

    _attr_has_entity_name = True

    def __init__(self, coordinator: BmsCoordinator, spec: EntitySpec) -> None:
        super().__init__(coordinator, spec.key)
        self.key = spec.key
        self.entry = entry = spec.described.entry
        self._attr_unique_id = unique_id(coordinator.identity, spec.key)
        self.device_entry = dr.async_get(coordinator.hass).async_get(coordinator.device_id)
        if number := spec.described.number:
            self._attr_translation_placeholders = {"n": number}
        category = entry.category and EntityCategory(entry.category)
        if category and spec.platform in (Platform.SENSOR, Platform.BINARY_SENSOR):
            category = EntityCategory.DIAGNOSTIC
        self.entity_description = self._describe(
            key=spec.key,
            name=spec.described.name,
            translation_key=spec.described.family,
            entity_category=category or None,
            entity_registry_enabled_default=entry.enabled,
        )

    @abstractmethod
    def _describe(self, **common: Any) -> EntityDescription:
        """Return the platform's entity description, including the `common` fields."""

    @property
    def reading(self) -> Any:
        """The device's value."""
        return self.coordinator.data.get(self.key)

    @property
    @override
    def available(self) -> bool:
        return self.key in self.coordinator.data


def platform_setup(
    platform: Platform, create_entity: Callable[[BmsCoordinator, EntitySpec], BmsEntity]
) -> Callable[[HomeAssistant, BmsConfigEntry, AddConfigEntryEntitiesCallback], Awaitable[None]]:
    """Return a platform's `async_setup_entry`, which also covers devices that appear later."""

    async def async_setup_entry(
        hass: HomeAssistant, entry: BmsConfigEntry, add_entities: AddConfigEntryEntitiesCallback
    ) -> None:
        runtime = entry.runtime_data

        async def add_device(coordinator: BmsCoordinator) -> None:
            specs = (spec for spec in coordinator.entity_specs if spec.platform is platform)
            # A container has over a thousand; added at once, they would block the event loop.
            for batch in batched(specs, BATCH_SIZE, strict=False):
                add_entities(create_entity(coordinator, spec) for spec in batch)
                await asyncio.sleep(0)

        runtime.add_entity_callbacks.append(add_device)
        for coordinator in list(runtime.coordinators.values()):
            await add_device(coordinator)

    return async_setup_entry
