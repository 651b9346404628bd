"""The one path every write takes: queue, read, check, write once, read back."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable, Collection, Coroutine
import logging
from math import inf
from time import monotonic
from typing import Any, Protocol

from ..link import Link, LinkError, NoReplyError, Priority, RefusedError, Request
from ..link.priority import PriorityLock
from ..link.secrets import TrafficLogMute
from ..model.config import Access, Config
from ..model.controls import WriteError, WriteRequest
from ..model.device import Device
from ..polling.evidence import WrongDeviceError
from ..polling.poller import Poller
from .checks import check_permitted, check_related, checked_value
from .effects import has_result, is_done, is_settled
from .stop_write import StopWrite
from .switches import Switches
from .write import Write

_LOGGER = logging.getLogger(__name__)

# Settings live in flash, which wears; switches move contactors, which do too.
MAX_WRITES_IN_SECONDS = {Access.CONFIGURE: (10, 600), Access.CONTROL: (20, 60)}
READ_BACK_INTERVAL_SECONDS = 0.25
# A site computer can forward a command, or a gateway show it, long after the read-back has timed
# out. A command that has had no effect after this many timeouts has expired.
PENDING_TIMEOUT_FACTOR = 4
STILL_WORKING_EXCEPTION_CODE = 0x05


class _System(Protocol):
    """What the writer needs of a `System`."""

    name: str
    link: Link
    config: Config
    devices: dict[str, Device]
    poller: Poller


class Writer:
    """Makes all writes. Settings, switches and equipment have separate queues; stops have none."""

    def __init__(self, system: _System) -> None:
        self._system = system
        self._queues: defaultdict[object, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._sending = PriorityLock()
        self._active: list[Write] = []
        self._pending: defaultdict[Device, dict[int, tuple[WriteRequest, float]]] = defaultdict(
            dict
        )
        """Writes that a device may yet carry out, by address, and until when."""
        self._recent: defaultdict[tuple[Device, str], deque[float]] = defaultdict(deque)
        self._found_silent_at: dict[Device, float] = {}
        self._stops: dict[tuple[Device, str], asyncio.Task[bool]] = {}
        """The last stop of each switch."""
        self._detached: set[asyncio.Task[Any]] = set()
        self._closed = False
        self._log_mute = TrafficLogMute()
        self.switches = Switches(system.devices.values())

    async def write(
        self, device: Device, key: str, value: Any = None, *, confirmed: bool = False
    ) -> bool:
        """Make the write, or raise `WriteError`. Return False if nothing had to be sent."""
        system = self._system
        check_permitted(system.config, device, key, value, confirmed=confirmed)
        value = checked_value(device, key, value)
        if self._closed:
            raise WriteError("unloading")
        terms = device, key, value, system.poller, system.devices.values()
        if not device.controls[key].is_stop(value):
            self._supersede(write := Write(*terms))
            return await self._run(write, self._change(write))
        stop = StopWrite(*terms, switches=self.switches, unit=system.link.bus.units[device.unit])
        self._supersede(stop)
        if (task := self._stops.get((device, key))) is None or task.done():
            task = self._stops[device, key] = self.detach(self._run(stop, self._stop(stop)))
        await asyncio.wait([task])
        return task.result()

    def observe(self, device: Device, changed: Collection[str]) -> None:
        """Follow a device whose values have changed."""
        self.switches.observe(device, changed)

    def detach[T](self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Start a task that continues even if the calling automation is cancelled."""
        task = asyncio.create_task(work, eager_start=True)
        self._detached.add(task)
        task.add_done_callback(self._detached.discard)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return task

    async def close(self) -> None:
        """Send the pending stops and cancel every other wait, before the link is closed."""
        self._closed = True
        async with self._sending.hold(Priority.BACKGROUND):
            for write in self._active:
                write.interrupt()
        while self._active:
            await self._active[0].ended.wait()
        self._log_mute.stop()

    def _supersede(self, write: Write) -> None:
        """Drop whatever is waiting to turn on what this turns off."""
        for other in self._active:
            if other.undoes(write):
                other.is_superseded = True
                if other.queued:
                    other.interrupt()

    async def _run(self, write: Write, work: Awaitable[bool]) -> bool:
        self._active.append(write)
        try:
            async with write.deadline:
                return await work
        except TimeoutError:
            reason = "dropped" if write.is_superseded else "unloading"
            raise WriteError(reason if write.sent is None else "unconfirmed") from None
        finally:
            self._active.remove(write)
            write.ended.set()

    async def _stop(self, write: StopWrite) -> bool:
        """Send a stop, unless another device answers or the stop is already in force."""
        asked_at = monotonic()
        # A silent unit's stop holds the line for its timeouts, so the others' go first.
        async with self._sending.hold(Priority.WRITE if write.unit.down else Priority.STOP):
            write.begin()
            has_read_register = await self._read_before_stop(write, asked_at)
            if write.device in write.poller.wrong_devices:
                error = WrongDeviceError("a device of another serial number or kind answers")
                raise WriteError("not_delivered", error=error)
            has_read_register = has_read_register and not self._is_contradicted(write)
            if is_needed := write.is_needed(has_read_register=has_read_register):
                await self._send(write, Priority.STOP)
                write.state.stop_sent(monotonic(), acknowledged=write.acknowledged)
            elif has_read_register and write.has_taken_effect():
                return False
            else:
                write.acknowledged = True  # it was, when it was last sent
        await self._confirm(write)
        return is_needed

    async def _read_before_stop(self, write: Write, asked_at: float) -> bool:
        """Stops that were asked for together wait for a silent device only once."""
        if self._found_silent_at.get(write.device, -inf) < asked_at:
            try:
                return await write.read_before_stop()
            except NoReplyError:
                self._found_silent_at[write.device] = monotonic()
            except LinkError:
                pass  # a failing battery may refuse or garble reads, and still obey
        return False

    async def _change(self, write: Write) -> bool:
        device, key, control = write.device, write.key, write.control
        for stop in [other for other in self._active if write.undoes(other)]:
            await stop.ended.wait()
        async with self._queues[device.unit, control.access, control.auxiliary]:
            write.queued = False
            await write.read_first()
            async with self._sending.hold(Priority.WRITE):
                if write.is_superseded or self._closed:
                    raise WriteError("dropped" if write.is_superseded else "unloading")
                self._assume_pending(device)
                if is_settled(device, key, write.value) and not self._is_contradicted(write):
                    if control.via and write.value is True and device.values.get(key) is False:
                        # The switch is on already, and a protection keeps its FET open.
                        raise WriteError("held_off")
                    return False
                check_related(device, device.values, key, write.value)
                if write.value is not False or control.access is not Access.CONTROL:
                    self._limit_rate(
                        device, key, Access.CONFIGURE if control.saved else control.access
                    )
                await self._send(write, Priority.WRITE)
            await self._confirm(write)
        return True

    def _assume_pending(self, device: Device) -> None:
        """Assume that pending writes succeeded, so that another to the same register keeps them.

        A site computer returns the old register for seconds after it has acknowledged a write.
        """
        pending, now = self._pending[device], monotonic()
        for address, (put, until) in list(pending.items()):
            if until < now:
                del pending[address]
            else:
                device.registers.assume(put)

    def _is_contradicted(self, write: Write) -> bool:
        """Whether its register may look right only because another write has yet to reach it."""
        self._assume_pending(write.device)
        put = write.request()
        earlier = self._pending[write.device].get(put.address)
        return earlier is not None and earlier[0] != put

    def _limit_rate(self, device: Device, key: str, access: Access) -> None:
        limit, seconds = MAX_WRITES_IN_SECONDS[access]
        recent, now = self._recent[device, key], monotonic()
        while recent and recent[0] <= now - seconds:
            recent.popleft()
        if len(recent) >= limit:
            raise WriteError("rate_limited", most=limit, seconds=seconds)
        recent.append(now)

    async def _send(self, write: Write, priority: Priority) -> None:
        """Send the write, and never twice."""
        device, key, value = write.device, write.key, write.value
        write.is_observable = has_result(device, key) and not is_done(device, key, value)
        self._assume_pending(device)
        write.sent = put = write.request()
        request = Request(device.unit, put.function, put.address, len(put.values), put.values)
        _LOGGER.debug(
            "%s: writing at %#06x of unit %d", self._system.name, put.address, device.unit
        )
        if write.control.secret:
            self._log_mute.start()
        device.written[key] = value
        # Noted before it goes out, since its caller may be cancelled while it is on the line.
        pending, now = self._pending[device], monotonic()
        earlier = pending.get(put.address)
        expires_at = now + write.timeout * PENDING_TIMEOUT_FACTOR
        # A start of the battery is repeated in a shared register for only one timeout.
        lasting = value is False or write.control.auxiliary
        times = PENDING_TIMEOUT_FACTOR if lasting else 1
        pending[put.address] = put, now + write.control.timeout * times
        if write.turns_on:
            self.switches.start_sent(device, key, now, expires_at)
        try:
            write.acknowledged = await self._exchange(write, request, priority)
        except WriteError:
            self.switches.start_failed(expires_at)
            pending.pop(put.address, None)
            if earlier:
                pending[put.address] = earlier
            raise
        device.registers.assume(put)

    async def _exchange(self, write: Write, request: Request, priority: Priority) -> bool:
        """Return whether the write was acknowledged. Raises `WriteError` if nothing will follow."""
        try:
            await self._system.link.exchange(request, priority, force=True)
        except NoReplyError:
            return False  # a gateway can forward a write and lose the reply, so read back
        except RefusedError as error:
            if error.code != STILL_WORKING_EXCEPTION_CODE:
                raise WriteError("refused", error=error) from error
            # Exception 05 means "accepted, but it will take a while".
            if not has_result(write.device, write.key):
                raise WriteError("unconfirmed") from error
        except LinkError as error:
            raise WriteError("not_delivered", error=error) from error
        return True

    async def _confirm(self, write: Write) -> None:
        device, put = write.device, write.sent
        if not write.acknowledged and not write.is_observable:
            raise WriteError("unanswered")
        if has_result(device, write.key):
            await write.read_back(READ_BACK_INTERVAL_SECONDS + self._system.link.gap)
        pending = self._pending[device]
        # A FET can open before the register of its command shows the write.
        if (
            put
            and pending.get(put.address, (None,))[0] is put
            and not device.registers.differ_from(put)
        ):
            del pending[put.address]
