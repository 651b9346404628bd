"""Serves the card."""

from hashlib import sha256
from pathlib import Path

from homeassistant.components.frontend import add_extra_js_url
from homeassistant.components.http.server import StaticPathConfig
from homeassistant.core import HomeAssistant

from ..const import DOMAIN

FRONTEND_URL = f"/{DOMAIN}/frontend"
_FRONTEND = Path(__file__).parents[1] / "frontend"


async def async_setup_assets(hass: HomeAssistant) -> None:
    """Serve the card's files, and make every dashboard load it."""
    # The version is a folder, because a module's imports inherit its path but not its query.
    versioned = f"{FRONTEND_URL}/{await hass.async_add_executor_job(_card_version)}"
    await hass.http.async_register_static_paths(
        [
            StaticPathConfig(versioned, str(_FRONTEND), cache_headers=True),
            StaticPathConfig(FRONTEND_URL, str(_FRONTEND), cache_headers=False),
        ]
    )
    if "frontend" in hass.config.components:
        add_extra_js_url(hass, f"{versioned}/bms-modbus-card.js")


def _card_version() -> str:
    """Hash the files, since an update from the default branch keeps the manifest's version."""
    digest = sha256()
    for path in sorted(_FRONTEND.rglob("*")):
        if path.is_file():
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:12]
