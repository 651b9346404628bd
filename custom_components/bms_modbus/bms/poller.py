"""Reading a system's blocks at their paces, and deciding what to believe."""

import asyncio
from collections.abc import Sequence
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING

from .alarms import LINK_LOST
from .blocks import Block, Pace
from .device import Device
from .jobs import Job, make_jobs, next_job
from .link import LinkError, Request, Urgency
from .misses import TOLERATED_MISSES, ImplausibleError, Misses, WrongDeviceError
from .reader import Reading

if TYPE_CHECKING:
    from .system import System


class Poller:
    """Makes one request at a time, always for the most overdue block."""

    def __init__(self, system: System) -> None:
        """Plan the reads."""
        self._system = system
        self._link = system.link
        self._tick = system.config.intervals.alarms
        self._job_of = make_jobs(system.devices.values(), system.config.intervals)
        self._jobs = list(dict.fromkeys(self._job_of.values()))
        self._wake = asyncio.Event()
        self._misses = Misses(system, self._jobs)

    async def run(self) -> None:
        """Poll until cancelled."""
        for waiting in self._jobs:
            waiting.due = monotonic()
        summary_first = True
        while True:
            now = monotonic()
            job, wake_at = next_job(self._jobs, now, summary_first=summary_first)
            # Summaries take every other turn at most, so that a slow line starves nothing.
            summary_first = job is None or job.block.pace is not Pace.SUMMARY
            if job is not None:
                await self._step(job)
                continue
            if not self._system.first_pass.is_set() and not any(
                0 < job.misses <= TOLERATED_MISSES and job.eligible for job in self._jobs
            ):
                self._system.first_pass.set()
            self._wake.clear()
            timer = asyncio.get_running_loop().call_later(min(wake_at - now, 60), self._wake.set)
            try:
                await self._wake.wait()
            finally:
                timer.cancel()

    async def read_now(self, device: Device, block: Block, urgency: Urgency) -> None:
        """Read a block afresh and publish it. Raises `LinkError` instead of tolerating a miss."""
        job = self._job_of[device, block]
        raw = await self._read_whole(job, urgency)
        if job.voucher is not None and job.is_doubtful(raw):
            await self.read_now(job.voucher.device, job.voucher.block, urgency)
            raw = await self._read_whole(job, urgency)
        try:
            self._vet(job, raw)
        except LinkError as error:
            self._misses.add(job, error)
            self._system.publish()
            raise
        finally:
            self._wake.set()
        job.started_at = job.tried_at = monotonic()
        self._accept(job, raw)

    async def _read_whole(self, job: Job, urgency: Urgency) -> list[int]:
        reading = Reading(job.plan, adapt=job.has_holes)
        read = partial(self._link.read, job.device.unit, job.block.table, urgency=urgency)
        while not await reading.step(read):
            pass
        return reading.raw

    async def verify(self, device: Device, urgency: Urgency) -> None:
        """Make sure that the device answering now is up, and is the one we know."""
        jobs = (self._job_of[device, block] for block in device.blocks)
        for job in sorted(jobs, key=lambda job: not job.is_identity):
            if job.is_gate and job.device is device:
                await self.read_now(device, job.block, urgency)

    def refresh(self, device: Device) -> None:
        """Bring on a device's alarms and readings."""
        for block in device.blocks:
            if block.pace is not Pace.SETTINGS:
                job = self._job_of[device, block]
                job.due = min(job.due, monotonic())
        self._wake.set()

    def distrust(self, device: Device) -> None:
        """Read a device anew, since what we hold was served while it was cut off."""
        for block in device.blocks:
            job = self._job_of[device, block]
            if not block.borrowed and LINK_LOST not in block.kinds:
                job.drop()
                job.due = monotonic()
        self._wake.set()

    async def _step(self, job: Job) -> None:
        block = job.block
        if (reading := job.reading) is None:
            adapt = job.has_holes or job.misses >= TOLERATED_MISSES
            reading = job.reading = Reading(job.plan, adapt=adapt)
            job.started_at = monotonic()

        async def read(address: int, size: int) -> list[int]:
            request = Request(job.device.unit, block.table.function, address, size)
            return await self._link.exchange(request, block.pace.urgency)

        try:
            # A fresher read, for a write, takes the place of this one.
            if not await reading.step(read) or job.reading is not reading:
                return
            job.reading = None
            job.tried_at = monotonic()
            self._vet(job, reading.raw)
        except LinkError as error:
            job.tried_at = monotonic()
            self._misses.add(job, error)
            self._system.publish()
            await asyncio.sleep(0)  # a unit that is down fails without ever waiting
            return
        if self._reconnected_unidentified(job):
            job.identify_first(job.tried_at)
            return
        job.has_holes = block.elastic and min(reading.raw) < 0
        if job.is_doubtful(reading.raw) and not self._zeros_are_true(job):
            return
        self._accept(job, reading.raw)

    def _reconnected_unidentified(self, job: Job) -> bool:
        """Once per reading only, since some gateways close the socket after every answer."""
        connection = self._link.bus.line.connections
        job.held_back = bool(
            job.identity and job.identity.connection != connection and not job.held_back
        )
        return job.held_back

    def _vet(self, job: Job, raw: Sequence[int]) -> None:
        block, device = job.block, job.device
        if (block.plausible and not block.plausible(raw)) or (job.is_identity and not any(raw)):
            raise ImplausibleError(f"its {block.name} registers hold implausible values")
        if job.is_identity and block.decode(raw).values["_serial"] != device.serial:
            self._system.strangers.add(device)
            raise WrongDeviceError("a device with another serial number answers")

    def _zeros_are_true(self, job: Job) -> bool:
        """A booting device serves zeros: believe them only after it has been seen to be up."""
        now, voucher = monotonic(), job.voucher
        if job.doubted_at is None:
            job.doubted_at = now
        elif voucher is None or (voucher.tried_at > job.doubted_at and not voucher.implausible):
            return True
        if voucher is not None and voucher.implausible and voucher.misses > TOLERATED_MISSES:
            job.drop()
            self._system.publish()
        elif voucher is not None and not voucher.implausible:
            voucher.hurry(now)
        job.due = now + self._tick / 2
        return False

    def _accept(self, job: Job, raw: Sequence[int]) -> None:
        if job.block.pace is Pace.SUMMARY and job.previous not in (None, raw):
            for other in self._jobs:
                if other.block.pace is Pace.DETAIL and other.misses <= TOLERATED_MISSES:
                    other.hurry(monotonic())
        self._misses.ended(job)
        if job.is_identity:
            self._system.strangers.discard(job.device)
            job.connection = self._link.bus.line.connections
        job.store(raw)
        job.due = job.started_at + job.interval
        self._system.publish(job.users)
