"""What every entity has in common."""

from abc import abstractmethod
import asyncio
from collections.abc import Callable
from itertools import batched
from typing import Any, override

from homeassistant.const import EntityCategory, Platform
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.entity import EntityDescription
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .coordinator import BmsCoordinator
from .display.entity_specs import EntitySpec
from .entry.ids import unique_id
from .entry.runtime import BmsConfigEntry

BATCH = 8


class BmsEntity(CoordinatorEntity[BmsCoordinator]):
    """One key of one device."""

    _attr_has_entity_name = True

    def __init__(self, coordinator: BmsCoordinator, offer: EntitySpec) -> None:
        """Take everything from the catalog."""
        super().__init__(coordinator, offer.key)
        self.key = offer.key
        self.entry = entry = offer.described.entry
        self._attr_unique_id = unique_id(coordinator.identity, offer.key)
        self.device_entry = dr.async_get(coordinator.hass).async_get(coordinator.device_id)
        if number := offer.described.number:
            self._attr_translation_placeholders = {"n": number}
        category = entry.category and EntityCategory(entry.category)
        if category and offer.platform in (Platform.SENSOR, Platform.BINARY_SENSOR):
            category = EntityCategory.DIAGNOSTIC
        self.entity_description = self._describe(
            key=offer.key,
            name=offer.described.name,
            translation_key=offer.described.family,
            entity_category=category or None,
            entity_registry_enabled_default=entry.enabled,
        )

    @abstractmethod
    def _describe(self, **common: Any) -> EntityDescription:
        """Return the platform's description, with these fields among its own."""

    @property
    def reading(self) -> Any:
        """The device's value."""
        return self.coordinator.data.get(self.key)

    @property
    @override
    def available(self) -> bool:
        return self.key in self.coordinator.data


async def async_setup_platform(
    entry: BmsConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
    platform: Platform,
    make: Callable[[BmsCoordinator, EntitySpec], BmsEntity],
) -> None:
    """Add a platform's entities for each device, now and when one appears."""
    runtime = entry.runtime_data

    async def add(coordinator: BmsCoordinator) -> None:
        offers = (o for o in runtime.offers[coordinator.device.id] if o.platform is platform)
        # A container has over a thousand; added at once, they would hold up the event loop.
        for batch in batched(offers, BATCH, strict=False):
            async_add_entities(make(coordinator, offer) for offer in batch)
            await asyncio.sleep(0)

    runtime.adders.append(add)
    for coordinator in list(runtime.coordinators.values()):
        await add(coordinator)
