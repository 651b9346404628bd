"""The actions that the blueprints use for what templates are bad at: facts, memory and waiting."""

from typing import Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant, ServiceCall, SupportsResponse, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_register_admin_service
import probatio as vol

from ..const import DOMAIN
from ..entry.alarm_filter import ALARM_OPTIONS, IDS
from ..entry.lookup import targeted_devices
from .automation_store import AutomationStore
from .blueprint_files import async_setup_blueprints
from .bursts import EventBatcher, subject_of
from .facts import incident
from .switching import Decision, DesiredState, SwitchEnforcer

_SECONDS = vol.All(cv.positive_time_period, lambda period: period.total_seconds())
_AUTOMATION = {vol.Required("automation"): cv.entity_id}
# Of a trigger's variables. One that has no `type` is not ours, and brings no event.
_EVENT_KEYS = "device_id", "device", "type", "kind", "name", "severity", "cells"


GET_INCIDENT = vol.Schema({vol.Required(ATTR_DEVICE_ID): IDS, **ALARM_OPTIONS})
KEEP_SWITCHED = vol.Schema(
    {
        **_AUTOMATION,
        vol.Required("want"): vol.Coerce(DesiredState),
        vol.Optional("targets", default=list): IDS,
        vol.Optional("spare", default=list): IDS,
        vol.Optional("reason", default=""): cv.string,
        vol.Optional("after", default=0): _SECONDS,
        vol.Optional("patience", default=10): _SECONDS,
    }
)
GATHER_EVENTS = vol.Schema({**_AUTOMATION, vol.Optional("event", default=dict): dict})


async def async_setup_incidents(hass: HomeAssistant) -> None:
    """Register the actions. Those that keep notes are for admins, which automations count as."""
    keepers, gatherers = (
        AutomationStore(hass, "switched", SwitchEnforcer),
        AutomationStore(hass, "untold", EventBatcher),
    )
    await keepers.async_load()
    await gatherers.async_load()

    @callback
    def get_incident(call: ServiceCall) -> dict[str, Any]:
        targets = targeted_devices(hass, {ATTR_DEVICE_ID: call.data[ATTR_DEVICE_ID]})
        return incident(hass, targets, call.data)

    async def keep_switched(call: ServiceCall) -> dict[str, Any]:
        fields = dict(call.data)
        if fields["want"] is DesiredState.ON:
            cv.entity_ids(fields["targets"])  # a battery can only be stopped
        keeper = keepers.of(fields.pop("automation"))
        return (await keeper.keep(Decision(**fields, context=call.context)))._asdict()

    async def gather_events(call: ServiceCall) -> dict[str, Any]:
        given = call.data["event"]
        event = {key: given[key] for key in _EVENT_KEYS if key in given}
        is_ours = event.keys() >= {"device_id", "device", "type"}
        events = await gatherers.of(call.data["automation"]).gather(event if is_ours else None)
        return {"device": subject_of(hass, events), "events": events}

    only = SupportsResponse.ONLY
    hass.services.async_register(DOMAIN, "get_incident", get_incident, GET_INCIDENT, only)
    async_register_admin_service(hass, DOMAIN, "keep_switched", keep_switched, KEEP_SWITCHED, only)
    async_register_admin_service(hass, DOMAIN, "gather_events", gather_events, GATHER_EVENTS, only)
    async_setup_blueprints(hass)
