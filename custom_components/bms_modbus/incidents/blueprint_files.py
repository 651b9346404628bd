"""Installs and updates the blueprints, except those that the user has edited or deleted."""

from collections.abc import Mapping
from hashlib import sha256
import logging
from pathlib import Path

from homeassistant.components.automation import automations_with_blueprint
from homeassistant.components.automation.const import DOMAIN as AUTOMATION
from homeassistant.components.blueprint.const import DOMAIN as BLUEPRINT
from homeassistant.components.blueprint.models import DomainBlueprints
from homeassistant.const import SERVICE_RELOAD, STATE_UNAVAILABLE
from homeassistant.core import HomeAssistant, callback
from homeassistant.setup import async_when_setup
from homeassistant.util.file import WriteError, write_utf8_file

from ..const import DOMAIN
from ..entry.store import ValidatedStore
from ..entry.store_formats import BLUEPRINTS

_LOGGER = logging.getLogger(__name__)
_SHIPPED = Path(__file__).parents[1] / "blueprints"
# Digests of the blueprints of release 0.1.0, which users copied in by hand.
_COPIED = {
    "cell_imbalance.yaml": "d4b6f222457acada",
    "cut_charging.yaml": "9ddc6cddf50c967d",
    "notify_on_alarms.yaml": "37d7448ba35b0c44",
    "ventilate.yaml": "fdc3592478a85d8f",
}


@callback
def async_setup_blueprints(hass: HomeAssistant) -> None:
    """Install after `automation` is set up, which adds its examples only if there is no folder."""
    async_when_setup(hass, AUTOMATION, _async_install)


async def _async_install(hass: HomeAssistant, _component: str) -> None:
    # Each domain that has blueprints registers them here, for the blueprint integration.
    blueprints: DomainBlueprints = hass.data[BLUEPRINT][AUTOMATION]
    folder = blueprints.blueprint_folder / DOMAIN
    store = ValidatedStore(hass, BLUEPRINTS)
    before = await store.async_load()
    placed, written = await hass.async_add_executor_job(_install, folder, before)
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


def _install(folder: Path, before: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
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
            _LOGGER.warning("The blueprint %s could not be installed: %s", name, error)
    return placed, written


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:16]
