"""What is wrong, in words; the readings that an alarm's event carries; and the recorded trips."""

import asyncio
from functools import partial
import json
from pathlib import Path
from random import Random

import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Bus, Eg4Pack, Etica, MapDevice, PacePack, Pylontech, XzhBank, XzhPack
from custom_components.bms_modbus import async_remove_config_entry_device
from custom_components.bms_modbus.bms.model.config import Intervals

from ..bms.maps.support import EXAMPLE
from ..flow.test_detect import shorten_units
from ..rig import run_flow, until

FIXTURES = Path(__file__).parents[1] / "fixtures"
PACKAGE = "custom_components.bms_modbus"


@pytest.fixture
def alarms(hass):
    return async_capture_events(hass, "bms_modbus_alarm")


@pytest.fixture
def slow_readings(quick, monkeypatch):
    """Readings and cells that only an alarm brings forward."""
    intervals = partial(Intervals, alarms=0.5, readings=20, cells=30)
    monkeypatch.setattr(f"{PACKAGE}.entry.connection.Intervals", intervals)


async def trips(part, **fields):
    return (await part.ask("get_trips", **fields))["trips"]


async def test_a_bank_names_the_alarm_its_pack_and_its_present_cell(hass, add):
    battery = (await add("xzh", bank := XzhBank(2), "rtu_over_tcp"))["bank"]
    await battery.shows(active_alarms="No alarms")
    for cell in (7, 9):
        bank.packs[1].clear_alarm("cell_undervoltage")
        bank.packs[1].raise_alarm("cell_undervoltage", "warning", cells=[cell])
        await battery.shows(active_alarms=f"Cell undervoltage (pack 2, cell {cell})")
        await battery["pack_2"].shows(active_alarms=f"Cell undervoltage (cell {cell})")
    bank.packs[0].raise_alarm("aerosol")
    await battery.shows(active_alarms="Fire (pack 1); Cell undervoltage (pack 2, cell 9)")
    await hass.config.async_update(language="de")
    await battery.shows(active_alarms="Feuer (Pack 1); Zellunterspannung (Pack 2, Zelle 9)")
    await battery.sim.unplug()
    await battery.shows(active_alarms="unavailable")


async def test_a_bank_names_its_alarms_without_a_silent_pack_that_is_out_of_service(add):
    battery = await add("pace", bus := Bus(*(PacePack(n, serial=f"PK{n}-4711") for n in (1, 2))))
    bank = battery["bank"]
    bus.devices.pop()
    await bank.shows(alarm_level="unavailable", active_alarms="unavailable")
    await battery["pack_2"].set("in_service", False)
    await bank.shows(alarm_level="ok", active_alarms="No alarms")
    await battery.reload()
    await bank.shows(alarm_level="ok", active_alarms="No alarms")
    bus.devices[0].raise_alarm("short_circuit")
    await bank.shows(active_alarms="Short circuit (pack 1)")


async def test_many_alarms_fit_into_a_state(add, slow_readings):
    battery = (await add("xzh", bank := XzhBank(6), "rtu_over_tcp"))["bank"]
    for pack in bank.packs:
        pack.raise_alarm("cell_undervoltage", "warning", cells=range(1, 17))
    bank.packs[5].raise_alarm("low_soc")
    await battery["pack_6"].shows(alarm_soc_low="on")
    await asyncio.sleep(1)
    text = battery.state("active_alarms")
    assert text.startswith("Cell undervoltage (pack 1, cells 1, 2, 3, 4, …); Low charge (pack 6)")
    assert text.endswith("… and 2 more")


async def test_the_event_names_the_cell_that_the_bms_does_not(add, alarms, slow_readings):
    battery = await add("pylontech", model := Pylontech(modules=4))
    await asyncio.sleep(2)
    model.strings[0].cell_voltages[50] = 3.7
    await until(lambda: alarms)
    assert alarms[0].data["cells"] == [51]
    assert alarms[0].data["readings"]["cell_voltage_max"] == 3.7
    await battery.shows(cell_voltage_max=3.7)
    assert "Cell overvoltage (cell 51)" in battery.state("active_alarms")


async def test_a_short_peak_is_in_the_event_and_in_one_trip(add, alarms, slow_readings):
    battery = await add("etica", model := Etica(2, cells=20))
    await asyncio.sleep(2)
    model.poke("input", 3123, 3712)
    model.strings[1].raise_alarm("cell_overvoltage", "protection")
    await asyncio.sleep(3)
    model.poke("input", 3123, None)
    model.strings[1].clear_alarm("cell_overvoltage")
    await asyncio.sleep(3)
    raised = next(event.data for event in alarms if event.data["kind"] == "cell_overvoltage")
    assert raised["readings"]["cell_voltage_max"] == 3.712
    (trip,) = await trips(battery)
    assert trip["device"] == "ETICA string 2"
    assert max(row["cell_voltage_max"] for row in trip["readings"]) == 3.712
    assert "other cells" not in trip["summary"]  # no read of all the cells shows the peak


async def test_events_keep_their_order_when_the_readings_fail(hass, add, alarms, slow_readings):
    battery = await add("xzh", pack := XzhPack(), unit_id="0")
    await asyncio.sleep(2)
    battery.sim.faults.always("refused", function=4, address=0x1000)
    pack.raise_alarm("short_circuit")
    await battery.shows(alarm_short_circuit="on")
    shown_at = hass.loop.time()
    pack.clear_alarm("short_circuit")
    await until(lambda: len(alarms) == 2)
    assert hass.loop.time() - shown_at <= 1
    assert [event.data["type"] for event in alarms] == ["raised", "cleared"]
    assert "cell_voltage_min" not in alarms[0].data["readings"]


@pytest.mark.parametrize("published_together", [0, 1])
async def test_a_trip_states_the_facts_and_outlasts_a_restart(
    add, alarms, slow_readings, monkeypatch, published_together
):
    """On a slow line, XZH's lowest voltage arrives before the cells that say whose it is."""
    monkeypatch.setattr(
        f"{PACKAGE}.bms.polling.poller.QUICK_IN_ALARM_INTERVALS", published_together
    )
    pack = XzhPack()
    pack.cell_voltages[:] = [3.2] * 16
    battery = await add("xzh", pack, unit_id="0")
    await asyncio.sleep(2)
    pack.cell_voltages[:] = [3.055] * 6 + [2.61] + [3.1] * 9
    pack.poke("input", 0x1001, 0x10000 - 18000)
    pack.raise_alarm("cell_undervoltage", "protection", cells=[7])
    await until(lambda: alarms)
    sentence = "Cell 7 fell to 2.61 V at 180 A; the other cells stayed above 3.05 V."
    assert alarms[0].data["summary"] == sentence
    await battery.reload()
    await battery.shows(alarm_cell_undervoltage="on")
    (trip,) = await trips(battery)
    assert (trip["summary"], trip["cells"], trip["count"]) == (sentence, [7], 1)
    assert trip["threshold"] == battery.state("cell_undervoltage_protection_threshold")
    assert (trip["cells_before"]["voltages"][6], trip["cells_after"]["voltages"][6]) == (3.2, 2.61)
    assert trip["readings"][0]["offset"] < 0 <= trip["readings"][-1]["offset"]


async def test_flapping_is_one_trip_and_the_last_twenty_are_kept(add, slow_readings, monkeypatch):
    monkeypatch.setattr(f"{PACKAGE}.bms.observers.trips.FLAP_SECONDS", 1.5)
    battery = await add("xzh", pack := XzhPack(), unit_id="0")
    for pause in [2] * 21 + [0, 0, 0]:
        pack.raise_alarm("short_circuit")
        await battery.shows(alarm_short_circuit="on")
        pack.clear_alarm("short_circuit")
        await battery.shows(alarm_short_circuit="off")
        await asyncio.sleep(pause)
    assert [trip["count"] for trip in await trips(battery, limit=50)] == [3] + [1] * 19
    assert (await battery.ask("get_report", start="2020-01-01"))["trips"] == 22


@pytest.mark.parametrize(
    ("vendor", "make", "address"), [("pace", PacePack, 0), ("eg4", partial(Eg4Pack, 2), 1)]
)
async def test_readings_that_come_with_the_alarms_are_kept(
    add, slow_readings, vendor, make, address
):
    battery = await add(vendor, pack := make())
    await asyncio.sleep(2)
    pack.poke("holding", address, 0x10000 - 15000)
    await asyncio.sleep(1)
    pack.poke("holding", address, 0)
    pack.raise_alarm("discharge_overcurrent", "protection")
    await asyncio.sleep(2)
    (trip,) = await trips(battery)
    assert trip["summary"] == "The highest current read was 150 A."


async def test_a_removed_packs_trips_stay_in_the_report_and_are_not_its_successors(
    hass, add, monkeypatch
):
    shorten_units(monkeypatch, 4)
    battery = await add("pace", bus := Bus(*(PacePack(n, serial=f"PK{n}-4711") for n in (1, 2, 3))))
    bank, third = battery["bank"], battery["pack_3"]
    bus.devices[2].raise_alarm("short_circuit")
    await third.shows(alarm_short_circuit="on")
    bus.devices.pop()
    await third.shows(soc="unavailable")
    await asyncio.sleep(10)
    assert await async_remove_config_entry_device(hass, battery.entry, third.device)
    await until(lambda: third.device is None)
    await bank.shows(alarm_level="ok")
    assert (await bank.ask("get_report", start="2020-01-01"))["trips"] == 1

    bus.devices.append(PacePack(3, serial="PK9-4711"))
    await run_flow(hass, {}, entry=battery.entry)
    await third.shows(alarm_level="ok")
    report = await third.ask("get_report", start="2020-01-01")
    assert (report["trips"], report["time_offline"], await trips(third)) == (0, 0, [])
    assert (await bank.ask("get_report", start="2020-01-01"))["trips"] == 1


async def test_stored_trips_and_downtime_open_whole(hass, add, hass_storage):
    battery = await add("xzh", XzhPack(), unit_id="0")
    await hass.config_entries.async_unload(battery.entry.entry_id)
    for name in ("trips", "downtime"):
        stored = json.loads((FIXTURES / f"{name}-1.json").read_text())
        hass_storage[f"bms_modbus.{battery.entry.entry_id}.{name}"] = stored
    await hass.config_entries.async_setup(battery.entry.entry_id)
    (trip,) = await trips(battery)
    assert trip["summary"].startswith("Cell 7 fell to 2.61 V at 180 A")
    report = await battery.ask("get_report", start="2026-11-01", end="2026-11-30")
    assert (report["time_offline"], report["trips"]) == (90, 1)
    assert report["time_in_alarm"] == {"warning": 0, "protection": 600, "critical": 0}


async def test_a_stored_event_keeps_its_stage_and_readings(hass, add, alarms, hass_storage):
    battery = await add("etica", Etica(1, cells=20))
    await hass.config_entries.async_unload(battery.entry.entry_id)
    stored = json.loads((FIXTURES / "storage-1.5-etica.json").read_text())
    hass_storage[f"bms_modbus.{battery.entry.entry_id}"] = stored
    await hass.config_entries.async_setup(battery.entry.entry_id)
    await until(lambda: len(alarms) == 2)
    by_kind = {event.data["kind"]: event.data for event in alarms}
    assert (by_kind["fire"]["type"], by_kind["fire"]["stage"]) == ("cleared", 3)
    assert by_kind["cell_overvoltage"]["readings"] == {"cell_voltage_max": 3.712, "soc": 98}


async def test_the_file_of_a_container_stays_within_its_size(hass, add, hass_storage):
    battery = await add("etica", Etica(1, cells=20))
    recorder = battery.entry.runtime_data.observers.trips
    trip = json.loads((FIXTURES / "trips-1.json").read_text())["data"]["main"]["trips"][0]
    large = trip | {"data": Random(1).randbytes(10_000).hex()}
    recorder.load({f"string_{n}": {"trips": [large] * 20, "days": {}} for n in range(24)})
    dumped = recorder.dump()
    assert len(json.dumps(dumped, indent=2)) < 5_000_000
    assert {len(each["trips"]) for each in dumped.values()} == {9, 10}


async def test_a_trip_holds_five_minutes_before_and_one_after(add, quick, monkeypatch):
    intervals = partial(Intervals, alarms=5, readings=10, cells=30)
    monkeypatch.setattr(f"{PACKAGE}.entry.connection.Intervals", intervals)
    battery = await add("xzh", pack := XzhPack(), unit_id="0")
    await asyncio.sleep(400)
    pack.raise_alarm("short_circuit")
    await asyncio.sleep(400)
    (trip,) = await trips(battery)
    assert -300 <= trip["readings"][0]["offset"] <= -290
    assert 50 <= trip["readings"][-1]["offset"] <= 60


async def test_a_map_names_its_cell_and_records_the_trip(add, upload, alarms, slow_readings):
    model = MapDevice(EXAMPLE)
    battery = await add("smartgen", model, map_file=await upload(EXAMPLE.read_bytes()))
    await asyncio.sleep(2)
    model.cell_voltages[4] = 3.7
    model.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: alarms)
    assert alarms[0].data["cells"] == [5]
    (trip,) = await trips(battery)
    assert trip["summary"].startswith("Cell 5 rose to 3.7 V")


async def test_a_bank_that_is_only_heard_gives_its_readings_too(add, alarms, slow_readings):
    await add("xzh", bank := XzhBank(2), "rtu_over_tcp")
    await asyncio.sleep(2)
    bank.packs[1].cell_voltages[6] = 2.61
    bank.packs[1].raise_alarm("cell_undervoltage", "protection", cells=[7])
    await until(lambda: alarms)
    assert alarms[0].data["readings"]["cell_voltage_min"] == 2.61
