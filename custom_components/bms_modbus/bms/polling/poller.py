"""The polling loop, and reads on demand."""

import asyncio
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from time import monotonic

from ..link import CannotConnectError, LinkError, NoReplyError, Priority, Request
from ..model.alarms import LINK_LOST
from ..model.blocks import Block, PollGroup
from ..model.device import Device
from ..model.points import UNREAD
from .action_reads import ActionThrottle
from .belief import MAX_TOLERATED_MISSES, State
from .due import Cause
from .evidence import ImplausibleError, WrongDeviceError
from .failures import FailureTracker, PolledSystem
from .jobs import Job, in_order, make_jobs
from .periods import Periods
from .reader import BlockReader
from .scheduler import CELLS, READINGS, Scheduler

_MAX_IDLE_SECONDS = 60
EARLY_IN_ALARM_INTERVALS = 0.05
"""Blocks this close to due are read along, so that a device's readings stay together."""
QUICK_IN_ALARM_INTERVALS = 0.2
"""Readings that came this fast may wait for their device's next block, to be published with it."""
_MAX_READS_TO_BELIEVE = 3
"""One answer may wait for the serial number, after a new connection; the next for the liveness
block, if it is zeros; the third is believed."""


class Poller:
    """Makes one request at a time, for the block whose turn it is."""

    def __init__(self, system: PolledSystem) -> None:
        self._system = system
        self._link = system.link
        self._intervals = intervals = system.config.intervals
        self._devices = list(system.devices.values())
        self._job_of = make_jobs(self._devices, intervals)
        self._jobs = in_order(self._job_of.values())
        self._scheduler = Scheduler(self._jobs)
        self.action_link = replace(
            self._link, throttle=ActionThrottle(self._link, self._scheduler).turn
        )
        """For the reads that actions make."""
        self._shared_reads: dict[Job, asyncio.Task[None]] = {}
        self.periods = Periods(self._jobs, intervals)
        self._identities = [job for job in self._jobs if job.is_identity or job.block.foreign]
        self._wake = asyncio.Event()
        self._unpublished: Job | None = None
        """Readings whose publishing waits for one more block of their device, to be done once."""
        self._failures = FailureTracker(system, self._jobs)

    @property
    def wrong_devices(self) -> set[Device]:
        """The devices at whose address a different device answers."""
        return {job.device for job in self._identities if job.state is State.FOREIGN}

    def has_given_up(self, device: Device) -> bool:
        """Whether a device's first reads have all failed, rather than being yet to come."""
        jobs = (self._job_of[device, block] for block in device.blocks)
        return not any(job.is_pending for job in jobs) and all(
            map(self.has_given_up, device.children if device.combined else ())
        )

    async def run(self) -> None:
        """Poll until cancelled."""
        now = monotonic()
        for job in self._jobs:
            job.schedule(Cause.REQUESTED, now)
        while True:
            chosen = self._scheduler.choose(monotonic())
            if self._unpublished is not None and not (
                chosen and chosen.is_sibling_of(self._unpublished)
            ):
                self._publish()
            if chosen is None:
                await self._wait_until_due()
            else:
                await self._step(chosen)
                if moved := self.periods.refresh(monotonic()):
                    self._system.publish_periods(moved)

    async def read_now(
        self, device: Device, block: Block, priority: Priority, *, tries: int = 3
    ) -> None:
        """Read a block afresh and publish it. Raises `LinkError` unless it is believed."""
        job = self._job_of[device, block]
        # A stop never waits, nor does the read-back of a write, which has a deadline.
        link = self._link if priority in (Priority.STOP, Priority.ALARM) else self.action_link
        for _ in range(_MAX_READS_TO_BELIEVE):
            for other in job.awaited:
                # The block is read even so, for its alarms and to see a stop take effect.
                with suppress(ImplausibleError):
                    await self.read_now(other.device, other.block, priority, tries=tries)
            reader = BlockReader(job.plan, adapt=_has_unread_addresses(job))
            read = partial(link.read, device.unit, block.table, priority=priority, tries=tries)
            while not await reader.step(read):
                pass
            job.started_at = monotonic()
            error = self._handle_answer(job, reader.raw, at_once=True)
            self._wake.set()
            if error is not None:
                raise error
            if job.state is not State.SUSPECT and not job.is_held_back:
                break
        if job.device in self.wrong_devices:
            raise WrongDeviceError("another device answers")
        if job.state is not State.BELIEVED:
            raise ImplausibleError("its readings are implausible")

    async def read_shared(self, device: Device, block: Block) -> None:
        """Like `read_now`, but callers that ask at the same time share one read and its error."""
        job = self._job_of[device, block]

        def forget(task: asyncio.Task[None]) -> None:
            del self._shared_reads[job]
            if not task.cancelled():
                task.exception()  # every caller may have been cancelled

        if (task := self._shared_reads.get(job)) is None:
            task = asyncio.create_task(self.read_now(device, block, Priority.READING))
            self._shared_reads[job] = task
            task.add_done_callback(forget)
        await asyncio.wait([task])
        task.result()

    def prerequisites(self, device: Device) -> list[Block]:
        """Return the device's identity and liveness blocks."""
        identities = self._identity_blocks(device)
        return [*identities, device.liveness_block] if device.liveness_block else identities

    async def verify(self, device: Device, priority: Priority) -> None:
        """Check that the expected device answers, and is running."""
        for block in self.prerequisites(device):
            await self.read_now(device, block, priority)

    async def identify(self, device: Device, priority: Priority, *, tries: int = 3) -> None:
        """Read the blocks that would reveal another device at this address."""
        for block in self._identity_blocks(device):
            await self.read_now(device, block, priority, tries=tries)

    def _identity_blocks(self, device: Device) -> list[Block]:
        return [
            job.block for job in self._identities if job.device is device and job.is_prerequisite
        ]

    def age(self, device: Device, block: Block) -> float:
        """Return the seconds since a block was last asked for."""
        return monotonic() - self._job_of[device, block].started_at

    def has_read_since(self, device: Device, block: Block, moment: float) -> bool:
        """Whether a read of a block that began after `moment` was answered, changed or not."""
        return self._job_of[device, block].answered_at > moment

    def refresh(self, device: Device) -> None:
        """Make all of a device's blocks due now, except its settings."""
        for block in device.blocks:
            if block.group is not PollGroup.SETTINGS:
                self._job_of[device, block].request_refresh(monotonic())
        self._wake.set()

    def read_after_alarm(self, device: Device) -> None:
        """Read a device's readings and cells ahead of everything but the alarms."""
        for block in device.blocks:
            job = self._job_of.get((device, block))  # a listener's later packs have none
            # A block that is failing could hold the line for a whole timeout.
            if job and job.queue in (READINGS, CELLS) and job.state is State.BELIEVED:
                if not job.is_urgent:
                    job.reader = None  # what it has read so far is from before the alarm
                job.schedule(Cause.ALARM_RAISED, min(job.due, monotonic()))
        self._wake.set()

    def invalidate(self, device: Device, block: Block | None = None) -> None:
        """Invalidate and re-read a block that failed a write's check, or a whole device."""
        stale = [b for b in device.blocks if not b.in_parent and LINK_LOST not in b.kinds]
        for each in stale if block is None else [block]:
            job = self._job_of[device, each]
            job.drop()
            job.reader = None
            job.request_refresh(monotonic())
        self._wake.set()
        if block is not None:
            self._system.publish()

    async def _wait_until_due(self) -> None:
        if not self._system.first_pass.is_set() and not any(job.is_pending for job in self._jobs):
            self._system.first_pass.set()
        seconds = min(self._scheduler.next_due() - monotonic(), _MAX_IDLE_SECONDS)
        self._wake.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._wake.wait()
        now = monotonic()
        early = EARLY_IN_ALARM_INTERVALS * min(self._intervals.alarms, self._intervals.readings)
        for job in self._jobs:
            if job.due <= now + early and job.state is State.BELIEVED:
                job.request_refresh(now)

    async def _step(self, chosen: Job) -> None:
        """Make one request, and handle the answer if it completes its block."""
        began = monotonic()
        job, covered = chosen.next_read(began)
        if (reader := job.reader) is None:
            adapt = _has_unread_addresses(job) or job.belief.misses >= MAX_TOLERATED_MISSES
            reader = job.reader = BlockReader(job.plan, adapt=adapt)
            for each in covered:
                if each.state is State.BELIEVED:
                    self.periods.record(each, began - each.started_at)
                each.started_at = began

        def read(address: int, size: int) -> Awaitable[list[int]]:
            request = Request(job.device.unit, job.block.table.function, address, size)
            return self._link.exchange(request, chosen.block.group.priority)

        try:
            is_complete = await reader.step(read)
        except LinkError as error:
            self._scheduler.charge(self._link.seconds_on_line(began), answered=_was_answered(error))
            self._handle_failure(job, error)
            await asyncio.sleep(0)  # a unit that is down fails without ever waiting
            return
        self._scheduler.charge(self._link.seconds_on_line(began), answered=True)
        if not self.periods.values:
            reply_seconds = self._link.bus.units[job.device.unit].reply_time or 0
            self._system.publish_periods(self.periods.begin(self._link.gap + reply_seconds))
        # A fresher read, for a write, takes the place of this one.
        if is_complete and job.reader is reader:
            for each in covered:
                self._handle_answer(each, each.part_of(reader.raw, job))

    def _handle_failure(self, job: Job, error: LinkError) -> None:
        job.connection = self._link.bus.connection.connect_count
        self._failures.add(job, error)
        if _was_answered(error):
            self._set_reachable(job.device, reachable=True)
        elif self._link.bus.units[job.device.unit].down:
            self._set_reachable(job.device, reachable=False)
        self._refresh_dependants(job)
        self._publish()

    def _handle_answer(
        self, job: Job, raw: Sequence[int], *, at_once: bool = False
    ) -> LinkError | None:
        """Judge an answer and schedule the next read. Return the error, if it is invalid."""
        now, was_satisfied, was_held_back = monotonic(), job.is_satisfied, job.is_held_back
        job.reader, job.connection = None, self._link.bus.connection.connect_count
        job.answered_at = job.started_at
        job.plan.record_success()
        self._failures.answered(job.device.unit)
        self._set_reachable(job.device, reachable=True)
        if job.has_only_status and job.accept_if_unchanged(raw):
            job.schedule(Cause.READ, now)
            if any(device.dirty for device in self._devices):
                self._system.publish()
            return None
        if job.is_summary and job.latest not in (None, raw):
            for other in self._jobs:
                if (
                    other.block.group is PollGroup.DETAIL
                    and other.belief.misses <= MAX_TOLERATED_MISSES
                ):
                    other.request_refresh(now)
        try:
            job.handle_answer(raw)
        except LinkError as error:
            self._failures.add(job, error)
            self._publish()
            return error
        self._reschedule(job, now)
        if job.is_held_back and not was_held_back:  # only once: words may alternate as all ones
            job.schedule(Cause.AWAITED, now)
        if job.state is State.BELIEVED:
            self._failures.recovered(job)
            if not was_satisfied:
                self._refresh_dependants(job)
        is_quick = now - job.started_at < QUICK_IN_ALARM_INTERVALS * self._intervals.alarms
        can_wait = is_quick and job.state is State.BELIEVED and not (job.has_alarms or at_once)
        if can_wait and self._unpublished is None:
            self._unpublished = job
        else:
            self._publish(job)
        return None

    def _reschedule(self, job: Job, now: float) -> None:
        """An answer that is not believed is re-read sooner, after the blocks it waits for."""
        if job.state is State.BELIEVED:
            is_busy = self._scheduler.is_busy and job.queue in (READINGS, CELLS)
            cause = Cause.READ_ON_BUSY_LINE if is_busy else Cause.READ
            if job.block.deferrable and self._scheduler.is_full:
                cause = Cause.DEFERRABLE_READ_ON_FULL_LINE
            job.schedule(cause, now)
            return
        job.schedule(Cause.DOUBTED if job.state is State.DOUBTED else Cause.DEFERRED, now)
        for other in job.awaited:
            if not other.belief.is_retrying:  # which has a retry of its own
                other.schedule(Cause.AWAITED, now)

    def _publish(self, job: Job | None = None) -> None:
        """Publish what has changed, with the readings that were waiting."""
        fresh = [each for each in (self._unpublished, job) if each and each.state is State.BELIEVED]
        self._unpublished = None
        started_at = fresh[0].started_at if fresh else 0
        self._system.publish([user for each in fresh for user in each.users], started_at)

    def _refresh_dependants(self, prerequisite: Job) -> None:
        """Make the blocks that were waiting for this one due now."""
        for job in prerequisite.dependants if prerequisite.is_satisfied else ():
            if job.state is not State.BELIEVED and not job.belief.misses:
                job.request_refresh(monotonic())

    def _set_reachable(self, answering: Device, *, reachable: bool) -> None:
        if answering.reachable is not reachable:
            for device in self._devices:
                if device.unit == answering.unit:
                    device.reachable, device.dirty = reachable, True


def _was_answered(error: LinkError) -> bool:
    return not isinstance(error, NoReplyError | CannotConnectError)


def _has_unread_addresses(job: Job) -> bool:
    return job.block.elastic and UNREAD in (job.latest or job.previous or ())
