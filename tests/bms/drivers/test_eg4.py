"""EG4, against a simulator written from the protocol notes."""

import pytest

from bms_simulator import Bus, Eg4Pack

from ...faulty import settled
from ...rig import record_states, run_flow, until
from .offline import decode

RTU = "rtu_over_tcp"
UNITS = "custom_components.bms_modbus.bms.drivers.eg4.Eg4.units"


def values(model, probes=4):
    part = {"unit": 2, "cells": 16, "probes": probes, "tenths": False, "settings": True}
    return decode("eg4", {"main": part}, model)["main"].values


def rack(capacity=280, soc=90):
    others = [Eg4Pack(unit, capacity=capacity, soc=soc, current=-10) for unit in (2, 3)]
    return Bus(Eg4Pack(1, capacity=capacity, soc=soc, current=-15, others=others), *others)


@pytest.fixture(autouse=True)
def few_units(monkeypatch):
    monkeypatch.setattr(UNITS, (1, 2, 3))


@pytest.mark.parametrize(
    ("served", "shown"),
    [
        ([24, 25, 26, 24, 0, 0], (24, 25, 26, 24, None, None)),
        ([17, -56, 0, 0], (17, None, None, None)),
        ([25, 0, -10, 5], (25, 0, -10, 5)),
        ([-3, 2, 0, 0], (-3, 2, None, None)),
        ([0, 0, 0, 0], (0, None, None, None)),
    ],
)
def test_probes_are_signed_bytes_and_may_be_absent(served, shown):
    model = Eg4Pack()
    model.temperatures[:] = served
    assert values(model, len(served))["cell_temperatures"] == shown


@pytest.mark.parametrize(
    ("word", "state", "heater"),
    [(0, "idle", False), (0x8001, "charging", True), (4, "protecting", False)],
)
def test_the_state(word, state, heater):
    model = Eg4Pack()
    model.poke("holding", 25, word)
    assert (values(model)["state"], values(model)["heater"]) == (state, heater)


async def test_settings_are_backed_up_where_a_pack_serves_them(add):
    pack = await add("eg4", Eg4Pack(cells=4), unit_id="2")
    wanted = {
        "cell_undervoltage_protection_threshold": 2,
        "undervoltage_protection_recovery": 12,
        "overvoltage_protection_threshold": 15.2,
        "charge_overcurrent_protection_threshold": 220,
        "short_circuit_current": 350,
        "discharge_undertemperature_protection_threshold": -20,
        "mosfet_overtemperature_warning_threshold": 95,
    }
    assert wanted.items() <= (await pack.ask("export_settings"))["settings"].items()

    blank = Eg4Pack()
    blank.settings[:] = [0] * len(blank.settings)
    assert not wanted.keys() & (await add("eg4", blank, unit_id="2")).entities.keys()


async def test_an_answer_of_zeros_during_set_up_hides_nothing(hass, serve):
    sim = await serve(Eg4Pack())
    for address in (0, 56, 105):
        sim.faults.once("zeros", address=address)
    result = await run_flow(hass, {"vendor": "eg4", "unit_id": "2", **sim.connection})
    part = result["data"]["layout"]["main"]
    assert (part["settings"], part["model"]) == (True, sim.model.model)


async def test_packs_that_are_alike_in_everything_stay_apart(add):
    bank = await add("eg4", Bus(Eg4Pack(1), Eg4Pack(2)), RTU)
    await bank["bank"].shows(current=20, packs_online=2)
    other = await add("eg4", Eg4Pack(2), RTU)
    assert other.entry.unique_id != bank.entry.unique_id
    assert other.device.serial_number is None


async def test_a_master_gives_the_totals_and_its_own_cells(add):
    line = rack()
    master = line.devices[0]
    master.cell_voltages[4] = 3.45
    entry = await add("eg4", line, RTU)
    bank = entry["bank"]
    await bank.shows(
        current=-35,
        soc=90,
        total_capacity=840,
        remaining_capacity=756,
        cell_voltage_max=3.45,
        cell_voltage_max_pack=1,
        packs_online=3,
        alarm_level="ok",
        charging_prohibited="off",
    )
    await entry["pack_1"].shows(cell_5_voltage=3.45)
    assert not {"soc", "current", "problem"} & entry["pack_1"].entities.keys()
    assert [key for key in bank.entities if bank.state(key) == "unavailable"] == []

    entry.sim.requests.clear()
    await entry.polls(40)
    assert len({(r.address, r.count) for r in entry.sim.requests if r.unit == 1}) <= 3

    line.devices[2].online = False
    await bank.shows(current=-25, packs_online=2, alarm_level="unavailable")
    master.raise_alarm("cell_overvoltage", "protection")
    await bank.shows(alarm_bms_fault="on", problem="on", charging_prohibited="on")


async def test_the_banks_energy_includes_the_masters_share(add):
    line = rack()
    for pack in line.devices:
        pack.current = 300 if pack.unit == 1 else 0
    bank = (await add("eg4", line, RTU))["bank"]
    await until(lambda: bank.state("energy_charged") not in (0, "unknown", "unavailable"))


@pytest.mark.parametrize(
    ("full", "remaining", "shown"),
    [
        (18464, 10064, (840, 756)),
        (56000, 50400, (None, None)),
        (18464, 30000, (840, 756)),
        (0, 10064, (None, None)),
    ],
)
def test_wrapped_capacities_are_right_or_unknown(full, remaining, shown):
    line = rack()
    line.poke("holding", 26, remaining, 1)
    line.poke("holding", 27, full, 1)
    bank = decode("eg4", {"bank": {"unit": 1, "packs": 3, "capacity": 840}}, line)["bank"]
    assert (bank.values["total_capacity"], bank.values["remaining_capacity"]) == shown


@pytest.mark.parametrize(("word", "problem"), [(0x8002, False), (0x8003, True), (0x4000, True)])
def test_a_masters_states_are_no_alarms(word, problem):
    line = rack()
    line.poke("holding", 20, word, 1)
    bank = decode("eg4", {"bank": {"unit": 1, "packs": 3, "capacity": 840}}, line)["bank"]
    assert bool(bank.values["alarm_bms_fault"]) is problem


async def test_a_master_alone_offers_no_capacity(add):
    master = rack().devices[0]
    for address in range(113, 129):
        master.poke("holding", address, 0)
    entry = await add("eg4", master, RTU)
    await entry["bank"].shows(current=-35, soc=90)
    assert list(entry.entry.data["layout"]) == ["bank"]
    assert "total_capacity" not in entry["bank"].entities


async def test_a_pack_that_becomes_master_raises_no_false_alarm(hass, add):
    model = Eg4Pack(1)
    pack = await add("eg4", model, RTU, unit_id="1")
    await settled(pack)
    states = record_states(hass)
    model.others = []
    await pack.shows(soc="unavailable", alarm_level="unavailable")
    assert "on" not in {state.state for state in states}

    answers = pack.sim.connection | {"unit_id": "1"}
    assert (await run_flow(hass, answers, entry=pack.entry))["reason"] == "reconfigure_successful"
    await pack["bank"].shows(soc=60)


async def test_a_rack_that_goes_past_unit_16(add, monkeypatch):
    monkeypatch.setattr(UNITS, (15, 16))
    monkeypatch.setattr("custom_components.bms_modbus.bms.drivers.eg4._FURTHER_UNITS", (17, 18))
    bank = await add("eg4", Bus(*map(Eg4Pack, (15, 16, 17))), RTU)
    await bank["bank"].shows(current=30)


@pytest.mark.parametrize(
    ("scale", "amps"), [("auto", "unknown"), ("tenths", 25), ("hundredths", 2.5)]
)
async def test_a_12_volt_packs_current_is_unknown_until_its_scale_is_picked(add, scale, amps):
    model = Eg4Pack(cells=4)
    model.poke("holding", 1, 250)
    pack = await add("eg4", model, unit_id="2", scale=scale)
    await pack.shows(soc=60, current=amps)
    await pack.reload()
    await pack.shows(soc=60, current=amps)


async def test_a_masters_last_cell_that_is_dead_at_set_up_is_kept(add):
    line = rack()
    line.poke("holding", 128, 0, 1)
    await (await add("eg4", line, RTU))["pack_1"].shows(cell_16_voltage=0)
