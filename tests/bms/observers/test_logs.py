"""Cell health on the logs of real batteries, which are not in the repository."""

from functools import partial
from statistics import median

import pytest

from bms_health.figures import (
    FAILING,
    HIGH,
    OUTLYING,
    SINKING,
    full_days,
    pylontech_rows,
    sinks,
    sound_rows,
)
from bms_health.logs import DAY_S, FOLDER, read, shuffled, with_fault
from bms_health.replay import Replay

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not FOLDER.exists(), reason="needs the logs of real batteries"),
]


def test_the_failing_cell_alone_is_named_and_stays_named():
    rows, former = shuffled(list(read("ev2")), seed=1)
    failing, replay, far_below = former.index(FAILING) + 1, Replay(88, 30), []
    for row in rows:
        values = replay.take(row)
        if row.time_s > 85 * DAY_S:
            assert values[OUTLYING] == values[SINKING] == (failing,)
            far_below += [row] * (row.cells[failing - 1] < median(row.cells) - 0.1)
    assert len(far_below) > 500
    assert replay.named(OUTLYING).keys() == {failing}
    assert len(replay.changes[OUTLYING]) <= 4 * 117 / 24  # the log has 117 hours
    assert [cells for _, cells in replay.changes[SINKING]] == [(), (failing,)]
    assert replay.named(SINKING)[failing] < 85 - 28
    assert replay.named(HIGH) == {}


def test_a_healthy_car_flags_no_cell():
    rows = list(read("ev1", 5))
    replay = Replay(96, 5).play([*rows, rows[-1]._replace(time_s=2 * DAY_S)])
    for key in (OUTLYING, SINKING, HIGH):
        assert [cells for _, cells in replay.changes[key]] == [()]


def test_another_cell_that_is_made_to_sink_in_a_log_of_half_the_pace():
    rows = with_fault(sound_rows(FOLDER, 60), 10, partial(sinks, mv_a_day=2, most_mv=999))
    replay = Replay(87, 60).play(rows)
    for key in (OUTLYING, SINKING):
        assert replay.named(key).keys() == {10}
        assert replay.changes[key][-1][1] == (10,)


@pytest.mark.parametrize("cells", [1, 0])
def test_full_charges_with_a_counter_that_is_11_points_low(cells):
    rows, absorbed = pylontech_rows(FOLDER, 300)
    replay = Replay(cells, 300, capacity_ah=50)
    assert full_days(rows, replay, -11, cells=bool(cells)) == absorbed
    assert len(replay.changes["last_full_charge"]) == 71
