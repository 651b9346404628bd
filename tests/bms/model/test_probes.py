"""Slots without a probe, and probes in a frost."""

import pytest

from bms_simulator import DalyPack, Eg4Pack, PacePack, Wattsonic, XzhBank, XzhPack
from bms_simulator.jk import JkPack
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.bms.model.points import Point
from custom_components.bms_modbus.bms.model.probes import Probes

from ...rig import until
from ..maps.support import parse_map, sheet

RTU = "rtu_over_tcp"
BOARDS = [("jk", JkPack), ("pace", PacePack), ("eg4", Eg4Pack)]
every_board = pytest.mark.parametrize(("vendor", "make"), BOARDS)


def shown_after(*readings):
    probes = Probes([Point("cell_temperatures", 0, count=4, zero_if_absent=True)])
    for reading in readings:
        probes.review(values := {"cell_temperatures": reading})
    return values["cell_temperatures"]


@pytest.mark.parametrize(
    ("readings", "shown"),
    [
        ([(7, 8, 0, 0)], (7, 8, None, None)),
        ([(3, 4, 0, 0)], (3, 4, None, None)),
        ([(-12, -11, 0, 0)], (-12, -11, None, None)),
        ([(19.5, -0.1, -0.1, -0.1)], (19.5, None, None, None)),
        ([(None, None, 0, 0)], (None,) * 4),
        ([(7, 8, 0, 0), (0, 1, 0, 0)], (0, 1, None, None)),
        ([(20, 21, 22, 23), (20, 21, 0, 0)], (20, 21, 0, 0)),
        ([(7, 8, 0, 0), (7, 8, 0, 6), (7, 8, 0, 0)], (7, 8, None, 0)),
        ([(1, 6, 7, 7), *[(0, 6, 7, 7), (0, 6, 6, 7)] * 200], (0, 6, 6, 7)),
        # first seen in a frost
        ([(0, 0, 0, 0)], (0, None, None, None)),
        ([(1, 2, 0, 0)], (1, 2, None, None)),
        ([(-1, -0.5, 0, -0.1)], (-1, -0.5, None, None)),
        ([(1, 2, 0, 0), (0, 0, 0, 0)], (0, 0, None, None)),
        ([(1.2, 0.8, 0.4, 0)], (1.2, 0.8, 0.4, None)),
        ([(1.2, 0.8, 0.4, 0), (1, 0.6, 0.2, -0.2), (1.2, 0.8, 0.4, 0)], (1.2, 0.8, 0.4, 0)),
        ([(4, 0, 3, 5)], (4, 0, 3, 5)),
        ([(0, 0, 0, 0), (9, 10, 0, 0), (1, 0, 0, 0)], (1, 0, None, None)),
    ],
)
def test_which_slots_count(readings, shown):
    assert shown_after(*readings) == shown


def test_a_probe_that_was_unplugged_stops_counting():
    summer = [(20 + n / 10, 21, 22, 0) for n in range(101)]
    assert shown_after((20, 21, 22, 23), *summer[:50])[3] == 0
    assert shown_after((20, 21, 22, 23), *summer)[3] is None


async def add_at(add, vendor, model, temperatures):
    model.temperatures[:] = temperatures
    return await add(vendor, model, RTU, unit_id=str(model.unit))


@every_board
async def test_spare_slots_stay_out_through_a_frost_and_a_restart(add, vendor, make):
    model = make()
    pack = await add_at(add, vendor, model, [7, 8, 0, 0])
    await pack.shows(cell_temperature_min=7, cell_temperature_max=8)
    assert (await pack.ask("get_cells"))["temperatures"] == [7, 8, None, None]

    model.temperatures[:2] = 1, 2
    await pack.reload()
    await pack.shows(cell_temperature_min=1)
    model.temperatures[:2] = 0, 9
    await pack.reload()
    await pack.shows(cell_temperature_min=0, cell_temperature_max=9)
    (device,) = pack.entry.runtime_data.system.devices.values()
    assert device.values["cell_temperature_average"] == 4.5

    model.temperatures[3] = -4
    await pack.shows(cell_temperature_min=-4)
    assert (await pack.ask("get_cells"))["temperatures"] == [0, 9, None, -4]


@every_board
async def test_set_up_in_a_frost(add, vendor, make):
    model = make()
    pack = await add_at(add, vendor, model, [0, 0, 0, 0])
    await pack.shows(cell_temperature_min=0, cell_temperature_max=0)
    model.temperatures[:] = -6, -5, 0, 0
    await pack.shows(cell_temperature_min=-6, cell_temperature_max=-5)


@every_board
async def test_spare_slots_are_unknown_in_a_first_frost(add, vendor, make):
    pack = await add_at(add, vendor, make(), [-2, -1, 0, 0])
    await pack.shows(cell_temperature_min=-2, cell_temperature_max=-1)
    assert (await pack.ask("get_cells"))["temperatures"] == [-2, -1, None, None]


@pytest.mark.parametrize(
    ("vendor", "make"), [("eg4", Eg4Pack), ("daly", DalyPack), ("xzh", XzhPack)]
)
async def test_a_probe_beyond_those_found_at_set_up_is_added(add, vendor, make):
    model = make()
    pack = await add_at(add, vendor, model, [20, 21, 22, 23])
    await pack.shows(cell_temperature_min=20)
    model.temperatures += [5, 6]
    if vendor == "xzh":
        model.poke("input", 0x1300, 6)
        await pack.reload()  # its count is among the settings, which are seldom read
    await until(lambda: pack.entry.data["layout"]["main"]["probes"] == 6)
    await pack.shows(cell_temperature_min=5)
    await until(lambda: "cell_6_temperature" in pack.entities)


async def test_a_pack_that_is_only_heard_states_no_probe_count(add, listening):
    bank = XzhBank(2)
    bank.packs[1].temperatures[:] = 20, 22, 0, 0
    entry = await add("xzh", bank, RTU)
    await entry["pack_2"].shows(cell_temperature_min=20)
    await entry["bank"].shows(cell_temperature_min=20)
    bank.packs[1].temperatures += [7]
    await until(lambda: entry.entry.data["layout"]["pack_2"]["probes"] == 5)
    await entry["pack_2"].shows(cell_temperature_min=7)


async def test_a_racks_last_probes_are_added_after_a_frost(add):
    model = Wattsonic(1, cells=12, probes=6)
    model.clusters[0].temperatures[:] = -1, 1, 0, 0, 0, 0
    rack = await add("wattsonic", model)
    assert rack.entry.data["layout"]["cluster_1"]["probes"] == 2
    model.clusters[0].temperatures[:] = 2, 3, 2, 3, 2, 1
    await until(lambda: rack.entry.data["layout"]["cluster_1"]["probes"] == 6, patience=60)


@pytest.mark.parametrize(
    ("marker", "shown"),
    [("", (19.5, 20.5, None, 19.5, 20, None)), ("no_data=-999", (19.5, 20.5, 0, 0, 13.3, 0))],
)
def test_spare_slots_of_a_map(marker, shown):
    rows = [
        f"cell_temperatures holding 0 int16 scale=0.1 count=3 {marker}",
        "cell_temperature_min holding 3 int16 scale=0.1",
        "cell_temperature_average holding 4 int16 scale=0.1",
        f"ambient_temperature holding 5 int16 scale=0.1 {marker}",
    ]
    layout = {"main": {"unit": 1, "map": parse_map(sheet(*rows)).map.as_dict()}}
    (device,) = DRIVERS["custom"](Config()).build(layout)
    for block in device.blocks:
        device.store(block, [195, 205, 0, 0, 133, 0][block.address :][: block.size])
    device.refresh()
    keys = "cell_temperature_min", "cell_temperature_average", "ambient_temperature"
    assert (*device.values["cell_temperatures"], *map(device.values.get, keys)) == shown
