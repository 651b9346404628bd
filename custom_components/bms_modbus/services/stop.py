"""The action that stops a battery, whatever its entities show."""

import asyncio
from collections.abc import Awaitable, Iterable

from homeassistant.exceptions import HomeAssistantError
import probatio as vol

from ..bms.model.config import Access
from ..bms.writing.stops import FETS, Stop, is_covered, own_stops
from ..coordinator import BmsCoordinator
from ..display.errors import failed, invalid
from .action import Action, Fields

type Failures = list[tuple[BmsCoordinator, HomeAssistantError]]


async def stop(coordinator: BmsCoordinator, fields: Fields) -> None:
    """Stop the device, and report every part that was not confirmed."""
    config, what = coordinator.runtime.system.config, fields["what"]
    if config.listen_only:
        raise invalid("listen_only")
    if not config.access.allows(Access.CONTROL):
        name = coordinator.device_name
        raise invalid("access_denied", name=name, needed=Access.CONTROL, access=config.access)
    if not any(own_stops(member.device, what) for member in coordinator.family):
        raise _cannot_stop(coordinator)
    if failures := await _stop(coordinator, what):
        raise failed(
            "stop_failed",
            parts=", ".join(dict.fromkeys(part.device_name for part, _ in failures)),
            reasons=" ".join(f"{part.device_name}: {error}." for part, error in failures),
        )


async def _stop(coordinator: BmsCoordinator, what: str, *, as_part: bool = False) -> Failures:
    """A device's own switch stops its parts too. Theirs are for when it has none, or it fails."""
    device, parts = coordinator.device, coordinator.family[1:]
    failures = await _all(
        _send(coordinator, stop) for stop in own_stops(device, what, as_part=as_part)
    )
    if is_covered(device, what):
        if not failures:
            return []
        parts = [part for part in parts if own_stops(part.device, what)]
    elif not parts:
        failures.append((coordinator, _cannot_stop(coordinator)))
    # A silent part holds the line for its timeouts, so it goes last.
    parts.sort(key=lambda part: not part.device.reachable)
    return failures + await _all(_stop(part, what, as_part=True) for part in parts)


async def _send(coordinator: BmsCoordinator, stop: Stop) -> Failures:
    try:
        await coordinator.async_write(stop.key, stop.value)
    except HomeAssistantError as error:
        return [(coordinator, error)]
    return []


async def _all(attempts: Iterable[Awaitable[Failures]]) -> Failures:
    return [failure for failures in await asyncio.gather(*attempts) for failure in failures]


def _cannot_stop(coordinator: BmsCoordinator) -> HomeAssistantError:
    return invalid("cannot_stop", device=coordinator.device_name)


ACTIONS = [
    Action("stop", stop, {vol.Optional("what", default="both"): vol.In(FETS)}, operates=True)
]
