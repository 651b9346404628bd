"""Finds the sensors that automations, scripts and helpers use. They get no deadband."""

from collections.abc import Iterator, Mapping
import logging
import re
from typing import Any

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED
from homeassistant.const import (
    CONF_TARGET,
    EVENT_HOMEASSISTANT_STOP,
    EVENT_STATE_CHANGED,
    STATE_UNAVAILABLE,
)
from homeassistant.core import EventStateChangedData, HomeAssistant, callback
from homeassistant.helpers import (
    area_registry as ar,
    device_registry as dr,
    entity_registry as er,
)
from homeassistant.helpers.debounce import Debouncer
from homeassistant.helpers.dispatcher import async_dispatcher_connect, async_dispatcher_send
from homeassistant.helpers.entity_platform import async_get_platforms
from homeassistant.helpers.singleton import singleton
from homeassistant.helpers.target import TargetSelection, async_extract_referenced_entity_ids

from ..const import DOMAIN

_LOGGER = logging.getLogger(__name__)

SIGNAL_REFERENCES = f"{DOMAIN}_references"
_DOMAINS = "automation", "script"
# An entity ID, also inside a template, or the registry ID by which device triggers name one.
_SENSOR = re.compile(r"sensor\.\w+|\b[0-9a-f]{32}\b")
_RESCAN_SECONDS = 1  # a reload replaces the automations one by one


@singleton(SIGNAL_REFERENCES)
@callback
def async_referenced_sensors(hass: HomeAssistant) -> set[str]:
    """Return the entity IDs. The set is kept up to date, and a change is signalled."""
    referenced = _scan(hass)

    @callback
    def rescan() -> None:
        if (found := _scan(hass)) != referenced:
            referenced.clear()
            referenced.update(found)
            async_dispatcher_send(hass, SIGNAL_REFERENCES)

    debouncer = Debouncer(hass, _LOGGER, cooldown=_RESCAN_SECONDS, immediate=True, function=rescan)

    @callback
    def changed(*_: object) -> None:
        debouncer.async_schedule_call()

    hass.bus.async_listen(EVENT_STATE_CHANGED, changed, _was_reloaded)
    hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, changed)
    hass.bus.async_listen(dr.EVENT_DEVICE_REGISTRY_UPDATED, changed)
    hass.bus.async_listen(ar.EVENT_AREA_REGISTRY_UPDATED, changed)
    async_dispatcher_connect(hass, SIGNAL_CONFIG_ENTRY_CHANGED, changed)
    hass.bus.async_listen_once(
        EVENT_HOMEASSISTANT_STOP, callback(lambda _: debouncer.async_shutdown())
    )
    return referenced


@callback
def _was_reloaded(data: EventStateChangedData) -> bool:
    """Whether an automation or script was added, replaced or removed, and has not merely run."""
    return data["entity_id"].partition(".")[0] in _DOMAINS and any(
        state is None or state.state == STATE_UNAVAILABLE
        for state in (data["old_state"], data["new_state"])
    )


def _scan(hass: HomeAssistant) -> set[str]:
    # Home Assistant's own list of an automation's entities leaves out those in templates.
    configs = [
        getattr(entity, "raw_config", None)
        for domain in _DOMAINS
        for platform in async_get_platforms(hass, domain)
        for entity in platform.entities.values()
    ]
    # An automation on a helper, such as a threshold or a template, is as late as its source.
    helpers = [entry.options for entry in hass.config_entries.async_entries()]
    names = {*_SENSOR.findall(str([configs, helpers])), *_targeted(hass, configs)}
    entities = map(er.async_get(hass).async_get, names)
    return {entity.entity_id for entity in entities if entity and entity.platform == DOMAIN}


def _targeted(hass: HomeAssistant, config: Any) -> Iterator[str]:
    """Yield the sensors that a trigger such as `temperature.changed` finds in a device or area."""
    if isinstance(config, Mapping):
        name = config.get("trigger") or config.get("platform") or config.get("condition")
        if isinstance(name, str) and isinstance(target := config.get(CONF_TARGET), dict):
            selected = async_extract_referenced_entity_ids(hass, TargetSelection(target))
            for entity in map(er.async_get(hass).async_get, selected.indirectly_referenced):
                if entity and name.startswith(f"{entity.original_device_class}."):
                    yield entity.entity_id
        config = list(config.values())
    for item in config if isinstance(config, list) else ():
        yield from _targeted(hass, item)
