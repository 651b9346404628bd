"""The one path every write takes: lock, read, check, write once, read back."""

import asyncio
from collections import Counter, defaultdict, deque
from contextlib import suppress
import logging
from time import monotonic
from typing import TYPE_CHECKING, Any

from modbus_connection.decode import decode_int

from .blocks import Block
from .checks import check_permitted, check_related, checked_value
from .config import Access
from .controls import Control, Put, WriteError
from .device import Device
from .link import Function, LinkError, NoReplyError, RefusedError, Request, Table, Urgency

if TYPE_CHECKING:
    from .system import System

_LOGGER = logging.getLogger(__name__)

# Settings live in flash, which wears; switches move contactors, which do too.
RATE_LIMITS = {Access.CONFIGURE: (10, 600), Access.CONTROL: (20, 60)}  # writes, in seconds
READ_BACK_INTERVAL = 0.25
LONGEST_PATIENCE = 60.0
HURRIED_PATIENCE = 3.0  # while a stop is waiting for its turn


class Writer:
    """Switches and settings queue apart, so that a run of settings never holds up a stop."""

    def __init__(self, system: System) -> None:
        """Start with nothing written."""
        self._system = system
        self._locks: defaultdict[tuple[int, Access], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._stops_waiting: Counter[int] = Counter()
        self._recent: defaultdict[tuple[Device, str], deque[float]] = defaultdict(deque)
        self._unconfirmed: set[tuple[Device, str]] = set()

    async def write(
        self, device: Device, key: str, value: Any = None, *, confirmed: bool = False
    ) -> bool:
        """Make the write, or raise `WriteError`. Return False if nothing had to be sent."""
        check_permitted(self._system.config, device, key, value, confirmed=confirmed)
        value = checked_value(device, key, value)
        control = device.controls[key]
        stops = control.stops or (value is False and control.access is Access.CONTROL)
        lock = self._locks[device.unit, control.access]
        self._stops_waiting[device.unit] += stops
        try:
            await lock.acquire()
        finally:
            self._stops_waiting[device.unit] -= stops
        try:
            return await self._write(device, key, value, stops=stops)
        finally:
            lock.release()

    async def _write(self, device: Device, key: str, value: Any, *, stops: bool) -> bool:
        control, slot = device.controls[key], (device, key)
        related = {other for rule in device.rules if key in rule.keys for other in rule.keys}
        try:
            await self._system.poller.verify(device, Urgency.WRITE)
            await self._read(device, control, {key, *related})
        except LinkError as error:
            raise WriteError("not_sent", error=error) from error
        block = device.block_of.get(key)
        if device.cut_off and not (block and block.borrowed):
            raise WriteError("not_sent", error="the link to it is reported lost")
        # An earlier write that was never seen to take may still be in the device's queue.
        if _is_settled(device, key, value) and not (stops and slot in self._unconfirmed):
            return False
        check_related(device, device.values, key, value)
        put = control.put(device, value) if control.put else default_put(device, key, value)
        if not stops:
            self._limit_rate(device, key, control.access)
        device.written[key] = value
        self._unconfirmed.add(slot)
        # A state that was so already cannot show that the write arrived.
        provable = _has_result(device, key) and not _is_done(device, key, value)
        acknowledged = await self._send(device, put)
        if not acknowledged and not provable:
            raise WriteError("unanswered")
        if _has_result(device, key):
            await self._read_back(device, key, value, acknowledged=acknowledged)
        self._unconfirmed.discard(slot)
        return True

    async def _read(self, device: Device, control: Control, keys: set[str]) -> None:
        """Read the blocks that hold these keys, and those the control needs."""
        blocks: dict[Block, Device] = {
            device.block_of[key]: device for key in keys if key in device.block_of
        }
        for other in self._system.devices.values():
            if other is device or other.online:
                blocks |= {other.block_of[k]: other for k in control.needs if k in other.block_of}
        for block, owner in blocks.items():
            try:
                await self._system.poller.read_now(owner, block, Urgency.WRITE)
            except LinkError:
                if owner is device:
                    raise
                owner.drop(block)  # the control's own check decides whether it can do without
                self._system.publish()

    def _limit_rate(self, device: Device, key: str, access: Access) -> None:
        most, seconds = RATE_LIMITS[access]
        recent, now = self._recent[device, key], monotonic()
        while recent and recent[0] <= now - seconds:
            recent.popleft()
        if len(recent) >= most:
            raise WriteError("rate_limited", most=most, seconds=seconds)
        recent.append(now)

    async def _send(self, device: Device, put: Put) -> bool:
        """Send the write, never twice, and return whether it was acknowledged."""
        request = Request(device.unit, put.function, put.address, len(put.values), put.values)
        _LOGGER.debug(
            "%s: writing at %#06x of unit %d", self._system.name, put.address, device.unit
        )
        try:
            await self._system.link.exchange(request, Urgency.WRITE, insist=True)
        except NoReplyError:
            return False
        except RefusedError as error:
            raise WriteError("refused", error=error) from error
        except LinkError as error:
            raise WriteError("not_sent", error=error) from error
        return True

    async def _read_back(self, device: Device, key: str, value: Any, *, acknowledged: bool) -> None:
        control = device.controls[key]
        started = monotonic()
        while True:
            with suppress(LinkError):
                await self._read(device, control, {key})
                if _is_done(device, key, value):
                    return
            hurried = self._stops_waiting[device.unit] and control.access is Access.CONTROL
            longest = HURRIED_PATIENCE if hurried else LONGEST_PATIENCE
            if monotonic() - started >= min(control.patience, longest):
                break
            await asyncio.sleep(READ_BACK_INTERVAL + self._system.link.gap)
        if not acknowledged:
            raise WriteError("unanswered")
        if key not in device.keys:
            raise WriteError("no_effect")
        raise WriteError("mismatch", value=value, actual=device.values.get(key))


def default_put(device: Device, key: str, value: Any) -> Put:
    """Return the request that writes a point's own address."""
    point, single = device.points[key], device.controls[key].single
    registers = [device.register(key, at) for at in device.block_of[key].addresses(point)]
    words = point.encode(value, decode_int(registers, signed=False, word_order=point.word_order))
    if device.block_of[key].table is Table.COIL:
        return Put(point.address, words, Function.WRITE_COIL if single else Function.WRITE_COILS)
    if single and len(words) == 1:
        return Put(point.address, words, Function.WRITE_REGISTER)
    return Put(point.address, words)


def _has_result(device: Device, key: str) -> bool:
    return device.controls[key].done is not None or key in device.keys


def _is_done(device: Device, key: str, value: Any) -> bool:
    if (done := device.controls[key].done) is not None:
        return done(device, value)
    return key in device.values and bool(device.values[key] == value)


def _is_settled(device: Device, key: str, value: Any) -> bool:
    if (settled := device.controls[key].settled) is not None:
        return settled(device, value)
    return key in device.values and _is_done(device, key, value)
