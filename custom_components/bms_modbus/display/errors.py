"""Turning the devices' errors into translated ones."""

from collections.abc import Iterator
from contextlib import contextmanager

from homeassistant.core import async_get_hass_or_none
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError

from ..bms.link import ForbiddenError, LinkError, UnsupportedError
from ..bms.model.config import Access
from ..bms.model.controls import WriteError
from ..bms.model.device import Device
from ..const import DOMAIN
from .wording import WORDS, Wording

# The rest are the caller's mistakes.
DEVICE_FAILURES = (
    *("not_sent", "not_delivered", "refused", "unanswered", "unconfirmed", "mismatch"),
    *("no_effect", "overtaken", "dropped", "unloading", "held_off", "stop_failed", "rate_limited"),
    *("start_outstanding", "feedback_unproven"),
)
# The details that are values of the setting concerned.
VALUES = "value", "actual", "measured", "minimum", "maximum", "nearest", "lower", "upper"
LEVEL_ALLOWED = {"must_be_below": "must_not_exceed", "must_be_above": "must_reach"}


def invalid(reason: str, **details: object) -> ServiceValidationError:
    """Return the error for a call that cannot be right."""
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=reason, translation_placeholders=_text(details)
    )


def failed(reason: str, **details: object) -> HomeAssistantError:
    """Return the error for a call that the device or the link let down."""
    return HomeAssistantError(
        translation_domain=DOMAIN, translation_key=reason, translation_placeholders=_text(details)
    )


def write_error(
    device: Device, key: str, error: WriteError, *, typed: float | None = None
) -> HomeAssistantError:
    """Word a refusal as the user knows the settings and their values.

    `typed` is what was entered in the key's own entity, before it was rounded to a step.
    """
    wording = Wording(async_get_hass_or_none(), device, native=typed is None)
    given = error.details | ({} if typed is None else {"value": typed})
    other = str(given.get("other", key))
    details: dict[str, object] = {"name": wording.name(key)}
    for detail, value in given.items():
        if detail in VALUES:
            details[detail] = wording.value(key, value, exact=detail == "value")
        elif detail == "step":
            details[detail] = wording.value(key, value, exact=True, apart=True)
        elif detail == "bound":
            details[detail] = wording.value(other, value)
        elif detail == "other":
            details[detail] = wording.name(other)
            hint = wording.message("enable_first", {"other": wording.name(other)})
            details["hint"] = f" {hint}" if hint and wording.is_disabled(other) else ""
        elif detail == "choices" and isinstance(value, tuple):
            details[detail] = ", ".join(wording.choice(key, choice) for choice in value)
        else:
            details[detail] = wording.word(value) if isinstance(value, Access) else value
    return (failed if error.reason in DEVICE_FAILURES else invalid)(_message_of(error), **details)


def _message_of(error: WriteError) -> str:
    if error.reason in LEVEL_ALLOWED:
        if "nearest" not in error.details:
            return "blocked"
        if error.details["nearest"] == error.details["bound"]:
            return LEVEL_ALLOWED[error.reason]
    if error.reason == "not_representable" and "nearest" in error.details:
        return "means_no_value"
    return error.reason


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
        key: WORDS[value] if value is None or isinstance(value, bool) else str(value)
        for key, value in details.items()
    }
