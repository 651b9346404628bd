"""The plan that every stop follows: which switches, in which order, with which fallbacks."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..catalog.roles import Purpose
from ..link import LinkError, Priority
from ..model.controls import WriteError
from ..model.device import Device
from .ledger import Ledger
from .stops import Stop, is_covered, is_flowing, own_stops
from .write import System, read_key

_detached: set[asyncio.Task[Any]] = set()


class Attempt(NamedTuple):
    """How one stop or start ended. With no `key`, there was nothing to send."""

    device: Device
    key: str | None
    error: WriteError | None
    was_sent: bool = False


def detach[T](work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """Start a task that continues even if the calling automation is cancelled."""
    _detached.add(task := asyncio.create_task(work, eager_start=True))
    task.add_done_callback(_detached.discard)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task


@dataclass
class Stopper:
    """`send` stops and confirms one switch, and is told whether it is the only part to stop."""

    system: System
    ledger: Ledger
    send: Callable[[Stop, bool], Awaitable[bool]]

    async def stop(self, device: Device, what: str, key: str | None = None) -> list[Attempt]:
        """Stop a device's charging, discharging or both; or the switch `key`, which comes last."""
        return await asyncio.shield(detach(self._run(device, what, key)))

    async def _run(self, device: Device, what: str, key: str | None) -> list[Attempt]:
        if key and not (device.controls[key].isolates or device.controls[key].bypasses):
            return await self._switch(Stop(device, key))  # which is all there is to do
        with self.ledger.running((device, what, key)):
            return await (self._switch(Stop(device, key)) if key else self._device(device, what))

    async def _device(
        self, device: Device, what: str, *, as_part: bool = False, isolate: bool = True
    ) -> list[Attempt]:
        """Use the device's own switches. If it has none, or they fail, use those of its parts."""
        attempts = await _together(
            self._switch(stop, as_part=as_part)
            for stop in own_stops(device, what, as_part=as_part)
            if (isolate or not stop.control.isolates)
            and (stop.control.purpose is not Purpose.LIMITS_CURRENT or self.ledger[stop].may_be_on)
        )
        parts = device.children
        if is_covered(device, what):
            if not any(attempt.error for attempt in attempts):
                return attempts
            parts = [part for part in parts if own_stops(part, what)]
        elif device.unreachable_parts:
            error = WriteError("parts_unreached", count=device.unreachable_parts)
            attempts.append(Attempt(device, None, error))
        elif not parts:
            attempts.append(Attempt(device, None, WriteError("cannot_stop", device=device)))
        # A silent part holds the line for its timeouts, so it goes last.
        parts = sorted(parts, key=lambda part: self.system.link.bus.units[part.unit].failures)
        # A part that is left out could take over the current, so it is told, but not waited for.
        unwaited = [part for part in parts if part.left_out]
        last = [part for part in parts if any(s.control.isolates for s in own_stops(part, what))]
        first = (part for part in parts if part not in unwaited + last)
        told = detach(_together(self._device(part, what, as_part=True) for part in first))
        detach(_together(self._device(p, what, as_part=True) for p in unwaited if p.reachable))
        attempts += await told
        return attempts + await _together(
            self._device(part, what, as_part=True) for part in last if isolate
        )

    async def _switch(self, stop: Stop, *, as_part: bool = False) -> list[Attempt]:
        """Stop one switch, with the others that its role calls for."""
        attempts, has_waited = [], as_part and stop.carrier is not stop.device
        if stop.control.isolates and not has_waited and not await self._is_at_rest(stop):
            attempts = await self._device(stop.carrier, "both", isolate=False)
        own = await self._attempt(stop, alone=not as_part)
        # Some masters only leave a bypassed cluster out of the next join.
        if own.error and stop.control.bypasses and stop not in own_stops(stop.device, "both"):
            attempts = await self._device(stop.device, "both", as_part=True)
            own = await self._attempt(stop, alone=True)
        return [*attempts, own]

    async def _attempt(self, stop: Stop, *, alone: bool) -> Attempt:
        try:
            return Attempt(*stop, None, await self.send(stop, alone))
        except WriteError as error:
            return Attempt(*stop, error)

    async def _is_at_rest(self, stop: Stop) -> bool:
        with suppress(LinkError):
            if not self.ledger.is_closed:
                await read_key(self.system, stop.carrier, "current", Priority.STOP)
            return is_flowing(stop) is False
        return False


async def _together(each: Iterable[Coroutine[None, None, list[Attempt]]]) -> list[Attempt]:
    """All queue for the line at once, so no poll or read-back gets between their writes."""
    ended = await asyncio.gather(*map(detach, each))
    return [attempt for attempts in ended for attempt in attempts]
