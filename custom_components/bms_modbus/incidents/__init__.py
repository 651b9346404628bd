"""The blueprints, and the actions that give them what templates lack: state and waiting."""

from typing import Any

from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant, ServiceCall, SupportsResponse, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import async_register_admin_service
import probatio as vol

from ..const import DOMAIN
from ..entry.lookup import registered_devices, targeted_devices
from .alarm_filter import IDS, INCIDENT_OPTIONS
from .automation_store import AutomationStore
from .blueprint_files import async_setup_blueprints
from .bursts import EventBatcher, subject_of
from .facts import incident
from .store_formats import EVENT_FIELDS, SWITCHED, UNTOLD
from .switching import ENFORCERS, Decision, DesiredState, SwitchEnforcer

_SECONDS = vol.All(cv.positive_time_period, lambda period: period.total_seconds())
_AUTOMATION = {vol.Required("automation"): cv.entity_id}
GET_INCIDENT = vol.Schema({vol.Optional(ATTR_DEVICE_ID, default=list): IDS, **INCIDENT_OPTIONS})
KEEP_SWITCHED = vol.Schema(
    {
        **_AUTOMATION,
        vol.Required("want"): vol.Coerce(DesiredState),
        vol.Optional("targets", default=list): IDS,
        vol.Optional("spare", default=list): IDS,
        vol.Optional("reason", default=""): cv.string,
        vol.Optional("restore", default=False): cv.boolean,
        vol.Optional("after", default=0): _SECONDS,
        vol.Optional("patience", default=10): _SECONDS,
    }
)
GATHER_EVENTS = vol.Schema({**_AUTOMATION, vol.Optional("event", default=dict): dict})


async def async_setup_incidents(hass: HomeAssistant) -> None:
    """Register the actions. Those with state are for admins, which includes automations."""
    enforcers = hass.data[ENFORCERS] = AutomationStore(hass, SWITCHED, SwitchEnforcer)
    batchers = AutomationStore(hass, UNTOLD, EventBatcher)
    await enforcers.async_load()
    await batchers.async_load()

    @callback
    def get_incident(call: ServiceCall) -> dict[str, Any]:
        chosen = call.data[ATTR_DEVICE_ID]
        targets = targeted_devices(hass, {ATTR_DEVICE_ID: chosen})
        batteries = chosen or [d.id for d in registered_devices(hass) if not d.via_device_id]
        return incident(hass, targets, call.data) | {"batteries": batteries}

    async def keep_switched(call: ServiceCall) -> dict[str, Any]:
        fields = dict(call.data)
        if fields["want"] is DesiredState.ON:
            cv.entity_ids(fields["targets"])  # a battery can only be stopped
        enforcer = enforcers.get(fields.pop("automation"))
        fields["timeout"] = fields.pop("patience")
        return (await enforcer.apply(Decision(**fields, context=call.context)))._asdict()

    async def gather_events(call: ServiceCall) -> dict[str, Any]:
        given = call.data["event"].items()
        event = {key: value for key, value in given if key in EVENT_FIELDS and value is not None}
        is_ours = event.keys() >= {"device_id", "device", "type"}
        events = await batchers.get(call.data["automation"]).gather(event if is_ours else None)
        return {"device": subject_of(hass, events), "events": events}

    only = SupportsResponse.ONLY
    hass.services.async_register(DOMAIN, "get_incident", get_incident, GET_INCIDENT, only)
    async_register_admin_service(hass, DOMAIN, "keep_switched", keep_switched, KEEP_SWITCHED, only)
    async_register_admin_service(hass, DOMAIN, "gather_events", gather_events, GATHER_EVENTS, only)
    async_setup_blueprints(hass)
