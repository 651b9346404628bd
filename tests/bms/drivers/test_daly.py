"""Daly, against a simulator written from the protocol notes."""

import asyncio
from contextlib import suppress

from homeassistant.exceptions import HomeAssistantError
import pytest

from bms_simulator import Bus, DalyD2Pack, DalyPack

from ...faulty import settled
from ...rig import complaints, run_flow
from .offline import active, decode

RTU = "rtu_over_tcp"
PASSCODES = {*range(0x126, 0x129), *range(0xC9, 0xCC)}
both_maps = pytest.mark.parametrize(
    ("make", "charge", "discharge"), [(DalyPack, 0x121, 0x122), (DalyD2Pack, 0xA5, 0xA6)]
)


def device(model):
    part = {"unit": model.unit, "cells": len(model.cell_voltages), "probes": 4, "size": 80}
    return decode("daly", {"main": part}, model)["main"]


@pytest.fixture
def control(add):
    async def begin(model):
        pack = await add("daly", model, RTU, unit_id=str(model.unit), access="control")
        await settled(pack)
        return pack

    return begin


@pytest.fixture
def few_units(monkeypatch):
    monkeypatch.setattr(
        "custom_components.bms_modbus.bms.drivers.daly.Daly.units", (0x81, 0x82, 0xD2)
    )


@pytest.mark.parametrize("level", range(1, 8))
def test_a_level_above_one_is_a_protection(level):
    model = DalyPack()
    model.poke("holding", 0x6F, level << 11)
    severity = "warning" if level == 1 else "protection"
    assert active(device(model)) == {("discharge_overcurrent", severity)}


@pytest.mark.parametrize("word", [0, 0x00FF, 0xFFFF])
def test_an_absent_probe_has_no_value(word):
    model = DalyPack()
    for address in (0x30, 0x5A):
        model.poke("holding", address, word)
    values = device(model).values
    assert values["cell_temperatures"] == (None, 25, 26, 24)
    assert (values["cell_temperature_min"], values["mosfet_temperature"]) == (24, None)


@pytest.mark.parametrize(
    ("mode", "flags", "shown"),
    [(1, 0x0200, (2,)), (1, 0xC000, (7, 8)), (7, 0, ()), (2, 0, True), (1, 0x0001, True)],
)
def test_balancing_names_only_the_cells_whose_bits_are_known(mode, flags, shown):
    model = DalyPack()
    model.poke("holding", 0x4D, mode)
    model.poke("holding", 0x4F, flags)
    assert device(model).values["balancing"] == shown


def test_the_counter_is_no_state_of_health():
    assert "soh" not in device(DalyPack(cells=48)).keys


async def test_a_board_number_stands_for_its_unit(add):
    pack = await add("daly", DalyPack(0x82), "serial", unit_id="2")
    await pack.shows(soc=60)
    assert pack.entry.data["unit_id"] == 0x82


async def test_another_boards_answer_is_not_taken(hass, serve):
    class Misnumbered(DalyPack):
        def reply_unit(self, unit):
            return 0x52

    sim = await serve(Misnumbered(), RTU)
    assert (await run_flow(hass, {"vendor": "daly", "unit_id": "0x81", **sim.connection}))["errors"]


async def test_the_d2_map_is_used_only_where_nothing_else_answers(add, few_units):
    both = await add("daly", Bus(DalyPack(soc=30), DalyD2Pack(soc=30)), RTU)
    assert [part["unit"] for part in both.entry.data["layout"].values()] == [0x81]
    alone = await add("daly", DalyD2Pack(old_firmware=True), RTU)
    await alone.shows(soc=60, alarm_level="ok")
    assert "mosfet_temperature" not in alone.entities


@both_maps
async def test_the_fets_are_switched(control, make, charge, discharge, caplog):
    pack = await control(make())
    await asyncio.gather(pack.set("charge_fet", False), pack.set("discharge_fet", False))
    await pack.shows(charge_fet="off", discharge_fet="off", charge_switch="off", current=0)
    for _ in range(2):
        await pack.set("charge_fet", True)
    await pack.call("stop", what="charging")
    assert sorted(pack.written[:2]) == [(6, charge, 0), (6, discharge, 0)]
    assert pack.written[2:] == [(6, charge, 1), (6, charge, 0)]
    assert complaints(caplog) == []


@both_maps
async def test_a_stop_is_sent_to_a_failing_pack(control, make, charge, discharge):
    pack = await control(model := make())
    model.raise_alarm("cell_overvoltage", "protection")
    await pack.shows(charge_fet="off")
    await pack.set("charge_fet", False)
    model.voltage = 0
    await pack.shows(voltage="unavailable")
    await pack.set("discharge_fet", False)
    assert pack.written == [(6, charge, 0), (6, discharge, 0)]


async def test_a_stop_is_sent_though_the_switches_cannot_be_read(control, impatient):
    pack = await control(model := DalyPack())
    pack.sim.faults.always("dead", function=3, address=0x121)
    with suppress(HomeAssistantError):
        await pack.set("charge_fet", False)
    assert not model.charge_enabled
    await pack.shows(charge_fet="off")


async def test_what_holds_is_reported(control, impatient):
    pack = await control(model := DalyPack())
    pack.sim.faults.once("ignored_write")
    with pytest.raises(HomeAssistantError):
        await pack.set("charge_fet", False)
    pack.sim.faults.once("unacknowledged_write")
    await pack.set("charge_fet", False)
    model.raise_alarm("cell_overvoltage", "protection")
    with pytest.raises(HomeAssistantError):
        await pack.set("charge_fet", True)
    assert pack.written == [(6, 0x121, 0), (6, 0x121, 0), (6, 0x121, 1)]
    await pack.shows(charge_fet="off", charge_switch="on")


async def test_a_stop_reaches_every_pack_of_a_bank(add, few_units):
    packs = DalyPack(0x81), DalyPack(0x82)
    bank = await add("daly", Bus(*packs), RTU, access="control")
    await bank["bank"].call("stop", what="discharging")
    assert [(pack.charge_enabled, pack.discharge_enabled) for pack in packs] == [(True, False)] * 2


async def test_a_pack_sleeps_until_current_wakes_it(control, caplog, impatient):
    pack = await control(model := DalyPack(current=0))
    model.tick(3600)
    await pack.shows(soc="unavailable", alarm_level="unavailable")
    with pytest.raises(HomeAssistantError):
        await pack.call("stop", what="both")
    model.current = -5
    model.tick(1)
    await pack.shows(current=-5, alarm_level="ok")
    assert len(complaints(caplog)) == 1


@pytest.mark.parametrize("make", [DalyPack, DalyD2Pack])
async def test_the_passcode_is_never_read(add, few_units, make):
    pack = await add("daly", make(), RTU, access="configure")
    await settled(pack)
    pack.sim.faults.randomly(0.15, ["dropped_reply", "refused"], seed=1)
    await pack.polls(20)
    pack.sim.faults.clear()
    await pack.shows(charge_fet="on")
    await pack.set("charge_fet", False)
    await pack.ask("export_settings")
    asked = {at for r in pack.sim.requests for at in range(r.address, r.address + r.count)}
    assert asked & PASSCODES == set()
    assert make().switches[1] in asked


async def test_settings_are_backed_up_but_never_written(add):
    pack = await add("daly", DalyD2Pack(), RTU, unit_id="0xD2", access="configure")
    backup = await pack.ask("export_settings")
    wanted = {
        "rated_capacity": 280,
        "sleep_delay": 1,
        "cell_overvoltage_protection_threshold": 3.7,
        "undervoltage_warning_threshold": 44.8,
        "discharge_undertemperature_protection_threshold": -20,
    }
    assert wanted.items() <= backup["settings"].items()
    with pytest.raises(HomeAssistantError):
        await pack.call("change_setting", key="rated_capacity", value=100, confirm=True)
    assert pack.written == []
