"""Describes the integration's events in the logbook."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from homeassistant.core import Event, HomeAssistant, callback

from .const import DOMAIN, EVENT_ALARM, EVENT_CONNECTION, EVENT_SETTING_CHANGED
from .display.translator import Translator
from .entry.lookup import find
from .entry.switch_store import EVENT_SWITCH

ALARM_LINES = {
    "raised": "raised {name} ({severity})",
    "escalated": "escalated {name} to {severity}",
    "eased": "dropped {name} to {severity}",
    "cleared": "cleared {name}",
}
SWITCH_LINES = {
    "stopped_again": "had “{name}” turned off again, after it came on during a stop",
    "stop_failed": "could not have “{name}” turned off",
    "started_elsewhere": "had “{name}” turned on at the battery or by another program",
}


def _alarm(data: Mapping[str, Any]) -> str:
    line = ALARM_LINES[data["type"]].format(name=f"“{data['name']}”", severity=data["severity"])
    if (stage := data.get("stage")) and data["type"] != "cleared":
        return f"{line}, stage {stage}"
    if not (cells := data["cells"]) or data["type"] == "cleared":
        return line
    noun = "probe" if "temperature" in data["kind"] else "cell"
    return f"{line} at {noun}{'s' if len(cells) > 1 else ''} {', '.join(map(str, cells))}"


def _connection(data: Mapping[str, Any]) -> str:
    return "stopped responding" if data["type"] == "lost" else "is responding again"


def _setting(hass: HomeAssistant, data: Mapping[str, Any]) -> str:
    old, new = data["old"], data["new"]
    if (coordinator := find(hass, data["device_id"])) is not None:
        format_value = partial(Translator(hass).value, coordinator.device, data["key"])
        old, new = format_value(old), format_value(new)
    return f"had “{data['name']}” changed from {old} to {new} outside Home Assistant"


@callback
def async_describe_events(
    hass: HomeAssistant,
    async_describe_event: Callable[[str, str, Callable[[Event], dict[str, str]]], None],
) -> None:
    """Describe each event."""

    def register(event_type: str, message: Callable[[Mapping[str, Any]], str]) -> None:
        async_describe_event(
            DOMAIN,
            event_type,
            lambda event: {"name": event.data["device"], "message": message(event.data)},
        )

    register(EVENT_ALARM, _alarm)
    register(EVENT_SWITCH, lambda data: SWITCH_LINES[data["type"]].format(name=data["name"]))
    register(EVENT_CONNECTION, _connection)
    register(EVENT_SETTING_CHANGED, partial(_setting, hass))
