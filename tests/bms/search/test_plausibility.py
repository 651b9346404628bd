"""Every search takes a battery, even a failing one, and nothing else, whatever is beside it."""

import json
from pathlib import Path
import random

import pytest

from bms_simulator import (
    Bus,
    Capture,
    DalyD2Pack,
    DalyPack,
    Eg4Pack,
    Etica,
    PacePack,
    RegisterImage,
    Wattsonic,
    XzhPack,
)
from bms_simulator.jk import JkPack
from custom_components.bms_modbus.bms.drivers import BUILT_IN, DRIVERS
from custom_components.bms_modbus.bms.link import Link, LinkError
from custom_components.bms_modbus.bms.link.bus import Bus as LineBus
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.bms.search.search import Search

from ...model_line import ModelLine
from ...rig import run_flow

NOT_BATTERIES = Path(__file__).parents[4] / "shared/captures/more/not-batteries.json"
DETECTED = [key for key, vendor in DRIVERS.items() if vendor.detectable]
# From the protocol notes: the table, the voltage's address and counts per volt, and the charge's.
BOARDS = {
    PacePack: ("pace", "holding", 1, 100, 2),
    Eg4Pack: ("eg4", "holding", 0, 100, 24),
    DalyPack: ("daly", "holding", 0x38, 10, 0x3A),
    DalyD2Pack: ("daly", "holding", 0x28, 10, 0x2A),
    XzhPack: ("xzh", "input", 0x1000, 100, 0x1005),
}
every_board = pytest.mark.parametrize("make", BOARDS)


class Other(RegisterImage):
    """No battery: it serves `value(address)` in every table of registers."""

    def __init__(self, value, unit=1):
        super().__init__()
        self.value = value
        self.load("holding", 0, [0], unit)

    def read(self, unit, table, address, count):
        bits = table in ("coil", "discrete")
        return [self.value(at) % (2 if bits else 0x10000) for at in range(address, address + count)]


def inverter(unit=1):
    """Its first registers pass for an ETICA's summary, but for the charge."""
    return Other(lambda at: {2: 260, 3: 60, 4: 12000, 6: 2310, 9: 2295, 500: 2}.get(at, 0), unit)


async def search(vendor, model, *units, known=None):
    """Return the layout, or the reason why there is none."""
    link = Link(LineBus(ModelLine(model)))
    try:
        return await DRIVERS[vendor](Config()).discover(
            Search(link, units or tuple(model.units()), known or {})
        )
    except LinkError as error:
        return error.reason


def show_voltage(model, volts):
    _, table, address, counts, _ = BOARDS[type(model)]
    model.poke(table, address, round(volts * counts))


async def cells_found(model):
    layout = await search(BOARDS[type(model)][0], model)
    return layout if isinstance(layout, str) else layout["main"]["cells"]


@pytest.mark.parametrize("vendor", DETECTED)
async def test_what_is_no_battery_is_refused(vendor):
    def noise(seed, choices):
        return lambda at: random.Random(seed << 16 | at).choice(choices)

    unit = DRIVERS[vendor].units[0]
    others = [Other(lambda _, n=n: n, unit) for n in (1, 2, 4, 16, 100, 1000, 3300)]
    others += [Other(lambda at: at, unit), inverter(unit)]
    others += [
        Other(noise(n, (0, 0, 0, 1, 2, 50, 499, 2301, 4000, 26000)), unit) for n in range(20)
    ]
    for number, other in enumerate(others):
        assert await search(vendor, other) in ("wrong_vendor", "pace_protocol", "look_alike"), (
            number
        )


@every_board
async def test_readings_that_do_not_fit_together_are_refused(make):
    _, table, *_, soc = BOARDS[make]
    overfull, halved = make(), make()
    overfull.poke(table, soc, 1200)
    show_voltage(halved, halved.voltage / 2)
    assert {await cells_found(overfull), await cells_found(halved)} <= {
        "wrong_vendor",
        "pace_protocol",
    }


@every_board
@pytest.mark.parametrize(
    "broken",
    [
        {0: 0.016},
        {15: 0},
        {14: 0, 15: 0},
        {4: 0, 5: 6.6},
        {2: 0, 3: 0, 9: 0},
        dict.fromkeys(range(4, 12), 0),
    ],
    ids=str,
)
async def test_a_pack_with_broken_leads_is_found_with_all_its_cells(make, broken):
    model = make()
    show_voltage(model, model.voltage)
    for cell, volts in broken.items():
        model.cell_voltages[cell] = volts
    assert await cells_found(model) == 16


@every_board
async def test_a_pack_that_is_empty_cut_off_or_measures_wrongly_is_found(make):
    empty, cut_off, wrong = make(soc=0), make(), make()
    empty.cell_voltages[:] = [0.3, 2.1, *[1.2] * 14]
    show_voltage(cut_off, 0)
    show_voltage(wrong, 12)
    wrong.raise_alarm("undervoltage")
    assert [await cells_found(model) for model in (empty, cut_off, wrong)] == [16] * 3


@pytest.mark.parametrize("make", [PacePack, DalyPack, DalyD2Pack, XzhPack])
async def test_a_pack_that_sees_no_cell_is_found_if_it_says_why(make):
    model = make()
    show_voltage(model, model.voltage)
    model.cell_voltages[:] = [0] * 16
    assert await cells_found(model) in ("wrong_vendor", "pace_protocol")
    model.raise_alarm("afe_fault" if make is XzhPack else "measurement_chip_fault", "critical")
    assert await cells_found(model) == 16


async def test_a_container_that_is_cut_off_and_has_lost_a_string_is_found():
    model = Etica(2, cells=20)
    for address in (2, 4, *range(100, 151), 3115):
        model.poke("input", address, 0)
    assert {"string_1", "string_2"} <= (await search("etica", model, 1)).keys()


@pytest.mark.parametrize(
    ("vendor", "make"),
    [
        ("pace", PacePack),
        ("eg4", Eg4Pack),
        ("xzh", XzhPack),
        ("jk", JkPack),
        ("etica", lambda unit: Etica(1, cells=20, unit=unit)),
        ("wattsonic", lambda unit: Wattsonic(1, cells=12, probes=4, unit=unit)),
    ],
)
@pytest.mark.parametrize("other", [inverter, lambda: Other(lambda _: 1), lambda: Other(abs)])
async def test_a_unit_that_is_no_battery_hides_none(vendor, make, other):
    layout = await search(vendor, Bus(other(), make(2)), 1, 2)
    assert {part["unit"] for part in layout.values()} == {2}


async def test_a_pack_of_the_newer_layout_hides_none():
    line = Bus(PacePack(1, protocol="newer"), PacePack(2, serial="A"), PacePack(3, serial="B"))
    assert list(await search("pace", line)) == ["bank", "pack_2", "pack_3"]


async def test_a_known_pack_that_serves_nonsense_stays():
    line = Bus(PacePack(1, serial="A"), PacePack(2, serial="B"))
    known = await search("pace", line)
    line.poke("holding", 2, 1200, 1)
    assert await search("pace", line, known=known) == known


@pytest.mark.parametrize("other", [inverter, lambda: Other(lambda _: 1)])
async def test_detect_refuses_what_is_no_battery(hass, serve, other):
    sim = await serve(other(), "tcp")
    result = await run_flow(hass, sim.connection | {"unit_id": 1})
    assert (result["errors"], sim.writes) == ({"base": "not_detected"}, [])


async def test_detect_goes_on_past_a_look_alike(hass, serve):
    sim = await serve(Bus(Wattsonic(1, cells=12, probes=4, firmware="B"), PacePack(5)), "tcp")
    data = (await run_flow(hass, sim.connection))["data"]
    assert (data["vendor"], data["unit_id"]) == ("pace", 5)


@pytest.mark.skipif(not NOT_BATTERIES.exists(), reason="the captures are not here")
async def test_captured_devices_that_are_no_batteries(hass, serve):
    for entry in json.loads(NOT_BATTERIES.read_text()):
        for vendor in BUILT_IN:
            assert isinstance(await search(vendor, Capture([entry])), str), vendor
        for vendor in ("pace", "detect"):
            sim = await serve(Bus(Capture([entry]), PacePack(2, serial=vendor)), "rtu_over_tcp")
            data = (await run_flow(hass, {"vendor": vendor, **sim.connection}))["data"]
            assert (data["vendor"], data["unit_id"]) == ("pace", 2)


@pytest.mark.parametrize("cells", [12, 216])
async def test_a_rack_whose_cells_contradict_its_voltage_is_refused(cells):
    rack, container = Wattsonic(1, cells=cells, probes=4), Etica(1, cells=cells)
    rack.poke("holding", 0x2100, 260)
    container.poke("input", 115, 260)
    assert await search("wattsonic", rack, 1) == "wrong_vendor"
    assert await search("etica", container, 1) == "wrong_vendor"
