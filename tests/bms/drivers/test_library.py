"""The library of maps. Expected values come from the captures and the protocol notes."""

import asyncio
from dataclasses import replace
import json

import pytest

from bms_generate.library import headers
from bms_simulator import Bus, Capture, RegisterImage, RenogyPack
from bms_simulator.board import text
from custom_components.bms_modbus.bms.drivers import BUILT_IN, LIBRARY, MAP_DRIVERS
from custom_components.bms_modbus.bms.drivers.library import FILES
from custom_components.bms_modbus.bms.link import Bus as LineBus, Link
from custom_components.bms_modbus.bms.maps.reader import read_map
from custom_components.bms_modbus.bms.model.config import Access, Config
from custom_components.bms_modbus.bms.search.search import Search
from custom_components.bms_modbus.bms.system import System

from ...model_line import ModelLine
from .captures import SHARED, library_captures

CAPTURES = {key: frames for key, frames in library_captures().items() if key[0] in LIBRARY}
needs_captures = pytest.mark.skipif(not SHARED.exists(), reason="../shared/captures is not there")
# The captures' names for our keys.
KEYS = {
    "heating": "heater",
    "board_temperature": "mosfet_temperature",
    "bus_voltage": "output_voltage",
    "rated_capacity_Ah": "rated_capacity",
    "temperature": "cell_1_temperature",
}
# What a capture states and no map shows, or shows in another form.
NOT_SHOWN = {
    "renogy12-settings": {"cell_overvoltage", "cell_undervoltage", "charge_overtemperature"},
    "hvs2-layout": {"model"},  # the same codes mean other models on a low-voltage battery
    "sbr096-cells": {"module_count"},
    "esm150-firmware": {"firmware"},
    "esm150-refusal": {"exception"},
}
ALARMS = {"esmdead": {"voltage_sensor_fault", "temperature_sensor_fault", "anti_theft"}}


async def read(vendor, model):
    """Find the battery and poll it. Return its device."""
    driver, link = LIBRARY[vendor](Config()), Link(LineBus(ModelLine(model)))
    layout = await driver.discover(Search(link, tuple(model.units())))
    system = System("Test", driver, link, json.loads(json.dumps(layout)))
    polling = asyncio.create_task(system.run())
    await asyncio.sleep(20)
    polling.cancel()
    return system.devices["main"]


def shown(device):
    names = {"model": device.model, "serial": device.serial}
    values = device.values | names | {"firmware": device.values.get("_firmware")}
    for key, elements in device.elements.items():
        values |= dict(zip(elements, values.get(key) or (), strict=False))
    if "alarm_level" in values:
        values["alarms"] = [alarm.kind for alarm in values["alarm_level"]]
    for key in values.keys() & {"cell_voltages", "cell_temperatures"}:
        values[key] = [value for value in values[key] if value is not None]
    return values


def captured(name, **changes):
    """Return a captured device's vendor, and its model with some registers changed."""
    ((vendor, frames),) = ((v, frames) for (v, each), frames in CAPTURES.items() if each == name)
    model = Capture(frames)
    for table, runs in changes.items():
        for address, words in runs.items():
            model.load(table, address, words, frames[0]["unit"])
    return vendor, model


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_each_map_is_valid_documented_and_read_only(path):
    driver = LIBRARY[path.stem]
    assert path.stem not in BUILT_IN | MAP_DRIVERS
    assert read_map(path.read_bytes(), MAP_DRIVERS["custom"].profile).notes == []
    assert headers()[path.stem].keys() >= {"title", "units", "wiring", "checked"}
    assert [row.key for row in driver.shipped.rows if row.name or row.writable] == []
    (device,) = driver(Config(access=Access.CONFIGURE)).build({"main": {"unit": 1}})
    assert {"voltage", "current", "soc"} <= set(device.keys)
    assert not device.controls


@needs_captures
def test_a_map_without_a_capture_says_so():
    uncaptured = {key for key, lines in headers().items() if "No frame at all" in lines["checked"]}
    assert uncaptured == LIBRARY.keys() - {vendor for vendor, _ in CAPTURES}


@pytest.mark.parametrize(("vendor", "name"), CAPTURES)
async def test_a_capture_shows_its_values_and_no_false_alarm(vendor, name):
    frames = CAPTURES[vendor, name]
    # Frames of the same registers are from different moments.
    for moment in (frame for frame in frames if place(frame) == place(frames[0])):
        others = [frame for frame in frames if place(frame) != place(moment)]
        values = shown(await read(vendor, Capture([moment, *others])))
        for frame in (moment, *others):
            expected = frame.get("expected", {})
            for key in expected.keys() - NOT_SHOWN.get(frame["id"], set()):
                got, wanted = values[KEYS.get(key, key)], expected[key]
                assert got == pytest.approx(wanted, abs=0.05 if key == "soc" else 0.0005), key
        assert set(values.get("alarms", ())) == ALARMS.get(name, set())
        assert not values.get("_dead_cells")


def place(frame):
    return frame["unit"], frame["function"], frame["address"]


@needs_captures
async def test_a_huawei_pack_that_cannot_measure_shows_only_its_health():
    values = shown(await read(*captured("esmdead")))
    keys = "voltage", "output_voltage", "current", "soc", "cell_temperature_max", "cell_voltage_min"
    assert {key: values.get(key) for key in (*keys, "soh")} == dict.fromkeys(keys) | {"soh": 100}


@needs_captures
@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        (
            "lpbf200",  # eight cells, charging in frost
            {0x1306: [2656, -125], 0x132A: [3320] * 8 + [0x7FFF] * 8 + [-3, -2, 0x7FFF, 0x7FFF]},
            {"current": 12.5, "cell_voltages": [3.32] * 8, "cell_temperatures": [-3, -2]},
        ),
        (
            "esm150",  # fifteen cells, and something else in the last slot
            {0x12: [25] * 15 + [99], 0x22: [3279] * 15 + [1234], 0x10F: [15]},
            {"cell_voltages": [3.279] * 15, "cell_temperatures": [25] * 15},
        ),
        (
            "hvs2",  # past the range of a signed voltage, and discharging
            {0x504: [52, 52800], 0x50D: [1 << 10]},
            {"voltage": 528, "current": -5.2, "alarms": ["cell_overvoltage"]},
        ),
        ("hvs2", {0: text("P021T020Z2100000000x", 10)}, {"serial": "P021T020Z2100000000"}),
        (
            "growatt8s",  # the chemistry is no alarm, and nor is a cell that the BMS leaves out
            {0x22: [0xC000], 0x29: [8]},
            {"alarms": [], "cell_voltage_min": 3.289},
        ),
        ("renogy12", {5107: [0xF900]}, {"alarms": [], "heater": True}),
    ],
)
async def test_other_packs_of_the_same_make(name, changes, expected):
    values = shown(await read(*captured(name, holding=changes)))
    assert {key: values[key] for key in expected} == expected


@needs_captures
async def test_a_sungrow_dongles_zeros_are_no_readings():
    device = await read(*captured("sbr096", input={10756: [0] * 33}))
    assert "cell_voltage_min" not in device.keys
    assert (device.values["soc"], device.values["cell_temperature_min"]) == (75, 19.6)


@pytest.mark.parametrize("is_recent", [True, False])
async def test_a_victron_gx_shows_only_what_its_battery_reports(is_recent):
    gx = RegisterImage()
    gx.load("holding", 259, [5312, 0, -123, 0, 0, 0, 0, 815, 0, 2] + [0] * 41, 225)
    if is_recent:
        gx.load("holding", 318, [-15, 22] + [0] * 6 + [1, 0, 0, 0], 225)
        gx.load("holding", 1290, [331, 333] + [0] * 12, 225)
    device = await read("victron", gx)
    expected = {"voltage": 53.12, "current": -12.3, "soc": 81.5, "alarms": ["undervoltage"]}
    if is_recent:
        expected |= {"cell_temperature_min": -1.5, "cell_voltage_max": 3.33}
        expected["alarms"] += ["cell_undervoltage"]
    assert {key: shown(device)[key] for key in expected} == expected
    assert {"soh", "charge_current_limit", "cell_1_temperature"}.isdisjoint(device.keys)


async def test_renogy_packs_make_a_bank_whose_rounded_cells_are_not_outliers(add):
    packs = [RenogyPack(48 + n, current=-5 - n, soc=60 + 10 * n) for n in range(2)]
    packs[0].cell_voltages[:] = 3.351, 3.351, 3.351, 3.349
    bank = (await add("renogy", Bus(*packs), "rtu_over_tcp"))["bank"]
    await bank.shows(current=-11, soc=65, alarm_level="ok")
    packs[1].raise_alarm("charge_undertemperature", "protection")
    await bank.shows(alarm_level="protection")
    for device in bank.entry.runtime_data.system.devices.values():
        assert {"outlying_cells", "cell_voltage_delta"}.isdisjoint(device.keys)
        assert not device.values.get("outlying_cells")


async def test_a_corrected_map_reaches_an_entry_and_keeps_its_entities(add, monkeypatch):
    pack = await add("renogy", RenogyPack(current=1.5), "rtu_over_tcp")
    await pack.shows(current=1.5)
    before, map_ = pack.entity_id("current"), LIBRARY["renogy"].shipped
    rows = tuple(replace(row, scale=0.1) if row.key == "current" else row for row in map_.rows)
    monkeypatch.setattr(LIBRARY["renogy"], "shipped", replace(map_, rows=rows))
    await pack.reload()
    await pack.shows(current=15)
    assert pack.entity_id("current") == before
