"""The automation triggers."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, cast, override

from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers.trigger import Trigger, TriggerActionRunner, TriggerConfig
from homeassistant.helpers.typing import ConfigType
import probatio as vol

from .const import EVENT_ALARM, EVENT_CONNECTION
from .entry.events import EVENT_ALARM_REPEATED
from .entry.lookup import targeted_devices
from .incidents.alarm_filter import ALARM_OPTIONS, IDS, INCIDENT_OPTIONS, matches, schema
from .incidents.tracker import IncidentTracker


class _BaseTrigger(Trigger):
    """A trigger with a target and options."""

    schema = schema(ALARM_OPTIONS)

    @classmethod
    @override
    async def async_validate_config(cls, hass: HomeAssistant, config: ConfigType) -> ConfigType:
        return cast("ConfigType", cls.schema(config))

    def __init__(self, hass: HomeAssistant, config: TriggerConfig) -> None:
        super().__init__(hass, config)
        self._config = config
        self.options = config.options or {}


class BatteryTrigger(_BaseTrigger):
    """Fires on one of our events from a targeted device, with the event's data as variables."""

    event = EVENT_ALARM

    @abstractmethod
    def should_fire(self, data: Mapping[str, Any]) -> bool:
        """Return whether this event fires the trigger."""

    @override
    async def async_attach_runner(
        self, run_action: TriggerActionRunner, did_not_trigger: Any = None
    ) -> CALLBACK_TYPE:
        @callback
        def handle(event: Event) -> None:
            data = event.data
            if not self.should_fire(data):
                return
            targets = targeted_devices(self._hass, self._config.target)
            # A parent's duplicate of an alarm fires only if the children concerned are no targets.
            if data["device_id"] in targets and targets.isdisjoint(data.get("parts", ())):
                run_action(dict(data), f"{self._config.key} on {data['device']}", event.context)

        events = [self.event, EVENT_ALARM_REPEATED] if self.event == EVENT_ALARM else [self.event]
        listeners = ExitStack()
        for event in events:
            listeners.callback(self._hass.bus.async_listen(event, handle))
        return listeners.close


class AlarmRaised(BatteryTrigger):
    """An alarm begins or gets worse."""

    @override
    def should_fire(self, data: Mapping[str, Any]) -> bool:
        worse = data["type"] in ("raised", "escalated")
        return worse and matches(self.options, data["kind"], data["severity"])


class AlarmCleared(BatteryTrigger):
    """An alarm ends, or eases to below the chosen severity."""

    @override
    def should_fire(self, data: Mapping[str, Any]) -> bool:
        now = None if data["type"] == "cleared" else data["severity"]
        was = matches(self.options, data["kind"], data["previous_severity"])
        return was and not matches(self.options, data["kind"], now)


class StoppedAnswering(BatteryTrigger):
    """A device that was answering no longer does."""

    event = EVENT_CONNECTION
    schema = schema({})

    @override
    def should_fire(self, data: Mapping[str, Any]) -> bool:
        return bool(data["type"] == "lost")


class AnsweringAgain(StoppedAnswering):
    """A device that was reported as lost responds again."""

    @override
    def should_fire(self, data: Mapping[str, Any]) -> bool:
        return bool(data["type"] == "restored")


class IncidentChanged(_BaseTrigger):
    """A blueprint has to decide again; see `IncidentTracker`."""

    schema = schema(INCIDENT_OPTIONS | {vol.Optional("switches", default=list): IDS})

    @override
    async def async_attach_runner(
        self, run_action: TriggerActionRunner, did_not_trigger: Any = None
    ) -> CALLBACK_TYPE:
        def fire(facts: dict[str, Any]) -> None:
            worst = facts["alarms"][0] if facts["alarms"] else {}
            run_action(worst | facts, "the batteries' alarms", None)

        return IncidentTracker(self._hass, self._config.target, self.options, fire).async_stop


async def async_get_triggers(hass: HomeAssistant) -> dict[str, type[Trigger]]:
    """Return the triggers."""
    return {
        "alarm_raised": AlarmRaised,
        "alarm_cleared": AlarmCleared,
        "stopped_answering": StoppedAnswering,
        "answering_again": AnsweringAgain,
        "incident_changed": IncidentChanged,
    }
