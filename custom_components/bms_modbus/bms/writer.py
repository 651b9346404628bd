"""The one path every write takes: queue, read, check, write once, read back."""

import asyncio
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, field
import logging
from time import monotonic
from typing import Any, Protocol

from .blocks import Block
from .checks import check_permitted, check_related, checked_value
from .config import Access, Config
from .controls import Control, Put, WriteError
from .device import Device
from .effects import default_put, has_result, is_done, is_settled
from .evidence import ImplausibleError, WrongDeviceError
from .link import Link, LinkError, NoReplyError, RefusedError, Request, Urgency
from .link.turns import Turns
from .poller import Poller
from .stops import Stop, undoes

__all__ = ["Writer", "default_put"]

_LOGGER = logging.getLogger(__name__)

# Settings live in flash, which wears; switches move contactors, which do too.
RATE_LIMITS = {Access.CONFIGURE: (10, 600), Access.CONTROL: (20, 60)}  # writes, in seconds
READ_BACK_INTERVAL = 0.25
STOP_PATIENCE = 15.0  # whoever waits for a stop needs the bad news soon
OFF_PENDS = 4  # times its patience, for which an "off" that was not seen to take is kept up
STILL_WORKING = 0x05


class _Written(Protocol):
    """The devices to write to, and the way there."""

    name: str
    link: Link
    config: Config
    devices: dict[str, Device]
    poller: Poller


@dataclass(eq=False)
class _Write:
    """One write on its way."""

    device: Device
    key: str
    value: Any
    deadline: asyncio.Timeout = field(default_factory=lambda: asyncio.timeout(None))
    ended: asyncio.Event = field(default_factory=asyncio.Event)
    queued: bool = True
    overtaken: bool = False
    put: Put | None = None
    """Set from the moment that it may have gone out."""
    acknowledged: bool = False
    provable: bool = False
    """A state that was so already cannot show that the write arrived."""

    @property
    def control(self) -> Control[Device]:
        return self.device.controls[self.key]

    @property
    def is_stop(self) -> bool:
        return self.control.is_stop(self.value)

    @property
    def patience(self) -> float:
        return min(self.control.patience, STOP_PATIENCE) if self.is_stop else self.control.patience

    def undoes(self, stop: _Write) -> bool:
        is_start = self.value is True and self.control.access is Access.CONTROL
        return (
            is_start and stop.is_stop and undoes(self.device, self.key, Stop(stop.device, stop.key))
        )

    def interrupt(self) -> None:
        if not self.deadline.expired():
            self.deadline.reschedule(0)


class Writer:
    """Settings, switches and equipment queue apart. A stop does not queue at all."""

    def __init__(self, system: _Written) -> None:
        """Start with nothing written."""
        self._target = system
        self._queues: defaultdict[object, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._sending = Turns()
        self._active: list[_Write] = []
        self._stops: set[asyncio.Task[bool]] = set()
        self._pending: defaultdict[Device, dict[int, tuple[Put, float]]] = defaultdict(dict)
        """Writes that a device may yet carry out, by address, and until when."""
        self._recent: defaultdict[tuple[Device, str], deque[float]] = defaultdict(deque)
        self._closed = False

    async def write(
        self, device: Device, key: str, value: Any = None, *, confirmed: bool = False
    ) -> bool:
        """Make the write, or raise `WriteError`. Return False if nothing had to be sent."""
        check_permitted(self._target.config, device, key, value, confirmed=confirmed)
        write = _Write(device, key, checked_value(device, key, value))
        if self._closed:
            raise WriteError("unloading")
        self._active.append(write)
        try:
            async with write.deadline:
                sent = await (self._stop(write) if write.is_stop else self._change(write))
        except TimeoutError:
            reason = "dropped" if write.overtaken else "unloading"
            raise WriteError(reason if write.put is None else "unconfirmed") from None
        finally:
            self._active.remove(write)
            write.ended.set()
        return sent

    async def close(self) -> None:
        """Let the stops go out, and end every other wait, before the link is given up."""
        self._closed = True
        if self._stops:
            await asyncio.wait(self._stops)
        for write in self._active:
            write.interrupt()
        while self._active:
            await self._active[0].ended.wait()

    async def _stop(self, write: _Write) -> bool:
        for other in self._active:
            if other.undoes(write):
                other.overtaken = True
                if other.queued:
                    other.interrupt()
        # A task of its own, so that it goes out even if its automation is cancelled.
        task = asyncio.create_task(self._send_stop(write), eager_start=True)
        self._stops.add(task)
        task.add_done_callback(self._stops.discard)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        await asyncio.wait([task])
        if sent := task.result():
            await self._confirm(write)
        return sent

    async def _send_stop(self, write: _Write) -> bool:
        """Look once for the two reasons not to send: another device, or the stop in force."""
        device, poller, fresh = write.device, self._target.poller, False
        async with self._sending.take(Urgency.STOP):
            with suppress(LinkError):
                await poller.identify(device, Urgency.STOP, tries=1)
                if write.control.put is None and device not in poller.strangers:
                    for block in _blocks(device, write.control.via, write.key):
                        await poller.read_now(device, block, Urgency.STOP, tries=1)
                    fresh = True
            if device in poller.strangers:
                error = WrongDeviceError("a device of another serial number or kind answers")
                raise WriteError("not_delivered", error=error)
            if fresh and self._is_needless(write):
                return False
            await self._send(write, Urgency.STOP)
        return True

    async def _change(self, write: _Write) -> bool:
        device, key, control = write.device, write.key, write.control
        for stop in [other for other in self._active if write.undoes(other)]:
            await stop.ended.wait()
        async with self._queues[device.unit, control.access, control.auxiliary]:
            write.queued = False
            await self._read_first(write)
            async with self._sending.take(Urgency.WRITE):
                if write.overtaken:
                    raise WriteError("dropped")
                if self._is_needless(write):
                    return False
                check_related(device, device.values, key, write.value)
                if write.value is not False or control.access is not Access.CONTROL:
                    self._limit_rate(
                        device, key, Access.CONFIGURE if control.saved else control.access
                    )
                await self._send(write, Urgency.WRITE)
            await self._confirm(write)
        return True

    async def _read_first(self, write: _Write) -> None:
        device, key, poller = write.device, write.key, self._target.poller
        related = [other for rule in device.rules if key in rule.keys for other in rule.keys]
        # A fan is needed most when the battery is in trouble.
        regardless = write.control.auxiliary
        try:
            await (poller.identify if regardless else poller.verify)(device, Urgency.WRITE)
            await self._read(write, *related, regardless=regardless)
        except LinkError as error:
            raise WriteError("not_sent", error=error) from error
        if _is_stale(write) and not regardless:
            raise WriteError("not_sent", error="the link to it is reported lost")

    async def _read(self, write: _Write, *related: str, regardless: bool) -> None:
        """Read the control's blocks and those it needs; `regardless` of their being believed."""
        device, control, poller = write.device, write.control, self._target.poller
        own = _blocks(device, write.key, *related, *control.needs)
        others = [
            (other, block)
            for other in self._target.devices.values()
            if other is not device and (other.online or (regardless and other.reachable))
            for block in _blocks(other, *control.needs)
        ]
        # A stop is confirmed by its effect alone if its command cannot be read.
        if via := _blocks(device, control.via):
            others += [(device, via[0])] if write.is_stop and via[0] not in own else []
            own += [] if write.is_stop or via[0] in own else via
        for owner, block in [*((device, block) for block in own), *others]:
            try:
                await poller.read_now(owner, block, Urgency.WRITE)
            except LinkError as error:
                if regardless and isinstance(error, ImplausibleError):
                    continue
                if (owner, block) not in others:
                    raise
                poller.distrust(owner, block)  # the control's own tests decide what that means

    def _assume_pending(self, device: Device) -> None:
        """Commands that share a register merge with those that are still pending."""
        pending, now = self._pending[device], monotonic()
        for address, (put, until) in list(pending.items()):
            if until < now:
                del pending[address]
            else:
                device.registers.assume(put)

    def _is_needless(self, write: _Write) -> bool:
        self._assume_pending(write.device)
        if not is_settled(write.device, write.key, write.value):
            return False
        put = _request(write)
        earlier = self._pending[write.device].get(put.address)
        return earlier is None or earlier[0] == put

    def _limit_rate(self, device: Device, key: str, access: Access) -> None:
        most, seconds = RATE_LIMITS[access]
        recent, now = self._recent[device, key], monotonic()
        while recent and recent[0] <= now - seconds:
            recent.popleft()
        if len(recent) >= most:
            raise WriteError("rate_limited", most=most, seconds=seconds)
        recent.append(now)

    async def _send(self, write: _Write, urgency: Urgency) -> None:
        """Send the write, and never twice."""
        device, key, value = write.device, write.key, write.value
        write.provable = has_result(device, key) and not is_done(device, key, value)
        self._assume_pending(device)
        write.put = put = _request(write)
        request = Request(device.unit, put.function, put.address, len(put.values), put.values)
        _LOGGER.debug(
            "%s: writing at %#06x of unit %d", self._target.name, put.address, device.unit
        )
        device.written[key] = value
        try:
            with suppress(NoReplyError):
                await self._target.link.exchange(request, urgency, insist=True)
                write.acknowledged = True
        except RefusedError as error:
            if error.code != STILL_WORKING:
                raise WriteError("refused", error=error) from error
            if not has_result(device, key):
                raise WriteError("unconfirmed") from error
            write.acknowledged = True
        except LinkError as error:
            raise WriteError("not_delivered", error=error) from error
        lasting = value is False or write.control.auxiliary
        until = monotonic() + write.control.patience * (OFF_PENDS if lasting else 1)
        self._pending[device][put.address] = put, until
        device.registers.assume(put)

    async def _confirm(self, write: _Write) -> None:
        device, put = write.device, write.put
        if not write.acknowledged and not write.provable:
            raise WriteError("unanswered")
        if has_result(device, write.key):
            await self._read_back(write)
        pending = self._pending[device]
        if (
            put
            and pending.get(put.address, (None,))[0] is put
            and not device.registers.contradict(put)
        ):
            del pending[put.address]

    async def _read_back(self, write: _Write) -> None:
        device, key, value = write.device, write.key, write.value
        until, regardless = monotonic() + write.patience, write.is_stop or write.control.auxiliary
        while True:
            seen = False
            with suppress(LinkError):
                await self._read(write, regardless=regardless)
                # Stale values count only by changing.
                seen = not _is_stale(write) or write.provable
            if seen and is_done(device, key, value):
                return
            if write.overtaken:
                raise WriteError("overtaken")
            if monotonic() >= until:
                raise _failure(write, seen=seen)
            await asyncio.sleep(READ_BACK_INTERVAL + self._target.link.gap)


def _request(write: _Write) -> Put:
    device, own = write.device, write.control.put
    return own(device, write.value) if own else default_put(device, write.key, write.value)


def _blocks(device: Device, *keys: str | None) -> list[Block]:
    return list(
        dict.fromkeys(device.block_of[key] for key in keys if key and key in device.block_of)
    )


def _is_stale(write: _Write) -> bool:
    block = write.device.block_of.get(write.key)
    return write.device.cut_off and not (block and block.borrowed)


def _failure(write: _Write, *, seen: bool) -> WriteError:
    device, key, via = write.device, write.key, write.control.via
    actual = device.latest(key)
    if via and seen and write.value is True and device.latest(via) is True:
        return WriteError("held_off")
    if not write.acknowledged:
        return WriteError("unanswered")
    if not seen or _is_stale(write) or (actual is None and key in device.keys):
        return WriteError("unconfirmed")
    if actual in (None, write.value):
        return WriteError("no_effect")
    return WriteError("mismatch", value=write.value, actual=actual)
