"""Turning the devices' errors into translated ones."""

from collections.abc import Iterator
from contextlib import contextmanager

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError

from .bms.controls import WriteError
from .bms.device import Device
from .bms.link import ForbiddenError, LinkError, UnsupportedError
from .catalog import describe
from .const import DOMAIN

# The rest are the caller's mistakes.
DEVICE_FAILURES = (
    *("not_sent", "not_delivered", "refused", "unanswered", "unconfirmed", "mismatch"),
    *("no_effect", "overtaken", "stop_failed", "rate_limited"),
)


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


def write_error(device: Device, key: str, error: WriteError) -> HomeAssistantError:
    """Name the setting, and any other concerned, as the user knows them."""
    details = {"name": describe(device, key).name, **error.details}
    if "other" in details:
        details["other"] = describe(device, str(details["other"])).name
    return (failed if error.reason in DEVICE_FAILURES else invalid)(error.reason, **details)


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
    special = {None: "unknown", True: "on", False: "off"}
    return {
        key: special[value] if value is None or isinstance(value, bool) else str(value)
        for key, value in details.items()
    }
