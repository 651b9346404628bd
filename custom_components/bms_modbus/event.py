"""Each raise, escalation and clear of a device's alarms."""

from typing import Any, override

from homeassistant.components.event import EventEntity, EventEntityDescription
from homeassistant.const import Platform

from .entity import BmsEntity, platform_setup
from .entry.lookup import runtime_of

PARALLEL_UPDATES = 0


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
        emitter = runtime_of(self.coordinator).emitters[self.coordinator.device.id]
        emitter.on_alarm = self._handle_alarm
        self.async_on_remove(lambda: setattr(emitter, "on_alarm", None))

    def _handle_alarm(self, change: str, data: dict[str, Any]) -> None:
        self._trigger_event(change, data)
        self.async_write_ha_state()


async_setup_entry = platform_setup(Platform.EVENT, AlarmEvent)
