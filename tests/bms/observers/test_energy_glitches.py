"""Energy totals from a counter and a power that are sometimes wrong."""

from itertools import accumulate, pairwise
from random import Random

import pytest

from custom_components.bms_modbus.bms.model.points import FLOAT32, UINT16, UINT32, Point
from custom_components.bms_modbus.bms.observers.energy.meter import Meter
from custom_components.bms_modbus.bms.observers.energy.totals import Totals, counter_of

from ...entry import test_energy
from ...logs import read_log

clock = test_energy.clock

KEY, LIFETIME = "energy_charged", "lifetime_energy_charged"
TENTHS = Point(KEY, 0, UINT32, 0.1)
FINE = Point(KEY, 0, UINT32, 0.01)
SHORT = Point(KEY, 0, UINT16, 0.1)
WHOLE = Point(LIFETIME, 0, UINT32, 1)
INTERVAL, HOUR = 5, 3600
PER_READ = INTERVAL / 3_600_000  # kWh for each watt
SETTLED = 8  # reads
LAG = 24  # reads by which a total may be late


class Battery:
    """Feeds the totals of a battery that can move 50 kW. Power is in watts, or absent."""

    def __init__(self, clock, point=TENTHS, meter=None):
        self.clock, self.point, self.shown = clock, point, []
        self.restart(meter or Meter())

    def restart(self, meter=None):
        counters = {KEY: counter_of(self.point, "input")} if self.point else {}
        self.totals = Totals({KEY: meter or self.totals.meters[KEY]}, counters, 120)
        self.totals.rated_power = 50

    def read(self, counter, *power, times=1):
        values = {self.point.key: counter} if self.point else {}
        values |= {"power": power[0]} if power else {}
        for _ in range(times):
            self.clock[0] += INTERVAL
            self.totals.update(values, values.keys())
            self.shown.append(self.totals.values[KEY])
        return self.shown[-1]

    def rest(self, counter, *power):
        return self.read(counter, *power, times=SETTLED)

    def outage(self, seconds):
        self.totals.update({}, ())
        self.clock[0] += seconds


@pytest.mark.parametrize("reads", [1, 3, 20])
@pytest.mark.parametrize("wrong", [119, 100.5, 99.9, 0, 6553.5, None])
def test_a_counter_that_returns_leaves_no_trace(clock, wrong, reads):
    battery = Battery(clock)
    battery.rest(100, 500)
    battery.read(wrong, 500, times=reads)
    assert battery.rest(100.1, 500) == 100.1
    assert set(battery.shown) == {None, 100, 100.1}


@pytest.mark.parametrize("power", [(0,), ()], ids=["at rest", "no power"])
@pytest.mark.parametrize("reads", [2, 100])
def test_a_long_rest_earns_no_leap(clock, power, reads):
    battery = Battery(clock)
    battery.read(100, *power, times=4 * HOUR // INTERVAL)
    battery.read(150, *power, times=reads)
    assert battery.rest(100, *power) == 100


@pytest.mark.parametrize("stuck", [6553.4, None])
def test_a_stuck_counter_is_overruled_and_not_counted_twice(clock, stuck):
    battery = Battery(clock, SHORT)
    battery.rest(6553.4, 0)
    assert battery.read(stuck, 100_000, times=24) == pytest.approx(6553.4 + 3.3, abs=0.1)
    assert battery.rest(stuck, 0) == pytest.approx(6553.4 + 3.333, abs=0.001)
    assert battery.rest(3.1, 0) == pytest.approx(6553.4 + 3.333, abs=0.001)


def test_a_counter_that_runs_on_without_power_adds_one_count_at_most(clock):
    battery = Battery(clock)
    battery.rest(100, 0)
    for step in range(100):
        battery.read(round(100 + step / 10, 1), 0)
    assert battery.shown[-1] <= 100.1


@pytest.mark.parametrize("factor", [0.1, 0.5, 10])
def test_a_counter_at_the_wrong_scale_is_overruled(clock, factor):
    battery = Battery(clock)
    battery.rest(100, 0)
    for step in range(2000):
        battery.read(round(100 + step * 3600 * PER_READ * factor, 1), 3600)
    assert battery.shown[-1] == pytest.approx(110, abs=0.5)


@pytest.mark.parametrize("power", [(0,), ()], ids=["power", "no power"])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("point", "before", "after", "caught_up"),
    [
        pytest.param(TENTHS, 1000, 1030, 30, id="counted on"),
        pytest.param(TENTHS, 1000, 1100, 0, id="more than the battery can move"),
        pytest.param(TENTHS, 1000, 990, 0, id="fell"),
        pytest.param(TENTHS, 1000, 4, 4, id="reset"),
        pytest.param(SHORT, 6550, 4, 7.6, id="16-bit wrap"),
        pytest.param(Point(KEY, 0, UINT32, 0.001), 4294960.296, 4, 11, id="32-bit wrap"),
        pytest.param(Point(KEY, 0, FLOAT32), 1000.25, 1030.5, 30.25, id="float"),
        pytest.param(WHOLE, 1000, 1004, 4, id="whole kWh"),
    ],
)
def test_an_hour_of_outage(clock, point, before, after, caught_up, restart, power):
    battery = Battery(clock, point)
    battery.rest(before, *power)
    battery.outage(HOUR)
    if restart:
        battery.restart()
    battery.read(before, *power, times=3)  # stale
    assert battery.rest(after, *power) == pytest.approx(before + caught_up, abs=0.001)


@pytest.mark.parametrize(
    ("readings", "growth"),
    [([0, 0.1, 0.2], 0.2), ([0.3, 0.4], 0.4), ([990, 990.1], 0.1), ([5000, 5000.1, 5000.2], 0.2)],
)
def test_without_power_a_counter_is_followed_again_once_it_counts_on(clock, readings, growth):
    battery = Battery(clock)
    for reading in (1000, *readings):
        battery.rest(reading)
    assert battery.shown[-1] == pytest.approx(1000 + growth)


@pytest.mark.parametrize("point", [TENTHS, WHOLE])
@pytest.mark.parametrize("wrong", [0, 999, 60000, None])
def test_a_glitch_is_no_start(clock, point, wrong):
    battery = Battery(clock, point)
    battery.read(wrong, 0, times=3)
    battery.rest(1000, 0)
    assert set(battery.shown) == {None, 1000}


def test_a_counter_that_never_comes_is_not_waited_for_long(clock):
    battery = Battery(clock)
    assert battery.rest(None, 3600) is None
    assert battery.read(None, 3600, times=33) == 0.2
    assert battery.rest(1000, 0) == pytest.approx(0.2, abs=0.005)


def test_a_coarse_counter_shows_the_power_between_its_steps(clock):
    battery = Battery(clock, WHOLE)
    battery.rest(1000, 0)
    battery.read(1000, 3600, times=60)
    assert battery.read(1001, 3600, times=20) == pytest.approx(1000.4, abs=0.005)
    assert battery.read(1005, 3600, times=20) == pytest.approx(1000.5, abs=0.005)


@pytest.mark.parametrize("wrong", [2_000_000, 30_000, -30_000, None])
def test_a_spike_of_the_power_adds_nothing(clock, wrong):
    battery = Battery(clock, None)
    battery.read(None, 3600, times=11)
    battery.read(None, wrong, times=3)
    assert battery.read(None, 3600, times=7) == 0.1
    assert battery.totals.values["energy_discharged"] == 0


@pytest.mark.parametrize(("watts", "reads"), [(3600, 1), (72_000, 4)])
def test_a_small_pulse_and_a_large_load_that_lasts_count_in_full(clock, watts, reads):
    battery = Battery(clock, None)
    battery.rest(None, 0)
    battery.read(None, watts, times=reads)
    assert battery.rest(None, 0) == pytest.approx(watts * reads * PER_READ)


@pytest.mark.parametrize("point", [Point(KEY, 0, UINT32, 0.001), TENTHS, WHOLE])
def test_a_working_counter_under_the_load_of_a_car(clock, point):
    """Read every fifth second, the power often says little of the energy in between."""
    watts = [row["current_a"] * row["voltage_v"] for row in read_log("ev1")]
    true = list(accumulate(max(power, 0) / 3_600_000 for power in watts))
    battery = Battery(clock, point)
    battery.rest(100, 0)
    for power, energy in zip(watts[::INTERVAL], true[::INTERVAL], strict=True):
        battery.read(reading := count(100 + energy, point), power)
    assert battery.rest(reading, 0) - 100 == pytest.approx(true[-1], rel=0.01, abs=point.scale)


def count(energy, point):
    return round(int(energy / point.scale) % 2 ** (16 * point.width) * point.scale, 3)


def loads(random, reads, highest):
    """Charging, resting and discharging, each for one to ten minutes."""
    watts = []
    while len(watts) < reads:
        level = highest * random.choice((1, random.random(), random.random(), 0, -random.random()))
        watts += [level] * random.randint(12, 120)
    return watts[:reads]


def with_glitches(random, values, most_between, step):
    """Spoil one to three values in a row, by anything from one step to 1e9 steps."""
    values, at = list(values), random.choice((0, 0, 1, 2, 5))
    while at < len(values):
        length, wrong = random.randint(1, 3), None
        for n in range(at, min(at + length, len(values))):
            if n == at or random.random() < 0.3:
                error = random.choice((1, -1)) * round(10 ** (9 * random.random() ** 3)) * step
                wrong = random.choice((None, 0, *[round(values[n] + error, 3)] * 4))
            values[n] = wrong
        at += length + random.randint(4, most_between)
    return values


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("point", "has_power"),
    [(FINE, True), (TENTHS, True), (SHORT, True), (WHOLE, True), (TENTHS, False), (None, True)],
    ids=["fine", "tenths", "wrapping", "coarse", "counter alone", "power alone"],
)
def test_glitches_move_no_total_by_more_than_a_percent_and_a_count(clock, point, has_power, seed):
    """At every read the total is within 1 % of the energy moved, plus one count, of the truth.

    The counter and the power both glitch, by any amount, also together and from the first read.
    It is assumed that:

    - a glitch lasts up to three reads, and four right reads follow it;
    - the reads resolve the load: it changes half-way between two of them;
    - a total may be late, by up to two minutes, while glitches are outvoted, and early by
      three reads if a counter's glitch is just the value that it is about to reach;
    - power that no counter checks glitches rarely, and is judged at the end. A glitch as small as
      the real loads cannot be told from one, and counts as one.
    """
    random, reads = Random(seed), 3000 if point else 15_000
    highest = random.choice((500, 3000, 10_000, 40_000)) if point else 10_000
    watts = loads(random, reads, highest)
    start = (6552 if point is SHORT else random.uniform(0, 5000)) if point else 0
    halves = [max(power, 0) * PER_READ / 2 for power in watts]
    true = list(accumulate(map(sum, pairwise(halves)), initial=start))
    powers = with_glitches(random, watts, 60 if point else 3000, highest / 100)
    counters = [None] * reads
    if point:
        counters = with_glitches(random, [count(kwh, point) for kwh in true], 60, point.scale)
    battery = Battery(clock, point)
    for counter, power in zip(counters, powers, strict=True):
        battery.read(counter if counter is None or counter >= 0 else None, *[power][:has_power])

    shown = [total for total in battery.shown if total is not None]
    assert shown == sorted(shown)
    assert len(shown) > reads - 30
    if not point:
        assert shown[-1] == pytest.approx(true[-1], rel=0.01)
        return
    hidden = start % 1 if point is WHOLE else 0  # what a coarse counter hides of the start
    for n, total in enumerate(battery.shown):
        if total is not None:
            margin = 0.01 * (true[n] - start) + point.scale + 0.001
            assert (
                true[max(n - LAG, 0)] - hidden - margin
                <= total
                <= true[min(n + 3, reads - 1)] + margin
            ), n
