"""Pylontech, against a simulator written from the protocol notes."""

import asyncio

from homeassistant.exceptions import HomeAssistantError
import pytest

from bms_simulator import Pylontech
from custom_components.bms_modbus.bms.detect import attempts
from custom_components.bms_modbus.bms.drivers import BUILT_IN

from ...faulty import settled
from ...rig import complaints, record_states, run_flow, until
from .offline import active, decode

STRING = {"unit": 1, "cells": 120, "probes": 120, "modules": 4, "module_probes": 4}
STRING |= {"rated": True, "warnings": True}
SINGLE = {"main": STRING | {"system_warnings": True}}
PARALLEL = {
    "main": {"unit": 1, "system_warnings": True},
    **{f"string_{n}": STRING | {"number": n} for n in (1, 2)},
}
NAMELESS = dict.fromkeys(range(0x1000, 0x1005), 0)
GENERAL = {("bms_warning", "warning")}


def force_h3(strings=1, modules=6):
    return Pylontech(strings, modules=modules, cells_per_module=32)


def poked(**words):
    """Return a single stack with these registers, named as `x1100`, pinned."""
    model = Pylontech()
    for address, word in words.items():
        model.poke("holding", int(address[1:], 16), word)
    return decode("pylontech", SINGLE, model)["main"]


def layout(part):
    return part.entry.data["layout"]


async def searched_again(part):
    """Reload, which starts a search. That asks for the maker."""
    part.sim.requests.clear()
    await part.reload()
    await until(lambda: any(request.address == 0x1000 for request in part.sim.requests))
    await asyncio.sleep(0.5)


async def test_a_single_stack_is_one_device_that_only_reads(add, caplog):
    model = force_h3()
    string = model.strings[0]
    string.current, string.soc = -12.34, 50
    string.cell_voltages[:] = [3.25] * 192
    string.cell_voltages[191], string.temperatures[0] = 3.2, -2.5
    stack = await add("pylontech", model, access="configure")
    await stack.shows(
        state="discharging",
        voltage=624,
        current=-12.34,
        discharge_current_limit=18.5,
        cell_voltage_min=3.2,
        cell_voltage_min_cell=192,
        cell_temperature_min=-2.5,
        module_6_voltage=103.95,
        stored_energy=11.366,
        time_to_empty=1.5,
        alarm_level="ok",
        problem="off",
    )
    assert (stack.device.model, stack.device.serial_number) == ("ForceHB_H3", "SIMH000000000001")
    await until(lambda: stack.device.sw_version == "1.6")
    cells = await stack.ask("get_cells")
    assert (cells["voltages"], cells["temperatures"]) == (string.cell_voltages, string.temperatures)
    assert {"cell_resistance_max", "last_full_charge"} <= stack.entities.keys()
    assert not {"switch", "number", "select"} & {e.domain for e in stack.entities.values()}
    with pytest.raises(HomeAssistantError, match="no switch"):
        await stack.call("stop")
    assert stack.sim.writes == []
    assert max(request.count for request in stack.sim.requests) < 32  # other clients' size
    assert complaints(caplog) == []


async def test_a_parallel_system_has_a_device_for_each_string(add):
    model = force_h3(3, modules=2)
    model.strings[2].current = 4
    whole = await add("pylontech", model, access="control")
    await whole.shows(current=24, alarm_level="ok")
    await whole["string_3"].shows(current=4, alarm_level="ok", cell_voltage_min_cell=1)
    assert whole["string_3"].device.via_device_id == whole.device.id
    assert "cell_voltage_min_cell" not in whole.entities
    # A Force H3 has the cells of string 1 only.
    assert [part["voltages"] for part in (await whole.ask("get_cells"))["parts"]] == [64]

    model.strings[1].raise_alarm("cell_voltage_spread")
    await whole["string_2"].shows(alarm_cell_voltage_spread="on")
    await whole.shows(alarm_level="warning")
    assert whole["string_3"].state("alarm_level") == "ok"
    with pytest.raises(HomeAssistantError, match="no switch"):
        await whole.call("stop")

    model.strings[1].present = False
    await whole["string_2"].shows(voltage="unavailable", soc="unavailable")
    await whole.shows(current=14, alarm_level="unavailable")


@pytest.mark.parametrize(("name", "level"), Pylontech().strings[0].alarm_positions)
def test_each_alarm_shows_by_its_name_and_by_no_other(name, level):
    single, parallel = force_h3(modules=4), Pylontech(2)
    for model in (single, parallel):
        model.strings[-1].raise_alarm(name, level)
    devices = decode("pylontech", PARALLEL, parallel)
    assert active(decode("pylontech", SINGLE, single)["main"]) == {(name, level)}
    assert active(devices["string_2"]) == active(devices["main"]) == {(name, level)}
    assert active(devices["string_1"]) == set()


@pytest.mark.parametrize("status", [0x0403, 0x0801, 0x1002, 0x2000])
def test_a_state_is_no_alarm_and_nor_is_a_full_battery(status):
    stack = poked(x1100=status, x1138=1, x112F=1, x1130=1, x113A=1, x113B=80, x113C=7, x1148=900)
    assert stack.values["alarm_level"] == ()
    assert stack.values["charging_prohibited"] is True


@pytest.mark.parametrize(
    ("bit", "shown"),
    [
        (4, ("overcurrent", "protection")),
        (5, ("bms_fault", "protection")),
        (6, ("bms_fault", "protection")),
        (7, ("bms_warning", "warning")),
        (8, ("overcurrent", "warning")),
        (9, ("bms_warning", "warning")),
    ],
)
def test_a_summary_that_no_other_bit_explains_is_an_alarm(bit, shown):
    assert active(poked(x1100=0x0403 | 1 << bit)) == {shown}


def test_a_summary_is_not_explained_by_another_subject():
    assert active(poked(x1100=0x0443, x1101=0x0002)) == {
        ("cell_overvoltage", "protection"),
        ("bms_fault", "protection"),
    }


@pytest.mark.parametrize(
    ("register", "unknown"),
    [
        ("x1100", (2, 15)),
        *((f"x113{n}", range(16)) for n in range(2, 6)),
        ("x114E", range(6, 16)),
        ("x1449", range(6, 16)),
    ],
)
def test_an_unknown_bit_is_a_general_warning(register, unknown):
    for bit in unknown:
        assert active(poked(**{register: 1 << bit})) == GENERAL, bit


def test_an_error_code_is_shown_as_it_is_and_an_insulation_fault_is_a_protection():
    assert poked(x1132=0x0001, x1133=0x2000).values["error_code_1"] == "0x00012000"
    assert active(poked(x1149=2)) == {("insulation_low", "protection")}


@pytest.mark.parametrize(("word", "shown"), [(3, (True, False)), (0, (None, None))])
def test_a_force_h3_does_not_look_switched_off(word, shown):
    values = poked(x110F=word).values
    assert (values["charge_circuit"], values["heater"]) == shown


@pytest.mark.parametrize(("how", "refusal"), [("refused", 2), ("refused", None), ("empty", None)])
async def test_firmware_that_serves_the_least(hass, add, how, refusal, caplog):
    model = Pylontech(modules=7, cells_per_module=15, current=0)
    model.refusal = refusal
    setattr(model, how, [range(0x1000, 0x1100), range(0x113A, 0x1500), range(0x1569, 0x10000)])
    stack = await add("pylontech", model, "solarman")
    await settled(stack)
    await stack.shows(soc=60, alarm_level="ok", cell_temperature_min=24)
    states = {key: stack.state(key) for key in stack.entities}
    assert [key for key, state in states.items() if state == "unavailable"] == []
    cells = await stack.ask("get_cells")
    assert (len(cells["voltages"]), cells["temperatures"]) == (105, [])
    changes = record_states(hass)
    await asyncio.sleep(15)  # in which the rest is looked for again, several times
    assert [state for state in changes if state.state == "unavailable"] == []
    assert complaints(caplog) == []


@pytest.mark.parametrize("lost", [0, 119])
async def test_a_cell_that_reads_nothing_keeps_its_place(add, lost):
    model = Pylontech()
    model.strings[0].cell_voltages[lost] = 0
    stack = await add("pylontech", model)
    await stack.shows(alarm_cell_undervoltage="on", soc=60)
    voltages = (await stack.ask("get_cells"))["voltages"]
    assert (len(voltages), voltages.count(0), voltages[lost]) == (120, 1, 0)


@pytest.mark.parametrize(
    ("empty", "refused", "cells"), [([0x1136, 0x1137], [], 120), ([], [0x1577], 119)]
)
async def test_cells_are_counted_where_the_stated_number_does_not_do(add, empty, refused, cells):
    model = Pylontech()
    model.empty += [range(at, at + 1) for at in empty]
    model.refused += [range(at, at + 1) for at in refused]
    assert layout(await add("pylontech", model))["main"]["cells"] == cells


async def test_temperatures_that_turn_to_zeros_are_not_zero_degrees(add):
    model = Pylontech(modules=2)
    stack = await add("pylontech", model)
    await stack.shows(module_2_temperature=24.9, cell_temperature_min=24)
    model.empty += [range(0x14B1, 0x14B2), range(0x181E, 0x1900)]
    await stack.shows(module_2_temperature="unknown")
    await stack.polls(40)
    assert (await stack.ask("get_cells"))["temperatures"][29:31] == [24, None]

    model.strings[0].temperatures[:] = [0] * 60
    await stack.shows(module_1_temperature=0, cell_temperature_min=0)


async def test_refusals_now_and_then_cost_nothing(hass, serve):
    """As a Force H3X has them: each address is refused once during set-up."""
    sim = await serve(force_h3(modules=2))
    for address in (0x1103, 0x1137, 0x114E, 0x1005, 0x1449, 0x1450, 0x1500, 0x183F):
        sim.faults.once("refused", address=address, code=3)
    result = await run_flow(hass, {"vendor": "pylontech", **sim.connection})
    assert result["data"]["layout"]["main"] == SINGLE["main"] | {
        "cells": 64,
        "probes": 64,
        "modules": 2,
        "module_probes": 2,
        "model": "ForceHB_H3",
        "extras": ["state_of_energy", "terminal_1_temperature"],
        "system_extras": ["state_of_energy"],
        "serial": "SIMH000000000001",
    }


@pytest.mark.parametrize(
    "words",
    [
        {0x1000: 0x4479},
        {0x1107: 101},
        {0x1110: 3000},
        NAMELESS | {0x1137: 60},
        NAMELESS | {0x1137: 0},
    ],
    ids=["another maker", "over full", "highest under lowest", "half the cells", "no count"],
)
async def test_what_does_not_fit_is_refused(hass, serve, monkeypatch, words):
    # Only this driver is asked. What the search for other vendors reads is tested with detection.
    monkeypatch.setattr(attempts, "ATTEMPTS", [attempts.Attempt(attempts._chosen_vendor)])
    model = Pylontech()
    for address, word in words.items():
        model.poke("holding", address, word)
    sim = await serve(model)
    result = await run_flow(hass, {"vendor": "pylontech", **sim.connection})
    assert result["errors"] == {"base": "wrong_vendor"}
    assert max(request.address for request in sim.requests) < 0x1400  # where JK has its passcodes


async def test_a_stack_that_cannot_measure_its_cells_can_be_set_up(add):
    model = Pylontech()
    model.empty += [range(0x1110, 0x1114), range(0x1500, 0x1800)]
    model.strings[0].raise_alarm("bms_fault")
    stack = await add("pylontech", model)
    await stack.shows(alarm_level="critical", soc=60, cell_voltage_min="unknown")


async def test_a_module_is_added_by_itself_but_removed_only_by_the_user(hass, add):
    stack = await add("pylontech", Pylontech(modules=2))
    stack.sim.model = Pylontech(modules=3)
    await stack.reload()
    await until(lambda: stack.state("module_3_voltage") not in (None, "unavailable"))
    stack.sim.model = Pylontech(modules=2)
    await searched_again(stack)
    assert layout(stack)["main"]["cells"] == 90
    await run_flow(hass, stack.sim.connection, entry=stack.entry)
    assert layout(stack)["main"]["cells"] == 60


async def test_a_stack_that_gets_neighbours_keeps_its_history(add):
    model = Pylontech(3, modules=2)
    model.strings[1].present = model.strings[2].present = False
    stack = await add("pylontech", model)
    await stack.shows(current=10)
    before = stack.entity_id("energy_charged")
    model.strings[2].present = True
    await stack.reload()
    await stack["string_3"].shows(current=10)
    await stack.shows(current=20, alarm_level="ok")
    assert layout(stack).keys() == {"main", "string_1", "string_3"}
    assert stack.entity_id("energy_charged") == before
    assert stack["string_1"].device.serial_number == "SIMH000000000001"


async def test_another_stack_at_the_loggers_address(hass, add, issue_registry):
    stack = await add("pylontech", Pylontech(modules=2))
    await stack.shows(soc=60)
    known, other = layout(stack), Pylontech(modules=3, soc=11)
    other.strings[0].serial = "OTHER"
    states = record_states(hass)
    stack.sim.model = other
    await searched_again(stack)
    assert layout(stack) == known
    assert [issue.translation_key for issue in issue_registry.issues.values()] == ["wrong_device"]
    assert "11" not in [s.state for s in states if s.entity_id == stack.entity_id("soc")]
    await run_flow(hass, stack.sim.connection | {"replace": True}, entry=stack.entry)
    await stack.shows(soc=11)


@pytest.mark.parametrize("strings", [1, 6])
async def test_it_is_detected_and_taken_for_no_other_vendors(hass, serve, strings):
    """Its strings lie where Wattsonic has its clusters, and its summary where JK has settings."""
    answers = {"unit_id": "1", **(await serve(force_h3(strings, 2), "rtu_over_tcp")).connection}
    for vendor in BUILT_IN.keys() - {"pylontech"}:
        assert (await run_flow(hass, answers | {"vendor": vendor}))["errors"], vendor
    assert (await run_flow(hass, answers | {"vendor": "detect"}))["data"]["vendor"] == "pylontech"
