"""The one path every write takes: queue, read, check, write once, read back."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable
from contextlib import suppress
import logging
from math import inf
from time import monotonic
from typing import Any, Protocol

from ..link import Link, LinkError, NoReplyError, RefusedError, Request, Urgency
from ..link.turns import Turns
from ..model.config import Access, Config
from ..model.controls import Put, WriteError
from ..model.device import Device
from ..polling.evidence import WrongDeviceError
from ..polling.poller import Poller
from .checks import check_permitted, check_related, checked_value
from .effects import default_put, has_result, is_done, is_settled
from .write import Write

__all__ = ["Writer", "default_put"]

_LOGGER = logging.getLogger(__name__)

# Settings live in flash, which wears; switches move contactors, which do too.
MOST_WRITES_IN_SECONDS = {Access.CONFIGURE: (10, 600), Access.CONTROL: (20, 60)}
READ_BACK_INTERVAL_SECONDS = 0.25
# A site computer can pass a command on long after we have given up reading it back.
OFF_PENDING_TIMES_PATIENCE = 4
STILL_WORKING_EXCEPTION_CODE = 0x05


class _Written(Protocol):
    """The devices to write to, and the way there."""

    name: str
    link: Link
    config: Config
    devices: dict[str, Device]
    poller: Poller


class Writer:
    """Settings, switches and equipment queue apart. A stop does not queue at all."""

    def __init__(self, system: _Written) -> None:
        """Start with nothing written."""
        self._target = system
        self._queues: defaultdict[object, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._sending = Turns()
        self._active: list[Write] = []
        self._pending: defaultdict[Device, dict[int, tuple[Put, float]]] = defaultdict(dict)
        """Writes that a device may yet carry out, by address, and until when."""
        self._recent: defaultdict[tuple[Device, str], deque[float]] = defaultdict(deque)
        self._found_silent_at: dict[Device, float] = {}
        self._closed = False

    async def write(
        self, device: Device, key: str, value: Any = None, *, confirmed: bool = False
    ) -> bool:
        """Make the write, or raise `WriteError`. Return False if nothing had to be sent."""
        target = self._target
        check_permitted(target.config, device, key, value, confirmed=confirmed)
        value = checked_value(device, key, value)
        write = Write(device, key, value, target.poller, target.devices.values())
        if self._closed:
            raise WriteError("unloading")
        if not write.is_stop:
            return await self._run(write, self._change(write))
        for other in self._active:
            if other.undoes(write):
                other.is_countermanded = True
                if other.queued:
                    other.interrupt()
        # A task of its own, so that it goes out even if its automation is cancelled.
        task = asyncio.create_task(self._run(write, self._stop(write)), eager_start=True)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        await asyncio.wait([task])
        return task.result()

    async def close(self) -> None:
        """Let the stops go out, and end every other wait, before the link is given up."""
        self._closed = True
        async with self._sending.take(Urgency.BACKGROUND):
            for write in self._active:
                write.interrupt()
        while self._active:
            await self._active[0].ended.wait()

    async def _run(self, write: Write, work: Awaitable[bool]) -> bool:
        self._active.append(write)
        try:
            async with write.deadline:
                return await work
        except TimeoutError:
            reason = "dropped" if write.is_countermanded else "unloading"
            raise WriteError(reason if write.put is None else "unconfirmed") from None
        finally:
            self._active.remove(write)
            write.ended.set()

    async def _stop(self, write: Write) -> bool:
        """Send a stop, unless another device answers or the stop's own register shows it."""
        asked_at = monotonic()
        async with self._sending.take(Urgency.STOP):
            fresh = await self._read_before_stop(write, asked_at)
            if write.device in write.poller.strangers:
                error = WrongDeviceError("a device of another serial number or kind answers")
                raise WriteError("not_delivered", error=error)
            if fresh and self._is_needless(write):
                return False
            await self._send(write, Urgency.STOP)
        await self._confirm(write)
        return True

    async def _read_before_stop(self, write: Write, asked_at: float) -> bool:
        """Stops that were asked for together wait for a silent device only once."""
        if self._found_silent_at.get(write.device, -inf) < asked_at:
            try:
                return await write.read_before_stop()
            except NoReplyError:
                self._found_silent_at[write.device] = monotonic()
            except LinkError:
                pass  # a failing battery may refuse reads or serve nonsense, and still obey
        return False

    async def _change(self, write: Write) -> bool:
        device, key, control = write.device, write.key, write.control
        for stop in [other for other in self._active if write.undoes(other)]:
            await stop.ended.wait()
        async with self._queues[device.unit, control.access, control.auxiliary]:
            write.queued = False
            await write.read_first()
            async with self._sending.take(Urgency.WRITE):
                if write.is_countermanded or self._closed:
                    raise WriteError("dropped" if write.is_countermanded else "unloading")
                if self._is_needless(write):
                    if control.via and write.value is True and device.values.get(key) is False:
                        # The switch is on already, and a protection keeps its FET open.
                        raise WriteError("held_off")
                    return False
                check_related(device, device.values, key, write.value)
                if write.value is not False or control.access is not Access.CONTROL:
                    self._limit_rate(
                        device, key, Access.CONFIGURE if control.saved else control.access
                    )
                await self._send(write, Urgency.WRITE)
            await self._confirm(write)
        return True

    def _assume_pending(self, device: Device) -> None:
        """Take pending writes as carried out, so that one to the same register repeats them.

        A site computer serves the old register for seconds after it has acknowledged a write.
        """
        pending, now = self._pending[device], monotonic()
        for address, (put, until) in list(pending.items()):
            if until < now:
                del pending[address]
            else:
                device.registers.assume(put)

    def _is_needless(self, write: Write) -> bool:
        self._assume_pending(write.device)
        if not is_settled(write.device, write.key, write.value):
            return False
        put = write.request()
        # The register may look right only because an opposite write has yet to be carried out.
        earlier = self._pending[write.device].get(put.address)
        return earlier is None or earlier[0] == put

    def _limit_rate(self, device: Device, key: str, access: Access) -> None:
        most, seconds = MOST_WRITES_IN_SECONDS[access]
        recent, now = self._recent[device, key], monotonic()
        while recent and recent[0] <= now - seconds:
            recent.popleft()
        if len(recent) >= most:
            raise WriteError("rate_limited", most=most, seconds=seconds)
        recent.append(now)

    async def _send(self, write: Write, urgency: Urgency) -> None:
        """Send the write, and never twice."""
        device, key, value = write.device, write.key, write.value
        write.can_be_seen = has_result(device, key) and not is_done(device, key, value)
        self._assume_pending(device)
        write.put = put = write.request()
        request = Request(device.unit, put.function, put.address, len(put.values), put.values)
        _LOGGER.debug(
            "%s: writing at %#06x of unit %d", self._target.name, put.address, device.unit
        )
        device.written[key] = value
        try:
            # A gateway can pass a write on and lose the answer; reading back will tell.
            with suppress(NoReplyError):
                await self._target.link.exchange(request, urgency, insist=True)
                write.acknowledged = True
        except RefusedError as error:
            if error.code != STILL_WORKING_EXCEPTION_CODE:
                raise WriteError("refused", error=error) from error
            # Exception 05 means "accepted, but it will take a while".
            if not has_result(device, key):
                raise WriteError("unconfirmed") from error
            write.acknowledged = True
        except LinkError as error:
            raise WriteError("not_delivered", error=error) from error
        lasting = value is False or write.control.auxiliary
        until = monotonic() + write.control.patience * (
            OFF_PENDING_TIMES_PATIENCE if lasting else 1
        )
        self._pending[device][put.address] = put, until
        device.registers.assume(put)

    async def _confirm(self, write: Write) -> None:
        device, put = write.device, write.put
        if not write.acknowledged and not write.can_be_seen:
            raise WriteError("unanswered")
        if has_result(device, write.key):
            await write.read_back(READ_BACK_INTERVAL_SECONDS + self._target.link.gap)
        pending = self._pending[device]
        # A FET can open before the register of its command shows the write.
        if (
            put
            and pending.get(put.address, (None,))[0] is put
            and not device.registers.contradict(put)
        ):
            del pending[put.address]
