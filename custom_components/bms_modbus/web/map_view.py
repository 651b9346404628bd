"""Lets an administrator download the map that is stored with an entry."""

from datetime import timedelta

from aiohttp import hdrs, web
from homeassistant.components.http.auth import async_sign_path
from homeassistant.components.http.decorators import require_admin
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.http import KEY_HASS, HomeAssistantView
from homeassistant.util import slugify

from ..bms.drivers import MAP_DRIVERS
from ..bms.maps.export import export
from ..const import CONF_LAYOUT, CONF_VENDOR, DOMAIN

_LINK_LIFETIME = timedelta(hours=1)


class MapView(HomeAssistantView):
    """Serves an entry's map, whether or not the entry is loaded."""

    url = f"/api/{DOMAIN}/map/{{entry_id}}.csv"
    name = f"api:{DOMAIN}:map"

    @require_admin
    async def get(self, request: web.Request, entry_id: str) -> web.Response:
        """Send the map as a download."""
        hass = request.app[KEY_HASS]
        entry = hass.config_entries.async_get_entry(entry_id)
        if entry is None or entry.domain != DOMAIN:
            raise web.HTTPNotFound
        if (driver := MAP_DRIVERS.get(entry.data[CONF_VENDOR])) is None:
            raise web.HTTPNotFound
        layout = entry.data[CONF_LAYOUT]
        body = await hass.async_add_executor_job(
            lambda: export(driver.map_of(layout), driver.profile)
        )
        return csv_download(body, _file_name(entry))


def csv_download(body: bytes, name: str) -> web.Response:
    """Return a response that a browser saves under this name."""
    disposition = {hdrs.CONTENT_DISPOSITION: f'attachment; filename="{name}"'}
    return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=disposition)


@callback
def async_map_link(hass: HomeAssistant, entry: ConfigEntry) -> str:
    """Return a download link for a form. A plain link sends no login, so its URL is signed."""
    url = async_sign_path(hass, MapView.url.format(entry_id=entry.entry_id), _LINK_LIFETIME)
    return f'<a href="{url}" target="_blank">↓&nbsp;{_file_name(entry)}</a>'


def _file_name(entry: ConfigEntry) -> str:
    return f"{slugify(entry.title)}-map.csv"
