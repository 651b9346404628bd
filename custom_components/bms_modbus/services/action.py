"""What the actions have in common: each is aimed at one device."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from homeassistant.auth.permissions.const import POLICY_CONTROL
from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, SupportsResponse
from homeassistant.exceptions import Unauthorized
from homeassistant.helpers import config_validation as cv, entity_registry as er
from homeassistant.helpers.service import async_get_device_and_config_entry
import probatio as vol

from ..const import DOMAIN
from ..coordinator import BmsCoordinator
from ..display.errors import invalid
from ..entry.lookup import find

type Fields = Mapping[str, Any]

CONFIRM = {vol.Optional("confirm", default=False): cv.boolean}
DEVICE = vol.All(cv.ensure_list, vol.Length(min=1, max=1), [cv.string], lambda ids: ids[0])


def coordinator_of(hass: HomeAssistant, device_id: str) -> BmsCoordinator:
    """Return the device's coordinator, or raise why there is none."""
    async_get_device_and_config_entry(hass, DOMAIN, device_id)
    if (coordinator := find(hass, device_id)) is None:
        raise invalid("not_supported")
    return coordinator


@dataclass(frozen=True)
class Action:
    """One action."""

    name: str
    handler: Callable[[BmsCoordinator, Fields], Awaitable[dict[str, Any] | None]]
    fields: Mapping[Any, Any] = field(default_factory=dict)
    response: SupportsResponse = SupportsResponse.NONE
    admin: bool = False
    operates: bool = False
    """Whether the caller has to be allowed to control the device's entities."""

    @property
    def schema(self) -> vol.Schema:
        """The device, and the action's own fields."""
        return vol.Schema({vol.Required(ATTR_DEVICE_ID): DEVICE, **self.fields})

    async def run(self, call: ServiceCall) -> ServiceResponse:
        """Handle a call."""
        coordinator = coordinator_of(call.hass, call.data[ATTR_DEVICE_ID])
        if self.operates:
            await _check_control(call, coordinator.device_id)
        result = await self.handler(coordinator, call.data)
        return result if call.return_response else None


async def _check_control(call: ServiceCall, device_id: str) -> None:
    if not call.context.user_id:
        return
    user = await call.hass.auth.async_get_user(call.context.user_id)
    entities = er.async_entries_for_device(er.async_get(call.hass), device_id)
    if not user or not any(
        user.permissions.check_entity(e.entity_id, POLICY_CONTROL) for e in entities
    ):
        raise Unauthorized(context=call.context, permission=POLICY_CONTROL)
