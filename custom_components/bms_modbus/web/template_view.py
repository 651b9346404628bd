"""Serves the map templates that the set-up step links to."""

from aiohttp import web
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.http import KEY_HASS, HomeAssistantView
from homeassistant.util.hass_dict import HassKey

from ..bms.drivers import MAP_DRIVERS
from ..bms.maps.export import template
from ..const import DOMAIN
from .map_view import MapView, csv_download

URL = f"/api/{DOMAIN}/template/{{vendor}}.csv"
_REGISTERED: HassKey[bool] = HassKey(f"{DOMAIN}_template_view")


class TemplateView(HomeAssistantView):
    """Needs no login: a plain link sends none, and a template holds no private data."""

    url = URL
    name = f"api:{DOMAIN}:template"
    requires_auth = False

    async def get(self, request: web.Request, vendor: str) -> web.Response:
        """Send a vendor's template as a download."""
        if (driver := MAP_DRIVERS.get(vendor)) is None:
            raise web.HTTPNotFound
        hass = request.app[KEY_HASS]
        body = await hass.async_add_executor_job(template, driver.profile)
        return csv_download(body, f"{vendor}-map.csv")


@callback
def async_register_views(hass: HomeAssistant) -> None:
    """Register the views once. The flow calls this too, since it can run before `async_setup`."""
    if not hass.data.get(_REGISTERED):
        hass.data[_REGISTERED] = True
        hass.http.register_view(TemplateView)
        hass.http.register_view(MapView)
