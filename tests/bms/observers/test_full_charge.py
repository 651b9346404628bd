"""When a battery counts as fully charged."""

import json

import pytest

from bms_health import house
from bms_health.figures import full_days
from bms_health.replay import Replay
from custom_components.bms_modbus.bms.model.chemistry import Chemistry
from custom_components.bms_modbus.bms.observers.cells.full_charge import FullCharge

LFP, NMC, LTO = Chemistry
NO_AVERAGE = {"soc": 85, "current": 1, "cell_voltage_average": None}
USUAL = {"current": 20, "cell_voltage_average": 3.35, "_chemistry": Chemistry.LFP}


def follow(*readings, every=5):
    """Return each time and spread that was noted, for readings that last two polls each."""
    full, noted = FullCharge(), {}
    for poll, values in enumerate(values for values in readings for _ in range(2)):
        full.update(USUAL | {"cell_voltage_delta": poll / 1000} | values, poll * every, hold=5)
        noted[full.at] = full.spread
    return {at: spread for at, spread in noted.items() if at is not None}


@pytest.mark.parametrize(
    ("values", "counts"),
    [
        ({"soc": 100}, True),
        ({"soc": 99.9}, False),
        ({"soc": 97, "state": "full"}, True),
        ({"soc": 97, "running_status": "full"}, True),
        ({"soc": 99, "cell_voltage_average": 3.45, "current": 1}, True),
        ({"soc": 99, "cell_voltage_average": 3.45, "current": 5, "total_capacity": 280}, True),
        ({"soc": 99, "cell_voltage_average": 3.45}, False),
        (
            {"soc": 99, "cell_voltage_average": 4.0, "current": 0, "_chemistry": Chemistry.NMC},
            False,
        ),
        ({"soc": 60, "state": "full"}, False),
        ({"soc": None}, False),
        ({"soc": 60, "cell_voltage_average": 3.5, "current": 1}, True),
        ({"soc": 85, "cell_voltage_average": 3.5, "current": 1, "cell_voltage_delta": 3}, False),
        ({"soc": 45, "cell_voltage_average": 3.66, "current": 0}, False),  # NMC, misjudged
        ({"soc": 70, "cell_voltage_average": 4.17, "current": 1, "_chemistry": NMC}, True),
        ({"soc": 70, "cell_voltage_average": 2.68, "current": 1, "_chemistry": LTO}, True),
        ({**NO_AVERAGE, "voltage": 52.4, "cell_count": 15, "_chemistry": None}, True),
        ({**NO_AVERAGE, "voltage": 52.4, "cell_count": 16, "_chemistry": None}, False),
        ({**NO_AVERAGE, "cell_voltage_min": 3.42, "cell_voltage_max": 3.52}, True),
        ({**NO_AVERAGE, "cell_voltage_min": 3.34, "cell_voltage_max": 3.62}, False),
    ],
)
def test_what_counts_as_full(values, counts):
    assert follow({"soc": 80}, values) == ({15: 0.003} if counts else {})


def test_one_reading_is_not_enough():
    full = FullCharge()
    assert not any(full.update({"soc": soc}, n * 5, hold=5) for n, soc in enumerate((60, 100, 60)))


def test_hovering_at_the_top_is_one_full_charge_and_a_cycle_is_another():
    socs = 100, 100, 99, 100, None, 100, 90, 100
    assert follow(*({"soc": soc} for soc in socs)) == {5: 0.001, 75: 0.015}


def test_a_battery_that_is_kept_full_is_noted_once_a_day():
    assert list(follow(*[{"soc": 100}] * 30, every=3600)) == [3600, 25 * 3600, 49 * 3600]


def test_a_counter_that_creeps_to_100_on_the_flat_part_waits_for_the_voltage():
    creeping = {"soc": 98}, {"soc": 99}, {"soc": 100}, {"soc": 100, "current": 0}
    assert follow(*creeping) == {}
    assert list(follow(*creeping, {"soc": 100, "cell_voltage_average": 3.5})) == [45]


def test_once_the_voltage_has_confirmed_100_a_battery_on_float_stays_full():
    floating = [{"soc": 100, "cell_voltage_average": 3.375, "current": 0}] * 15
    absorbing = {"soc": 100, "cell_voltage_average": 3.5}
    assert len(follow({"soc": 99}, absorbing, *floating, every=3600)) == 2


def test_cold_cells_that_a_heavy_charge_has_pushed_up_are_given_time_to_relax():
    pushed = {"soc": 70, "cell_voltage_average": 3.5, "current": 100}
    cloud = {"soc": 70, "cell_voltage_average": 3.45, "current": 0}
    assert follow(pushed, *[cloud] * 6, cloud | {"cell_voltage_average": 3.38}) == {}
    assert len(follow(pushed, *[cloud] * 14)) == 1


@pytest.mark.parametrize(
    ("kind", "cells"), [(house.LFP, 4), (house.LFP, 8), (house.NMC, 14), (house.LTO, 22)]
)
def test_a_battery_that_says_nothing_of_its_cells_and_counts_11_points_low(kind, cells):
    home = house.House(1, cells, kind)
    replay = Replay(0, house.PERIOD_S, capacity_ah=house.CAPACITY_AH)
    rows = list(home.live(12))
    full_days(rows[: len(rows) // 2], replay, -11, cells=False)
    replay.restart(json.loads(json.dumps(replay.learner.dump())))
    noted = full_days(rows[len(rows) // 2 :], replay, -11, cells=False)
    absorbed_later = {int(day) for day in home.absorptions if day >= 6}
    assert set() < absorbed_later <= noted <= {row.time_s // 86400 for row in rows if row.soc > 96}
