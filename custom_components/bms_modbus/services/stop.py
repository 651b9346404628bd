"""The action that stops a battery, whatever its entities show."""

from collections.abc import Iterable

from homeassistant.exceptions import HomeAssistantError
import probatio as vol

from ..bms.model.config import Access
from ..bms.writing.stopping import Attempt
from ..bms.writing.stops import DIRECTIONS, own_stops
from ..coordinator import BmsCoordinator
from ..display.errors import failed, invalid, write_error
from .action import Action, Fields

type Failures = list[tuple[BmsCoordinator, HomeAssistantError]]

WHAT = {vol.Optional("what", default="both"): vol.In(DIRECTIONS)}


def check_access(coordinator: BmsCoordinator) -> None:
    """Raise unless the entry may switch."""
    config, name = coordinator.system.config, coordinator.device_name
    if config.listen_only:
        raise invalid("listen_only")
    if not config.access.allows(Access.CONTROL):
        raise invalid("access_denied", name=name, needed=Access.CONTROL, access=config.access)


def failures_of(coordinator: BmsCoordinator, attempts: Iterable[Attempt]) -> Failures:
    """Return the translated error of each attempt that failed."""
    return [
        (coordinator.siblings[device.id], write_error(device, key or "stop", error))
        for device, key, error, _ in attempts
        if error
    ]


def summary(reason: str, failures: Failures) -> HomeAssistantError:
    """Return one error that names every part and its cause."""
    parts = ", ".join(dict.fromkeys(part.device_name for part, _ in failures))
    reasons = " ".join(f"{part.device_name}: {error}." for part, error in failures)
    return failed(reason, parts=parts, reasons=reasons)


async def attempt_stop(coordinator: BmsCoordinator, what: str) -> list[Attempt]:
    """Stop the device. Raises only if nothing of it can be tried."""
    if not any(own_stops(member.device, what) for member in coordinator.family):
        raise invalid("cannot_stop", device=coordinator.device_name)
    check_access(coordinator)
    return await coordinator.system.writer.stopper.stop(coordinator.device, what)


async def stop(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Stop the device, and report every part that was not confirmed."""
    if failures := failures_of(coordinator, await attempt_stop(coordinator, fields["what"])):
        raise summary("stop_failed", failures)


ACTIONS = [Action("stop", stop, WHAT, operates=True)]
