"""Energy totals, on the recorder's statistics. This is row 9 of the faults."""

from datetime import timedelta

from homeassistant.components.energy import async_get_manager, validate
from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
    do_adhoc_statistics,
)

from bms_simulator import Etica, XzhPack
from custom_components.bms_modbus.bms import energy
from custom_components.bms_modbus.bms.energy import Meter, integrate

from .rig import until

ALL_ONES = 0xFFFFFFFF / 10


@pytest.fixture
def clock(monkeypatch):
    """The totals' own time, which stands still until it is moved."""
    now = [1e6]
    monkeypatch.setattr(energy, "monotonic", lambda: now[0])
    monkeypatch.setattr(energy, "time", lambda: now[0])
    return now


@pytest.mark.parametrize(
    ("readings", "growth"),
    [
        ([1000, 0, 1000.1], 0.1),
        ([1000, 0, 0, 0, 0, 0, 1000.1], 0.1),
        ([1000, 60000, 1000.1], 0.1),
        ([1000, 0, 0.1, 0.2], 0.2),
        ([1000, 0.3, 0.4], 0.4),
        ([1000, 990, 990.1], 0.1),
        ([1000, 999.9, 1000, 1000.1], 0.1),
        ([1000, 5000, 5000.1, 5000.2], 0.2),
        ([0, 1000, 1000.1], 0.1),
        ([1000] * 100 + [1300, 1000.1], 0.1),
        ([1000] * 100 + [1300, 1300], 300),
    ],
)
def test_counters(readings, growth):
    meter, totals = Meter(), []
    for step, reading in enumerate(readings):
        meter.count(reading, 5.0 * step)
        totals.append(meter.total)
    assert totals == sorted(totals)
    assert totals[-1] - totals[0] == pytest.approx(growth)


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (1000, 1000, (1, 0)),
        (-2000, 0, (0, 1)),
        (1000, -1000, (0.25, 0.25)),
        (3000, -1000, (1.125, 0.125)),
        (0, 0, (0, 0)),
    ],
)
def test_an_hour_of_power(before, after, expected):
    assert integrate(before, after, 3600) == pytest.approx(expected)


async def growth(hass, entity_id, started):
    """Compile the recorder's statistics since `started`, and return how much their sum grew."""
    await async_wait_recording_done(hass)
    first = started.replace(minute=started.minute // 5 * 5, second=0, microsecond=0)
    for period in (first, first + timedelta(minutes=5)):
        do_adhoc_statistics(hass, start=period)
        await async_wait_recording_done(hass)
    rows = await get_instance(hass).async_add_executor_job(
        statistics_during_period, hass, first, None, {entity_id}, "5minute", None, {"sum"}
    )
    return rows[entity_id][-1]["sum"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("readings", "grown"),
    [([0, 1000.1], 0.1), ([ALL_ONES, 1000.1], 0.1), ([0, 0.1], 0.1), ([None, 1500], 500)],
)
async def test_statistics_follow_a_counter_through_its_glitches(
    recorder_mock, hass, add, clock, readings, grown, restart
):
    started = dt_util.utcnow()
    container = Etica(1, cells=20, fire_unit=None, plc_unit=None, ipc_unit=None)
    container.energy_charged = 1000
    battery = await add("etica", container)
    await battery.shows(energy_charged=1000)
    for soc, reading in enumerate(readings, 10):
        if reading is None:
            await battery.sim.unplug()
            await battery.shows(energy_charged="unavailable")
            clock[0] += 3600
            await battery.sim.replug()
        else:
            container.energy_charged = reading
        container.strings[0].soc = soc
        await battery.shows(soc=soc)
        if restart:
            await battery.reload()
    await battery.shows(energy_charged=1000 + grown)
    assert await growth(hass, battery.entity_id("energy_charged"), started) == pytest.approx(grown)


async def test_power_is_integrated_but_never_across_a_gap(recorder_mock, hass, add, clock):
    started = dt_util.utcnow()
    pack = XzhPack(current=120)
    pack.voltage = 50
    battery = await add("xzh", pack, unit_id="0")
    await battery.shows(power=6000, energy_charged=0, energy_discharged=0)
    clock[0] += 60
    await battery.shows(energy_charged=0.1)

    pack.online = False
    await battery.shows(energy_charged="unavailable")
    clock[0] += 60
    pack.online = True
    await battery.shows(energy_charged=0.1)
    clock[0] += 3600  # Home Assistant itself was suspended
    await battery.polls()
    battery.sim.faults.once("zeros", times=3)
    await battery.polls()
    await battery.reload()
    pack.current = -60
    await battery.shows(power=-3000, energy_charged=0.1)
    clock[0] += 60
    await battery.shows(energy_charged=0.1, energy_discharged=0.05)
    assert await growth(hass, battery.entity_id("energy_charged"), started) == pytest.approx(0.1)

    assert await async_setup_component(hass, "energy", {})
    source = {
        "type": "battery",
        "stat_energy_from": battery.entity_id("energy_discharged"),
        "stat_energy_to": battery.entity_id("energy_charged"),
    }
    wrong = source | {
        "stat_energy_from": battery.entity_id("voltage"),
        "stat_energy_to": battery.entity_id("soc"),
    }
    await (await async_get_manager(hass)).async_update({"energy_sources": [source, wrong]})
    ours, control = (await validate.async_validate(hass)).as_dict()["energy_sources"]
    assert ours == []
    assert control != []


async def test_totals_are_saved_without_a_clean_stop(hass, add, clock, hass_storage, monkeypatch):
    monkeypatch.setattr("custom_components.bms_modbus.storage.ENERGY_DELAY", 0.05)
    pack = XzhPack(current=120)
    pack.voltage = 50
    battery = await add("xzh", pack, unit_id="0")
    clock[0] += 60
    key = f"bms_modbus.{battery.entry.entry_id}"
    await until(
        lambda: (
            key in hass_storage
            and hass_storage[key]["data"]["energy"]["main"]["energy_charged"]["total"]
        )
    )
    assert hass_storage[key]["data"]["energy"]["main"]["energy_charged"]["total"] == pytest.approx(
        0.1
    )
