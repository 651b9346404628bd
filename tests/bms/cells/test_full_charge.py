"""When a battery counts as fully charged."""

import pytest

from custom_components.bms_modbus.bms.cells.full_charge import FullCharge
from custom_components.bms_modbus.bms.model.chemistry import Chemistry

USUAL = {"current": 20, "cell_voltage_average": 3.35, "_chemistry": Chemistry.LFP}


def follow(*readings, every=5):
    """Return each time and spread that was noted, for readings that last two polls each."""
    full, noted = FullCharge(), {}
    for poll, values in enumerate(values for values in readings for _ in range(2)):
        full.take(USUAL | {"cell_voltage_delta": poll / 1000} | values, poll * every, hold=5)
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
    ],
)
def test_what_counts_as_full(values, counts):
    assert follow({"soc": 80}, values) == ({15: 0.003} if counts else {})


def test_one_reading_is_not_enough():
    full = FullCharge()
    assert not any(full.take({"soc": soc}, n * 5, hold=5) for n, soc in enumerate((60, 100, 60)))


def test_hovering_at_the_top_is_one_full_charge_and_a_cycle_is_another():
    socs = 100, 100, 99, 100, None, 100, 90, 100
    assert follow(*({"soc": soc} for soc in socs)) == {5: 0.001, 75: 0.015}


def test_a_battery_that_is_kept_full_is_noted_once_a_day():
    assert list(follow(*[{"soc": 100}] * 30, every=3600)) == [3600, 25 * 3600, 49 * 3600]
