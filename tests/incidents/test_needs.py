"""The sensors that say whether charging is forbidden, and whether ventilation is needed."""

import asyncio

import pytest

from bms_simulator import Bus, Eg4Pack, Etica, Wattsonic, XzhPack

from ..rig import until


async def test_a_bank_takes_in_its_packs_and_is_never_off_when_unread(add, impatient):
    first, second = XzhPack(1), XzhPack(2)
    bank = (await add("xzh", Bus(first, second), "rtu_over_tcp"))["bank"]
    first.raise_alarm("cell_undervoltage", "protection")
    first.raise_alarm("cell_overvoltage", "warning")
    await bank.shows(alarm_level="protection", charging_forbidden="off", ventilation_needed="off")
    first.raise_alarm("cell_overvoltage", "protection")
    second.online = False
    await bank.shows(charging_forbidden="on", ventilation_needed="unavailable")
    first.clear_alarm("cell_overvoltage")
    await bank.shows(charging_forbidden="unavailable")


async def test_a_container_takes_in_its_environment_and_fire_system(add):
    container = await add("etica", model := Etica(1, cells=20))
    await container.shows(charging_forbidden="off", ventilation_needed="off")
    model.plc.raise_alarm("hydrogen", "warning")
    await container.shows(charging_forbidden="off", ventilation_needed="on")
    model.fire.raise_alarm("level_1")
    await container.shows(charging_forbidden="on")
    assert container["fire"].state("ventilation_needed") is None


@pytest.mark.parametrize(("soc", "state"), [(99, "on"), (4, "off")])
async def test_an_unnamed_protection_forbids_charging_unless_the_battery_is_empty(add, soc, state):
    master = Eg4Pack(1, soc=soc, current=0, others=[])
    battery = await add("eg4", Bus(master), "rtu_over_tcp", unit_id="1")
    master.poke("holding", 20, 1 << 2)
    shown = battery if battery.device else battery["bank"]
    await shown.shows(problem="on", charging_forbidden=state)


async def test_a_pack_that_is_out_of_service_counts_only_for_fire(site):
    spare = XzhPack(2, current=0)
    battery = await site.add("xzh", Bus(XzhPack(1), spare), "rtu_over_tcp")
    await site.automate(cut=("cut_charging", {"switches": ["input_boolean.charger"]}))
    await battery["pack_2"].set("in_service", False)
    spare.raise_alarm("cell_overvoltage", "protection")
    await asyncio.sleep(10)
    await battery["pack_2"].shows(charging_forbidden="on")
    await battery["bank"].shows(charging_forbidden="off")
    spare.online = False
    await asyncio.sleep(45)
    await battery["bank"].shows(charging_forbidden="off")
    assert site.charger.on
    spare.online = True
    spare.raise_alarm("aerosol")
    await until(lambda: not site.charger.on, patience=60)
    await battery["bank"].shows(charging_forbidden="on")


async def test_a_bypassed_cluster_does_not_cut_the_rack(site):
    rack = Wattsonic(2, cells=24, probes=12)
    battery = await site.add("wattsonic", rack)
    await site.automate(cut=("cut_charging", {}))
    await battery["cluster_2"].call("stop")
    await battery["cluster_2"].set("in_use", False)
    await asyncio.sleep(15)
    rack.poke("holding", 0x3185, 1)
    await asyncio.sleep(20)
    assert rack.clusters[0].flowing
    assert site.told["cut"] == []
