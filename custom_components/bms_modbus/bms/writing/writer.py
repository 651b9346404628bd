"""The one path every write takes: queue, read, check, write once, read back."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable
from contextlib import nullcontext
import logging
from time import monotonic
from typing import Any

from ..link import LinkError, NoReplyError, Priority, RefusedError, Request
from ..link.priority import PriorityLock
from ..link.secrets import TrafficLogMute
from ..model.config import Access
from ..model.controls import WriteError
from ..model.device import Device
from ..polling.evidence import WrongDeviceError
from .checks import check_permitted, check_related, checked_value
from .effects import has_result, is_done, is_settled
from .enforcer import StopEnforcer
from .ledger import Ledger
from .start_write import StartWrite
from .stop_write import StopWrite
from .stopping import Stopper, detach
from .stops import Stop
from .switch_state import Phase
from .write import System, Write

_LOGGER = logging.getLogger(__name__)

# Settings live in flash, which wears; switches move contactors, which do too.
MAX_WRITES_IN_SECONDS = {Access.CONFIGURE: (10, 600), Access.CONTROL: (20, 60)}
READ_BACK_INTERVAL_SECONDS = 0.25
# A site computer can forward a command, or a gateway show it, long after the read-back has timed
# out. A command that has had no effect after this many timeouts has expired.
PENDING_TIMEOUT_FACTOR = 4
STILL_WORKING_EXCEPTION_CODE = 0x05


class Writer:
    """Makes all writes. Settings, switches and equipment have separate queues; stops have none."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._queues: defaultdict[object, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._devices: defaultdict[Device, PriorityLock] = defaultdict(PriorityLock)
        """Held from the last read of a register until it is written."""
        self._offline = asyncio.Lock()
        self._active: list[Write] = []
        self._recent: defaultdict[tuple[Device, str], deque[float]] = defaultdict(deque)
        self._read_at: dict[Device, float] = {}
        self._stops: dict[Stop, asyncio.Task[bool]] = {}
        self._log_mute = TrafficLogMute()
        self.ledger = Ledger(system.devices)
        self.stopper = Stopper(system, self.ledger, self._join_stop)
        self.enforcer = StopEnforcer(self.stopper, self._is_stopping)

    async def write(
        self, device: Device, key: str, value: Any = None, *, confirmed: bool = False
    ) -> bool:
        """Make the write, or raise `WriteError`. Return False if nothing had to be sent."""
        check_permitted(self._system.config, device, key, value, confirmed=confirmed)
        value = checked_value(device, key, value)
        if device.controls[key].is_stop(value):
            *_, own = await self.stopper.stop(device, "both", key)
            if own.error:
                raise own.error
            return own.was_sent
        kind = StartWrite if (device, key) in self.ledger else Write
        self._supersede(write := kind(device, key, value, self._system, self.ledger))
        return await self._run(write, self._change(write, confirmed=confirmed))

    async def close(self) -> None:
        """Send the pending stops and cancel every other wait, before the link is closed."""
        self.ledger.is_closed = True
        await _until_sent(self._active)
        for write in self._active:
            write.interrupt()
        while self._active:
            await self._active[0].ended.wait()
        self._log_mute.stop()

    def _is_stopping(self, stop: Stop) -> bool:
        return stop in self._stops and not self._stops[stop].done()

    async def _join_stop(self, stop: Stop, alone: bool) -> bool:
        """Stop and confirm one switch, unless that is already under way."""
        write = StopWrite(*stop, None if stop.control.stops else False, self._system, self.ledger)
        self._supersede(write)
        self.ledger[stop].asked_at = monotonic()
        if not self._is_stopping(stop):
            self._stops[stop] = detach(self._run(write, self._stop(write, alone=alone)))
        return await asyncio.shield(self._stops[stop])

    def _supersede(self, write: Write) -> None:
        """Drop whatever is waiting to turn on what this turns off."""
        if self.ledger.is_closed:
            raise WriteError("unloading")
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

    async def _stop(self, write: StopWrite, *, alone: bool) -> bool:
        """Send a stop, unless another device answers or the stop is already in force."""
        device, state, asked_at = write.device, self.ledger[write.switch], monotonic()
        # A start that is on its way must not arrive after it. And a silent unit holds the line for
        # its timeouts, so it follows the others, and only one that is offline is tried at a time.
        ahead = [
            other
            for other in self._active
            if other.undoes(write) or (write.unit.failures and not other.unit.failures)
        ]
        async with write.sending:
            await _until_sent(ahead)
            offline = self._offline if write.unit.down else nullcontext()
            async with offline, self._devices[device].hold(Priority.STOP):
                is_first = self._read_at.get(device, 0) <= asked_at
                await write.read_before(alone=alone, is_first=is_first)
                self._read_at[device] = monotonic()
                if device in write.poller.wrong_devices:
                    error = WrongDeviceError("a device of another serial number or kind answers")
                    raise WriteError("not_delivered", error=error)
                write.has_read_register &= not self._is_contradicted(write)
                is_needed = write.is_needed()
                self.ledger.stop_asked(write.switch)
                if is_needed:
                    await self._send(write, Priority.STOP)
                    if write.acknowledged:
                        state.acknowledged_stops += 1
                        state.acknowledged_at = monotonic()
                elif write.has_read_register and write.has_taken_effect():
                    return False
                else:
                    write.acknowledged = True  # it was, when it was last sent
        await self._confirm(write)
        return is_needed

    async def _change(self, write: Write, *, confirmed: bool) -> bool:
        device, key, control = write.device, write.key, write.control
        for stop in [other for other in self._active if write.undoes(other)]:
            await stop.ended.wait()
        async with self._queues[device.unit, control.access, control.auxiliary]:
            write.queued = False
            await write.read_first()
            if write.is_superseded:  # it may still read as on, which must not end the stop
                raise WriteError("dropped")
            if not self._is_contradicted(write) and is_settled(device, key, write.value):
                if write.switch in self.ledger:
                    self.ledger[write.switch].phase = Phase.STARTED  # which ends a failed stop
                if control.via and write.value is True and device.values.get(key) is False:
                    # The switch is on already, and a protection keeps its FET open.
                    raise WriteError("held_off")
                return False
            await write.check_state(confirmed=confirmed)
            async with self._devices[device].hold(Priority.WRITE), write.sending:
                if write.is_superseded or self.ledger.is_closed:
                    raise WriteError("dropped" if write.is_superseded else "unloading")
                check_related(device, device.values, key, write.value)
                if write.value is not False or control.access is not Access.CONTROL:
                    self._limit_rate(
                        device, key, Access.CONFIGURE if control.saved else control.access
                    )
                await self._send(write, Priority.WRITE)
            await self._confirm(write)
        return True

    def _is_contradicted(self, write: Write) -> bool:
        """Whether its register may look right only because another write has yet to reach it."""
        self.ledger.assume_writes(write.device, monotonic())
        put = write.request()
        return self.ledger.writes.get((write.device, put.address), (put,))[0] != put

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
        ledger, now = self.ledger, monotonic()
        write.is_observable = has_result(device, key) and not is_done(device, key, value)
        ledger.assume_writes(device, now)
        write.sent = put = write.request()
        request = Request(device.unit, put.function, put.address, len(put.values), put.values)
        _LOGGER.debug(
            "%s: writing at %#06x of unit %d", self._system.name, put.address, device.unit
        )
        if write.control.secret:
            self._log_mute.start()
        device.written[key] = value
        # Noted before it goes out, since its caller may be cancelled while it is on the line.
        earlier = ledger.writes.get(place := (device, put.address))
        expires_at = now + write.timeout * PENDING_TIMEOUT_FACTOR
        # A start of the battery is repeated in a shared register for only one timeout.
        lasting = value is False or write.control.auxiliary
        times = PENDING_TIMEOUT_FACTOR if lasting else 1
        if not write.control.secret:  # the ledger is stored, and a password shares no register
            ledger.writes[place] = put, now + write.control.timeout * times
            ledger.on_change()  # or after a power cut, an older write would count as pending
        if write.turns_on:
            ledger.start_sent(write.switch, now, expires_at)
        try:
            write.acknowledged = await self._exchange(write, request, priority)
        except WriteError:
            for state in ledger.values():
                state.starts = [at for at in state.starts if at != expires_at]
            ledger.writes[place] = earlier or (put, 0)
            ledger.on_change()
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
        # A FET can open before the register of its command shows the write.
        if put and not device.registers.differ_from(put):
            self.ledger.writes = {at: w for at, w in self.ledger.writes.items() if w[0] is not put}
            self.ledger.on_change()


async def _until_sent(writes: list[Write]) -> None:
    for write in writes.copy():
        async with write.sending:
            pass
