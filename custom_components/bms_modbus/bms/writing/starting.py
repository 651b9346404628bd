"""Starting a whole device: which switches close, and in which order."""

import asyncio
from time import monotonic

from ..catalog.roles import Purpose
from ..model.controls import WriteError
from ..model.device import Device
from .stopping import Attempt
from .stops import DIRECTIONS, Stop, undoes, with_purpose
from .writer import Writer

# A switch without a status contact shows that it has closed only once all have, and current flows.
_MAY_HAVE_CLOSED = "mismatch", "start_unproven"


def start_order(device: Device, what: str) -> list[list[Stop]]:
    """Return the steps of a start. The switches of one step close together.

    Isolators close first, while nothing is live. Then come the device's own disconnects, the most
    direct last, and those of its parts, which may show as off until then. FETs come last.
    """
    family = [device, *(child for child in device.children if child.in_service)]
    switches = [
        switch
        for member in family
        for switch in reversed(with_purpose(member, Purpose.DISCONNECTS))
        if not (switch.control.stops or switch.control.bypasses)
    ]
    steps = [
        [switch for switch in switches if switch.control.isolates],
        *([s] for s in switches if s.device is device and not s.control.isolates),
        [s for s in switches if s.device is not device and not s.control.isolates],
        [s for m in family for s in with_purpose(m, *DIRECTIONS[what]) if not s.control.stops],
    ]
    return [step for step in steps if step]


async def start_device(
    writer: Writer, device: Device, what: str, *, confirmed: bool
) -> list[Attempt]:
    """Close the switches in order. A part that stays open does not keep the others from it."""
    began, ledger = monotonic(), writer.ledger

    async def close(switch: Stop) -> Attempt:
        try:
            if any(s.asked_at >= began and undoes(switch, stop) for stop, s in ledger.items()):
                raise WriteError("dropped")
            return Attempt(*switch, None, await writer.write(*switch, True, confirmed=confirmed))
        except WriteError as error:
            return Attempt(*switch, error)

    def may_have_closed(attempt: Attempt) -> bool:
        is_unproven = ledger[Stop(attempt.device, str(attempt.key))].is_unproven
        return attempt.error is None or (is_unproven and attempt.error.reason in _MAY_HAVE_CLOSED)

    attempts: list[Attempt] = []
    for step in start_order(device, what):
        # What depends on a switch that stayed open is not closed.
        stuck = {each.device for each in attempts if not may_have_closed(each)}
        if any(each is device or not each.is_part for each in stuck):
            break
        attempts += await asyncio.gather(*(close(s) for s in step if s.device not in stuck))
    if device.unreachable_parts:
        error = WriteError("parts_not_started", count=device.unreachable_parts)
        attempts.append(Attempt(device, None, error))
    return [
        each._replace(error=None)
        if each.key and may_have_closed(each) and ledger[Stop(each.device, each.key)].is_on
        else each
        for each in attempts
    ]
