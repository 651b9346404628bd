"""Stopping a whole device: by its own switches, and by its parts' where those are not enough."""

import asyncio
from collections.abc import Coroutine, Iterable
from typing import NamedTuple

from ..model.controls import WriteError
from ..model.device import Device
from .stops import LIMITER, Stop, is_covered, own_stops
from .writer import Writer

# It isolates, and nothing says that it can break a current: opened under load, it may arc.
DC_SWITCH = "dc_switch"


class Attempt(NamedTuple):
    """How one stop ended. With no `key`, there was nothing to send."""

    device: Device
    key: str | None
    error: WriteError | None


async def stop_device(writer: Writer, device: Device, what: str) -> list[Attempt]:
    """Stop charging, discharging or both. It continues even if the caller is cancelled."""
    return await asyncio.shield(writer.detach(_stop(writer, device, what)))


async def _stop(
    writer: Writer, device: Device, what: str, *, as_part: bool = False
) -> list[Attempt]:
    """Use the device's own switches. If it has none, or they fail, use those of its parts."""
    stops = own_stops(device, what, as_part=as_part, limiter_was_on=_limiter_was_on(writer, device))
    attempts = await _together(writer, (_send(writer, stop) for stop in stops))
    parts = device.children
    if is_covered(device, what):
        if not any(attempt.error for attempt in attempts):
            return attempts
        parts = [part for part in parts if own_stops(part, what)]
    elif device.unreachable_parts:
        error = WriteError("parts_unreached", count=device.unreachable_parts)
        attempts.append(Attempt(device, None, error))
    elif not parts:
        attempts.append(Attempt(device, None, WriteError("cannot_stop", device=device.id)))
    # A silent part holds the line for its timeouts, so it goes last.
    parts = sorted(parts, key=lambda part: not part.reachable)
    isolators = [part for part in parts if Stop(part, DC_SWITCH) in own_stops(part, what)]
    for group in ([part for part in parts if part not in isolators], isolators):
        attempts += await _together(writer, (_stop(writer, p, what, as_part=True) for p in group))
    return attempts


def _limiter_was_on(writer: Writer, device: Device) -> bool:
    """A limiter that has never been read may be on."""
    return LIMITER in device.controls and writer.switches[Stop(device, LIMITER)].is_on is not False


async def _send(writer: Writer, stop: Stop) -> list[Attempt]:
    try:
        await writer.write(stop.device, stop.key, stop.value)
    except WriteError as error:
        return [Attempt(*stop, error)]
    return [Attempt(*stop, None)]


async def _together(
    writer: Writer, each: Iterable[Coroutine[None, None, list[Attempt]]]
) -> list[Attempt]:
    ended = await asyncio.gather(*map(writer.detach, each))
    return [attempt for attempts in ended for attempt in attempts]
