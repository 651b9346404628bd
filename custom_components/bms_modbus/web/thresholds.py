"""The commands of the card's settings view: read and change the alarm thresholds."""

import re
from typing import Any

from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.const import ERR_NOT_FOUND
from homeassistant.components.websocket_api.decorators import (
    async_response,
    require_admin,
    websocket_command,
)
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
import probatio as vol

from ..bms.catalog.severity import Severity
from ..bms.model.config import Access
from ..bms.model.describe import describe
from ..bms.model.device import Device
from ..bms.writing.backup import (
    RestoreStep,
    UnrestorableError,
    plan_restore,
    read_settings,
    setting_keys,
)
from ..bms.writing.checks import check_permitted
from ..const import DOMAIN
from ..coordinator import BmsCoordinator
from ..display.errors import invalid, reading, write_error, writing
from ..display.translator import Translator
from ..entry.lookup import find

_KEY = re.compile(rf"(?P<kind>\w+)_(?P<column>(?:{'|'.join(Severity)})_(?:threshold|recovery))")


def has_thresholds(device: Device) -> bool:
    """Return whether the settings view has anything to show for a device."""
    return any(key.endswith("_threshold") and _KEY.fullmatch(key) for key in device.points)


def _threshold_keys(device: Device) -> dict[str, re.Match[str]]:
    """Return a device's thresholds and recoveries, each split into `kind` and `column`."""
    return {key: match for key in device.points if (match := _KEY.fullmatch(key))}


@require_admin
@websocket_command({vol.Required("type"): f"{DOMAIN}/thresholds", vol.Required("device_id"): str})
@async_response
async def get_thresholds(
    hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]
) -> None:
    """Send the thresholds of a device and its parts, freshly read."""
    if (coordinator := find(hass, msg["device_id"])) is None:
        connection.send_error(msg["id"], ERR_NOT_FOUND, "No such battery")
        return
    translator, config = Translator(hass), coordinator.system.config
    may_write = config.access.allows(Access.CONFIGURE) and not config.listen_only
    rows: dict[str, dict[str, Any]] = {}
    parts = []
    for part in coordinator.family:
        if not (keys := _threshold_keys(device := part.device)):
            continue
        for key, match in keys.items():
            described = describe(device, key)
            name = re.split(r"[:\uff1a]", translator.name(described))[0]
            row = {"kind": match["kind"], "name": name, "unit": described.entry.unit}
            rows.setdefault(match["kind"], row).setdefault("keys", {})[match["column"]] = key
        is_read = await _refresh(part)
        parts.append(
            {
                "device_id": part.device_id,
                "name": part.device_name,
                "available": is_read,
                "values": {key: device.values.get(key) if is_read else None for key in keys},
                "writable": [key for key in setting_keys(device) if key in keys and may_write],
            }
        )
    connection.send_result(
        msg["id"], {"rows": list(rows.values()), "parts": parts, "may_write": may_write}
    )


async def _refresh(part: BmsCoordinator) -> bool:
    """Read a part's settings. Waiting for one that is known to be silent would delay the rest."""
    if part.device.online and not part.system.config.listen_only:
        try:
            with reading():
                await read_settings(part.system.poller, part.device)
        except HomeAssistantError:
            return False
    return part.device.online


@require_admin
@websocket_command(
    {
        vol.Required("type"): f"{DOMAIN}/write_thresholds",
        vol.Required("device_id"): str,
        vol.Required("changes"): {str: {str: vol.Any(int, float)}},
        vol.Required("confirm"): True,
    }
)
@async_response
async def write_thresholds(
    hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]
) -> None:
    """Write nothing if any part's checks refuse its values. A silent part stops no other."""
    coordinator = find(hass, msg["device_id"])
    family = {part.device_id: part for part in coordinator.family} if coordinator else {}
    if not family or not msg["changes"].keys() <= family.keys():
        connection.send_error(msg["id"], ERR_NOT_FOUND, "No such battery")
        return
    plans: dict[BmsCoordinator, list[RestoreStep]] = {}
    errors: dict[str, HomeAssistantError] = {}
    for device_id, wanted in msg["changes"].items():
        try:
            plans[family[device_id]] = await _plan(family[device_id], wanted)
        except HomeAssistantError as error:
            errors[device_id] = error
    if all(error.translation_key == "read_failed" for error in errors.values()):
        for part, steps in plans.items():
            try:
                # Each step may rest on the one before, so a failure ends this part's writes.
                for step in steps:
                    await part.async_write(step.key, step.after, confirmed=True)
            except HomeAssistantError as error:
                errors[part.device_id] = error
    described = [
        {
            "device_id": device_id,
            "message": str(failure),
            "translation_key": failure.translation_key,
            "translation_placeholders": failure.translation_placeholders,
        }
        for device_id, failure in errors.items()
    ]
    connection.send_result(msg["id"], {"errors": described})


async def _plan(part: BmsCoordinator, wanted: dict[str, float]) -> list[RestoreStep]:
    device = part.device
    allowed = _threshold_keys(device).keys() & setting_keys(device)
    for key, value in wanted.items():
        if key not in allowed:
            raise invalid("unknown_setting", key=key)
        with writing(device, key):
            check_permitted(part.system.config, device, key, value, confirmed=True)
    with reading():
        await read_settings(part.system.poller, device)
    try:
        return plan_restore(device, wanted)
    except UnrestorableError as error:
        raise write_error(device, error.key, error.error) from error
