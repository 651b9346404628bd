"""Actions that export, compare and restore a device's settings."""

from functools import partial
from typing import Any

from homeassistant.core import SupportsResponse
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv
from homeassistant.util import dt as dt_util
from homeassistant.util.json import json_loads
import probatio as vol

from ..bms.writing.backup import (
    RestoreStep,
    UnrestorableError,
    exported_keys,
    plan_restore,
    read_settings,
    setting_keys,
)
from ..bms.writing.checks import check_permitted
from ..coordinator import BmsCoordinator
from ..display.errors import failed, invalid, reading, write_error, writing
from ..display.translator import Translator
from .action import CONFIRM, DEVICE, Action, Fields, coordinator_of

BACKUP_VERSION = 1
_DEVICE_BACKUP = vol.Schema(
    {
        vol.Required("version"): int,
        vol.Required("vendor"): str,
        vol.Required("settings"): {str: vol.Any(bool, int, float, str)},
    },
    extra=vol.ALLOW_EXTRA,
)
BACKUP = _DEVICE_BACKUP.extend({"parts": [_DEVICE_BACKUP]})
SOURCE = {
    vol.Exclusive("backup", "source"): vol.Any(dict, str),
    vol.Exclusive("other_device_id", "source"): DEVICE,
}


async def export_settings(coordinator: BmsCoordinator, _fields: Fields) -> dict[str, Any]:
    """Return the settings, freshly read, with the parts'. A bank's are those its packs share."""
    if not (parts := _parts_with_settings(coordinator)):
        return await _export(coordinator)
    backups: list[dict[str, Any]] = []
    errors = {}
    for part in parts:
        try:
            backups.append(
                {"device_id": part.device_id, "name": part.device_name} | await _export(part)
            )
        except HomeAssistantError as error:
            errors[part] = error
    of_parts = {"parts": backups, "unreadable": [part.device_name for part in errors]}
    if exported_keys(coordinator.device):
        return await _export(coordinator) | of_parts
    if not backups:
        raise errors[parts[0]]
    shared = {
        key: value
        for key, value in backups[0]["settings"].items()
        if all(backup["settings"].get(key) == value for backup in backups)
    }
    return _backup(coordinator, shared) | of_parts


def _parts_with_settings(coordinator: BmsCoordinator) -> list[BmsCoordinator]:
    return [part for part in coordinator.family[1:] if exported_keys(part.device)]


async def _export(coordinator: BmsCoordinator) -> dict[str, Any]:
    system, device = coordinator.system, coordinator.device
    if not exported_keys(device):
        if _parts_with_settings(coordinator):
            raise invalid("settings_in_parts")
        raise invalid("listen_only" if system.config.listen_only else "no_settings")
    with reading():
        return _backup(coordinator, await read_settings(system.poller, device))


def _backup(coordinator: BmsCoordinator, settings: dict[str, Any]) -> dict[str, Any]:
    return {
        "version": BACKUP_VERSION,
        "vendor": coordinator.system.driver.key,
        "model": coordinator.device.model,
        "device": coordinator.identity,
        "exported_at": dt_util.now().isoformat(timespec="seconds"),
        "settings": settings,
    }


async def _source(coordinator: BmsCoordinator, fields: Fields) -> dict[str, Any]:
    if "other_device_id" in fields:
        return await export_settings(
            coordinator_of(coordinator.hass, fields["other_device_id"]), {}
        )
    if (given := fields.get("backup")) is None:
        raise invalid("no_source")
    try:
        backup: dict[str, Any] = BACKUP(json_loads(given) if isinstance(given, str) else given)
    except (vol.Invalid, ValueError) as error:
        raise invalid("bad_backup", error=error) from error
    if backup["version"] != BACKUP_VERSION:
        raise invalid("backup_version", version=backup["version"])
    # From a bank's backup, each of its packs gets its own settings back.
    own = (part for part in backup.get("parts", ()) if part.get("device") == coordinator.identity)
    return next(own, backup)


async def compare_settings(coordinator: BmsCoordinator, fields: Fields) -> dict[str, Any]:
    """Return the settings that differ, and those only one side has."""
    other = (await _source(coordinator, fields))["settings"]
    own = (await _export(coordinator))["settings"]
    return {
        "differences": {
            key: {"device": value, "other": other[key]}
            for key, value in own.items()
            if other.get(key, value) != value
        },
        "only_on_device": [key for key in own if key not in other],
        "only_in_other": [key for key in other if key not in own],
    }


async def restore_settings(coordinator: BmsCoordinator, fields: Fields) -> dict[str, Any]:
    """Plan a restore and, unless it is a dry run, make its writes until one fails."""
    device, system = coordinator.device, coordinator.system
    backup = await _source(coordinator, fields)
    if backup["vendor"] != system.driver.key:
        raise invalid("backup_vendor", vendor=backup["vendor"])
    await _export(coordinator)
    if not setting_keys(device):
        raise invalid("read_only_settings")
    keys = setting_keys(device, own=backup.get("device") == coordinator.identity)
    wanted = {key: value for key, value in backup["settings"].items() if key in keys}
    try:
        steps = plan_restore(device, wanted)
    except UnrestorableError as error:
        raise write_error(device, error.key, error.error) from error
    refusal = {}
    try:
        for step in steps:
            with writing(device, step.key):
                check_permitted(
                    system.config, device, step.key, step.after, confirmed=fields["confirm"]
                )
    except HomeAssistantError as error:
        if not fields["dry_run"]:
            raise
        refusal["refused"] = error_message(Translator(coordinator.hass), error)
    if not fields["dry_run"]:
        await _write_steps(coordinator, steps, confirmed=fields["confirm"])
    return {
        "dry_run": fields["dry_run"],
        "changes": [{"key": s.key, "from": s.before, "to": s.after} for s in steps],
        "skipped": [key for key in backup["settings"] if key not in wanted],
        **refusal,
    }


async def _write_steps(
    coordinator: BmsCoordinator, steps: list[RestoreStep], *, confirmed: bool
) -> None:
    for index, step in enumerate(steps):
        try:
            await coordinator.async_write(step.key, step.after, confirmed=confirmed)
        except HomeAssistantError as error:
            raise _restore_error(coordinator, steps[:index], step.key, error) from error


def _restore_error(
    coordinator: BmsCoordinator, done: list[RestoreStep], failed_key: str, error: HomeAssistantError
) -> HomeAssistantError:
    translator = Translator(coordinator.hass)
    name = partial(translator.entity_name, coordinator.device)
    value = partial(translator.value, coordinator.device)
    changed = "; ".join(
        f"{name(key)} ({value(key, before)} → {value(key, after)})" for key, before, after in done
    )
    return failed(
        "restore_stopped",
        name=name(failed_key),
        error=error_message(translator, error),
        changed=changed or translator.word("nothing"),
    )


def error_message(translator: Translator, error: HomeAssistantError) -> str:
    """Return an error's message in Home Assistant's language."""
    key, placeholders = error.translation_key or "", error.translation_placeholders or {}
    return translator.message(key, placeholders) or str(error)


ACTIONS = (
    Action("export_settings", export_settings, response=SupportsResponse.ONLY),
    Action("compare_settings", compare_settings, SOURCE, SupportsResponse.ONLY),
    Action(
        "restore_settings",
        restore_settings,
        {**SOURCE, vol.Optional("dry_run", default=True): cv.boolean, **CONFIRM},
        SupportsResponse.OPTIONAL,
        admin=True,
    ),
)
