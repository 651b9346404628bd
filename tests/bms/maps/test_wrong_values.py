"""What a mapped battery shows when its registers hold zeros, ones or impossible values."""

import pytest

from bms_simulator import RegisterImage
from tests.rig import record_states, run_flow

from .support import sheet

VOLTAGE = "voltage holding 0 uint16 scale=0.01"
CURRENT = "current holding 1 int16 scale=0.1"
APART = (
    "voltage holding 259 uint16 scale=0.01",
    "soc holding 260 uint16",
    "cell_voltage_min holding 1290 uint16 scale=0.001",
    "cell_voltage_max holding 1291 uint16 scale=0.001",
    "alarm_fire holding 2000 uint16 severity=critical",
)


def image(registers):
    model = RegisterImage()
    load(model, registers)
    return model


def load(model, registers):
    for address, words in registers.items():
        model.load("holding", address, words)


async def test_a_dead_cell_is_the_lowest_and_is_named(add_map):
    model = image({0: [1321, 0, 3300, 3302, 3305, 3303]})
    cells = "cell_voltages holding 2 uint16 scale=0.001 count=4"
    battery = await add_map(sheet(VOLTAGE, CURRENT, cells), model)
    await battery.shows(cell_voltage_min=3.3)
    load(model, {3: [0]})
    await battery.shows(cell_voltage_min=0, cell_voltage_min_cell=2, cell_voltage_delta=3.305)


@pytest.mark.parametrize(
    ("rows", "good", "bad"),
    [
        (
            (VOLTAGE, CURRENT, "power holding 2 int32"),
            [5000, 720, 0, 3600],
            [5000, 0x7FFF, 0x7FFF, 0xFFFF],
        ),
        (
            ("voltage holding 0 float32", "current holding 2 float32"),
            [0x4248, 0, 0x4290, 0],
            [0xFF7F, 0xFFFF] * 2,
        ),
    ],
    ids=["int32", "float32"],
)
async def test_an_impossible_power_is_unknown_and_adds_no_energy(add_map, rows, good, bad):
    battery = await add_map(sheet(*rows), model := image({0: good}))
    await battery.shows(power=3600)
    load(model, {0: bad})
    await battery.shows(power="unknown")
    await battery.polls()
    load(model, {0: good})
    await battery.shows(power=3600)
    await battery.polls()
    assert float(battery.get("energy_charged").state) < 0.1


async def test_readings_follow_the_rules_for_signs_and_all_ones(add_map):
    text = sheet(
        VOLTAGE,
        CURRENT,
        "power holding 2 uint16",
        "charge_voltage_limit holding 3 uint16 scale=0.01",
        "charge_current_limit holding 4 uint16",
        "cell_temperatures holding 5 uint16 scale=0.1 count=2",
        "output_voltage holding 7 uint16 scale=100",
        "rail holding 7 uint16 scale=100 name=Rail unit=V",
    )
    battery = await add_map(text, image({0: [5290, 65336, 1058, 0xFFFF, 0xFFFF, 9, 65520, 5321]}))
    await battery.shows(power=-1058, cell_temperature_min=-1.6)
    unknown = "charge_voltage_limit", "charge_current_limit", "output_voltage", "rail"
    await battery.shows(**dict.fromkeys(unknown, "unknown"))


@pytest.mark.parametrize(
    ("volts", "cells", "warns"),
    [(5321, 0, False), (0, 3300, False), (0, 0, True)],
)
async def test_set_up_warns_only_if_all_main_readings_are_zero(
    hass, serve, upload, volts, cells, warns
):
    sim = await serve(image({259: [volts, 0], 1290: [cells, cells], 2000: [0]}))
    answers = {"vendor": "custom", "map_file": await upload(sheet(*APART)), **sim.connection}
    result = await run_flow(hass, answers, stop_at="preview")
    assert bool(result["description_placeholders"]["warning"]) == warns


async def test_extremes_of_zero_beside_a_live_voltage_are_unknown(add_map):
    battery = await add_map(sheet(*APART), image({259: [5321, 60], 1290: [0, 0], 2000: [0]}))
    await battery.shows(voltage=53.21, cell_voltage_min="unknown", cell_voltage_max="unknown")


async def test_live_cells_show_beside_a_voltage_of_zero(add_map):
    cells = "cell_voltages holding 500 uint16 scale=0.001 count=2"
    battery = await add_map(sheet(VOLTAGE, cells), image({0: [0], 500: [3300, 3310]}))
    await battery.shows(voltage="unknown", cell_voltage_max=3.31)


async def test_any_live_main_reading_keeps_the_battery_available(hass, add_map):
    model = image({259: [5321, 60], 1290: [3300, 3310], 2000: [0]})
    battery = await add_map(sheet(*APART), model)
    await battery.shows(voltage=53.21, cell_voltage_max=3.31, alarm_fire="off")
    seen = record_states(hass)
    load(model, {259: [0, 0], 1290: [3300, 3320]})
    await battery.shows(voltage="unknown", soc="unknown", cell_voltage_max=3.32)
    load(model, {259: [5321, 60]})
    await battery.shows(voltage=53.21)
    load(model, {1290: [0, 0]})
    await battery.shows(voltage=53.21, cell_voltage_max="unknown", alarm_fire="off")
    assert [state.entity_id for state in seen if state.state == "unavailable"] == []


@pytest.mark.parametrize("live", [{259: [5321, 60]}, {1290: [3300, 3310]}], ids=str)
@pytest.mark.parametrize("around", [(), (258, 261), (258, 261, 1289, 1292)], ids=str)
async def test_a_restart_clears_no_alarm_whichever_reading_was_live(hass, add_map, live, around):
    """Alarms `around` the readings put both into one request."""
    alarms = (f"alarm_flood holding {address} uint16 severity=warning" for address in around)
    zeros = {258: [0] * 4, 1289: [0] * 4, 2000: [0]}
    model = image(zeros | live | {2000: [1]})
    battery = await add_map(sheet(*APART, *alarms), model)
    volts = 53.21 if 259 in live else "unknown"
    await battery.shows(voltage=volts, alarm_fire="on")
    seen = record_states(hass)
    load(model, zeros)
    await battery.shows(voltage="unavailable", cell_voltage_max="unavailable")
    await battery.polls()
    load(model, live | {2000: [1]})
    await battery.shows(voltage=volts, alarm_fire="on")
    assert "off" not in [s.state for s in seen if s.entity_id == battery.entity_id("alarm_fire")]


async def test_zeros_are_a_start_where_the_other_main_readings_are_refused(add_map):
    battery = await add_map(sheet(*APART), model := image({259: [5321, 60], 2000: [0]}))
    await battery.shows(voltage=53.21)
    load(model, {259: [0, 0]})
    await battery.shows(voltage="unavailable")
    await battery.polls(40)
    assert battery.state("soc") == "unavailable"
