"""Several XZH packs: listened to when chained, polled when not."""

import asyncio
import logging

from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import ServiceValidationError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Bus, RegisterImage, XzhBank, XzhPack
from custom_components.bms_modbus import async_remove_config_entry_device
from custom_components.bms_modbus.repairs import async_create_fix_flow

from ...rig import RTU, TRANSPORTS, complaints, run_flow, until

pytestmark = pytest.mark.usefixtures("listening")


def two_packs(**units):
    return [
        XzhPack(units.get("first", 1), current=84.79, soc=50, capacity=100, serial="A"),
        XzhPack(units.get("second", 2), current=66.15, soc=90, capacity=300, serial="B"),
    ]


async def test_a_chained_bank_goes_on_without_a_silent_pack_that_is_out_of_service(add):
    battery = await add("xzh", model := XzhBank(3), "rtu_over_tcp")
    await battery["bank"].shows(current=33)
    model.packs[2].online = False
    await battery["bank"].shows(current="unavailable")
    await battery["pack_3"].set("in_service", False)
    await battery["bank"].shows(current=21, alarm_level="ok")
    await battery.reload()
    await battery["bank"].shows(current=21)
    model.packs[2].online = True
    await battery["bank"].shows(current=33)


@pytest.mark.parametrize("transport", RTU)
async def test_a_chained_bank_is_only_listened_to(hass, add, transport, caplog):
    packs = two_packs()
    packs[1].cell_voltages[4] = 3.44
    battery = await add("xzh", XzhBank(packs, random_chunks=True), transport, access="configure")

    await battery["pack_1"].shows(current=84.79, charge_fet="on")
    await battery["pack_2"].shows(current=66.15, cell_5_voltage=3.44)
    bank = battery["bank"]
    await bank.shows(
        current=150.94, soc=80, total_capacity=400, remaining_capacity=320, packs_online=2,
        cell_voltage_max=3.44, cell_voltage_max_pack=2, cell_voltage_max_cell=5, alarm_level="ok",
    )  # fmt: skip
    assert bank.state("power") == pytest.approx(sum(p.voltage * p.current for p in packs), abs=2)
    assert battery["pack_1"].entity_id("charge_fet").startswith("binary_sensor.")
    assert battery["pack_2"].device.via_device_id == bank.device.id

    cells = await bank.ask("get_cells")
    assert (len(cells["voltages"]), cells["voltages"][20]) == (32, 3.44)
    assert [part["name"] for part in cells["parts"]] == ["XZH pack 1", "XZH pack 2"]
    for action, fields in (
        ("get_history", {}),
        ("export_settings", {}),
        ("reset_parameters", {"confirm": True}),
    ):
        with pytest.raises(ServiceValidationError, match="listen-only mode"):
            await battery["pack_1"].ask(action, **fields)
    await battery.reload()
    await bank.shows(current=150.94)
    result = await run_flow(hass, battery.sim.connection, entry=battery.entry)
    assert result["reason"] == "reconfigure_successful"
    assert (await run_flow(hass, battery.sim.connection))["reason"] == "already_configured"
    assert battery.sim.bytes_received == 0
    assert complaints(caplog) == []


async def test_alarms_do_not_wait_for_the_readings_pace(add):
    bank = XzhBank(2)
    battery = await add("xzh", bank, "serial")
    await battery.configure(reading_interval=600, alarm_interval=60)
    await battery["pack_2"].shows(current=11, alarm_level="ok")
    bank.packs[1].current = 33
    bank.packs[1].raise_alarm("cell_undervoltage", "warning", cells=[9])
    await battery["pack_2"].shows(alarm_cell_undervoltage="on", current=11)
    await battery["bank"].shows(alarm_level="warning", problem="off")


async def test_packs_appear_go_silent_and_are_removed(hass, add, caplog):
    model = XzhBank(2)
    battery = await add("xzh", model, "rtu_over_tcp")
    bank = battery["bank"]
    await battery.configure(current_scale="hundredths")
    for _ in range(14):
        model.add_pack()
    await battery["pack_16"].shows(current=25)
    await bank.shows(packs_online=16, current=280)
    assert not await async_remove_config_entry_device(
        hass, battery.entry, battery["pack_16"].device
    )

    model.packs[15].online = False
    model.packs[0].raise_alarm("low_soc")
    await battery["pack_16"].shows(current="unavailable", alarm_fire="unavailable")
    await bank.shows(packs_online=15, current="unavailable", soc="unavailable")
    await bank.shows(alarm_level="warning", problem="unavailable")
    assert battery["pack_15"].state("current") == 24
    assert complaints(caplog) == ["XZH bank: pack 16 is unavailable: nothing is heard"]

    await battery.reload()
    await bank.shows(packs_online=15, current="unavailable")
    assert await async_remove_config_entry_device(hass, battery.entry, battery["pack_16"].device)
    await bank.shows(packs_online=15, current=255, problem="off")
    await until(lambda: battery["pack_16"].device is None)


@pytest.mark.parametrize("outage", ["unplug", "mute"])
async def test_a_bank_comes_back_unaided(add, caplog, outage):
    caplog.set_level(logging.INFO)
    battery = await add("xzh", XzhBank(2), "serial" if outage == "unplug" else "rtu_over_tcp")
    await battery["bank"].shows(current=21)
    if outage == "unplug":
        await battery.sim.unplug()
        await until(lambda: "the bank is unavailable" in caplog.text)
        await battery.sim.replug()
        await until(lambda: "the bank is heard again" in caplog.text)
    else:
        battery.sim.mute_clients()
    battery.sim.model.packs[0].current = 1
    await battery["bank"].shows(current=12)
    assert battery.sim.bytes_received == 0


async def test_a_listener_learns_a_large_board_and_ignores_a_booting_one(add):
    large = XzhPack(rating=300, current=120)
    large.parameters[0x1366] = large.parameters[0x1367] = 0
    bank = XzhBank([XzhPack(), large])
    battery = await add("xzh", bank, "rtu_over_tcp")
    large.parameters[0x1366] = 280
    large.raise_alarm("aerosol")
    await battery["pack_2"].shows(alarm_fire="on", charge_current_limit=280)
    large.clear_alarm("aerosol")
    await battery["pack_2"].shows(current=120)
    assert battery.entry.data["layout"]["pack_2"]["scale"]["hints"] == [0.1]


async def test_a_polled_pack_that_becomes_master(hass, add, issue_registry):
    bank = XzhBank(1)
    battery = await add("xzh", bank, "serial", unit_id="0", access="control")
    entity_id = battery.entity_id("voltage")
    bank.add_pack()

    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    assert (issue.translation_key, issue.is_fixable) == ("bank_master", True)
    await battery.shows(voltage="unavailable")
    sent = battery.sim.bytes_received
    await battery.reload()
    assert battery.entry.state is ConfigEntryState.LOADED

    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    flow = await async_create_fix_flow(hass, issue.issue_id, issue.data)
    flow.hass = hass
    assert (await flow.async_step_init())["step_id"] == "confirm"
    await flow.async_step_confirm({})
    await battery["pack_2"].shows(current="unknown", soc=59)  # a listener hears no name
    await battery.shows(current=10)
    assert battery.entity_id("voltage") == entity_id
    assert battery.sim.bytes_received == sent
    assert not issue_registry.issues

    # Unchained again, it goes back to being polled only when the user says so.
    bank.packs.pop()
    result = await run_flow(hass, battery.sim.connection, entry=battery.entry)
    assert result["errors"] == {"base": "no_reply"}
    assert battery.sim.bytes_received == sent
    result = await run_flow(
        hass, battery.sim.connection | {"listen_only": False}, entry=battery.entry
    )
    assert result["reason"] == "reconfigure_successful"
    await battery.shows(current=10)
    assert battery.entity_id("voltage") == entity_id
    assert battery.entity_id("charge_fet").startswith("switch.")


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_unchained_packs_are_found_and_polled(add, transport):
    packs = two_packs(second=5)
    battery = await add("xzh", Bus(*packs), transport, access="control")
    await battery["bank"].shows(current=150.94, soc=80, packs_online=2)
    await battery["pack_5"].set("charge_fet", False)
    assert [pack.charge_enabled for pack in packs] == [True, False]
    with pytest.raises(ServiceValidationError, match="does not support this action"):
        await battery["bank"].ask("get_history")


async def test_packs_that_change_places_keep_their_history(hass, add):
    packs = two_packs()
    battery = await add("xzh", Bus(*packs))
    packs[0].unit, packs[1].unit = 2, 1
    result = await run_flow(hass, battery.sim.connection, entry=battery.entry)
    assert result["reason"] == "reconfigure_successful"
    await battery["pack_1"].shows(current=84.79)
    assert battery["pack_1"].device.serial_number == "A"


async def test_a_gateway_that_answers_on_every_unit_is_one_pack(add):
    pack = XzhPack()
    pack.units = lambda: range(256)
    battery = await add("xzh", pack)
    assert list(battery.entry.data["layout"]) == ["main"]


async def test_totals_come_from_a_device_that_serves_them(add):
    """The protocol's worked example of EIA and EIB, for a bank of three with two in reach."""
    totals = RegisterImage()
    eia = [
        5284,
        0,
        0xFF9C,
        0xFFFF,
        1420,
        0,
        10000,
        0,
        3,
        0,
        10000,
        0,
        7,
        0,
        0,
        0,
        800,
        0,
        800,
        0,
        576,
        464,
        3,
        3,
        142,
        1000,
    ]
    eib = [
        3303,
        3302,
        7,
        0,
        5284,
        5284,
        0,
        0,
        179,
        173,
        175,
        3,
        1,
        142,
        142,
        0,
        1000,
        164,
        164,
        164,
        0,
        0,
    ]
    totals.load("input", 0x2000, eia, unit=0)
    totals.load("input", 0x2100, eib, unit=0)
    totals.load("coil", 0x2200, [1] + [0] * 79, unit=0)
    bank = (await add("xzh", Bus(totals, *two_packs())))["bank"]
    await bank.shows(
        voltage=52.84, current=-10, power=-528.4, remaining_capacity=14.2, soc=14.2, packs_online=3,
        cell_voltage_max=3.303, cell_temperature_min=17.3, mosfet_temperature=16.4,
        discharged_capacity=30, charge_current_limit=80, alarm_level="ok", state="discharging",
    )  # fmt: skip
    totals.poke("coil", 0x2209, 1)
    await bank.shows(alarm_cell_overvoltage="on", alarm_level="protection")
    totals.poke("input", 0x2016, 2)
    await bank.shows(current="unavailable", packs_online=2)


async def test_a_bank_that_fell_silent_while_unloaded_is_announced_once(hass, add, caplog):
    model = XzhBank(2)
    battery = await add("xzh", model, "serial")
    await battery["bank"].shows(current=21)
    await hass.config_entries.async_unload(battery.entry.entry_id)
    model.packs[0].online = False
    events = async_capture_events(hass, "bms_modbus_connection")
    assert await hass.config_entries.async_setup(battery.entry.entry_id)
    await until(lambda: len(events) == 3 and complaints(caplog))
    model.packs[0].online = True
    await until(lambda: len(events) == 6)
    assert [event.data["type"] for event in events] == ["lost"] * 3 + ["restored"] * 3
    assert complaints(caplog) == ["XZH bank: the bank is unavailable: nothing is heard"]


async def test_a_bank_that_comes_back_pack_by_pack_is_one_outage(add, caplog):
    model = XzhBank(2)
    battery = await add("xzh", model, "serial")
    await battery["bank"].shows(current=21)
    model.packs[0].online = model.packs[1].online = False
    await until(lambda: "the bank is unavailable" in caplog.text)
    logged = complaints(caplog)
    model.packs[0].online = True
    await battery["pack_1"].shows(current=10)
    await asyncio.sleep(0.15)
    model.packs[1].online = True
    await battery["bank"].shows(current=21)
    assert complaints(caplog) == logged
