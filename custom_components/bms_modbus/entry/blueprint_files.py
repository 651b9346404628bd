"""Keeping the blueprints in the configuration up to date, but never over a user's edit."""

from collections.abc import Mapping
from hashlib import sha256
import logging
from pathlib import Path

from homeassistant.components.automation import automations_with_blueprint
from homeassistant.components.automation.const import DOMAIN as AUTOMATION
from homeassistant.const import SERVICE_RELOAD, STATE_UNAVAILABLE
from homeassistant.core import HomeAssistant, callback
from homeassistant.setup import async_when_setup
from homeassistant.util.file import WriteError, write_utf8_file

from ..const import DOMAIN
from .store import ValidatedStore
from .store_formats import BLUEPRINTS

try:
    from homeassistant.components.automation.helpers import async_get_blueprints
except ImportError:  # core does not export it; without it, the blueprints have to be imported
    async_get_blueprints = None  # type: ignore[assignment]

_LOGGER = logging.getLogger(__name__)
_SHIPPED = Path(__file__).parents[1] / "blueprints"
# Those of release 0.1.0, which users copied in by hand.
_COPIED = {
    "cell_imbalance.yaml": "d4b6f222457acada",
    "cut_charging.yaml": "9ddc6cddf50c967d",
    "notify_on_alarms.yaml": "37d7448ba35b0c44",
    "ventilate.yaml": "fdc3592478a85d8f",
}


@callback
def async_setup_blueprints(hass: HomeAssistant) -> None:
    """Wait for automations, which bring their own examples only while there is no folder."""
    if async_get_blueprints is not None:
        async_when_setup(hass, AUTOMATION, _async_place)


async def _async_place(hass: HomeAssistant, _component: str) -> None:
    blueprints = async_get_blueprints(hass)
    folder = blueprints.blueprint_folder / DOMAIN
    store = ValidatedStore(hass, BLUEPRINTS)
    before = await store.async_load()
    placed, written = await hass.async_add_executor_job(_place, folder, before)
    if placed != before:
        await store.async_save(placed)
    if not written:
        return
    await blueprints.async_reset_cache()
    # An automation whose blueprint was missing is unavailable, and does not say which it was.
    if any(automations_with_blueprint(hass, f"{DOMAIN}/{name}") for name in written) or any(
        state.state == STATE_UNAVAILABLE for state in hass.states.async_all(AUTOMATION)
    ):
        await hass.services.async_call(AUTOMATION, SERVICE_RELOAD, blocking=True)


def _place(folder: Path, before: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Return the digest of each file as we last left it, and the files just written."""
    placed, written = dict(before) if folder.exists() else {}, []
    for source in sorted(_SHIPPED.glob("*.yaml")):
        name, content = source.name, source.read_bytes()
        target, shipped = folder / name, _digest(content)
        try:
            # A file that was deleted has no digest, like one that we have yet to place.
            found = _digest(target.read_bytes()) if target.exists() else None
            if found != shipped:
                if found != placed.get(name) and not (found and found == _COPIED.get(name)):
                    continue
                folder.mkdir(parents=True, exist_ok=True)
                write_utf8_file(str(target), content, mode="wb")
                written.append(name)
            placed[name] = shipped
        except (OSError, WriteError) as error:
            _LOGGER.warning("The blueprint %s could not be put in place: %s", name, error)
    return placed, written


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:16]
