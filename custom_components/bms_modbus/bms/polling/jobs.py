"""The reads that a system needs: each block with its queue, and with the time it falls due."""

from collections.abc import Iterable, Sequence
import math

from ..model.blocks import Block, PollGroup
from ..model.config import Intervals
from ..model.device import Device
from ..model.energy import MEASURES
from ..model.reader import BlockReader
from .belief import UNDECIDED, Event, State
from .evidence import Evidence, relate
from .scheduler import ALARMS, CELLS, READINGS, RETRIES, SETTINGS, Queue

_QUEUES = {"alarms": ALARMS, "readings": READINGS, "cells": CELLS, "settings": SETTINGS}
_NOT_ANSWERING = State.SILENT, State.OUT, State.FOREIGN
_AT_ONCE = -math.inf


class Job(Evidence):
    """A block with its place in the schedule."""

    def __init__(self, users: list[tuple[Device, Block]], intervals: Intervals) -> None:
        """Take the devices with their blocks, the owner first."""
        super().__init__(users)
        group = self.block.group
        self.interval = group.seconds(intervals)
        self.is_summary = group is PollGroup.SUMMARY
        is_alarm = group is PollGroup.DETAIL and self.has_alarms
        self.usual_queue = ALARMS if is_alarm else _QUEUES[group.interval]
        self.only_watches = self.usual_queue is ALARMS and not any(
            point.is_array or point.key in MEASURES for _, block in users for point in block.points
        )
        """Whether nothing is integrated or learned from it, so that only a change is news."""
        self.companion: Job | None = None
        """A slower block that lies within this one, or around it: one request serves both."""
        self.leader: Job | None = None
        """The block whose companion this is."""
        self.reading: BlockReader | None = None
        self.due = self.started_at = 0.0
        self.answered_at = -math.inf
        """When the last read that was answered began."""

    @property
    def queue(self) -> Queue:
        """Where it waits when it is due."""
        state = self.belief.state
        # No alarm can be called off until its device's gates have been read.
        if self.due == _AT_ONCE or (self.is_gate and state in UNDECIDED):
            return ALARMS
        # Every reading waits for the serial number, so that must not wait among the settings.
        if state in _NOT_ANSWERING or (self.is_identity and state is State.DOUBTED):
            return RETRIES
        return self.usual_queue

    @property
    def is_unread(self) -> bool:
        """Whether it has not been asked for since the load, or since an outage."""
        return self.belief.state is State.UNREAD

    @property
    def needs_turn(self) -> bool:
        """Whether it is worth a request of its own."""
        return self.eligible and not self.goes_along

    @property
    def goes_along(self) -> bool:
        """Whether it is read in its leader's turn. They part when either fails, to fail alone."""
        return (
            self.leader is not None
            and self.due != _AT_ONCE
            and all(
                j.state is State.BELIEVED and len(j.plan.spans) == 1 for j in (self, self.leader)
            )
        )

    def turn(self, now: float) -> tuple[Job, list[Job]]:
        """Return the job to ask for in this one's turn, and those that it serves, gates first."""
        if self.companion is None and self.leader is None:
            return self, [self]
        served = self.served_by_turn(now)
        asked = max(served, key=lambda job: job.block.size)
        return asked, sorted(served, key=lambda job: not job.is_gate)

    def served_by_turn(self, now: float) -> list[Job]:
        """Return the jobs that one request will serve in this one's turn, this one first."""
        if (other := self.companion) and other.goes_along:
            # It is taken along if it would be late by the next turn, and not every time. That
            # turn is reckoned a little soon, or five turns of 1 s would count as over 5 s.
            is_served = other.due <= now + 0.9 * (now - self.started_at)
        else:
            # After a load the readings come first, as the witness, and may bring the alarms.
            other = self.leader
            is_served = bool(other and other.is_unread and self.contains(other))
            is_served &= len(self.plan.spans) == 1
        return [self, other] if other and is_served else [self]

    def contains(self, other: Job) -> bool:
        """Whether this block's answer holds all of another's, of the same unit and table."""
        ours, theirs = self.block, other.block
        return (
            ours.stride == theirs.stride
            and 0 <= ours.index(theirs.address) <= ours.size - theirs.size
        )

    def part_of(self, answer: Sequence[int], asked: Job) -> Sequence[int]:
        """Return this block's registers from the answer for a block that contains it."""
        if asked is self:
            return answer
        at = asked.block.index(self.block.address)
        return answer[at : at + self.block.size]

    def goes_with(self, other: Job) -> bool:
        """Whether this is another part of the same reading of a device."""
        same_pace = self.block.group is other.block.group
        return same_pace and self.device is other.device and self is not other

    def bring_on(self, now: float) -> None:
        """Have the job fall due now, if it has not already."""
        self.due = min(self.due, now)

    def hurry(self, now: float | None = None) -> None:
        """Put the job at the head of the alarms' queue: an answer waits for it."""
        self.due = _AT_ONCE

    def score(self, now: float) -> float:
        """Return how overdue the job is, in its intervals."""
        return (now - self.due) / self.interval

    def identify_first(self, now: float) -> None:
        """Have the device's identity read again: another pack may be answering."""
        if self.identity and self.identity.is_open:
            self.identity.on(Event.RECHECK)
            self.identity.hurry()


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
    relate(jobs)
    _pair(list(dict.fromkeys(jobs.values())))
    return jobs


def in_order(jobs: Iterable[Job]) -> list[Job]:
    """Return each job once, the most urgent first, and each after what it takes to believe it."""
    urgent_first = sorted(jobs, key=lambda job: (job.usual_queue, not job.is_summary))
    return list(
        dict.fromkeys(
            each for job in urgent_first for each in (*job.gates, *job.witnesses[:1], job)
        )
    )


def _pair(jobs: Sequence[Job]) -> None:
    """Many boards keep their alarms among their readings. Those registers are asked for once."""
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
