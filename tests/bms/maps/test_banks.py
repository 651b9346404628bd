"""Setting up a map: its units, its rule, and the rows and slots that each battery has."""

import asyncio

import pytest

from bms_simulator import RegisterImage
from bms_simulator.model import RefusedError
from custom_components.bms_modbus.bms.drivers import DRIVERS, MAP_DRIVERS
from custom_components.bms_modbus.bms.maps.shipped import shipped_driver
from custom_components.bms_modbus.web.map_view import MapView
from tests.rig import run_flow, until

from .support import packs, parse_map, sheet

ROWS = (
    "voltage holding 0 uint16 scale=0.01",
    "current holding 1 int16 scale=0.1",
    "remaining_capacity holding 2 uint16",
    "total_capacity holding 3 uint16",
    "alarm_leak holding 4 bit bit=0 severity=critical name=Coolant~leak",
    "cell_voltages holding 10 uint16 scale=0.001 count=up~to~8",
)
BANK = "units: 48-50\n" + sheet(*ROWS)


@pytest.fixture
def attempt(hass, serve, upload):
    async def run(text, model, **answers):
        sim = await serve(model)
        answers = {"vendor": "custom", "map_file": await upload(text), **sim.connection, **answers}
        return await run_flow(hass, answers), sim

    return run


@pytest.mark.parametrize("text", [BANK, sheet(*ROWS)], ids=["listed", "not listed"])
async def test_several_units_make_a_bank(add_map, client, text):
    battery = await add_map(text, model := packs(48, 49, 50))
    bank = battery["bank"]
    await bank.shows(current=15, soc=50, packs_online=3, cell_voltage_min=3.298, alarm_level="ok")
    model.load("holding", 4, [1], 49)
    await bank.shows(alarm_level="critical", problem="on")
    await battery["pack_49"].shows(alarm_leak="on", soc=50)
    assert "Coolant leak" in str(bank.get("alarm_level").attributes)
    download = await client.get(MapView.url.format(entry_id=battery.entry.entry_id))
    assert parse_map(await download.read()).map == parse_map(text).map


async def test_a_lone_battery_keeps_its_entities_when_it_grows_into_a_bank(hass, add_map):
    battery = await add_map(BANK, model := packs(49))
    await battery.shows(current=5)
    before = {key: entity.id for key, entity in battery.entities.items()}
    packs(48, 49, model=model)
    await run_flow(hass, battery.sim.connection | {"unit_id": ""}, entry=battery.entry)
    await battery["bank"].shows(current=10)
    assert battery.entry.data["layout"]["main"]["unit"] == 49
    assert before.items() <= {key: entity.id for key, entity in battery.entities.items()}.items()


async def test_a_unit_that_answers_only_zeros_is_no_pack_of_the_bank(add_map):
    (model := packs(48, 49)).load("holding", 0, [0] * 18, 50)
    battery = await add_map(BANK, model)
    await battery["bank"].shows(current=10, packs_online=2)


@pytest.mark.parametrize("above", ["", "units: 1-2\nbank: no\n"])
async def test_a_second_unit_is_left_alone_unless_the_map_makes_banks(add_map, above):
    battery = await add_map(above + sheet(*ROWS), packs(1, 2))
    assert list(battery.entry.data["layout"]) == ["main"]


@pytest.mark.parametrize(
    ("rule", "found"),
    [
        ("cells add up", [48, 49]),
        ("remaining_capacity is 45..100", [49, 50]),
        ("holding 5-6 is 0", [48, 49]),
        ("holding 99 is 1 or cell_voltages is 3..4", [48, 49]),
    ],
)
async def test_only_the_units_that_pass_the_rule_are_packs(add_map, rule, found):
    model = packs(48, 49, 50)
    model.load("holding", 5, [0, 7, 0, 0, 0, 230, 231, 229, 500], 50)
    battery = await add_map(f"recognise: {rule}\n{BANK}", model)
    assert list(battery.entry.data["layout"]) == ["bank", *(f"pack_{unit}" for unit in found)]


@pytest.mark.parametrize(
    ("pattern", "errors"), [("X*|AB*", None), ("X*", {"base": "wrong_vendor"})]
)
async def test_a_model_name_recognises_a_battery(attempt, pattern, errors):
    (model := packs(1)).load("holding", 30, [0x4142, 0x31FF])
    text = f"recognise: model is {pattern}\n" + sheet(*ROWS, "model holding 30 string count=2")
    result, _ = await attempt(text, model)
    assert result.get("errors") == errors
    assert errors or result["data"]["layout"]["main"]["model"] == "AB1"


async def test_no_request_touches_a_forbidden_range_after_lost_replies(hass, add_map, upload):
    rows = ROWS[0], "soc holding 2 uint16", "soh holding 3 uint16"
    battery = await add_map(sheet(*rows), packs(1))
    await battery.polls()
    file = await upload("never_read: holding 1\n" + sheet(*rows))
    await run_flow(hass, battery.sim.connection | {"map_file": file}, entry=battery.entry)
    battery.sim.requests.clear()
    battery.sim.faults.always("dropped_reply")
    await battery.polls(10)
    assert not [r for r in battery.sim.requests if r.address <= 1 < r.address + r.count]


async def test_no_other_vendor_is_searched_for_across_a_forbidden_range(attempt):
    text = f"never_read: holding 1-29999\nrecognise: voltage is 40..60\n{sheet(ROWS[0])}"
    result, sim = await attempt(text, packs(1))
    assert result["errors"] == {"base": "wrong_vendor"}
    assert {(request.address, request.count) for request in sim.requests} == {(0, 1)}


async def test_a_current_from_two_registers_is_counted_as_energy(add_map):
    halves = [f"{way}_current holding {at} uint16" for way, at in (("charge", 1), ("discharge", 5))]
    battery = await add_map(sheet(ROWS[0], ROWS[4], *halves), packs(1))
    await battery.shows(current=50, power=660)
    await until(lambda: battery.state("energy_charged") not in (0, "unknown"), patience=120)


@pytest.mark.parametrize(
    ("changed", "row", "cells"),
    [({}, None, 4), ({13: 0}, None, 4), ({14: 3300, 5: 4}, "cell_count holding 5 uint16", 4)],
)
async def test_an_array_has_the_size_of_its_battery(add_map, changed, row, cells):
    (model := packs(1)).tables[1, "holding"] |= changed
    battery = await add_map(sheet(*ROWS, *filter(None, [row])), model)
    await battery.shows(cell_voltage_min=changed.get(13, 3.3))
    assert len((await battery.ask("get_cells"))["voltages"]) == cells


async def test_an_optional_row_is_dropped_until_the_battery_serves_it(add_map):
    optional = (
        "soh holding 40 uint16 optional=yes",
        "cycles holding 5 uint16 optional=yes no_data=0",
        "alarm_fire holding 41 uint16 severity=critical optional=yes",
    )
    battery = await add_map(sheet(*ROWS, *optional), model := packs(1))
    await battery.shows(alarm_level="ok")
    assert battery.entities.keys().isdisjoint({"soh", "cycles", "alarm_fire"})
    model.load("holding", 40, [97, 1])
    await until(lambda: "soh" in battery.entities, patience=120)
    await battery.shows(soh=97, alarm_fire="on")
    assert "cycles" not in battery.entities


async def test_a_sleeping_pack_is_woken_and_kept_awake(add_map):
    class Sleeper(RegisterImage):
        ignores = 12

        def read(self, *request):
            self.ignores -= 1
            if self.ignores >= 0:
                raise RefusedError(None)
            return super().read(*request)

    battery = await add_map(f"wake_time: 120\nmax_pause: 2\n{BANK}", packs(49, model=Sleeper()))
    await battery.configure(alarm_interval=60, reading_interval=60)
    await battery.shows(current=5)
    before = battery.sim.request_count
    await asyncio.sleep(21)
    assert battery.sim.request_count - before >= 10


async def test_the_maps_port_is_tried_if_the_usual_one_is_refused(hass, serve, upload, monkeypatch):
    closed, sim = await serve(RegisterImage()), await serve(packs(1))
    usual, port = closed.connection["port"], sim.connection["port"]
    monkeypatch.setattr("custom_components.bms_modbus.flow.map_file.MODBUS_PORT", usual)
    file = await upload(f"port: {port}\nunits: 1\n{sheet(*ROWS)}")
    result = await run_flow(hass, {"vendor": "custom", "map_file": file, **closed.connection})
    assert result["data"]["port"] == port


async def test_a_corrected_shipped_map_reaches_an_entry(add, tmp_path, monkeypatch):
    def ship(text):
        (path := tmp_path / "custom.csv").write_text(f"manufacturer: Acme\n{text}")
        monkeypatch.setitem(DRIVERS, "custom", shipped_driver(path))

    monkeypatch.delitem(MAP_DRIVERS, "custom")
    ship(BANK.replace('"0.1"', "-0.1"))
    battery = await add("custom", packs(48))
    await battery.shows(current=-5)
    before = battery.entities["current"].id
    ship(BANK)
    await battery.reload()
    await battery.shows(current=5)
    assert (battery.entities["current"].id, battery.device.manufacturer) == (before, "Acme")
