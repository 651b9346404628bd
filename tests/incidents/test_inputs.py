"""What the blueprints make of their inputs, and of being run by hand."""

import asyncio

from homeassistant.core import SupportsResponse
import pytest

from bms_simulator import Etica, XzhPack

from ..rig import DOMAIN, until

CHARGER = {"switches": ["input_boolean.charger"]}


async def test_no_battery_is_all_batteries(site):
    await site.add("xzh", pack := XzhPack(), unit_id="0")
    none = {"batteries": []}
    await site.automate(
        cut=("cut_charging", none),
        fans=("ventilate", none | {"fans": ["fan.roof"]}),
        news=("notify_on_alarms", none),
    )
    pack.raise_alarm("charge_overtemperature", "protection")
    await until(lambda: site.told["cut"] and site.told["news"], patience=30)
    assert not pack.charge_enabled
    assert site.roof.on


@pytest.mark.parametrize(
    ("kinds", "cuts"),
    [
        (["Cell overvoltage"], True),
        (["alarm_cell_overvoltage"], True),
        (["fire", "charging_forbidden"], True),
        ([], True),
        (["Battery overvoltage", "ventilation_needed"], False),
    ],
)
async def test_a_kind_is_a_key_a_name_or_a_need(site, kinds, cuts):
    await site.add("xzh", pack := XzhPack(), unit_id="0")
    await site.automate(cut=("cut_charging", CHARGER | {"kinds": kinds}))
    pack.raise_alarm("cell_overvoltage", "protection")
    await asyncio.sleep(4)
    assert site.charger.on != cuts


async def test_each_stage_of_a_fire_is_a_message(site):
    await site.add("etica", model := Etica(1, cells=20))
    await site.automate(news=("notify_on_alarms", {}))
    for word in (1, 3, 7, 15):
        model.poke("holding", 256, word)
        await asyncio.sleep(6)
    assert site.told["news"] == [f"Fire: critical, stage {stage}." for stage in (1, 2, 3, 4)]


async def test_running_the_notification_by_hand_sends_a_test(site):
    await site.add("xzh", XzhPack(), unit_id="0")
    await site.automate(news=("notify_on_alarms", {}))
    await site.restart()
    await asyncio.sleep(1)
    assert site.told["news"] == []
    await site.automations("trigger")
    assert site.told["news"] == ["This is a test. Alarms and outages will be sent like this."]


async def test_the_monthly_report_leaves_out_what_is_not_known(hass, site):
    await site.add("xzh", XzhPack(), unit_id="0")
    report = {
        "energy_charged": 310.04,
        "energy_discharged": 290,
        "efficiency": None,
        "cycles": 20.5,
        "cell_voltage_min": 2.61,
        "cell_voltage_max": 3.5,
        "trips": 0,
        "time_offline": 90000,
        "cell_temperature_min": None,
        "cell_temperature_max": None,
        "time_in_alarm": {"warning": 600, "protection": 0, "critical": None},
    }
    only = SupportsResponse.ONLY
    hass.services.async_register(DOMAIN, "get_report", lambda _: report, supports_response=only)
    await site.automate(month=("monthly_report", {"batteries": []}))
    await site.automations("trigger")
    assert site.titles["month"][0].startswith("XZH pack: report for ")
    assert site.told["month"][0].splitlines() == [
        "- Charged: 310.0 kWh",
        "- Discharged: 290.0 kWh",
        "- Equivalent full cycles: 20.5",
        "- Cell voltages: 2.610 to 3.500 V",
        "- Trips: 0",
        "- Time in alarm, warning: 10 min",
        "- Time offline: 25.0 h",
    ]
