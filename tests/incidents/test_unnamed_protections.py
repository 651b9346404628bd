"""`cut_charging` and protections whose cause the BMS does not name."""

import asyncio

import pytest

from bms_simulator import Bus, Eg4Pack, Pylontech

from ..bms.maps.support import device_of, sheet, values_of
from ..rig import until

CHARGER = {"switches": ["input_boolean.charger"]}


async def eg4_master(site, soc, **inputs):
    master = Eg4Pack(1, soc=soc, current=0, others=[])
    await site.add("eg4", Bus(master), "rtu_over_tcp", unit_id="1")
    await site.automate(cut=("cut_charging", CHARGER | inputs))
    master.poke("holding", 20, 1 << 2)
    return master


@pytest.mark.parametrize("inputs", [{}, {"kinds": ["cell_overvoltage", "fire"]}])
async def test_a_full_batterys_charger_is_cut(site, inputs):
    await eg4_master(site, 99, **inputs)
    await until(lambda: not site.charger.on, patience=3)
    await until(lambda: site.told["cut"])
    assert site.told["cut"][0].startswith("BMS reports a fault: protection.")


async def test_not_where_only_other_kinds_were_chosen(site):
    await eg4_master(site, 99, kinds=["fire"])
    await asyncio.sleep(40)
    assert site.charger.commands == []


async def test_an_empty_battery_keeps_its_charger_through_an_outage_until_it_has_filled(site):
    master = await eg4_master(site, 4)
    await asyncio.sleep(5)
    await site.restart()
    await asyncio.sleep(40)
    master.online = False
    await asyncio.sleep(60)
    await site.restart()
    await asyncio.sleep(60)
    master.online = True
    await asyncio.sleep(40)
    assert site.charger.commands == []
    master.soc = 60
    await until(lambda: not site.charger.on, patience=10)


@pytest.mark.parametrize("bit", [3, 5, 6])
async def test_a_stacks_protection_without_a_detail_bit_cuts(site, bit):
    model = Pylontech()
    await site.add("pylontech", model)
    await site.automate(cut=("cut_charging", CHARGER))
    model.poke("holding", 0x1100, 0x0403 | 1 << bit)
    await until(lambda: not site.charger.on, patience=3)


@pytest.mark.parametrize(
    ("soc", "cells", "undervoltage", "action"),
    [
        (99, (3350, 3360), 0, "stop_charging"),
        (99, (3350, 3360), 1, "stop_charging"),
        (5, (3210, 3220), 0, "stop_discharging"),
        (30, (3210, 3220), 1, "stop_discharging"),
        (30, (2600, 3100), 0, "stop_discharging"),  # the state of charge has drifted up
        (5, (3400, 3650), 0, "stop_charging"),  # or down
    ],
)
def test_a_maps_own_protection_forbids_charging_unless_the_battery_is_empty(
    soc, cells, undervoltage, action
):
    device = device_of(
        sheet(
            "soc holding 0 uint16",
            "cell_voltages holding 1 uint16 scale=0.001 count=2",
            "alarm_undervoltage holding 3 uint16 severity=protection",
            "alarm_trip_7 holding 4 uint16 severity=protection name=Trip~7",
        )
    )
    values_of(device, {0: 60, 1: 3290, 2: 3300})
    values = values_of(device, dict(enumerate((soc, *cells, undervoltage, 1))))
    assert values["alarm_trip_7"].action == action
