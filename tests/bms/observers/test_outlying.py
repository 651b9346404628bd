"""When a cell is named as outlying, and when it is cleared."""

import json
from random import Random

import pytest

from bms_health.logs import Row
from bms_health.replay import Replay


class Pack:
    """Sixteen cells of 0.5 mΩ, read every 5 s."""

    def __init__(self, **options):
        self.replay, self.now = Replay(16, 5, **options), 0

    def hold(self, seconds, amps=0, off=None):
        """Pass a current, with some cells `off` by so many volts, and return the named cells."""
        cells = [3.3 + amps * 0.0005 + (off or {}).get(n, 0) for n in range(1, 17)]
        for _ in range(seconds // 5):
            self.now += 5
            values = self.replay.take(Row(self.now, amps, 50, sum(cells), cells))
        return values["outlying_cells"]

    @property
    def shown(self):
        return [cells for _, cells in self.replay.changes["outlying_cells"]]


@pytest.mark.parametrize("has_current", [True, False])
@pytest.mark.parametrize(
    ("off", "first", "second"), [({}, (), ()), ({3: -0.15}, (3,), (3,)), ({3: -0.05}, None, (3,))]
)
def test_the_first_verdict_takes_two_readings_at_most(has_current, off, first, second):
    pack = Pack(has_current=has_current)
    assert (pack.hold(5, off=off), pack.hold(5, off=off)) == (first, second)


@pytest.mark.parametrize("has_current", [True, False])
def test_cells_that_lag_behind_a_change_of_load_are_not_named(has_current):
    pack = Pack(has_current=has_current)
    pack.hold(10)
    for amps in (-100, 0) * 20:
        pack.hold(20, amps, {1: 0.05 if amps else -0.05})
        pack.hold(20, amps)
    assert pack.shown == [()]


def test_a_load_that_never_rests_hides_no_cell():
    pack, random = Pack(), Random(0)
    pack.hold(10)
    for turn in range(90):
        pack.hold(5, random.uniform(5, 80) * (-1) ** turn, {3: -0.06})
    assert pack.shown == [(), (3,)]


def test_scans_that_are_minutes_apart_also_wait_for_a_steady_one():
    pack = Pack()
    pack.hold(10)
    for amps in (-100, 50) * 3:
        pack.now += 300
        pack.hold(5, amps, {1: 0.05})
    assert pack.shown == [()]


def test_a_cell_stays_named_until_it_is_back_whatever_the_others_do():
    pack = Pack()
    pack.hold(10)
    assert pack.hold(20, off={3: -0.04}) == (3,)
    assert pack.hold(600, off={3: -0.02}) == (3,)
    assert pack.hold(600, off={n: (n - 9) * 0.007 for n in range(1, 17)}) == (3,)
    pack.replay.restart(json.loads(json.dumps(pack.replay.learner.dump())))
    assert pack.hold(60, off={3: -0.02}) == (3,)
    assert pack.hold(20, off={3: -0.005}) == ()
    assert pack.shown == [(), (3,), ()]


def test_a_poor_connection_does_not_come_and_go_with_the_load_and_is_forgotten_in_a_day():
    pack = Pack()
    for _ in range(5):
        pack.hold(60)
        pack.hold(60, -60, {3: -0.05})
    assert (pack.hold(60), pack.shown) == ((3,), [(), (3,)])
    pack.now += 48 * 3600  # time in which nothing was read does not count
    assert pack.hold(60) == (3,)
    for _ in range(24 * 6):
        pack.now += 600
        pack.hold(5)
    assert pack.hold(60) == ()


def test_a_wild_voltage_counts_only_if_it_lasts():
    pack = Pack()
    pack.hold(10)
    assert pack.hold(30, off={3: -2}) == ()
    assert pack.hold(60, off={3: -2}) == (3,)


def test_a_dead_cell_is_named_when_a_second_scan_agrees():
    pack = Pack()
    pack.hold(10)
    assert [pack.hold(5, off={3: -3.3}) for _ in range(2)] == [(), (3,)]
    assert pack.hold(5) == ()


def test_a_cell_that_is_dead_from_the_start_gets_no_all_clear_first():
    pack = Pack()
    pack.hold(20, off={3: -3.3})
    assert pack.shown == [(3,)]


def test_a_cell_that_reads_all_ones_for_a_minute_is_named():
    pack, ones = Pack(), {3: 65.535 - 3.3}
    pack.hold(10)
    assert (pack.hold(30, off=ones), pack.hold(40, off=ones)) == ((), (3,))
