"""Totals that are integrated from power beside a counter of whole kWh, as Pylontech has it."""

from bms_simulator import Pylontech

from .test_energy import clock  # noqa: F401

HOUR = 3600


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
