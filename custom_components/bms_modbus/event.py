"""Each raise, escalation and clear of a device's alarms."""

from typing import Any, override

from homeassistant.components.event import EventEntity, EventEntityDescription
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .entity import BmsEntity, async_setup_platform
from .entry.runtime import BmsConfigEntry

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: BmsConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the entities."""
    await async_setup_platform(entry, async_add_entities, Platform.EVENT, AlarmEvent)


class AlarmEvent(BmsEntity, EventEntity):
    """Never unavailable: coming back would look to a state trigger like the last event again."""

    @override
    def _describe(self, **common: Any) -> EventEntityDescription:
        return EventEntityDescription(**common, event_types=list(self.entry.states or ()))

    @property
    @override
    def available(self) -> bool:
        return True

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        event_emitter = self.coordinator.event_emitter
        event_emitter.on_alarm = self._announce
        self.async_on_remove(lambda: setattr(event_emitter, "on_alarm", None))

    def _announce(self, change: str, data: dict[str, Any]) -> None:
        self._trigger_event(change, data)
        self.async_write_ha_state()
