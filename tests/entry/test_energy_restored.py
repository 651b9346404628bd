"""Energy under a load that keeps changing, and through trouble with storage."""

from copy import deepcopy
from datetime import timedelta
from itertools import pairwise
from random import Random
from unittest.mock import patch

from homeassistant.components.recorder import get_instance
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
from homeassistant.util.file import WriteError
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_purge_done,
    async_wait_recording_done,
    do_adhoc_statistics,
)

from bms_simulator import Etica, XzhPack
from custom_components.bms_modbus.bms.catalog.energy import ENERGY_KEYS
from custom_components.bms_modbus.bms.observers.energy.totals import Totals

from ..logs import read_log
from ..rig import record_states, until
from . import test_energy

clock = test_energy.clock


def a_car():
    return [(row["time_s"], row["current_a"] * row["voltage_v"]) for row in read_log("ev1")]


def sun_and_appliances():
    """Two days in which a surplus and a heater take turns every few seconds."""
    random, watts, seconds = Random(0), 1500, []
    for second in range(2 * 86400):
        watts = random.choice((1500, -2000)) if random.random() < 0.2 else watts
        seconds.append((second, watts))
    return seconds


@pytest.mark.parametrize("load", [a_car, sun_and_appliances])
def test_a_current_that_changes_sign_between_readings(load, clock):
    seconds = load()
    totals = Totals({}, {}, max_gap=120)
    for clock[0], watts in seconds[::5]:
        totals.update({"power": watts}, {"power"})
    held = [(watts, end - start) for (start, watts), (end, _) in pairwise(seconds)]
    for key, sign in zip(ENERGY_KEYS, (1, -1), strict=True):
        true = sum(max(sign * watts, 0) * time for watts, time in held if time <= 120) / 3_600_000
        assert totals.values[key] == pytest.approx(true, rel=0.01)


async def restore(battery, hass_storage, backup):
    """Put back an older store, as a restored configuration does."""
    entries = battery.hass.config_entries
    await entries.async_unload(battery.entry.entry_id)
    await async_wait_recording_done(battery.hass)
    hass_storage.clear()
    hass_storage.update(backup)
    await entries.async_setup(battery.entry.entry_id)


def numbers(states, entity_id):
    shown = (state.state for state in states if state.entity_id == entity_id)
    return [float(state) for state in shown if state not in ("unknown", "unavailable")]


@pytest.mark.parametrize("case", ["older", "no store", "in Wh", "states purged"])
async def test_an_integrated_total_goes_on_from_the_database(
    recorder_mock, hass, add, hass_storage, clock, case
):
    started = dt_util.utcnow()
    pack = XzhPack(current=120)
    pack.voltage = 50
    battery = await add("xzh", pack, unit_id="0")
    entity_id, unit = battery.entity_id("energy_charged"), 1000 if case == "in Wh" else 1
    if case == "in Wh":
        options = {"unit_of_measurement": "Wh"}
        er.async_get(hass).async_update_entity_options(entity_id, "sensor", options)
    await battery.shows(power=6000, energy_charged=0)
    clock[0] += 60
    await battery.shows(energy_charged=0.1 * unit)
    backup = {} if case == "no store" else deepcopy(hass_storage)
    clock[0] += 120
    await battery.shows(energy_charged=0.3 * unit)
    if case == "states purged":
        await async_wait_recording_done(hass)
        first = started.replace(minute=started.minute // 5 * 5, second=0, microsecond=0)
        for period in (first, first + timedelta(minutes=5)):
            do_adhoc_statistics(hass, start=period)
        assert await async_setup_component(hass, "homeassistant", {})
        await hass.services.async_call(
            "recorder", "purge_entities", {"entity_id": entity_id}, blocking=True
        )
        await async_wait_purge_done(hass)
        await get_instance(hass).async_block_till_done()

    states = record_states(hass)
    await restore(battery, hass_storage, backup)
    await battery.shows(power=6000, energy_charged=0.3 * unit)
    await battery.polls()
    clock[0] += 60
    await battery.shows(energy_charged=0.4 * unit)
    assert min(numbers(states, entity_id)) == 0.3 * unit


async def test_a_counted_total_neither_falls_nor_counts_twice(
    recorder_mock, hass, add, hass_storage, clock
):
    container = Etica(1, cells=20, fire_unit=None, plc_unit=None, ipc_unit=None)
    container.energy_charged = 100
    battery = await add("etica", container)
    await battery.shows(energy_charged=100)
    backup = deepcopy(hass_storage)
    for container.energy_charged in (112, 124):
        clock[0] += 3600
        await battery.shows(energy_charged=container.energy_charged)
    states = record_states(hass)
    await hass.config_entries.async_unload(battery.entry.entry_id)
    container.energy_charged = 125
    clock[0] += 3600
    await restore(battery, hass_storage, backup)
    await battery.shows(energy_charged=125)
    assert set(numbers(states, battery.entity_id("energy_charged"))) <= {124, 125}


async def test_a_full_disk_is_a_repair(add, issue_registry, clock):
    pack = XzhPack(current=200)
    pack.voltage = 51
    pack.trips = False
    battery = await add("xzh", pack, unit_id="0")
    await battery.shows(power=10200, energy_charged=0)
    full = WriteError("No space left on device")
    with patch("homeassistant.helpers.storage.Store._async_write_data", side_effect=full):
        clock[0] += 60
        (issue,) = await until(lambda: list(issue_registry.issues.values()))
        assert (issue.translation_key, battery.state("energy_charged")) == ("cannot_save", 0)
    clock[0] += 60
    await battery.shows(energy_charged=0.34)
    assert not issue_registry.issues
