"""Handling of failed reads: when to retry, and logging each outage once."""

import asyncio
from collections.abc import Iterable, Sequence
import logging
from time import monotonic
from typing import Protocol

from ..link import (
    CannotConnectError,
    Link,
    LinkError,
    NoReplyError,
    RefusedError,
    SecondMasterError,
)
from ..model.blocks import Block
from ..model.config import Config
from ..model.device import MAIN, Device
from .belief import MAX_TOLERATED_MISSES, Event, State
from .due import Cause
from .evidence import ImplausibleError, relate
from .jobs import Job
from .reader import BAD_ADDRESS

_LOGGER = logging.getLogger(__name__)

PORT_ERRORS = "port_missing", "port_busy", "port_denied"
"""Errors of the port, not the battery. During set-up the config entry reports them."""
_UNREADABLE = State.REFUSED, State.SILENT


class PolledSystem(Protocol):
    """What polling needs of a `System`."""

    name: str
    link: Link
    config: Config
    devices: dict[str, Device]
    started: bool
    first_pass: asyncio.Event
    last_error: LinkError | None

    def publish(self, fresh: Iterable[tuple[Device, Block]] = (), started_at: float = 0) -> None:
        """Report the values that changed."""

    def publish_periods(self, keys: set[str]) -> None:
        """Report which of the measured polling periods changed."""


class FailureTracker:
    """Schedules retries for one system's jobs, and logs when they fail and recover."""

    def __init__(self, system: PolledSystem, jobs: Sequence[Job]) -> None:
        self._system = system
        self._jobs = jobs
        self._outages: dict[int, str] = {}
        """What was logged as unavailable for each unit that is out, if anything."""
        self._reported: set[Job] = set()

    def answered(self, unit: int) -> None:
        """Record that a unit sent any answer, which ends its outage."""
        if unit not in self._outages:
            return
        if (scope := self._outages.pop(unit)) and scope not in self._outages.values():
            _LOGGER.info("%s: %s is answering again", self._system.name, scope)
        now = monotonic()
        for job in self._jobs_of(unit):
            self._reported.discard(job)
            job.on(Event.RETURN)
            job.schedule(Cause.REQUESTED, now)

    def recovered(self, job: Job) -> None:
        """Record that a job's answer was believed."""
        if job in self._reported:
            self._reported.remove(job)
            _LOGGER.info("%s: %s is readable again", self._system.name, _describe(job))

    def add(self, job: Job, error: LinkError) -> None:
        """Record a failure, and schedule the retry."""
        now, unit = monotonic(), job.device.unit
        self._system.last_error = error
        if isinstance(error, SecondMasterError) or self._system.link.bus.units[unit].down:
            self._unit_failed(unit, error)
            return
        refused = isinstance(error, RefusedError) and not error.busy
        if refused:
            self.answered(unit)
        else:
            if (
                job.identity and job.identity.is_satisfied
            ):  # another pack may have taken the address
                job.identity.on(Event.RECHECK)
                job.identity.schedule(Cause.AWAITED, now)
            # If the unit is dead, the other units' first alarms must not wait for its timeouts.
            for other in self._jobs_of(unit):
                if other.is_unread and other.due < now:
                    other.schedule(Cause.REQUESTED, now)
        job.handle_failure(error)
        misses, is_implausible = job.belief.misses, isinstance(error, ImplausibleError)
        # An elastic block skips illegal addresses by itself.
        skips_addresses = job.block.elastic and getattr(error, "code", None) in BAD_ADDRESS
        spans = job.plan.spans
        if isinstance(error, RefusedError | NoReplyError) and not skips_addresses:
            job.plan.record_failure(misses)
        if refused or misses > MAX_TOLERATED_MISSES or job.plan.spans != spans:
            job.reader = None  # otherwise it resumes at the request that was lost
        if misses <= MAX_TOLERATED_MISSES and job.state is not State.FOREIGN:
            job.schedule(Cause.IMPLAUSIBLE if is_implausible else Cause.MISSED, now)
            if self._system.link.bus.units[unit].failures > 1:
                self._try_another_block(job, now)
        elif job.block.optional and job.previous is None and not job.is_prerequisite:
            job.schedule(Cause.UNSUPPORTED, now)
        else:
            job.schedule(_backoff_cause(job), now)
            if job not in self._reported:
                self._reported.add(job)
                _LOGGER.warning(
                    "%s: %s is unavailable: %s", self._system.name, _describe(job), error
                )
        if job.block is job.device.liveness_block and (is_implausible or job.state in _UNREADABLE):
            self._replace_liveness_block(job)

    def _replace_liveness_block(self, failed: Job) -> None:
        """Make another block of main readings the liveness block.

        Some firmware never fills in a register, and a rack may read 0 V with its contactor open.
        """
        device, blocks = failed.device, failed.device.liveness_candidates
        if not blocks:
            return
        job_of = {user: job for job in self._jobs for user in job.users}
        at = blocks.index(failed.block)
        for block in (*blocks[at + 1 :], *blocks[:at]):
            job = job_of[device, block]
            # Only blocks with alarms are still read, so only they are known to be blank.
            latest = job.latest if job.has_alarms else None
            is_blank = latest and block.plausible and not block.plausible(latest)
            # A refused liveness block lets every answer be believed, so even a blank one is better.
            if job.state not in _UNREADABLE and (not is_blank or failed.state is State.REFUSED):
                device.liveness_block = block
                relate(job_of)
                job.on(Event.RECHECK)  # its last answer may be from before a restart
                if not job.belief.misses:
                    job.schedule(Cause.AWAITED, monotonic())
                return

    def _try_another_block(self, failing: Job, now: float) -> None:
        """One more failure marks the whole unit as down, so try a different block first."""
        others = [
            j for j in self._jobs_of(failing.device.unit) if j.has_alarms and j is not failing
        ]
        if others := [job for job in others if job.eligible]:
            min(others, key=lambda job: (job.belief.misses, job.started_at)).schedule(
                Cause.AWAITED, now
            )
            failing.schedule(Cause.DEFERRED, now)

    def _jobs_of(self, unit: int) -> list[Job]:
        return [job for job in self._jobs if job.device.unit == unit]

    def _unit_failed(self, unit: int, error: LinkError) -> None:
        system = self._system
        self._outages.setdefault(unit, "")
        if not self._outages[unit] and (system.started or error.reason not in PORT_ERRORS):
            is_line = isinstance(error, CannotConnectError | SecondMasterError)
            scope = "the line" if is_line else f"unit {unit}"
            if scope not in self._outages.values():
                _LOGGER.warning("%s: %s is unavailable: %s", system.name, scope, error)
            self._outages[unit] = scope
        # The blocks take turns at the next attempt, since it may be only some that are silent.
        retry_at = max(
            system.link.bus.units[unit].retry_at, monotonic() + system.config.intervals.alarms
        )
        jobs = self._jobs_of(unit)
        for job in jobs:
            job.on(Event.OUTAGE)
            job.reader = None
            job.schedule(Cause.UNIT_DOWN, retry_at)
        first = min((job for job in jobs if job.eligible), key=lambda job: job.started_at)
        first.schedule(Cause.REQUESTED, retry_at)


def _backoff_cause(job: Job) -> Cause:
    if job.has_alarms and job.state is State.DOUBTED:
        return Cause.FAILING_WITH_ALARMS
    if job.state is State.SILENT and not (job.has_alarms or job.is_prerequisite):
        return Cause.FAILING_SILENTLY
    return Cause.FAILING


def _describe(job: Job) -> str:
    owner = "" if job.device.id == MAIN else f" of {job.device.id.replace('_', ' ')}"
    return f"the {job.block.name} block{owner}"
