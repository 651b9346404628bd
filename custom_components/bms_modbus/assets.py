"""Serving the card."""

from pathlib import Path

from homeassistant.components.frontend import add_extra_js_url
from homeassistant.components.http.server import StaticPathConfig
from homeassistant.core import HomeAssistant
from homeassistant.loader import async_get_integration

from .const import DOMAIN

FRONTEND_URL = f"/{DOMAIN}/frontend"


async def async_setup_assets(hass: HomeAssistant) -> None:
    """Have every dashboard load the card."""
    folder = str(Path(__file__).parent / "frontend")
    await hass.http.async_register_static_paths([StaticPathConfig(FRONTEND_URL, folder, False)])
    if "frontend" in hass.config.components:
        version = (await async_get_integration(hass, DOMAIN)).version
        add_extra_js_url(hass, f"{FRONTEND_URL}/bms-modbus-card.js?v={version}")
