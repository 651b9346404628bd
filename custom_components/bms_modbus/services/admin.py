"""Actions that can cut a battery off or spoil its measurements: for admins, and confirmed."""

import asyncio
from contextlib import suppress
import json
from time import monotonic
from typing import Any

from homeassistant.components import persistent_notification
from homeassistant.core import SupportsResponse
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv
import probatio as vol

from ..bms.catalog.energy import ENERGY_KEYS
from ..bms.link import LinkError, NoReplyError, RefusedError
from ..bms.model.blocks import PollGroup
from ..bms.model.describe import describe
from ..bms.model.device import Device
from ..bms.writing.backup import UnrestorableError, plan_restore, read_settings, setting_keys
from ..bms.writing.checks import check_permitted, choices
from ..const import CONF_BAUDRATE, CONF_TRANSPORT, CONF_UNIT_ID, SERIAL
from ..coordinator import BmsCoordinator
from ..display.entity_specs import WRITABLE
from ..display.errors import failed, invalid, reading, write_error, writing
from ..display.translator import Translator
from ..entry.lookup import runtime_of
from ..entry.pending_settings import async_store_pending
from .action import CONFIRM, Action, Fields
from .settings import error_message, export_settings

RESET_TIMEOUT_SECONDS = 5.0
MAX_ENERGY_TOTAL = 1e9  # kWh
_LEARNED_CAPACITY = "learned_capacity"  # measured by the pack; either kind of reset clears it


def _check(coordinator: BmsCoordinator, key: str, fields: Fields) -> None:
    """Refuse before any preparation what the write itself would refuse."""
    config, device = coordinator.system.config, coordinator.device
    with writing(device, key):
        check_permitted(config, device, key, None, confirmed=fields["confirm"])


def _command(key: str) -> Action:
    async def send(coordinator: BmsCoordinator, fields: Fields) -> None:
        await coordinator.async_write(key, confirmed=fields["confirm"])

    return Action(key, send, CONFIRM, admin=True)


async def reset_parameters(coordinator: BmsCoordinator, fields: Fields) -> dict[str, Any]:
    """Reset the settings and return a backup, also as a notification in case this fails."""
    _check(coordinator, "reset_parameters", fields)
    backup = await export_settings(coordinator, {})
    persistent_notification.async_create(
        coordinator.hass,
        "To put the settings back, give `bms_modbus.restore_settings` this. It does not bring back "
        f"counters that the reset cleared.\n\n    {json.dumps(backup)}",
        title="Battery settings before the reset",
    )
    runtime_of(coordinator).emitters[coordinator.device.id].settings.clear()
    await coordinator.async_write("reset_parameters", confirmed=True)
    changes = await _changes(coordinator, backup["settings"])
    changed = (
        None if changes is None else any(change["key"] != _LEARNED_CAPACITY for change in changes)
    )
    return backup | {"settings_changed": changed, "changes": changes}


async def _changes(coordinator: BmsCoordinator, before: Fields) -> list[dict[str, Any]] | None:
    """Read the settings until they differ, for a while. Return None if they cannot be read."""
    until = monotonic() + RESET_TIMEOUT_SECONDS
    while True:
        changes = None
        with suppress(HomeAssistantError):
            after = (await export_settings(coordinator, {}))["settings"]
            changes = [
                {"key": key, "from": value, "to": after[key]}
                for key, value in before.items()
                if after.get(key, value) != value
            ]
        if changes or monotonic() >= until:
            return changes
        await asyncio.sleep(RESET_TIMEOUT_SECONDS / 10)


async def calibrate(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Tell the BMS what a trusted meter reads."""
    quantity = fields["quantity"]
    value = None if quantity == "zero" else fields.get("value")
    await coordinator.async_write(f"calibrate_{quantity}", value, confirmed=fields["confirm"])


async def set_protection(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Turn a protection on or off."""
    key = f"{fields['protection']}_enabled"
    await coordinator.async_write(key, fields["enabled"], confirmed=fields["confirm"])


async def change_setting(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Write any setting by its key, also one that is too risky to be an entity."""
    device, key = coordinator.device, fields["key"]
    if key in device.points and key in device.controls:
        value = _typed(device, key, fields["value"])
        await coordinator.async_write(key, value, confirmed=fields["confirm"])
    elif parts := [part for part in coordinator.family if key in setting_keys(part.device)]:
        await _change_on_parts(parts, key, fields["value"], confirmed=fields["confirm"])
    elif owners := [each.device for each in coordinator.family if _is_setting(each.device, key)]:
        name = Translator(coordinator.hass).entity_name(owners[0], key)
        raise invalid("read_only_setting", name=name)
    else:
        raise invalid("unknown_setting", key=key)


async def _change_on_parts(
    parts: list[BmsCoordinator], key: str, given: Any, *, confirmed: bool
) -> None:
    """Write nothing if any part's checks refuse the value. A silent part stops no other."""
    translator = Translator(parts[0].hass)
    values = {part: _typed(part.device, key, given) for part in parts}
    for part, value in values.items():
        with writing(part.device, key):
            check_permitted(part.system.config, part.device, key, value, confirmed=confirmed)
    for part, value in values.items():
        with suppress(LinkError):  # its write will report that
            await read_settings(part.system.poller, part.device)
            try:
                plan_restore(part.device, {key: value})
            except UnrestorableError as error:
                cause = error_message(translator, write_error(part.device, key, error.error))
                raise invalid("part_refuses", part=part.device_name, error=cause) from error
    errors = []
    for part, value in values.items():
        try:
            await part.async_write(key, value, confirmed=confirmed)
        except HomeAssistantError as error:
            errors.append(f"{part.device_name}: {error_message(translator, error)}")
    if errors:
        changed = len(parts) - len(errors)
        raise failed(
            "parts_not_changed", changed=changed, total=len(parts), errors=" ".join(errors)
        )


def _typed(device: Device, key: str, value: Any) -> Any:
    """The editor's text box gives text, whatever the setting takes."""
    with suppress(vol.Invalid, ValueError):
        if set(allowed := choices(device, key) or ()) == {False, True}:
            value = cv.boolean(value)
        elif device.controls[key].limits and not isinstance(value, bool):
            value = float(value)
        elif not allowed or isinstance(allowed[0], str):
            value = str(value)
    return value


def _is_setting(device: Device, key: str) -> bool:
    """Whether a key is read with the settings, or is writable on other devices."""
    if key not in device.keys or key not in device.block_of:
        return False
    return (
        device.block_of[key].group is PollGroup.SETTINGS
        or describe(device, key).entry.kind in WRITABLE
    )


async def set_address(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Change the device's unit ID, to one that nothing else on the line has."""
    _check(coordinator, "set_address", fields)
    unit, device = fields[CONF_UNIT_ID], coordinator.device
    if unit == device.unit:
        return
    block = device.blocks[0]
    with reading(), suppress(NoReplyError):
        with suppress(RefusedError):
            await coordinator.system.link.read(unit, block.table, block.address, 1, tries=2)
        raise invalid("address_taken", unit_id=unit)
    await _change_link(coordinator, "set_address", CONF_UNIT_ID, unit)


async def set_baudrate(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Change the device's baud rate. Only on a serial port can the entry follow it."""
    _check(coordinator, "set_baudrate", fields)
    data = coordinator.entry.data
    if data[CONF_TRANSPORT] != SERIAL:
        raise invalid("baudrate_needs_serial")
    if fields[CONF_BAUDRATE] != data[CONF_BAUDRATE]:
        await _change_link(coordinator, "set_baudrate", CONF_BAUDRATE, fields[CONF_BAUDRATE])


async def _change_link(coordinator: BmsCoordinator, key: str, field: str, value: int) -> None:
    entry = coordinator.entry
    unanswered = None
    try:
        await coordinator.async_write(key, value, confirmed=True)
    except HomeAssistantError as error:
        # A device that switches at once may reply from the new address or at the new baud rate.
        if error.translation_key != "unanswered":
            raise
        unanswered = error
    await async_store_pending(coordinator.hass, entry, {field: value})
    if unanswered and entry.data[field] != value:
        raise unanswered


async def set_energy_total(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Correct the energy totals. Nothing is sent to the battery."""
    if not (totals := {key: fields[key] for key in ENERGY_KEYS if key in fields}):
        raise invalid("no_energy_total")
    if coordinator.energy is None or not totals.keys() <= set(coordinator.device.keys):
        raise invalid("not_supported")
    await coordinator.energy.correct(totals)
    await coordinator.store.async_save()


def _action(
    handler: Any, fields: dict[Any, Any], response: SupportsResponse = SupportsResponse.NONE
) -> Action:
    return Action(handler.__name__, handler, fields | CONFIRM, response, admin=True)


ACTIONS = (
    _command("restart"),
    _command("power_off"),
    _action(reset_parameters, {}, SupportsResponse.OPTIONAL),
    _action(
        calibrate,
        {
            vol.Required("quantity"): vol.In(("zero", "current", "voltage")),
            vol.Optional("value"): vol.Coerce(float),
        },
    ),
    _action(
        set_protection, {vol.Required("protection"): cv.string, vol.Required("enabled"): cv.boolean}
    ),
    _action(
        change_setting,
        {vol.Required("key"): cv.string, vol.Required("value"): vol.Any(bool, int, float, str)},
    ),
    _action(set_address, {vol.Required(CONF_UNIT_ID): vol.All(vol.Coerce(int), vol.Range(1, 247))}),
    _action(set_baudrate, {vol.Required(CONF_BAUDRATE): vol.Coerce(int)}),
    Action(
        "set_energy_total",
        set_energy_total,
        {
            vol.Optional(key): vol.All(vol.Coerce(float), vol.Range(0, MAX_ENERGY_TOTAL))
            for key in ENERGY_KEYS
        },
        admin=True,
    ),
)
