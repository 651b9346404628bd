"""The action that stops a battery, whatever its entities show."""

from collections.abc import Iterable
from typing import NamedTuple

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


class Outcome(NamedTuple):
    """The switches that are confirmed as off, by part and key, and the parts that are not."""

    turned_off: list[tuple[BmsCoordinator, str]]
    failures: Failures
    held: list[tuple[BmsCoordinator, str]]
    """The FETs that a protection keeps open. They are stopped again if they close."""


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


async def _stop(coordinator: BmsCoordinator, what: str) -> list[Attempt]:
    check_access(coordinator)
    if not any(own_stops(member.device, what) for member in coordinator.family):
        raise invalid("cannot_stop", device=coordinator.device_name)
    return await coordinator.system.writer.stopper.stop(coordinator.device, what)


async def attempt_stop(coordinator: BmsCoordinator, what: str) -> Outcome:
    """Stop the device. Raises only if nothing of it can be tried."""
    attempts, parts = await _stop(coordinator, what), coordinator.siblings
    held = [a for a in attempts if a.error and a.error.reason == "held_by_protection"]
    return Outcome(
        [(parts[a.device.id], str(a.key)) for a in attempts if not a.error],
        failures_of(coordinator, (a for a in attempts if a not in held)),
        [(parts[a.device.id], str(a.key)) for a in held],
    )


async def stop(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Stop the device, and report every part that was not confirmed."""
    if failures := failures_of(coordinator, await _stop(coordinator, fields["what"])):
        raise summary("stop_failed", failures)


ACTIONS = [Action("stop", stop, WHAT, operates=True)]
