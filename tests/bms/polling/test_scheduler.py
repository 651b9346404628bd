"""The shares of a line's time, for any number of devices, reply times and dead units."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from random import Random

import pytest

from custom_components.bms_modbus.bms.polling.scheduler import (
    ALARMS,
    CELLS,
    READINGS,
    RETRIES,
    SETTINGS,
    Queue,
    Scheduler,
)

INTERVALS = {ALARMS: 1, READINGS: 5, CELLS: 30, SETTINGS: 600, RETRIES: 8}
CLASSES = {ALARMS: {ALARMS}, READINGS: {READINGS}} | dict.fromkeys(
    (CELLS, SETTINGS), frozenset({CELLS, SETTINGS})
)
ROUNDS = {ALARMS: 2, READINGS: 3, CELLS: 6, SETTINGS: 6}


@dataclass(eq=False)
class Block:
    queue: Queue
    seconds: float
    is_summary: bool = False
    needs_turn: bool = True
    is_urgent: bool = False
    due: float = 0
    reads: list = field(default_factory=list)

    @property
    def interval(self):
        return INTERVALS[self.queue]

    @property
    def is_unread(self):
        return not self.reads and self.queue is not RETRIES

    @property
    def waits(self):
        return [later - earlier for earlier, later in pairwise(self.reads)]


def run(blocks, seconds):
    scheduler, now = Scheduler(blocks), 0
    while now < seconds:
        if (block := scheduler.choose(now)) is None:
            assert scheduler.next_due() > now
            now = scheduler.next_due()
            continue
        assert block.due <= now
        block.reads.append(now)
        block.due = now + block.interval
        now += block.seconds
        scheduler.charge(block.seconds, answered=block.queue is not RETRIES)


def some_line(random):
    reply, blocks = random.choice([0.03, 0.1, 0.2, 0.35, 0.8, 1.5]), []
    each = {ALARMS: (1, 3), READINGS: (1, 3), CELLS: (0, 4), SETTINGS: (0, 5)}
    counts = {queue: random.randint(*limits) for queue, limits in each.items()}
    for _ in range(random.randint(1, 16)):
        for queue, count in counts.items():
            blocks += [Block(queue, reply * random.uniform(0.7, 1.5)) for _ in range(count)]
    blocks += [Block(ALARMS, reply, is_summary=True) for _ in range(random.choice([0, 0, 1, 4]))]
    return blocks + [Block(RETRIES, max(1, 2 * reply)) for _ in range(random.choice([0, 0, 1, 8]))]


@pytest.mark.parametrize("seed", range(40))
def test_no_block_waits_longer_than_its_interval_or_its_rounds(seed):
    blocks = some_line(Random(seed))
    live = [block for block in blocks if block.queue is not RETRIES]
    end = (
        700 + 100 * max(block.seconds for block in live) + 30 * sum(block.seconds for block in live)
    )
    run(blocks, end)
    # A request is never cut short, so one of each queue may come between.
    slack = sum(max((b.seconds for b in blocks if b.queue is q), default=0) for q in Queue)
    # However many units are dead, they take a seventh of the line at most.
    stretch = 7 / 6 if len(live) < len(blocks) else 1
    first_reads = max(block.reads[0] for block in live)
    for block in live:
        rounds = ROUNDS[block.queue]
        if block.queue is ALARMS and not block.is_summary and any(b.is_summary for b in live):
            rounds = 1 / (1 / 2 / stretch - 2 / 7) / stretch  # what the summaries leave
        one_round = sum(b.seconds for b in live if b.queue in CLASSES[block.queue])
        longest = stretch * rounds * one_round + slack
        moments = [at for at in block.reads if at > first_reads]
        waits = [later - earlier for earlier, later in pairwise([first_reads, *moments, end])]
        # Blocks that fall due together are read one after the other; on average that evens out.
        assert max(waits) <= block.interval + longest
        if block.queue is not SETTINGS:
            assert sum(waits) / len(waits) <= max(block.interval + slack, longest)
    assert all(len(block.reads) > 1 for block in blocks if block.queue is RETRIES)


def time_of(blocks):
    spent = Counter()
    for block in blocks:
        spent[block.queue] += block.seconds * len(block.reads)
    return [spent[queue] / spent.total() for queue in sorted(spent)]


def test_a_full_line_is_shared_by_time_and_not_by_requests():
    lengths = {ALARMS: 0.2, READINGS: 0.5, CELLS: 1.1}
    blocks = [Block(queue, seconds) for queue, seconds in lengths.items() for _ in range(10)]
    run(blocks, 3000)
    assert time_of(blocks) == pytest.approx([1 / 2, 1 / 3, 1 / 6], abs=0.01)
    for block in blocks:
        rounds = ROUNDS[block.queue] * 10 * block.seconds
        assert max(block.waits[1:]) <= rounds + sum(lengths.values())


def test_what_one_queue_leaves_goes_to_the_others():
    blocks = [Block(READINGS, 0.5), *(Block(q, 0.5) for q in (ALARMS, CELLS) for _ in range(20))]
    run(blocks, 3000)
    assert time_of(blocks) == pytest.approx([0.9 * 3 / 4, 0.1, 0.9 / 4], abs=0.01)


def test_after_a_load_alarms_come_first_then_readings_then_the_rest():
    blocks = [Block(queue, 0.2) for _ in range(8) for queue in reversed(ROUNDS)]
    run(blocks, 100)
    firsts = [block.queue for block in sorted(blocks, key=lambda block: block.reads[0])]
    assert firsts == sorted(firsts)


def test_a_summary_keeps_its_pace_among_any_number_of_alarms():
    summary = Block(ALARMS, 0.3, is_summary=True)
    run([*(Block(queue, 0.3) for queue in ROUNDS for _ in range(40)), summary], 300)
    assert summary.reads[0] == 0
    assert max(summary.waits) == pytest.approx(1.2)


def test_urgent_reads_go_first_but_leave_the_alarms_and_the_others_their_time():
    alarms = [Block(ALARMS, 0.1) for _ in range(16)]
    readings = [Block(READINGS, 0.1) for _ in range(32)]
    urgent = Block(CELLS, 0.1, is_urgent=True, due=20, reads=[0])
    scheduler, now = Scheduler([*alarms, *readings, urgent]), 0
    while now < 120:
        block = scheduler.choose(now)
        block.reads.append(now)
        block.due = now + (0 if block is urgent else block.interval)  # its alarm keeps flapping
        now += block.seconds
        scheduler.charge(block.seconds, answered=True)
    assert urgent.reads[1] < 20.5
    assert max(wait for block in alarms for wait in block.waits) <= 2 * 1.6 + 0.3
    assert min(len(block.reads) for block in readings) >= 6
