"""The action that stops a battery, whatever its entities show."""

from typing import NamedTuple

from homeassistant.exceptions import HomeAssistantError
import probatio as vol

from ..bms.model.config import Access
from ..bms.writing.stopping import stop_device
from ..bms.writing.stops import FETS, own_stops
from ..coordinator import BmsCoordinator
from ..display.errors import failed, invalid, write_error
from .action import Action, Fields

type Failures = list[tuple[BmsCoordinator, HomeAssistantError]]


class Outcome(NamedTuple):
    """The switches that are confirmed as off, by part and key, and the parts that are not."""

    turned_off: list[tuple[BmsCoordinator, str]]
    failures: Failures


async def attempt_stop(coordinator: BmsCoordinator, what: str) -> Outcome:
    """Stop the device. Raises only if nothing of it can be tried."""
    system = coordinator.system
    config, name = system.config, coordinator.device_name
    if config.listen_only:
        raise invalid("listen_only")
    if not config.access.allows(Access.CONTROL):
        raise invalid("access_denied", name=name, needed=Access.CONTROL, access=config.access)
    if not any(own_stops(member.device, what) for member in coordinator.family):
        raise invalid("cannot_stop", device=name)
    outcome = Outcome([], [])
    for device, key, error in await stop_device(system.writer, coordinator.device, what):
        part = coordinator.siblings[device.id]
        if error and key:
            outcome.failures.append((part, write_error(device, key, error)))
        elif error:
            reason = failed(error.reason, **error.details | {"device": part.device_name})
            outcome.failures.append((part, reason))
        elif key:
            outcome.turned_off.append((part, key))
    return outcome


async def stop(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Stop the device, and report every part that was not confirmed."""
    if failures := (await attempt_stop(coordinator, fields["what"])).failures:
        raise failed(
            "stop_failed",
            parts=", ".join(dict.fromkeys(part.device_name for part, _ in failures)),
            reasons=" ".join(f"{part.device_name}: {error}." for part, error in failures),
        )


ACTIONS = [
    Action("stop", stop, {vol.Optional("what", default="both"): vol.In(FETS)}, operates=True)
]
