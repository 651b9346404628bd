"""The integration's actions."""

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.service import async_register_admin_service

from ..const import DOMAIN
from . import admin, reading, report, settings, start, stop, trips


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register the actions. Except for `stop` and `start`, those that write are for admins only."""
    modules = stop, start, reading, trips, report, settings, admin
    for action in (action for module in modules for action in module.ACTIONS):
        if action.admin:
            async_register_admin_service(
                hass, DOMAIN, action.name, action.run, action.schema, action.response
            )
        else:
            hass.services.async_register(
                DOMAIN, action.name, action.run, action.schema, action.response
            )
