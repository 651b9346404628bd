"""What follows a failed read: when to try again, and saying so once."""

from collections.abc import Sequence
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
from ..model.config import Config
from ..model.device import MAIN
from ..model.reader import BAD_ADDRESS
from .belief import TOLERATED_MISSES, Event, State
from .evidence import ImplausibleError, WrongDeviceError, relate
from .jobs import Job

__all__ = [
    "MAX_PAUSE_IN_ALARM_INTERVALS",
    "PORT_TROUBLE",
    "TOLERATED_MISSES",
    "FailureTracker",
    "ImplausibleError",
    "Line",
    "WrongDeviceError",
]

_LOGGER = logging.getLogger(__name__)

MAX_PAUSE_IN_ALARM_INTERVALS = 8
MAX_SILENT_PAUSE_IN_ALARM_INTERVALS = 32
"""For a silent block that can wait, since each try holds the line for a whole timeout."""
PORT_TROUBLE = "port_missing", "port_busy", "port_denied"
"""Not the battery's doing. At the start these are the owner's to report."""
_UNSERVED = State.REFUSED, State.SILENT


class Line(Protocol):
    """The line whose failures are followed."""

    name: str
    link: Link
    config: Config
    started: bool
    last_error: LinkError | None


class FailureTracker:
    """Follows the failures of one system's jobs."""

    def __init__(self, system: Line, jobs: Sequence[Job]) -> None:
        self._line = system
        self._jobs = jobs
        self._alarm_interval = system.config.intervals.alarms
        self._outages: dict[int, str] = {}
        """What was logged as unavailable for each unit that is out, if anything."""
        self._reported: set[Job] = set()

    def answered(self, unit: int) -> None:
        """Take note that a unit said something, whatever it was."""
        if unit not in self._outages:
            return
        if (scope := self._outages.pop(unit)) and scope not in self._outages.values():
            _LOGGER.info("%s: %s is answering again", self._line.name, scope)
        now = monotonic()
        for job in self._of(unit):
            self._reported.discard(job)
            job.on(Event.RETURN)
            job.due = now

    def ended(self, job: Job) -> None:
        """Take note that a job's answer was believed."""
        if job in self._reported:
            self._reported.remove(job)
            _LOGGER.info("%s: %s is readable again", self._line.name, _describe(job))

    def add(self, job: Job, error: LinkError) -> None:
        """Take note that a job failed, and decide when it is due again."""
        now, unit = monotonic(), job.device.unit
        self._line.last_error = error
        if isinstance(error, SecondMasterError) or self._line.link.bus.units[unit].down:
            self._unit_failed(unit, error)
            return
        refused = isinstance(error, RefusedError) and not error.busy
        if refused:
            self.answered(unit)
        else:
            job.identify_first(now)
            # If the unit is dead, the other units' first alarms must not wait for its timeouts.
            for other in self._of(unit):
                other.due = max(other.due, now) if other.is_unread else other.due
        job.fail(error)
        misses, nonsense = job.belief.misses, isinstance(error, ImplausibleError)
        # An elastic block finds its own way around addresses that are refused as such.
        finds_way = job.block.elastic and getattr(error, "code", None) in BAD_ADDRESS
        spans = job.plan.spans
        if isinstance(error, RefusedError | NoReplyError) and not finds_way:
            job.plan.missed(misses)
        if refused or misses > TOLERATED_MISSES or job.plan.spans != spans:
            job.reading = None  # else it goes on with the request that was lost
        if misses <= TOLERATED_MISSES and job.state is not State.FOREIGN:
            # A lost frame is asked for again at once; a device that is starting needs a moment.
            job.due = now + self._alarm_interval * (1 if nonsense else 0.1)
            if self._line.link.bus.units[unit].failures > 1:
                self._ask_another(job, now)
        elif job.block.optional and job.previous is None and not job.is_gate:
            job.due = now + job.interval  # this firmware lacks the block, which is no news
        else:
            job.due = now + self._pause(job, misses)
            if job not in self._reported:
                self._reported.add(job)
                _LOGGER.warning("%s: %s is unavailable: %s", self._line.name, _describe(job), error)
        if job.block is job.device.witness and (nonsense or job.state in _UNSERVED):
            self._change_witness(job)

    def _change_witness(self, failed: Job) -> None:
        """Have another block of main readings show whether the device is running.

        Some firmware never fills in a register, and a rack may read 0 V with its contactor open.
        """
        device, blocks = failed.device, failed.device.witness_candidates
        if not blocks:
            return
        job_of = {user: job for job in self._jobs for user in job.users}
        at = blocks.index(failed.block)
        for block in (*blocks[at + 1 :], *blocks[:at]):
            job = job_of[device, block]
            # Only blocks with alarms are still read, so only they are known to be blank.
            served = job.served if job.has_alarms else None
            is_blank = served and block.plausible and not block.plausible(served)
            # A refused witness lets every answer be believed, so even a blank one is better.
            if job.state not in _UNSERVED and (not is_blank or failed.state is State.REFUSED):
                device.witness = block
                relate(job_of)
                job.on(Event.RECHECK)  # its last answer may be from before a restart
                if not job.belief.misses:
                    job.hurry()
                return

    def _ask_another(self, failing: Job, now: float) -> None:
        """One more failure would count against the whole unit, so it must not be one block's."""
        others = [j for j in self._of(failing.device.unit) if j.has_alarms and j is not failing]
        if others := [job for job in others if job.eligible]:
            min(others, key=lambda job: (job.belief.misses, job.started_at)).hurry()
            failing.due = now + self._alarm_interval / 2

    def _pause(self, job: Job, misses: int) -> float:
        can_wait = job.state is State.SILENT and not (job.has_alarms or job.is_gate)
        longest = MAX_SILENT_PAUSE_IN_ALARM_INTERVALS if can_wait else MAX_PAUSE_IN_ALARM_INTERVALS
        pause: float = self._alarm_interval * min(2 ** min(max(misses - 3, 0), 8), longest)
        return min(pause, job.interval) if job.has_alarms and job.state is State.DOUBTED else pause

    def _of(self, unit: int) -> list[Job]:
        return [job for job in self._jobs if job.device.unit == unit]

    def _unit_failed(self, unit: int, error: LinkError) -> None:
        line = self._line
        self._outages.setdefault(unit, "")
        if not self._outages[unit] and (line.started or error.reason not in PORT_TROUBLE):
            is_line = isinstance(error, CannotConnectError | SecondMasterError)
            scope = "the line" if is_line else f"unit {unit}"
            if scope not in self._outages.values():
                _LOGGER.warning("%s: %s is unavailable: %s", line.name, scope, error)
            self._outages[unit] = scope
        # The blocks take turns at the next attempt, since it may be only some that are silent.
        retry_at = max(line.link.bus.units[unit].retry_at, monotonic() + self._alarm_interval)
        jobs = self._of(unit)
        for job in jobs:
            job.on(Event.OUTAGE)
            job.reading, job.due = None, retry_at + self._alarm_interval / 10
        min((job for job in jobs if job.eligible), key=lambda job: job.started_at).due = retry_at


def _describe(job: Job) -> str:
    owner = "" if job.device.id == MAIN else f" of {job.device.id.replace('_', ' ')}"
    return f"the {job.block.name} block{owner}"
