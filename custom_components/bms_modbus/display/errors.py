"""Converts device errors into translated Home Assistant errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from homeassistant.core import async_get_hass
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError

from ..bms.link import ForbiddenError, LinkError, UnsupportedError
from ..bms.model.config import Access
from ..bms.model.controls import WriteError
from ..bms.model.device import Device
from ..const import DOMAIN
from .translator import STATE_WORDS, Translator

# Reasons that are the device's or the connection's fault. Any other is an invalid call.
DEVICE_FAILURES = (
    *("not_sent", "not_delivered", "refused", "unanswered", "unconfirmed", "mismatch"),
    *("no_effect", "overtaken", "dropped", "unloading", "held_off", "stop_failed", "rate_limited"),
    *("start_outstanding", "feedback_unproven", "held_by_protection", "parts_unreached"),
    *("parts_open", "parts_not_started", "start_unproven"),
)
# The details that are values of the setting concerned.
VALUE_DETAILS = "value", "actual", "measured", "minimum", "maximum", "nearest", "lower", "upper"
INCLUSIVE_VARIANTS = {"must_be_below": "must_not_exceed", "must_be_above": "must_reach"}


def invalid(reason: str, **details: object) -> ServiceValidationError:
    """Return the error for an invalid call."""
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=reason, translation_placeholders=_text(details)
    )


def failed(reason: str, **details: object) -> HomeAssistantError:
    """Return the error for a failure of the device or the connection."""
    return HomeAssistantError(
        translation_domain=DOMAIN, translation_key=reason, translation_placeholders=_text(details)
    )


def write_error(
    device: Device, key: str, error: WriteError, *, typed: float | None = None
) -> HomeAssistantError:
    """Return the error for a failed write, with the user's names and units.

    `typed` is what was entered in the key's own entity, before it was rounded to a step.
    """
    translator = Translator(async_get_hass())
    format_value = partial(translator.value, device, with_native=typed is None)
    given = error.details | ({} if typed is None else {"value": typed})
    other = str(given.get("other", key))
    details: dict[str, object] = {"name": translator.entity_name(device, key)}
    for detail, value in given.items():
        if detail in VALUE_DETAILS:
            details[detail] = format_value(key, value, exact=detail == "value")
        elif detail == "step":
            details[detail] = format_value(key, value, exact=True, is_difference=True)
        elif detail == "bound":
            details[detail] = format_value(other, value)
        elif detail == "other":
            details[detail] = name = translator.entity_name(device, other)
            hint = translator.message("enable_first", {"other": name})
            entity = translator.entity(device, other)
            details["hint"] = f" {hint}" if hint and entity and entity.disabled else ""
        elif isinstance(value, Device):
            details[detail] = _device_name(value)
        elif detail == "alarms" and isinstance(value, list):
            details[detail] = "; ".join(_cause(translator, *each) for each in value)
        elif detail == "choices" and isinstance(value, tuple):
            details[detail] = ", ".join(translator.choice(device, key, each) for each in value)
        else:
            details[detail] = translator.word(value) if isinstance(value, Access) else value
    return (failed if error.reason in DEVICE_FAILURES else invalid)(
        _translation_key(error), **details
    )


def _device_name(device: Device) -> str:
    names = (
        coordinator.device_name
        for entry in async_get_hass().config_entries.async_loaded_entries(DOMAIN)
        for coordinator in entry.runtime_data.coordinators.values()
        if coordinator.device is device
    )
    return next(names, device.id)


def _cause(translator: Translator, device: Device, kind: str) -> str:
    """Return a device's name, with that of its alarm if it has one."""
    name = _device_name(device)
    return f"{name} ({translator.entity_name(device, f'alarm_{kind}')})" if kind else name


def _translation_key(error: WriteError) -> str:
    if error.reason in INCLUSIVE_VARIANTS:
        if "nearest" not in error.details:
            return "blocked"
        if error.details["nearest"] == error.details["bound"]:
            return INCLUSIVE_VARIANTS[error.reason]
    if error.reason == "not_representable" and "nearest" in error.details:
        return "means_no_value"
    return error.reason


@contextmanager
def writing(device: Device, key: str, *, typed: float | None = None) -> Iterator[None]:
    """Translate the failure of a write, or of its checks."""
    try:
        yield
    except WriteError as error:
        raise write_error(device, key, error, typed=typed) from error


@contextmanager
def reading() -> Iterator[None]:
    """Translate the failure of a read that an action makes."""
    try:
        yield
    except ForbiddenError as error:
        raise invalid("listen_only") from error
    except UnsupportedError as error:
        raise invalid("history_needs_rtu") from error
    except LinkError as error:
        raise failed("read_failed", error=error) from error


def _text(details: dict[str, object]) -> dict[str, str]:
    return {
        key: STATE_WORDS[value] if value is None or isinstance(value, bool) else str(value)
        for key, value in details.items()
    }
