"""Totals that are integrated from power beside a counter of whole kWh, as Pylontech has it."""

import pytest

from bms_simulator import Pylontech
from custom_components.bms_modbus.bms.model.energy import Totals

from .test_energy import clock  # noqa: F401

COUNTER = "lifetime_energy_charged"
HOUR = 3600


@pytest.fixture
def growth(clock):  # noqa: F811
    """Return what a total gains at 3.6 kW, with 100 s between counters unless given."""

    def run(steps):
        totals, shown = Totals({}, [COUNTER], 120), []
        for step in steps:
            counter, seconds = step if isinstance(step, tuple) else (step, 100)
            clock[0] += seconds
            read = {} if counter is None else {COUNTER: counter}
            totals.update({"power": 3600, **read}, measured=True)
            shown.append(totals.values["energy_charged"])
        assert shown == sorted(shown)
        return round(shown[-1] - shown[0], 3)

    return run


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        pytest.param([1000] * 3 + [1001] * 10 + [1002], 1.3, id="steps are not added"),
        pytest.param([1000, 1005, 1000, 0, 1000, 66536, 66536], 0.6, id="nor jumps"),
        pytest.param([1000] * 4 + [(1004, HOUR), 1004], 4.1, id="a gap is caught up"),
        pytest.param([1000, 2000, (2003, HOUR)], 3.1, id="also after a jump"),
        pytest.param([1000, (1100, HOUR), 1100], 0.1, id="a jump in a gap"),
        pytest.param([1000, (0, HOUR), 0], 0.1, id="a reset in a gap"),
        pytest.param([1000, *[None] * 29, 1003], 3, id="only the counter is unread"),
    ],
)
def test_what_the_counter_adds(growth, steps, expected):
    assert growth(steps) == expected


def test_a_counter_that_never_comes_is_not_waited_for_long(clock):  # noqa: F811
    totals = Totals({}, [COUNTER], 120)
    totals.update({"power": 0}, measured=True)
    assert "energy_charged" not in totals.values
    clock[0] += 121
    totals.update({"power": 0}, measured=True)
    totals.update({"power": 0, COUNTER: 1000}, measured=True)
    assert totals.values["energy_charged"] == 0


async def test_a_stack_counts_watt_hours_and_catches_up_after_a_restart(hass, add, clock):  # noqa: F811
    model = Pylontech(current=9)
    string = model.strings[0]
    string.voltage, string.energy_charged = 400, 1234
    stack = await add("pylontech", model)
    await stack.shows(power=3600, energy_charged=1234, energy_discharged=1200)
    clock[0] += 100
    await stack.shows(energy_charged=1234.1, lifetime_energy_charged=1234)
    await hass.config_entries.async_unload(stack.entry.entry_id)
    clock[0] += HOUR
    string.energy_charged += 3.7
    await hass.config_entries.async_setup(stack.entry.entry_id)
    await stack.shows(energy_charged=1237, energy_discharged=1200)
