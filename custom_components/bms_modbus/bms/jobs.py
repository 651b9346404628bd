"""The reads a system needs, and which of them is next."""

from collections.abc import Iterable, Sequence
import math

from .alarms import LINK_LOST
from .blocks import Block, Pace
from .config import Intervals
from .device import Device
from .reader import Plan, Reading


class Job:
    """One block, read for every device that has it."""

    def __init__(self, users: list[tuple[Device, Block]], intervals: Intervals) -> None:
        """Take the devices with their blocks, the owner first."""
        self.users = users
        self.device, self.block = users[0]
        self.plan = Plan([block for _, block in users])
        self.interval = self.block.pace.seconds(intervals)
        self._rate = self.block.pace.weight / self.interval
        # Cells and settings that are still missing come soon, but after alarms and readings.
        self._first_rate = max(self._rate, 1 / intervals.readings)
        self.is_identity = bool(self.device.serial) and any(
            point.key == "_serial" for point in self.block.points
        )
        self.is_gate = self.is_identity or self.block is self.device.witness
        self.gates: list[Job] = []
        """The device's jobs that come before this one: its identity, then its witness."""
        self.witness: Job | None = None
        """The device's or, if it has none, its parent's."""
        self.blocking = self.is_gate
        self.reading: Reading | None = None
        self.previous: Sequence[int] | None = None
        self.due = self.started_at = self.tried_at = 0.0
        self.doubted_at: float | None = None
        self.misses = self.connection = 0
        self.has_holes = self.implausible = self.reported = self.held_back = False

    @property
    def eligible(self) -> bool:
        """Whether the job is worth running at all."""
        for gate in self.gates:
            if gate.blocking:
                return False
        return not (self.device.cut_off and self.block.pace is Pace.CELLS)

    def score(self, now: float) -> float:
        """Return how overdue the job is, for its pace and weight."""
        return (now - self.due) * (
            self._rate if self.block in self.device.raw else self._first_rate
        )

    def hurry(self, now: float) -> None:
        """Put the job ahead of those that are merely due."""
        self.due = min(self.due, now - 8 * self.interval)

    @property
    def voucher(self) -> Job | None:
        """The witness that has to be plausible before zeros are believed."""
        witness = self.witness
        if witness and witness.device is not self.device and witness.device.cut_off:
            return None
        return witness

    @property
    def identity(self) -> Job | None:
        """The job that tells whether the right device is answering this one."""
        return self.gates[0] if self.gates and self.gates[0].is_identity else None

    def identify_first(self, now: float) -> None:
        """Wait for the device's identity to be read again: another pack may be answering."""
        if self.identity and not self.identity.blocking:
            self.identity.hurry(now)
            self.identity.blocking = True

    def is_doubtful(self, raw: Sequence[int]) -> bool:
        """Whether a request brought only zeros, and did not before or not from a live device."""
        voucher = self.voucher
        if voucher and (voucher.implausible or not voucher.tried_at) and not any(raw):
            return True
        if self.previous is None or raw == self.previous:
            return False
        index = self.block.index
        parts = (slice(index(span.start), index(span.stop)) for span in self.plan.spans)
        return any(max(raw[part]) == 0 < max(self.previous[part]) for part in parts)

    def store(self, raw: Sequence[int]) -> None:
        """Hand the block to its devices."""
        self.previous = raw
        self.reading = self.doubted_at = None
        self.misses = 0
        self.blocking = self.implausible = False
        for device, block in self.users:
            device.store(block, raw)

    def drop(self) -> None:
        """Make the block's values unavailable."""
        self.reading = self.doubted_at = None
        for device, block in self.users:
            device.drop(block)


def make_jobs(devices: Iterable[Device], intervals: Intervals) -> dict[tuple[Device, Block], Job]:
    """Return the job behind each block of each device."""
    groups: dict[object, list[tuple[Device, Block]]] = {}
    for device in devices:
        for block in device.blocks:
            addresses = device.unit, block.table, block.address, block.size
            groups.setdefault(addresses, []).append((device, block))
    jobs: dict[tuple[Device, Block], Job] = {}
    for users in groups.values():
        users.sort(key=lambda user: user[1].borrowed)
        jobs |= dict.fromkeys(users, Job(users, intervals))
    reports = {device.behind for device, _ in jobs}
    for job in jobs.values():
        device = job.device
        gates = [gate for block in device.blocks if (gate := jobs[device, block]).is_gate]
        gates = [gate for gate in gates if gate.device is device]
        gates.sort(key=lambda gate: not gate.is_identity)
        # The report that a device is cut off has to be read whatever else it serves.
        if LINK_LOST not in job.block.kinds and not any(
            (device, kind) in reports for kind in job.block.kinds
        ):
            job.gates = gates[: gates.index(job)] if job.is_gate else gates
        seen = device if device.witness or not device.parent else device.parent
        if seen.witness not in (None, job.block):
            job.witness = jobs[seen, seen.witness]
    return jobs


def next_job(jobs: Iterable[Job], now: float, *, summary_first: bool) -> tuple[Job | None, float]:
    """Return the job to run now, or else the time when one falls due."""
    best, best_score, wake_at = None, -math.inf, math.inf
    for job in jobs:
        if job.due > now:
            if job.due < wake_at and job.eligible:
                wake_at = job.due
        elif job.eligible:
            score = job.score(now)
            if summary_first and job.block.pace is Pace.SUMMARY:
                score += 1e9
            if score > best_score:
                best, best_score = job, score
    return best, wake_at
