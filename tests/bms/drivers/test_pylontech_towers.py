"""Pylontech towers on their own unit IDs, and registers that only some firmware has."""

import pytest

from bms_simulator import Bus, Pylontech, RegisterImage

from ...rig import run_flow
from .test_pylontech import force_h3, layout, searched_again


def towers(count):
    model = force_h3(count, modules=2)
    model.towers_have_units = True
    for n, string in enumerate(model.strings):
        string.current = 10 + n
    return model


def stack_on(unit):
    model = Pylontech(modules=2, unit=unit, current=unit, soc=10 * unit)
    model.strings[0].serial = f"TOWER{unit:011}"
    return model


def units(part):
    return {key: each["unit"] for key, each in layout(part).items()}


@pytest.mark.parametrize("unit", [2, 8])
async def test_a_tower_behind_its_own_logger_is_found(add, unit):
    stack = await add("pylontech", stack_on(unit), "solarman")
    await stack.shows(current=unit, alarm_level="ok")
    assert units(stack) == {"main": unit}


async def test_towers_make_one_system(add):
    model = towers(3)
    whole = await add("pylontech", model, "solarman")
    assert units(whole) == {"main": 1, "string_1": 1, "string_2": 2, "string_3": 3}
    await whole.shows(current=33, alarm_level="ok")
    await whole["string_3"].shows(current=12)
    assert [part["voltages"] for part in (await whole.ask("get_cells"))["parts"]] == [64] * 3
    assert "balancing_charge_requested" not in whole["string_2"].entities

    model.strings[2].raise_alarm("cell_voltage_spread")
    await whole["string_3"].shows(alarm_cell_voltage_spread="on")
    known, model.strings[1].present = layout(whole), False
    await searched_again(whole)
    await whole["string_2"].shows(current="unavailable")
    assert layout(whole) == known
    assert {request.unit for request in whole.sim.requests} == {1, 2, 3}


@pytest.mark.parametrize("present", [(1, 2), (2, 3), (1, 8)])
async def test_towers_that_no_controller_adds_up_are_added_up(add, present):
    model = Bus(*map(stack_on, present))
    whole = await add("pylontech", model)
    await whole.shows(current=sum(present), soc=5 * sum(present), alarm_level="ok")
    model.devices[1].strings[0].raise_alarm("short_circuit")
    await whole.shows(alarm_level="critical")
    model.devices[1].online = False
    await whole.shows(current="unavailable")


async def test_a_tower_that_was_set_up_alone_keeps_its_entities(hass, add):
    stack = await add("pylontech", towers(2), unit_id="2")
    await stack.shows(current=11, alarm_level="ok")
    await searched_again(stack)
    assert units(stack) == {"main": 2}
    before = stack.entity_id("energy_charged")
    await run_flow(hass, stack.sim.connection | {"unit_id": ""}, entry=stack.entry)
    await stack.shows(current=21)
    assert stack.entity_id("energy_charged") == before
    assert layout(stack)["string_2"]["serial"] == "SIMH000000000002"


async def test_an_inverter_or_a_second_address_is_no_tower(add):
    inverter = RegisterImage()
    inverter.load("holding", 0x1000, [0x5079, 0x6C6F, 0x6E00, *[0] * 0x500], unit=2)
    stack, again = force_h3(modules=2), force_h3(modules=2)
    again.unit = 3
    assert units(await add("pylontech", Bus(stack, inverter, again))) == {"main": 1}


@pytest.mark.parametrize("how", ["refused", "empty"])
@pytest.mark.parametrize("strings", [1, 2])
async def test_a_controller_that_serves_only_the_string_blocks(add, how, strings):
    model = Pylontech(strings, modules=2)
    getattr(model, how).append(range(0x1100, 0x1400))
    stack = await add("pylontech", model)
    await stack.shows(current=10 * strings, soc=60, alarm_level="ok")
    model.strings[0].raise_alarm("cell_overvoltage", "protection")
    await stack.shows(alarm_level="protection")


async def test_further_registers_get_entities_where_they_have_a_value(add, all_entities):
    model = force_h3(modules=5)
    words = {0x100B: 42, 0x101E: 0x0203, 0x1141: 0x22, 0x114A: 315, 0x143F: 0xFFF6, 0x144A: 128}
    for address, word in (words | {0x143B: 50}).items():
        model.poke("holding", address, word)
    stack = await add("pylontech", model)
    await stack.shows(
        firmware_build=42,
        run_state="running",
        state_of_energy=60,
        terminal_temperature_max=31.5,
        terminal_4_temperature=-1,
        charge_power_limit=12800,
        rated_voltage=512,
        rated_energy=25.6,
    )
    assert "display_firmware" in stack.entities
    assert not {"board_temperature_max", "discharge_power_limit"} & stack.entities.keys()
