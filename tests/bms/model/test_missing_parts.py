"""A dead cell, a lost probe or a blocked pack never makes a battery look better."""

import pytest

from bms_simulator import (
    DalyPack,
    Eg4Pack,
    Etica,
    JkPack,
    PacePack,
    Pylontech,
    Wattsonic,
    XzhBank,
    XzhPack,
)
from custom_components.bms_modbus.bms.assembly.bank import Bank
from custom_components.bms_modbus.bms.link import Table
from custom_components.bms_modbus.bms.model.alarms import PROTECTION, Alarm
from custom_components.bms_modbus.bms.model.blocks import Block, PollGroup
from custom_components.bms_modbus.bms.model.device import Device
from custom_components.bms_modbus.bms.model.points import BIT, INT16, Point
from custom_components.bms_modbus.bms.model.time_left import time_left

from ..maps.support import device_of, sheet, values_of

CELLS = "cell_voltages holding 0 uint16 scale=0.001 count=6"
OWN = [
    "cell_voltage_min holding 6 uint16 scale=0.001",
    "cell_voltage_max holding 7 uint16 scale=0.001",
]
HEALTHY = 3300, 3302, 3305, 3303, 0, 0


def after(rows, *answers):
    device = device_of(sheet(*rows))
    return [values_of(device, dict(enumerate(words))) for words in answers][-1]


def lowest(values):
    return tuple(values.get(f"cell_voltage_{key}") for key in ("min", "min_cell", "delta"))


@pytest.mark.parametrize(
    ("rows", "answers", "shown"),
    [
        ([CELLS], [HEALTHY], (3.3, 1, 0.005)),
        ([CELLS], [HEALTHY, (3300, 0, 3305, 3303)], (0, 2, 3.305)),
        ([CELLS], [HEALTHY, (3300, 3302, 3305, 0)], (0, 4, 3.305)),
        ([CELLS], [HEALTHY, (3300, 0, 3305, 3303), HEALTHY], (3.3, 1, 0.005)),
        ([CELLS], [(3300, 0, 3305, 3303)], (0, 2, 3.305)),
        ([CELLS], [HEALTHY, (0,)], (None, None, None)),
        ([CELLS, "cell_count holding 6 uint16"], [(*HEALTHY, 4)], (3.3, 1, 0.005)),
        ([CELLS, "cell_count holding 6 uint16"], [(*HEALTHY, 5)], (0, 5, 3.305)),
        ([CELLS, *OWN], [(3300, 0, 3305, 3303, 0, 0, 3300, 3305)], (0, 2, 3.305)),
        ([CELLS, *OWN], [(*HEALTHY, 0, 3305)], (3.3, 1, 0.005)),
        (OWN, [(*HEALTHY, 0, 3305)], (0, None, 3.305)),
        (OWN, [(*HEALTHY, 0, 0)], (None, None, None)),
    ],
)
def test_a_dead_cell_is_the_lowest_and_a_spare_slot_is_not(rows, answers, shown):
    assert lowest(after(rows, *answers)) == shown


def test_a_slot_that_no_module_fills_is_spare():
    rows = [f"cell_voltages holding {at} uint16 scale=0.001 count=4" for at in (0, 4)]
    assert lowest(after(rows, (3300, 3302, 3305, 0, 3301, 3302, 3303, 0))) == (3.3, 1, 0.005)
    assert lowest(after(rows, (3300, 3302, 0, 0, 3301, 3302, 3303, 0))) == (0, 3, 3.303)


@pytest.mark.parametrize("word", [0xFFFF, 40_000])
def test_the_lowest_cell_is_unknown_while_the_cell_that_was_cannot_be_read(word):
    answers = [(3300, 2600, 3305, 3303), (3300, word, 3305, 3303)]
    values = after([CELLS], *answers)
    assert (lowest(values), values["cell_voltage_max"]) == ((None, None, None), 3.305)
    assert lowest(after([CELLS], *answers, (2500, word, 3305, 3303))) == (2.5, 1, 0.805)
    assert lowest(after([CELLS], *answers, HEALTHY)) == (3.3, 1, 0.005)


@pytest.mark.parametrize(("last", "highest"), [(70, None), (26, 25)])
def test_a_hot_probe_that_fails_does_not_cool_the_battery(last, highest):
    rows = ["cell_temperatures holding 0 int16 count=3"]
    values = after(rows, (24, last, 25), (24, 0x7FFF, 25))
    assert (values["cell_temperature_min"], values["cell_temperature_max"]) == (24, highest)


def test_a_dead_cell_changes_neither_the_chemistry_nor_the_stored_energy():
    rows = [CELLS, "voltage holding 6 uint16 scale=0.1", "remaining_capacity holding 7 uint16"]
    values = after(rows, (3300, 0, 3305, 3303, 0, 0, 132, 100))
    assert values["stored_energy"] == 1.28


@pytest.mark.parametrize(
    ("vendor", "make"),
    [("jk", JkPack), ("daly", DalyPack), ("eg4", Eg4Pack), ("pace", PacePack), ("xzh", XzhPack)],
)
async def test_a_pack_shows_its_dead_last_cell_also_after_a_restart(add, vendor, make):
    model = make()
    pack = await add(vendor, model)
    await pack.shows(outlying_cells=0)
    model.cell_voltages[15] = 0
    for _ in range(2):
        await pack.shows(cell_voltage_min=0, cell_voltage_min_cell=16, outlying_cells=1)
        assert (await pack.ask("get_cells"))["voltages"][15] == 0
        await pack.reload()


@pytest.mark.parametrize(
    ("vendor", "make", "top", "where", "table", "address"),
    [
        ("xzh", lambda: XzhBank(2), "bank", {"cell_voltage_min_cell": 3}, "input", 0x1102),
        ("etica", lambda: Etica(2, cells=20), None, {"cell_voltage_min_string": 1}, "input", 193),
        ("wattsonic", lambda: Wattsonic(2, cells=24, probes=12), None, {}, "holding", 0x2802),
        ("pylontech", Pylontech, None, {"cell_voltage_min_cell": 3}, "holding", 0x1502),
    ],
)
async def test_a_dead_cell_that_the_served_extremes_skip_reaches_the_top(
    add, vendor, make, top, where, table, address
):
    model = make()
    entry = await add(vendor, model, "rtu_over_tcp" if top else "tcp")
    battery = entry[top] if top else entry
    await battery.shows(alarm_level="ok")
    (model.packs[1] if top else model).poke(table, address, 0)
    await battery.shows(cell_voltage_min=0, **where)
    (model.packs[1] if top else model).poke(table, address, None)
    await battery.shows(cell_voltage_delta=pytest.approx(0, abs=0.1))


PACK = Block(
    "all",
    Table.HOLDING,
    0,
    4,
    PollGroup.READING,
    [
        Point("current", 0, INT16),
        Point("remaining_capacity", 1),
        Point("total_capacity", 2),
        Point("charge_fet", 3, BIT, bit=0, options={0: True, 1: False}),
        Point("discharge_fet", 3, BIT, bit=1, options={0: True, 1: False}),
        Point("discharging_prohibited", 3, BIT, bit=2),
        Alarm("cell_undervoltage", PROTECTION, 3, 3),
        Alarm("cell_overvoltage", PROTECTION, 3, 4),
    ],
)


def parent_of(packs, parent):
    for number, (amps, charge, flags) in enumerate(packs, 1):
        pack = Device(f"pack_{number}", "pack", number, [PACK], number=number, parent=parent)
        pack.store(PACK, [amps & 0xFFFF, charge, 280, flags])
        pack.refresh()
    parent.refresh()
    return parent


@pytest.mark.parametrize(
    ("amps", "flags", "hours"),
    [(0, 0, 2.8), (0, 1, 2.8), (0, 2, 0.7), (0, 4, 0.7), (0, 8, 0.7), (0, 16, 2.8), (-48, 2, 2)],
)
def test_time_to_empty_counts_only_packs_that_can_deliver(amps, flags, hours):
    bank = parent_of([*[(-40, 28, 0)] * 3, (amps, 252, flags)], Bank({"unit": 0, "packs": 0}, ()))
    assert bank.values["time_to_empty"] == time_left(bank, "time_to_empty") == hours


@pytest.mark.parametrize(("flags", "hours"), [(0, 7), (1, 0.7), (2, 7), (8, 7), (16, 0.7)])
def test_time_to_full_counts_only_packs_that_can_accept(flags, hours):
    bank = parent_of([(40, 252, 0), (0, 28, flags)], Bank({"unit": 0, "packs": 0}, ()))
    assert bank.values["time_to_full"] == hours


def test_a_rack_that_serves_its_stored_energy_leaves_out_a_blocked_part():
    rows = [Point("current", 0, INT16), Point("voltage", 1), Point("stored_energy", 2)]
    block = Block("all", Table.HOLDING, 0, 3, PollGroup.READING, rows)
    rack = Device("main", "rack", 1, [block])
    rack.store(block, [-40 & 0xFFFF, 500, 140])
    assert time_left(parent_of([(-40, 28, 0), (0, 252, 2)], rack), "time_to_empty") == 0.7
