"""The rows on incidents, and what else a blueprint has to see through."""

import asyncio
import json
from pathlib import Path

from homeassistant.config_entries import ConfigEntryState
import pytest

from bms_simulator import Bus, DalyPack, Etica, Wattsonic, XzhPack

from ..rig import complaints, until

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parents[1] / "fixtures"
MINUTE = 65
SPARED = "Not cut unless it charges, as that would cut the supply"
WAITS = "The alarm has ended. Stays off until you turn it on"
AGAIN = "again, as it will be while this automation is on"


@pytest.fixture
def model():
    return Etica(1, cells=20)


async def ventilated(site, model, **inputs):
    """Return once hydrogen has started the container's own fan."""
    battery = await site.add("etica", model)
    fans = [battery["environment"].entity_id("fan_a")]
    await site.automate(fans=("ventilate", {"fans": fans, **inputs}))
    model.plc.raise_alarm("hydrogen", "warning")
    await until(lambda: site.told["fans"])
    assert model.plc.fans[0]
    assert site.told.pop("fans") == ["Turned on: ETICA environment Exhaust fan A."]
    assert site.titles.pop("fans") == ["Hydrogen high at ETICA environment: the fans are on"]
    return battery


async def test_a_fire_turns_the_fans_off(site, model):
    await ventilated(site, model)
    model.poke("holding", 256, 15)
    await until(lambda: not model.plc.fans[0], patience=3)
    await asyncio.sleep(MINUTE)
    assert site.told["fans"] == [
        "The fire alarm is on. Turned off: ETICA environment Exhaust fan A."
    ]
    assert site.titles["fans"] == ["Fire at ETICA fire system: the fans are off"]


async def test_a_fire_can_keep_the_fans_running(site, model):
    await ventilated(site, model, on_fire="keep_running", run_on={"seconds": 5})
    model.poke("holding", 256, 15)
    await asyncio.sleep(15)
    assert site.told["fans"] == [
        "The fire alarm is on. As you chose, running fans are kept running."
    ]
    model.plc.clear_alarm("hydrogen")
    await asyncio.sleep(15)
    assert model.plc.fans[0]
    model.poke("holding", 256, None)
    await until(lambda: not model.plc.fans[0])


async def test_a_restart_drops_the_relay(site, model):
    await ventilated(site, model)
    await site.restart(lambda: model.plc.write(1, 0))
    await until(lambda: model.plc.fans[0], patience=5)
    await site.restart()
    await asyncio.sleep(15)
    assert site.told["fans"] == [f"Turned on {AGAIN}: ETICA environment Exhaust fan A."]


async def test_the_link_returns_with_hydrogen_on(site, model):
    battery = await site.add("etica", model)
    await site.automate(fans=("ventilate", {"fans": ["fan.roof"]}))
    await battery.sim.unplug()
    await asyncio.sleep(20)
    model.plc.raise_alarm("hydrogen", "warning")
    battery.sim.latency = 0.5
    await battery.sim.replug()
    await asyncio.sleep(30)
    assert site.told["fans"] == ["Turned on: fan.roof."]
    assert site.roof.on


async def test_a_bank_without_its_optional_block(site):
    packs = XzhPack(0, ems=True), XzhPack(1)
    packs[0].poke("input", 0x2016, 2)
    battery = await site.add("xzh", Bus(*packs), "rtu_over_tcp")
    battery.sim.faults.always("refused", function=1, address=0x2200)
    await site.reload()
    bank = battery["bank"]
    await bank.shows(alarm_fire="unavailable", alarm_level="ok")
    inputs = {"fans": ["fan.roof"], "run_on": {"seconds": 5}}
    await site.automate(fans=("ventilate", inputs))
    packs[1].raise_alarm("ambient_overtemperature", "warning")
    await until(lambda: site.roof.on)
    packs[1].clear_alarm("ambient_overtemperature")
    await until(lambda: len(site.told["fans"]) == 2)
    assert site.told["fans"] == [
        "Turned on: fan.roof.",
        "The alarms have ended. Turned off: fan.roof.",
    ]


async def test_the_fans_run_on_through_a_restart_and_an_outage(site, model):
    battery = await ventilated(site, model, run_on={"seconds": 30})
    model.plc.clear_alarm("hydrogen")
    await asyncio.sleep(10)
    await battery.sim.unplug()
    await site.restart()
    await asyncio.sleep(MINUTE)
    assert site.told["fans"] == [
        "The alarms cannot be read. Turned on earlier: ETICA environment Exhaust fan A."
    ]
    await battery.sim.replug()
    await asyncio.sleep(25)
    assert model.plc.fans[0]
    await until(lambda: not model.plc.fans[0], patience=30)


async def test_a_fan_that_the_user_runs_is_left_running(site):
    await site.add("xzh", pack := XzhPack(), unit_id="0")
    await site.automate(fans=("ventilate", {"fans": ["fan.roof"], "run_on": {"seconds": 1}}))
    automation = site.hass.states.get("automation.fans")
    site.roof.set(on=True)
    await asyncio.sleep(MINUTE)
    assert site.hass.states.get("automation.fans") == automation, "it ran with no incident"
    pack.raise_alarm("ambient_overtemperature", "warning")
    await asyncio.sleep(3)
    pack.clear_alarm("ambient_overtemperature")
    await asyncio.sleep(10)
    assert site.roof.on
    assert site.told["fans"] == [
        "Already on: fan.roof.",
        "The alarms have ended. Left on, as it was before: fan.roof.",
    ]


async def test_a_broken_charge_fet_cuts_the_charger(site):
    await site.add("xzh", pack := XzhPack(), unit_id="0")
    await site.automate(cut=("cut_charging", {"switches": ["input_boolean.charger"]}))
    pack.poke("coil", 0x128A, 1)
    await until(lambda: site.told["cut"], patience=3)
    assert not site.charger.on
    assert site.told["cut"] == ["Charge FET fault: critical. Turned off: input_boolean.charger."]

    # What is done by hand is undone at once, but then no faster than a relay can bear.
    for patience in (1, 31):
        site.charger.set(on=True)
        await asyncio.sleep(patience - 1)
        await until(lambda: not site.charger.on, patience=2)
        await asyncio.sleep(0.1)
    assert site.told["cut"][1:] == 2 * [
        f"Charge FET fault: critical. Turned off {AGAIN}: input_boolean.charger."
    ]

    pack.poke("coil", 0x128A, None)
    await asyncio.sleep(3)
    assert not site.charger.on
    site.charger.set(on=True)
    await asyncio.sleep(MINUTE)
    assert site.charger.on
    assert site.told["cut"][3:] == [f"{WAITS}: input_boolean.charger."]


async def test_thermal_runaway_counts_from_a_warning(site):
    await site.add("daly", pack := DalyPack())
    await site.automate(cut=("cut_charging", {"switches": ["input_boolean.charger"]}))
    pack.raise_alarm("thermal_runaway", "warning")
    await until(lambda: not site.charger.on, patience=3)


@pytest.mark.parametrize("chosen", [False, True])
async def test_the_supply_is_cut_for_the_cold_only_once_it_charges(site, model, chosen):
    model.strings[0].current = -50
    battery = await site.add("etica", model)
    switches = [battery.entity_id("main_breaker")] if chosen else []
    await site.automate(cut=("cut_charging", {"switches": switches}))
    model.poke("discrete", 29, 1)
    await asyncio.sleep(5)
    await site.restart()
    await battery.sim.reboot(MINUTE)
    await asyncio.sleep(20)
    assert battery.written == []
    name = "ETICA container Main breaker" if chosen else "ETICA container"
    assert site.told.pop("cut") == [f"Cell too cold: protection. {SPARED}: {name}."]
    model.strings[0].current = 50
    await until(lambda: site.told["cut"], patience=10)
    assert not model.breaker_closed
    await asyncio.sleep(MINUTE)
    assert site.told["cut"] == [
        "Cell too cold: protection. Turned off: ETICA container Main breaker."
    ]
    assert len(battery.written) == 1


@pytest.mark.parametrize("why", ["critical", "no current"])
async def test_the_supply_is_cut_for_a_critical_alarm_or_an_unreadable_current(site, model, why):
    model.strings[0].current = -50
    await site.add("etica", model)
    await site.automate(cut=("cut_charging", {}))
    if why == "no current":
        model.poke("input", 3, 0)
        await asyncio.sleep(20)
    model.poke("discrete", 30 if why == "critical" else 29, 1)
    await until(lambda: not model.breaker_closed, patience=3)


async def test_a_rack_that_supplies_is_spared_too(site):
    rack = Wattsonic(2, cells=24, probes=12)
    for cluster in rack.clusters:
        cluster.current = -20
    battery = await site.add("wattsonic", rack)
    await site.automate(cut=("cut_charging", {}))
    rack.poke("holding", 0x1094, 1 << 7)
    await until(lambda: site.told["cut"])
    assert battery.written == []
    rack.poke("holding", 0x1095, 1 << 7)
    await until(lambda: battery.written, patience=3)


async def test_a_stop_that_a_restart_cut_short_is_still_told(site):
    await site.add("xzh", pack := XzhPack(), unit_id="0")
    await site.automate(cut=("cut_charging", {"switches": ["input_boolean.charger"]}))
    site.charger.delay = 5
    pack.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: site.charger.commands)
    await site.restart(lambda: pack.clear_alarm("cell_overvoltage"))
    await asyncio.sleep(3)
    assert site.told["cut"] == [f"{WAITS}: input_boolean.charger."]


async def test_what_was_turned_off_stays_off_when_the_link_burns(site):
    battery = await site.add("xzh", pack := XzhPack(), unit_id="0")
    await site.automate(
        cut=("cut_charging", {"switches": ["input_boolean.charger"]}),
        fans=("ventilate", {"fans": ["fan.roof"]}),
    )
    pack.raise_alarm("aerosol")
    await until(lambda: site.told["cut"])
    await battery.sim.unplug()
    await site.restart(lambda: [relay.set(on=True) for relay in (site.charger, site.roof)])
    await asyncio.sleep(40)
    assert not site.charger.on
    assert not site.roof.on
    assert site.told["cut"][1:] == [
        f"Fire: critical when it could last be read. Turned off {AGAIN}: input_boolean.charger."
    ]
    assert site.told["fans"][1:] == [
        f"The fire alarm was on, and cannot be read now. Turned off {AGAIN}: fan.roof."
    ]


async def test_a_dead_pack_does_not_join_two_incidents_into_one(site):
    alarmed, dead = XzhPack(1), XzhPack(2)
    await site.add("xzh", Bus(alarmed, dead), "rtu_over_tcp")
    await site.automate(cut=("cut_charging", {}))
    dead.online = False
    await asyncio.sleep(15)
    for count in (1, 3):
        alarmed.charge_enabled = True
        alarmed.raise_alarm("cell_overvoltage", "protection")
        await until(lambda: len(site.told["cut"]) == count, patience=30)  # noqa: B023
        assert not alarmed.charge_enabled
        assert "Turned off: XZH pack 1 Charging allowed." in site.told["cut"][-1]
        assert site.told["cut"][-1].endswith("Not confirmed as off: XZH pack 2.")
        alarmed.clear_alarm("cell_overvoltage")
        await until(lambda: len(site.told["cut"]) > count, patience=30)  # noqa: B023
        assert site.told["cut"][-1].startswith(f"{WAITS}: XZH pack 1 Charging allowed.")


async def test_a_missing_adapter(site):
    battery = await site.add("xzh", XzhPack(), "serial", unit_id="0")
    await site.automate(news=("notify_on_alarms", {}))
    await site.shut_down()
    await battery.sim.unplug()
    await site.boot()
    await site.finish_starting()
    await until(lambda: site.told["news"])
    assert battery.entry.state is ConfigEntryState.SETUP_RETRY
    await asyncio.sleep(MINUTE)
    await site.restart()
    await asyncio.sleep(10)
    await battery.sim.replug()
    await asyncio.sleep(MINUTE)
    assert site.told["news"] == ["Stopped responding.", "Responding again."]
    assert site.titles["news"] == ["XZH pack"] * 2


async def test_a_container_falls_silent(site):
    battery = await site.add("etica", Etica(4, cells=20))
    await site.automate(news=("notify_on_alarms", {}))
    await battery.sim.reboot(30)
    await asyncio.sleep(20)
    assert site.told["news"] == ["Stopped responding.", "Responding again."]
    assert site.titles["news"] == ["ETICA container"] * 2


async def test_a_bank_whose_packs_are_given_up_one_by_one(site):
    packs = [XzhPack(unit) for unit in range(1, 7)]
    battery = await site.add("xzh", Bus(*packs), "rtu_over_tcp")
    await site.automate(news=("notify_on_alarms", {}))
    rule = battery.sim.faults.always("dead")
    await asyncio.sleep(MINUTE)
    packs[2].online = False
    battery.sim.faults.clear(rule)
    await asyncio.sleep(MINUTE)
    packs[2].online = True
    await asyncio.sleep(20)
    assert site.told["news"] == [
        "Stopped responding.",
        "- Responding again.\n- XZH pack 3: Still not responding.",
        "Responding again.",
    ]
    assert site.titles["news"] == ["XZH bank", "XZH bank", "XZH pack 3"]


async def test_a_burst_is_one_message_even_across_a_restart(site, model, caplog):
    await site.add("etica", model)
    await site.automate(news=("notify_on_alarms", {"severity": "protection"}))
    caplog.clear()
    model.strings[0].raise_alarm("cell_overvoltage", "protection")
    model.fire.raise_alarm("level_1")
    await asyncio.sleep(1.6)
    assert site.told["news"] == []
    await site.restart()
    await asyncio.sleep(10)
    assert site.titles["news"] == ["ETICA container"]
    fire, cell = sorted(site.told["news"][0].splitlines())
    assert fire == "- ETICA fire system: Fire: critical, stage 1."
    assert cell.startswith("- ETICA string 1: Cell overvoltage: protection")
    assert complaints(caplog) == []


@pytest.mark.parametrize("version", ["1", "1.2"])
async def test_what_was_stored_of_an_incident_opens_whole(site, hass_storage, version):
    for name in ("switched", "untold"):
        sample = FIXTURES / f"{name}-{version}.json"
        hass_storage[f"bms_modbus_{name}"] = json.loads(sample.read_text())
    site.roof.set(on=True)
    await site.add("xzh", XzhPack(), unit_id="0")
    await site.automate(
        fans=("ventilate", {"fans": "fan.roof", "run_on": {"seconds": 1}}),
        news=("notify_on_alarms", {}),
        cut=("cut_charging", {"switches": None}),
    )
    await asyncio.sleep(2)
    assert not site.roof.on
    assert site.told == {
        "fans": ["The alarms have ended. Turned off: fan.roof."],
        "news": ["Fire: critical." if version == "1" else "Fire: critical, stage 2."],
    }
    assert hass_storage["bms_modbus_switched"]["data"] == {}
    assert hass_storage["bms_modbus_untold"]["data"] == {}


async def test_a_cluster_that_closes_again_is_cut_again(site):
    rack = Wattsonic(2, cells=24, probes=12)
    cluster = (await site.add("wattsonic", rack))["cluster_1"]
    await site.automate(cut=("cut_charging", {"batteries": [cluster.device.id]}))
    rack.clusters[0].raise_alarm("cell_overvoltage", "protection")
    rack.clusters[0].current = 20
    await until(lambda: site.told["cut"], patience=MINUTE)
    assert not rack.clusters[0].flowing
    rack.clusters[0].start(0)
    await until(lambda: len(site.told["cut"]) == 2, patience=2 * MINUTE)
    assert not rack.clusters[0].flowing
    assert AGAIN in site.told["cut"][1]


async def test_a_fan_that_ignored_the_fire_is_still_turned_off_at_the_end(site, model):
    await site.add("etica", model)
    await site.automate(fans=("ventilate", {"fans": ["fan.roof"], "run_on": {"seconds": 5}}))
    model.plc.raise_alarm("hydrogen", "warning")
    await until(lambda: site.roof.on)
    site.roof.delay = None
    model.poke("holding", 256, 15)
    await asyncio.sleep(20)
    site.roof.delay = 0
    model.poke("holding", 256, None)
    await asyncio.sleep(10)
    model.plc.clear_alarm("hydrogen")
    await until(lambda: not site.roof.on, patience=MINUTE)


async def test_a_stored_alarm_that_the_device_no_longer_has_holds_nothing(site, hass_storage):
    """As after a wrong row was taken out of a map."""
    pack = DalyPack()
    battery = await site.add("daly", pack)
    await site.automate(cut=("cut_charging", {"switches": [site.charger.entity_id]}))
    stale = {"kind": "flood", "severity": "critical", "cells": [], "action": None}
    stored = f"bms_modbus.{battery.entry.entry_id}"
    await site.restart(lambda: hass_storage[stored]["data"]["alarms"]["main"].append(stale))
    await asyncio.sleep(MINUTE)
    assert site.charger.on
