"""The action that starts a battery, in the right order and after a check of its alarms."""

from typing import override

from homeassistant.core import ServiceCall, ServiceResponse
from homeassistant.exceptions import Unauthorized

from ..bms.writing.starting import start_device, start_order
from ..coordinator import BmsCoordinator
from ..display.errors import invalid
from .action import CONFIRM, Action, Fields
from .stop import WHAT, check_access, failures_of, summary

# These concern the whole battery, so they are raised as they are if nothing has been closed.
_REFUSALS = "start_locked", "needs_confirmation"


class _StartAction(Action):
    """Anyone who may control the battery may start it. Only an admin may override the check."""

    @override
    async def run(self, call: ServiceCall) -> ServiceResponse:
        if call.data["confirm"] and call.context.user_id:
            user = await call.hass.auth.async_get_user(call.context.user_id)
            if not (user and user.is_admin):
                raise Unauthorized(context=call.context)
        return await super().run(call)


async def start(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Start the device, and report every part in service that stays open."""
    device, what, name = coordinator.device, fields["what"], coordinator.device_name
    if not device.in_service:
        raise invalid("out_of_service", name=name)
    if not start_order(device, what):
        raise invalid("cannot_start", device=name)
    check_access(coordinator)
    writer = coordinator.system.writer
    attempts = await start_device(writer, device, what, confirmed=fields["confirm"])
    if failures := failures_of(coordinator, attempts):
        is_refused = all(error.translation_key in _REFUSALS for _, error in failures)
        if is_refused and not any(attempt.was_sent for attempt in attempts):
            raise failures[0][1]
        raise summary("start_failed", failures)


ACTIONS = [_StartAction("start", start, WHAT | CONFIRM, operates=True)]
