"""The report on a period."""

import asyncio
from collections import defaultdict
from datetime import date, timedelta
from itertools import pairwise
from statistics import fmean

from homeassistant.components.recorder.models import StatisticMeanType
from homeassistant.components.recorder.statistics import async_import_statistics
from homeassistant.exceptions import ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
)

from bms_simulator import XzhPack
from custom_components.bms_modbus.services.report import energy_figures

from ..logs import read_log


def cycling(days):
    """Return the hours of a 10 kWh battery that takes 6 kWh a day, keeps 0.1 and loses 0.6."""
    hours, stored = defaultdict(dict), 1.0
    for hour in range(24 * days):
        into, out = (1, 0) if 8 <= hour % 24 < 14 else (0, 1.06 * (17 <= hour % 24 < 22))
        before, stored = stored, stored + 0.9 * into - out
        mean = (before + stored) / 2
        figures = {"energy_charged": into, "energy_discharged": out}
        for key, value in (figures | {"stored_energy": mean, "soc": 10 * mean}).items():
            hours[key][3600 * hour] = value
    return hours


@pytest.fixture
def mock_recorder_before_hass(recorder_db_url):
    """The recorder's fixtures have to come first."""


async def test_a_month_from_the_statistics(recorder_mock, hass, add):
    battery = await add("xzh", XzhPack(), unit_id="0")
    first = (dt_util.now().date().replace(day=1) - timedelta(days=1)).replace(day=1)
    start = dt_util.as_utc(dt_util.start_of_local_day(first))
    hours = cycling(20) | {"cell_voltage_min": {0: 3100, 3600: 2900, -3600: 2500}}
    units = {"soc": ("%", "unitless"), "cell_voltage_min": ("mV", "voltage")}
    for key, values in hours.items():
        unit, unit_class = units.get(key, ("kWh", "energy"))
        is_sum, total, rows = key.startswith("energy_"), 0, []
        for at, value in values.items():
            total += value
            figures = {"sum": total} if is_sum else dict.fromkeys(("mean", "min", "max"), value)
            rows.append({"start": start + timedelta(seconds=at), **figures})
        metadata = {
            "statistic_id": battery.entity_id(key),
            "source": "recorder",
            "name": None,
            "has_sum": is_sum,
            "mean_type": StatisticMeanType.NONE if is_sum else StatisticMeanType.ARITHMETIC,
            "unit_of_measurement": unit,
            "unit_class": unit_class,
        }
        async_import_statistics(hass, metadata, rows)
    await async_wait_recording_done(hass)
    report = await battery.ask("get_report")
    assert date.fromisoformat(report["start"]) == first
    expected = {
        "energy_charged": 120,
        "energy_discharged": 106,
        "stored_energy_change": 2,
        "efficiency": 90,
        "cycles": 10.6,
        "cell_voltage_min": 2.9,
        "cell_voltage_max": None,
        "time_offline": None,  # the battery was added later
    }
    assert {key: report[key] for key in expected} == expected


async def test_a_period_without_statistics_has_no_figures(recorder_mock, add):
    battery = await add("xzh", XzhPack(), unit_id="0")
    report = await battery.ask("get_report", start="2020-01-01", end="2020-01-31")
    assert set(report.pop("time_in_alarm").values()) == {None}
    known = {key for key, value in report.items() if value is not None}
    assert known == {"device", "start", "end", "counted_since"}


def test_too_little_energy_gives_no_efficiency():
    assert energy_figures(cycling(2), None)["efficiency"] is None


def test_an_outage_does_not_distort_the_efficiency():
    hours = cycling(10)
    for values in hours.values():
        for hour in range(24 + 6, 24 + 15):  # a whole charge is missed
            del values[3600 * hour]
    assert energy_figures(hours, None)["efficiency"] == 90


def test_the_efficiency_of_a_real_pack():
    rows = read_log("pylontech_2021_pack1.part1") + read_log("pylontech_2021_pack1.part2")
    capacity = 50 * 48 / 1000
    into = out = gained = 0
    hours, socs = defaultdict(lambda: defaultdict(float)), defaultdict(list)
    for before, row in pairwise(rows):
        if (seconds := row["time_s"] - before["time_s"]) > 300:  # the logger was off
            continue
        kwh = row["voltage_v"] * row["current_a"] * seconds / 3.6e6
        into, out = into + max(kwh, 0), out + max(-kwh, 0)
        gained += (row["soc"] - before["soc"]) / 100 * capacity
        hour = row["time_s"] // 3600 * 3600
        hours["energy_charged"][hour] += max(kwh, 0)
        hours["energy_discharged"][hour] += max(-kwh, 0)
        socs[hour].append(row["soc"])
    hours["soc"] = {hour: fmean(values) for hour, values in socs.items()}
    figures = energy_figures(hours, capacity)
    # Hourly figures cannot leave out gaps of minutes, in which this pack gave 0.5 % of its energy.
    assert figures["efficiency"] == pytest.approx(100 * (out + gained) / into, abs=0.6)
    assert figures["cycles"] == pytest.approx(out / capacity, abs=0.1)


async def test_time_offline_and_in_alarm_outlast_a_restart(add):
    battery = await add("xzh", pack := XzhPack(), unit_id="0")
    pack.raise_alarm("low_soc")
    await asyncio.sleep(3)
    pack.clear_alarm("low_soc")
    await battery.shows(alarm_level="ok")
    await battery.sim.unplug()
    await battery.shows(voltage="unavailable")
    await asyncio.sleep(20)
    await battery.reload()
    report = await battery.ask("get_report", start="2020-01-01")
    assert report["time_in_alarm"] == {"warning": 3, "protection": 0, "critical": 0}
    assert 20 <= report["time_offline"] <= 23
    assert report["energy_charged"] is None  # there is no recorder
    with pytest.raises(ServiceValidationError, match="first day is after"):
        await battery.ask("get_report", start="2026-02-01", end="2026-01-01")
