"""The estimate of cell resistance, in seeded simulation."""

import json

import pytest

from ...cell_model import String

SEEDS = range(10)
UNKNOWN = None, None, None


@pytest.mark.parametrize("skew", [0, 1, 3, -1, -3])
@pytest.mark.parametrize(("poll", "seconds"), [(5, (20, 60)), (5, (15, 15)), (1, (10, 30))])
def test_a_dozen_steps_name_and_measure_a_loose_terminal(poll, seconds, skew):
    for seed in SEEDS:
        string = String(seed, loose=7, skew=skew, poll=poll)
        string.steps(12, seconds=seconds)
        named, highest, resistances = string.learned()
        assert (named, highest) == ((7,), pytest.approx(0.75, rel=0.15))
        assert resistances == pytest.approx(string.milliohms, abs=0.1)


@pytest.mark.parametrize("skew", [0, 3, -3])
@pytest.mark.parametrize("seconds", [(35, 50), (60, 120)])
def test_a_long_array_that_is_read_in_several_requests(seconds, skew):
    for seed in SEEDS[:3]:
        string = String(seed, 700, loose=345, skew=skew)
        string.steps(12, seconds=seconds)
        assert string.learned()[:2] == ((345,), pytest.approx(0.75, rel=0.15))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("more", "named"), [(0, ()), (0.5, (7,))])
def test_half_a_milliohm_shows_on_small_cells_too(seed, more, named):
    string = String(seed)
    string.milliohms = [0.65 + milliohms for milliohms in string.milliohms]
    string.milliohms[6] += more
    string.steps(12)
    assert string.named == named


def test_small_steps_add_up():
    string = String(0, loose=16)
    string.steps(12, amps=12)
    assert string.learned() == UNKNOWN
    string.steps(48, amps=12)
    assert string.learned()[:2] == ((16,), pytest.approx(0.75, rel=0.15))


@pytest.mark.parametrize(
    ("count", "amps", "state"),
    [
        (4, 40, {}),
        (100, 5, {}),
        (12, 40, {"soc": 99}),
        (12, 40, {"soc": 8}),
        (12, 40, {"rest": 3.48}),
        (12, 40, {"rest": 2.9}),
    ],
)
def test_too_little_evidence_and_either_end_of_the_charge_give_nothing(count, amps, state):
    string = String(0, loose=7)
    vars(string).update(state)
    string.steps(count, amps)
    assert string.learned() == UNKNOWN


def test_a_current_that_is_never_steady_gives_nothing():
    string = String(0, loose=7)
    for _ in range(1000):
        string.hold(string.random.uniform(-80, 80), 2)
    assert string.learned() == UNKNOWN


def test_cells_that_do_not_follow_the_current_give_nothing():
    string = String(0)
    string.milliohms[:10] = [-0.1] * 10
    string.steps(24)
    assert string.learned() == UNKNOWN


@pytest.mark.parametrize("seed", SEEDS)
def test_a_cell_that_merely_sits_lower_is_not_named(seed):
    string = String(seed)
    string.offsets[4] = -0.12
    string.steps(12)
    assert string.named == ()


@pytest.mark.parametrize("bleeds", ["with the load", "by turns"])
def test_a_cell_that_is_being_balanced_is_not_named_nor_are_its_neighbours(bleeds):
    string = String(0, loose=12)
    for number in range(60):
        on = number % 2 if bleeds == "with the load" else string.random.random() < 0.5
        string.balancing = (5,) if on else ()
        string.offsets[3:6] = (0.015, -0.03, 0.015) if on else (0, 0, 0)
        string.hold(40 if number % 2 else 0, 30)
        assert string.named in (None, (12,))
    assert string.named == (12,)


def test_a_named_cell_stays_named_while_it_cannot_be_measured():
    string = String(0, loose=7)
    string.steps(12)
    string.balancing = (7,)
    string.steps(30)
    assert string.learned()[:2] == ((7,), pytest.approx(0.75, rel=0.15))


def test_a_pack_that_turns_cold_and_warm_again_names_nothing():
    string = String(0)
    string.steps(12)
    for factor, degrees in ((3, -2), (1 / 3, 25)):
        string.temperatures = (degrees,) * 4
        string.milliohms = [milliohms * factor for milliohms in string.milliohms]
        for _ in range(7):
            string.steps(2)
            assert string.named == ()
        assert string.learned()[1] == pytest.approx(max(string.milliohms), abs=0.08)


def test_cells_at_a_cold_wall_are_not_named():
    string = String(0)
    string.steps(12)
    string.temperatures = (0, 16, 17, 17)
    string.milliohms[:2] = 0.6, 0.55
    string.steps(24)
    assert string.named == ()


def test_a_hot_terminal_does_not_hide_itself():
    string = String(0, loose=7)
    string.temperatures = (12, 12, 45, 13)
    string.steps(12)
    assert string.named == (7,)


def test_a_few_wild_readings_change_nothing():
    string = String(0)
    for number in range(48):
        string.offsets[2] = 0.5 if number % 12 == 5 else 0
        string.hold(40 if number % 2 else 0, 30)
        assert not string.named
    assert string.learned()[1] < 0.35


def test_a_week_of_household_load_names_nothing_on_a_healthy_pack():
    string = String(0, skew=2)
    random, seen = string.random, set()
    while string.now < 7 * 86400:
        hour = string.now / 3600 % 24
        sun = max(0, 70 - 14 * abs(hour - 13)) * random.choice((1, 1, 0.9, 0.3))
        appliance = random.choice((0, 0, 0, 0, 3, 9, 15, 40, 60) if hour > 6 else (0, 2))
        amps = sun - 4 - appliance + random.gauss(0, 0.5)
        stopped = string.soc >= 99 if amps > 0 else string.soc <= 5
        string.hold(0 if stopped else amps, random.choice((2, 7, 30, 120, 300)))
        seen.add(string.named)
    assert seen == {None, ()}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tightened_terminal_clears_by_itself(seed):
    string = String(seed, loose=7)
    string.steps(40)
    string.milliohms[6] = 0.25
    string.steps(2)
    assert string.named == (7,)
    string.steps(8)
    assert string.named == ()


def test_it_goes_on_after_a_restart_unless_the_cells_are_others():
    string = String(0, loose=7)
    string.steps(4)
    string.restart(json.loads(json.dumps(string.learner.dump())))
    string.steps(4)
    before, stored = string.learned(), json.loads(json.dumps(string.learner.dump()))
    string.restart(stored)
    assert string.learned() == before
    assert string.named == (7,)

    other = String(0, 15)
    other.restart(stored)
    assert other.learned() == UNKNOWN
