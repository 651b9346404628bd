"""What a failed read means: try again, give the block or its unit up for now, and say so once."""

from collections.abc import Sequence
import logging
from time import monotonic
from typing import TYPE_CHECKING

from .device import MAIN
from .jobs import Job
from .link import CannotConnectError, ContestedError, LinkError, RefusedError

if TYPE_CHECKING:
    from .system import System

_LOGGER = logging.getLogger(__name__)

TOLERATED_MISSES = 2
LONGEST_RECHECK = 8  # alarm intervals, for a refused block
LONGEST_SILENT_RECHECK = 32  # and for a silent one, which holds the line for a whole timeout


class ImplausibleError(LinkError):
    """The answer is not what a working device of this kind serves."""

    reason = "implausible"


class WrongDeviceError(LinkError):
    """Another device answers at this address."""

    reason = "wrong_device"


class Misses:
    """Follows the failures of one system's jobs."""

    def __init__(self, system: System, jobs: Sequence[Job]) -> None:
        """Start with nothing missed."""
        self._system = system
        self._jobs = jobs
        self._tick = system.config.intervals.alarms
        self._outages: dict[int, str] = {}

    def ended(self, job: Job) -> None:
        """Take note that a job was answered."""
        if (scope := self._outages.pop(job.device.unit, None)) is not None:
            if scope not in self._outages.values():
                _LOGGER.info("%s: %s is answering again", self._system.name, scope)
        elif job.reported:
            _LOGGER.info("%s: %s is readable again", self._system.name, _describe(job))
        job.reported = False

    def add(self, job: Job, error: LinkError) -> None:
        """Take note that a job failed, and decide when it is due again."""
        now, unit = monotonic(), job.device.unit
        self._system.last_error = error
        if isinstance(error, ContestedError) or self._system.link.bus.units[unit].down:
            self._unit_failed(unit, error)
            job.due = now + self._tick
            return
        refused = isinstance(error, RefusedError)
        job.misses += 1
        job.implausible = isinstance(error, ImplausibleError)
        job.blocking = job.is_gate and not refused
        if refused:
            job.reading = None
        else:
            job.identify_first(now)
        if job.misses <= TOLERATED_MISSES and not isinstance(error, WrongDeviceError):
            job.due = now + self._tick * (1 if job.implausible else 0.1)
            return
        silent = not isinstance(error, RefusedError | ImplausibleError | WrongDeviceError)
        longest = LONGEST_SILENT_RECHECK if silent else LONGEST_RECHECK
        job.due = now + self._tick * min(2 ** min(max(job.misses - 3, 0), 8), longest)
        job.drop()
        for other in self._jobs:
            if job.blocking and job in other.gates:
                other.drop()
                other.due = now
        if job.block.optional and job.previous is None and not job.is_gate:
            job.due = now + job.interval
        elif not job.reported:
            job.reported = True
            _LOGGER.warning("%s: %s is unavailable: %s", self._system.name, _describe(job), error)

    def _unit_failed(self, unit: int, error: LinkError) -> None:
        if unit not in self._outages:
            scope = (
                "the line"
                if isinstance(error, CannotConnectError | ContestedError)
                else f"unit {unit}"
            )
            if scope not in self._outages.values() and self._system.started:
                _LOGGER.warning("%s: %s is unavailable: %s", self._system.name, scope, error)
            self._outages[unit] = scope
        for job in self._jobs:
            if job.device.unit == unit and (job.misses or job.block in job.device.raw):
                job.drop()
                job.blocking, job.misses, job.due = job.is_gate, 0, monotonic()


def _describe(job: Job) -> str:
    owner = "" if job.device.id == MAIN else f" of {job.device.id.replace('_', ' ')}"
    return f"the {job.block.name} block{owner}"
