"""Correcting a spoiled energy total, by the action or by a better map, with the real recorder."""

import asyncio
from datetime import timedelta
from itertools import pairwise

from homeassistant.components.recorder import get_instance, statistics
from homeassistant.components.recorder.db_schema import Statistics, StatisticsShortTerm
from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.components.recorder.tasks import StatisticsTask
from homeassistant.core import Context
from homeassistant.exceptions import ServiceValidationError, Unauthorized
from homeassistant.util import dt as dt_util
import probatio as vol
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
)

from bms_simulator import RegisterImage, XzhBank, XzhPack

from ..bms.maps.support import sheet
from ..rig import run_flow, until
from . import test_energy

clock = test_energy.clock

KEY = "energy_charged"
PERIOD, HOUR = timedelta(minutes=5), timedelta(hours=1)
BASIC = "voltage holding 0 uint16 scale=0.01", "current holding 1 int16", "soc holding 2 uint16"
RIGHT = f"{KEY} holding 4 uint32 scale=0.1"


def battery_at(kwh):
    model = RegisterImage()
    model.load("holding", 0, [5000, 0, 60, 0, 0, round(kwh * 10), 0, 77])
    return model


@pytest.fixture
def add_map(add, upload):
    async def begin(model, row=RIGHT):
        return await add("custom", model, map_file=await upload(sheet(*BASIC, row)), unit_id="1")

    return begin


def this_period():
    now = dt_util.utcnow()
    return now.replace(minute=now.minute // 5 * 5, second=0, microsecond=0)


async def record_history(battery, totals, table=StatisticsShortTerm, unit="kWh"):
    """Store the statistics of a sensor that showed these totals in the periods before this one."""
    end = this_period() if table is StatisticsShortTerm else this_period().replace(minute=0) - HOUR
    first, factor = end - len(totals) * table.duration, 1000 if unit == "Wh" else 1
    rows = [
        {"start": first + n * table.duration, "state": t * factor, "sum": (t - 100) * factor}
        for n, t in enumerate(totals)
    ]
    metadata = {
        "mean_type": StatisticMeanType.NONE,
        "has_sum": True,
        "name": None,
        "source": "recorder",
        "statistic_id": battery.entity_id(KEY),
        "unit_class": "energy",
        "unit_of_measurement": unit,
    }
    get_instance(battery.hass).async_import_statistics(metadata, rows, table)
    await async_wait_recording_done(battery.hass)


async def compile_statistics(battery, start):
    """Compile the periods of the test, as the recorder does, and wait for the corrections."""
    for period in (start, start + PERIOD):
        await async_wait_recording_done(battery.hass)
        get_instance(battery.hass).queue_task(StatisticsTask(period, True))
        await async_wait_recording_done(battery.hass)
    meter = battery.entry.runtime_data.store.energy.meters["main"][KEY]
    await until(lambda: not meter.corrections)
    await async_wait_recording_done(battery.hass)


async def sums(battery, period="5minute"):
    hass, entity_id, kwh = battery.hass, battery.entity_id(KEY), {"energy": "kWh"}
    since = dt_util.utc_from_timestamp(0)
    rows = await get_instance(hass).async_add_executor_job(
        statistics.statistics_during_period, hass, since, None, {entity_id}, period, kwh, {"sum"}
    )
    return [round(row["sum"], 3) for row in rows[entity_id]]


async def load_released_store(battery, hass_storage, total, counter):
    """Start from what the released version has stored."""
    entry = battery.entry
    await battery.hass.config_entries.async_unload(entry.entry_id)
    meter = {"total": total, "counter": counter, "counter_at": 1.7e9, "suspect": None}
    hass_storage[f"bms_modbus.{entry.entry_id}"] = {
        "version": 1,
        "minor_version": 3,
        "data": {"energy": {"main": {KEY: meter}}, "alarms": {}},
    }
    await battery.hass.config_entries.async_setup(entry.entry_id)
    await battery.shows(energy_charged=total)


@pytest.fixture
async def spoiled(hass, add_map, hass_storage):
    """Return a battery whose total has followed a history, and is not in the database otherwise."""

    async def begin(history, counter=100.0, row=RIGHT, stored_counter=None):
        model = battery_at(counter)
        battery = await add_map(model, row)
        await load_released_store(battery, hass_storage, history[-1], stored_counter or counter)
        await async_wait_recording_done(hass)
        purge = {"entity_id": battery.entity_id(KEY)}
        await hass.services.async_call("recorder", "purge_entities", purge, blocking=True)
        await async_wait_recording_done(hass)
        await async_wait_recording_done(hass)
        await battery.reload()
        await battery.shows(energy_charged=history[-1])
        return battery

    return begin


@pytest.mark.parametrize(
    ("history", "total", "flowed"),
    [
        pytest.param([100, 100.5, 101], 0, [0, 0.5, 1], id="down to zero"),
        pytest.param([100, 100.5, 101], 99, [0, 0.5, 1], id="down a little"),
        pytest.param([100, 100.5, 101], 5000, [0, 0.5, 1], id="up"),
        pytest.param([100, 100.5, 3083.8, 3084], 101, [0, 0.5, 0.8, 1], id="a leap"),
        pytest.param([100, 100.2, 103.5, 103.7], 100.7, [0, 0.2, 0.5, 0.7], id="a small leap"),
        pytest.param([100, 600, 600.5, 900.5], 0, [0, 0, 0.5, 0.5], id="two leaps"),
        pytest.param([100, 100.5, 1.6e71, 1.6e71], 101, [0, 0.5, 0.5, 0.5], id="a float's leap"),
    ],
)
async def test_a_total_that_is_set_leaves_only_real_energy_in_the_statistics(
    recorder_mock, spoiled, history, total, flowed
):
    start, battery = this_period(), await spoiled([float(total) for total in history])
    if start != this_period():
        pytest.skip("the period ended during set-up")
    await record_history(battery, history)
    await battery.call("set_energy_total", energy_charged=total)
    assert battery.state(KEY) == total
    await battery.reload()
    await battery.shows(energy_charged=total, soc=60)
    battery.sim.model.load("holding", 5, [1001])
    await battery.shows(energy_charged=total + 0.1)
    await compile_statistics(battery, start)
    recorded = await sums(battery)
    assert recorded[:-2] == flowed
    assert recorded[-1] == pytest.approx(flowed[-1] + 0.1)
    await battery.reload()
    await battery.shows(energy_charged=total + 0.1)


async def test_a_leap_is_found_in_hourly_statistics_of_another_unit(recorder_mock, hass, spoiled):
    start, battery = this_period(), await spoiled([3087.0])
    await record_history(battery, [100, 102, 3086], Statistics, "Wh")
    await record_history(battery, [3086.5, 3087], unit="Wh")
    await battery.call("set_energy_total", energy_charged=104)
    await compile_statistics(battery, start)
    assert (await sums(battery, "hour"))[:3] == [0, 2, 3]
    assert (await sums(battery))[-1] == 4


async def test_corrections_before_any_statistics_are_no_energy(recorder_mock, add_map):
    start, battery = this_period(), await add_map(battery_at(100))
    await battery.shows(energy_charged=100)
    for total in (5000, 20, 100):
        await battery.call("set_energy_total", energy_charged=total)
    await compile_statistics(battery, start)
    assert set(await sums(battery)) == {0}


@pytest.mark.parametrize(
    ("wrong", "shown"),
    [
        (f"{KEY} holding 4 uint32 scale=1", 22751),
        (f"{KEY} holding 6 uint32 scale=0.1", 7.7),
        (f"{KEY} holding 4 uint16 scale=0.1", 0),
    ],
    ids=["scale", "address", "type"],
)
async def test_a_corrected_map_starts_from_the_corrected_counter(
    recorder_mock, hass, add_map, upload, wrong, shown
):
    start, battery = this_period(), await add_map(battery_at(2275.1), wrong)
    await battery.shows(energy_charged=shown)
    answers = battery.sim.connection | {"map_file": await upload(sheet(*BASIC, RIGHT))}
    await run_flow(hass, answers, entry=battery.entry)
    await battery.shows(energy_charged=2275.1)
    await compile_statistics(battery, start)
    assert set(await sums(battery)) == {0}


async def test_a_word_order_that_spoiled_the_released_version_is_corrected(
    recorder_mock, hass, spoiled, upload
):
    history = [149_094_400.0, 149_094_400.0, 149_100_953.6]
    start = this_period()
    battery = await spoiled(history, 2275.1, f"{RIGHT} word_order=little", history[-1])
    await record_history(battery, history)
    answers = battery.sim.connection | {"map_file": await upload(sheet(*BASIC, RIGHT))}
    await run_flow(hass, answers, entry=battery.entry)
    await battery.shows(energy_charged=2275.1)
    await battery.reload()
    await battery.shows(energy_charged=2275.1, soc=60)
    await compile_statistics(battery, start)
    assert all(after == before for before, after in pairwise(await sums(battery)))


async def test_another_map_with_the_same_counter_keeps_a_total_that_was_set(hass, add_map, upload):
    battery = await add_map(battery_at(100))
    await battery.shows(energy_charged=100)
    await battery.call("set_energy_total", energy_charged=5, energy_discharged=7)
    better = sheet(*BASIC, RIGHT, "cycles holding 7 uint16")
    answers = battery.sim.connection | {"map_file": await upload(better)}
    await run_flow(hass, answers, entry=battery.entry)
    await battery.polls(60)
    await battery.shows(energy_charged=5, energy_discharged=7, cycles=77)


async def test_the_action_is_for_admins_and_needs_a_possible_total(add, hass_read_only_user):
    battery = await add("xzh", XzhPack(), unit_id="0")
    context = Context(user_id=hass_read_only_user.id)
    with pytest.raises(Unauthorized):
        await battery.call("set_energy_total", context=context, energy_charged=1)
    with pytest.raises(ServiceValidationError, match="or both"):
        await battery.call("set_energy_total")
    for total in (-1, "nan", "inf", "much"):
        with pytest.raises(vol.Invalid):
            await battery.call("set_energy_total", energy_charged=total)


async def test_a_bank_counts_the_net_of_current_between_its_packs(add, listening, clock):
    model = XzhBank(2)
    for pack, current in zip(model.packs, (120, -60), strict=True):
        pack.voltage, pack.current = 50, current
    entry = await add("xzh", model, "rtu_over_tcp")
    bank = entry["bank"]
    await bank.shows(power=3000, energy_charged=0)
    await asyncio.sleep(5)
    clock[0] += 60
    await entry["pack_1"].shows(energy_charged=0.1)
    await entry["pack_2"].shows(energy_discharged=0.05)
    await bank.shows(energy_charged=0.05, energy_discharged=0)

    await entry["pack_1"].call("set_energy_total", energy_charged=500)
    await asyncio.sleep(5)
    await bank.shows(energy_charged=0.05)
