"""Daily standings, and the cells that sink."""

from functools import partial
import json
from random import Random

import pytest

from bms_health.figures import OUTLYING, SINKING, leak, lived, string_year
from custom_components.bms_modbus.bms.model.chemistry import Chemistry
from custom_components.bms_modbus.bms.observers.cells.offsets import (
    OffsetHistory,
    last_days,
    to_row,
)
from custom_components.bms_modbus.bms.observers.cells.sinking import Sinking

from ...cell_model import String


def follow(*days, cells=16, chemistry=Chemistry.NMC):
    """Return the verdict after each day, given the millivolts by which some cells are off."""
    sinking, verdicts = Sinking(cells, {}), []
    for number, off in enumerate(days, 1):
        sinking = Sinking(cells, json.loads(json.dumps(sinking.dump())))
        for second in range(3):
            row = to_row([3.7 + off.get(n, 0) / 1000 for n in range(1, cells + 1)])
            sinking.add_sample(second, 0, row, chemistry)
        assert sinking.begin_day(number)
        verdicts.append(sinking.cells)
    return verdicts


@pytest.mark.parametrize(
    ("off", "cells", "named"),
    [
        ({2: -15}, 16, (2,)),
        ({2: -14}, 16, ()),
        ({2: 40}, 16, ()),
        ({2: -20, 3: -60, 4: -21}, 16, (2, 3, 4)),
        (dict.fromkeys(range(1, 7), -30), 96, ()),
        (dict.fromkeys(range(1, 7), -30) | {50: -50}, 96, (50,)),
        (dict.fromkeys(range(1, 7), -50) | {50: -66}, 96, ()),
        (dict.fromkeys(range(1, 7), -30), 700, (1, 2, 3, 4, 5, 6)),
        ({2: -20}, 4, (2,)),
    ],
)
def test_a_few_cells_that_lie_under_all_the_rest_for_two_days(off, cells, named):
    assert follow(off, off, cells=cells) == [None, named]


def test_one_bad_day_names_nothing():
    assert follow({}, {2: -50}, {}, {2: -50})[1:] == [()] * 3


@pytest.mark.parametrize(
    ("before", "after", "chemistry", "named"),
    [
        (5, -8, Chemistry.NMC, (2,)),
        (0, -8, Chemistry.NMC, ()),
        (0, -8, Chemistry.LFP, (2,)),
        (-8, -8, Chemistry.LFP, ()),
        (30, 0, Chemistry.NMC, ()),
    ],
)
def test_a_cell_that_has_fallen_though_others_lie_as_low(before, after, chemistry, named):
    days = [{2: before, 3: -9}] * 5 + [{2: after, 3: -9}] * 2
    assert follow(*days, chemistry=chemistry)[-2:] == [(), named]


def test_it_is_cleared_by_its_own_rise_and_not_by_the_drift_of_others():
    joined = dict.fromkeys(range(1, 8), -40)
    verdicts = follow(*[{2: -40}] * 2, *[joined] * 10, *[{2: -5}] * 5)
    assert verdicts[1:] == [(2,)] * 15 + [()]


def test_a_cell_that_rises_by_half_but_is_still_alone_stays_named():
    assert follow(*[{2: -100}] * 2, *[{2: -40}] * 8)[1:] == [(2,)] * 9


def test_a_day_is_the_median_under_the_lighter_loads_and_needs_three_scans():
    sinking = Sinking(4, {})
    for minute in range(1440):
        if minute * 60 >= sinking.today.due_at:
            amps, volts = (-100, 3.25) if minute % 1440 < 500 else (2, 3.296)
            sinking.add_sample(minute * 60, amps, to_row([volts, 3.3, 3.3, 3.3]), None)
    assert len(sinking.dump()["today"]["samples"]) <= 24
    assert sinking.begin_day(1)
    for second in range(2):
        sinking.add_sample(second, 0, to_row([3.3] * 4), None)
    assert not sinking.begin_day(2)
    assert sinking.year.volts([0, 1], [0, 1]) == [[-0.004, None], [0, None]]


@pytest.mark.parametrize(("cells", "error"), [(5, 0), (129, 0.001)])
def test_a_year_comes_back_as_it_went_in(cells, error):
    random, year, given = Random(0), OffsetHistory(), {}
    for day in range(1, 451):
        far = random.choice((None, -0.3, 0.08, -1.0))
        given[day] = random.randint(-45, 45) / 1000, far
        row = to_row([3.3 + given[day][0], far and 3.3 + far, *[3.3] * (cells - 2)])
        year = OffsetHistory.load(json.loads(json.dumps(year.plus(day, row).dump())))
    days = last_days([year])
    near, far = year.volts([0, 1], days)
    assert (days, len(year.days) < 366 + 32) == (list(range(85, 451)), True)
    assert near == pytest.approx([given[day][0] for day in days], abs=error + 1e-9)
    assert far == pytest.approx([given[day][1] for day in days], rel=0.02)


def test_a_clock_that_was_wrong_for_a_day_loses_nothing():
    year = OffsetHistory()
    for day in (1000, 1001, 9000, 3, 1002):
        year = year.plus(day, to_row([3.3] * 4))
    assert last_days([year]) == [1000, 1001, 1002]


def test_a_cell_takes_a_third_of_a_byte_a_day():
    assert len(json.dumps(string_year(64, 700).dump())) < 64 * 700 / 3


def test_a_loose_terminal_under_a_steady_load_is_no_sinking_cell():
    string = String(0, loose=7)
    string.steps(12)
    for day in (1, 2):
        string.hold(-60, 600)
        string.now = day * 86400
    string.hold(-60, 10)
    assert string.learner.year.volts([6], string.learner.year.days) == [
        pytest.approx([string.offsets[6]] * 2, abs=0.005)
    ]


def test_in_a_solar_house_a_leaking_lfp_cell_alone_is_named_before_it_runs_empty():
    house, replay = lived(0, 54, partial(leak, percent_a_day=0.3))
    assert replay.named(SINKING).keys() == {5}
    assert replay.named(OUTLYING).keys() <= {5}
    assert 20 < replay.named(SINKING)[5] < house.alarms[0]
