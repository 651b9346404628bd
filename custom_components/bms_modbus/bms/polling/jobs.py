"""The blocks to poll, each with its queue and its due time."""

from collections.abc import Iterable, Sequence
from functools import cached_property
import math

from ..catalog.energy import MEASURES
from ..model.blocks import Block, PollGroup
from ..model.config import Intervals
from ..model.device import Device
from .belief import UNDECIDED, State
from .due import AT_ONCE, Cause, LastEvent, due_time
from .evidence import Evidence, relate
from .reader import BlockReader
from .scheduler import ALARMS, CELLS, READINGS, RETRIES, SETTINGS, Queue

_QUEUES = {"alarms": ALARMS, "readings": READINGS, "cells": CELLS, "settings": SETTINGS}
_NOT_ANSWERING = State.SILENT, State.OUT, State.FOREIGN


class Job(Evidence):
    """A block with its place in the schedule."""

    def __init__(self, users: list[tuple[Device, Block]], intervals: Intervals) -> None:
        super().__init__(users)
        self._intervals = intervals
        self.companion: Job | None = None
        """A slower block that lies within this one, or around it: one request covers both."""
        self.leader: Job | None = None
        """The block whose companion this is."""
        self.reader: BlockReader | None = None
        """The read in progress, which may take several requests."""
        self.due = 0.0
        """Set only by `schedule`."""
        self.is_urgent = False
        self.started_at = 0.0
        self.answered_at = -math.inf
        """When the last read that was answered began."""

    @property
    def interval(self) -> float:
        """The block's polling interval, in seconds."""
        return min(self.block.group.seconds(self._intervals), self.block.max_interval)

    @property
    def is_summary(self) -> bool:
        """Whether it holds a system's summary or fire alarms."""
        return self.block.group is PollGroup.SUMMARY

    @property
    def usual_queue(self) -> Queue:
        """Its queue while all is well."""
        group = self.block.group
        return ALARMS if group is PollGroup.DETAIL and self.has_alarms else _QUEUES[group.interval]

    @cached_property
    def has_only_status(self) -> bool:
        """Whether it holds nothing that is integrated or learned from, so only changes matter."""
        return self.usual_queue is ALARMS and not any(
            point.is_array or point.key in MEASURES
            for _, block in self.users
            for point in block.points
        )

    @property
    def queue(self) -> Queue:
        """The queue that it waits in when it is due."""
        state = self.belief.state
        # No alarm can be cleared until its device's prerequisites have been read.
        if self.due == AT_ONCE or (self.is_prerequisite and state in UNDECIDED):
            return ALARMS
        # Every reading waits for the serial number, so that must not wait among the settings.
        if state in _NOT_ANSWERING or (self.is_identity and state is State.DOUBTED):
            return RETRIES
        return self.usual_queue

    @property
    def is_unread(self) -> bool:
        """Whether it has not been requested since the load, or since an outage."""
        return self.belief.state is State.UNREAD

    @property
    def is_pending(self) -> bool:
        """Whether it can be requested, and its next read or two will settle its state."""
        return self.belief.state in UNDECIDED and self.eligible

    @property
    def needs_turn(self) -> bool:
        """Whether it needs a request of its own."""
        return self.eligible and not self.is_read_with_leader

    @property
    def is_read_with_leader(self) -> bool:
        """Whether its leader's request covers it. If either fails, each is read alone."""
        return (
            self.leader is not None
            and self.due != AT_ONCE
            and not self.is_urgent
            and all(
                j.state is State.BELIEVED and len(j.plan.spans) == 1 for j in (self, self.leader)
            )
        )

    def next_read(self, now: float) -> tuple[Job, list[Job]]:
        """Return the job to request in this one's turn, and all that its answer covers.

        Prerequisites come first among those, since the others are judged by them.
        """
        if (other := self.companion) and other.is_read_with_leader:
            # The companion is included only if it would be late by the next turn. That turn is
            # estimated a little early, or five turns of 1 s would count as more than 5 s.
            is_included = other.due <= now + 0.9 * (now - self.started_at)
        else:
            # After a load the readings come first, as the liveness block, and may hold the alarms.
            other = self.leader
            is_included = bool(other and other.is_unread and self.contains(other))
            is_included &= len(self.plan.spans) == 1
        covered = [self, other] if other and is_included else [self]
        requested = max(covered, key=lambda job: job.block.size)
        return requested, sorted(covered, key=lambda job: not job.is_prerequisite)

    def contains(self, other: Job) -> bool:
        """Whether this block's answer holds all of another's, of the same unit and table."""
        ours, theirs = self.block, other.block
        return (
            ours.stride == theirs.stride
            and 0 <= ours.index(theirs.address) <= ours.size - theirs.size
        )

    def part_of(self, answer: Sequence[int], requested: Job) -> Sequence[int]:
        """Return this block's registers from the answer for a block that contains it."""
        if requested is self:
            return answer
        at = requested.block.index(self.block.address)
        return answer[at : at + self.block.size]

    def is_sibling_of(self, other: Job) -> bool:
        """Whether this is another block of the same device and poll group."""
        same_group = self.block.group is other.block.group
        return same_group and self.device is other.device and self is not other

    def schedule(self, cause: Cause, at: float) -> None:
        """Set the due time from what has just happened to the block."""
        last = LastEvent(cause, at, self.started_at, self.belief.misses)
        self.due = due_time(last, self.interval, self._intervals.alarms)
        self.is_urgent = cause is Cause.ALARM_RAISED

    def request_refresh(self, now: float) -> None:
        """Make the job due now. One that is already due keeps its place in the queue."""
        if self.due > now:
            self.schedule(Cause.REQUESTED, now)


def make_jobs(devices: Iterable[Device], intervals: Intervals) -> dict[tuple[Device, Block], Job]:
    """Return the job behind each block of each device."""
    groups: dict[object, list[tuple[Device, Block]]] = {}
    for device in devices:
        for block in device.blocks:
            addresses = device.unit, block.table, block.address, block.size
            groups.setdefault(addresses, []).append((device, block))
    jobs: dict[tuple[Device, Block], Job] = {}
    for users in groups.values():
        users.sort(key=lambda user: user[1].in_parent)
        jobs |= dict.fromkeys(users, Job(users, intervals))
    relate(jobs)
    _pair(list(dict.fromkeys(jobs.values())))
    return jobs


def in_order(jobs: Iterable[Job]) -> list[Job]:
    """Return each job once, the most urgent first, and each after its prerequisites."""
    urgent_first = sorted(jobs, key=lambda job: (job.usual_queue, not job.is_summary))
    return list(
        dict.fromkeys(
            each
            for job in urgent_first
            for each in (*job.prerequisites, *job.liveness_blocks[:1], job)
        )
    )


def _pair(jobs: Sequence[Job]) -> None:
    """Many boards keep their alarms among their readings. Those registers are read only once."""
    for leader in (job for job in jobs if job.usual_queue is ALARMS):
        for other in jobs:
            if (
                (other.device.unit, other.block.table) == (leader.device.unit, leader.block.table)
                and other.usual_queue is not ALARMS
                and other.interval >= leader.interval
                and not (leader.companion or other.leader)
                and (leader.contains(other) or other.contains(leader))
            ):
                leader.companion, other.leader = other, leader
