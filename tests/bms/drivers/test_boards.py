"""What PACE, Daly and EG4 packs all get."""

import json

from homeassistant.exceptions import HomeAssistantError
import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from bms_simulator import Bus, DalyD2Pack, DalyPack, Eg4Pack, PacePack, from_diagnostics
from bms_simulator.daly import PASSCODE

from ...faulty import settled
from ...rig import complaints, record_states, run_flow, until
from .offline import active, decode

RTU = "rtu_over_tcp"
PART = {"cells": 16, "probes": 4, "settings": True, "texts": True, "tenths": False, "size": 80}
LONE = [("pace", PacePack), ("daly", DalyPack), ("daly", DalyD2Pack), ("eg4", Eg4Pack)]
SEVERAL = [("pace", PacePack, 1), ("daly", DalyPack, 0x81), ("eg4", Eg4Pack, 1)]
every_board = pytest.mark.parametrize(("vendor", "make"), LONE)
every_line = pytest.mark.parametrize(("vendor", "make", "first"), SEVERAL)


@pytest.fixture
def few_units(monkeypatch):
    """Spare the tests the silence of the other units."""
    for vendor, _, first in SEVERAL:
        target = f"custom_components.bms_modbus.bms.drivers.{vendor}.{vendor.capitalize()}.units"
        monkeypatch.setattr(target, (first, first + 1, first + 2))


async def add_one(add, vendor, model, **answers):
    pack = await add(vendor, model, RTU, unit_id=str(model.unit), **answers)
    await settled(pack)
    return pack


@every_board
def test_every_alarm_has_its_kind_and_severity(vendor, make):
    model = make()
    layout = {"main": PART | {"unit": model.unit}}
    assert active(decode(vendor, layout, model)["main"]) == set()
    seen = set()
    for name, level in model.alarm_positions:
        model.raised = {(name, level)}
        device, kind = decode(vendor, layout, model)["main"], name.partition(":")[0]
        assert active(device) == {(kind, level)}
        seen.add(kind)
    assert seen == set(device.kinds) - {"bms_fault"}  # EG4's is a state, and has no alarm bit


@pytest.mark.parametrize(
    ("vendor", "make", "words"),
    [
        ("pace", PacePack, range(9, 13)),
        ("daly", DalyPack, range(0x66, 0x74)),
        ("daly", DalyD2Pack, range(0x3A, 0x3E)),
        ("eg4", Eg4Pack, range(25, 29)),
    ],
)
def test_no_other_bit_is_an_alarm(vendor, make, words):
    model = make()
    alarms = set(model.alarm_positions.values())
    if make is DalyPack:  # the third bit of each level
        alarms |= {16 * word + bit for word in range(0x6D, 0x71) for bit in (2, 5, 10, 13)}
    if make is Eg4Pack:  # the state "protecting"
        alarms.add(16 * 25 + 2)
    for word in words:
        model.poke("holding", word, sum(1 << n for n in range(16) if 16 * word + n not in alarms))
    assert active(decode(vendor, {"main": PART | {"unit": model.unit}}, model)["main"]) == set()


@pytest.mark.parametrize(
    ("vendor", "make", "soc", "address", "word", "shown"),
    [
        ("daly", DalyD2Pack, 8.7, 0x3B, 0x0080, {("soc_low", "warning")}),
        ("daly", DalyD2Pack, 100, 0x3B, 0x0030, {("soc_high", "warning")}),
        ("daly", DalyPack, 5, 0x70, 0b100_010, {("soc_low", "warning"), ("soh_low", "warning")}),
        ("eg4", Eg4Pack, 100, 27, 0x1000, set()),
        ("eg4", Eg4Pack, 4, 27, 0x1000, {("soc_low", "warning")}),
    ],
)
def test_a_state_of_charge_restricts_nothing(vendor, make, soc, address, word, shown):
    model = make(soc=soc)
    model.trips = False
    model.poke("holding", address, word)
    device = decode(vendor, {"main": PART | {"unit": model.unit}}, model)["main"]
    assert (active(device), device.values["problem"]) == (shown, False)


def test_a_nonsense_state_of_charge_hides_no_low_charge_alarm():
    model = Eg4Pack()
    model.poke("holding", 27, 0x1000)
    model.poke("holding", 24, 0xFFFF)
    device = decode("eg4", {"main": PART | {"unit": model.unit}}, model)["main"]
    assert active(device) == {("soc_low", "warning")}


@every_board
async def test_a_pack(add, vendor, make):
    model = make(cells=8, current=-20, soc=55, capacity=200)
    model.cell_voltages[:] = volts = [3.3, 3.301, 3.302, 3.303, 3.294, 3.3, 3.3, 3.3]
    model.temperatures[:] = [-7, 1, 12, 31]
    pack = await add_one(add, vendor, model)
    await pack.shows(
        voltage=26.4,
        current=-20,
        power=-528,
        soc=55,
        state="discharging",
        remaining_capacity=110,
        total_capacity=200,
        cycles=42,
        cell_8_voltage=3.3,
        cell_voltage_min_cell=5,
        cell_temperature_min=-7,
        alarm_level="ok",
    )
    cells = await pack.ask("get_cells")
    assert (cells["voltages"], cells["temperatures"]) == (volts, [-7, 1, 12, 31])
    assert pack.get("energy_discharged")

    pack.sim.requests.clear()
    await pack.polls(20)
    assert len({(request.address, request.count) for request in pack.sim.requests}) <= 3

    model.cell_voltages[2] = 3.95
    await pack.shows(alarm_cell_overvoltage="on", alarm_level="protection", problem="on")
    assert pack.sim.writes == []


@every_board
async def test_a_pack_with_a_broken_sensing_wire_is_set_up(add, vendor, make):
    model = make()
    volts = model.voltage
    model.cell_voltages[5] = 0
    address, scale = {PacePack: (1, 100), DalyPack: (0x38, 10), DalyD2Pack: (0x28, 10)}.get(
        make, (0, 100)
    )
    model.poke("holding", address, round(volts * scale))
    pack = await add_one(add, vendor, model)
    await pack.shows(alarm_cell_undervoltage="on", cell_6_voltage=0, soc=60)


@every_line
async def test_a_bank_of_which_a_pack_falls_silent(add, few_units, vendor, make, first):
    packs = (
        make(first, current=-50, soc=30, capacity=100),
        make(first + 2, current=-20, soc=60, capacity=200),
    )
    packs[1].cell_voltages[6] = 3.41
    bank = await add(vendor, Bus(*packs), RTU)
    await bank["bank"].shows(
        current=-70,
        soc=50,
        remaining_capacity=150,
        cell_voltage_max=3.41,
        cell_voltage_max_pack=3,
        cell_voltage_max_cell=7,
        packs_online=2,
        alarm_level="ok",
    )
    packs[1].online = False
    await bank["bank"].shows(current="unavailable", packs_online=1, alarm_level="unavailable")
    packs[0].raise_alarm("short_circuit")
    await bank["bank"].shows(problem="on")
    await bank["pack_1"].shows(alarm_short_circuit="on", soc=30)
    packs[1].online = True
    await bank["pack_3"].shows(current=-20)


@pytest.mark.parametrize(("vendor", "make"), [("pace", PacePack), ("eg4", Eg4Pack)])
async def test_a_stop_fails_where_there_is_nothing_to_switch(add, vendor, make):
    pack = await add_one(add, vendor, make(), access="configure")
    with pytest.raises(HomeAssistantError, match="switch"):
        await pack.call("stop", what="both")
    assert {entity.domain for entity in pack.entities.values()}.isdisjoint({"switch", "number"})
    assert pack.sim.writes == []


@every_board
async def test_alarms_outlast_zeros_and_show_without_readings(hass, add, vendor, make):
    model = make()
    pack = await add_one(add, vendor, model)
    model.raise_alarm("short_circuit")
    await pack.shows(alarm_short_circuit="on")
    states = record_states(hass)
    rule = pack.sim.faults.always("zeros")
    await pack.shows(voltage="unavailable")
    pack.sim.faults.clear(rule)
    await pack.shows(soc=60, alarm_short_circuit="on")
    assert "off" not in [s.state for s in states if s.entity_id == pack.entity_id("problem")]

    model.voltage = 0
    await pack.shows(voltage="unavailable", alarm_cell_undervoltage="on", problem="on")


@pytest.mark.parametrize(("vendor", "make"), [("pace", PacePack), ("daly", DalyPack)])
async def test_another_pack_at_the_old_address(add, vendor, make, issue_registry):
    model = make(serial=b"\xff<b>S-1</b>\x07")
    pack = await add_one(add, vendor, model)
    assert pack.device.serial_number == "<b>S-1</b>"
    await pack.sim.unplug()
    pack.sim.model = make(serial="OTHER", soc=11)
    await pack.sim.replug()
    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    assert issue.translation_key == "wrong_device"
    await pack.shows(soc="unavailable")


@pytest.mark.parametrize("vendor", ["pace", "daly", "eg4"])
async def test_no_board_is_taken_for_another(hass, serve, vendor):
    """The others answer on this vendor's unit too, as behind a gateway."""
    others = [make() for key, make in LONE if key != vendor]
    others += [Eg4Pack(others=[])] if vendor != "eg4" else [PacePack(protocol="growatt")]
    for model in others:
        model.unit = 0x81 if vendor == "daly" else 1
        sim = await serve(model)
        result = await run_flow(hass, {"vendor": vendor, "unit_id": "1", **sim.connection})
        assert result["errors"]["base"] in ("wrong_vendor", "pace_protocol"), model
        assert sim.writes == []


@pytest.mark.parametrize(
    ("vendor", "model"),
    [
        ("pace", PacePack(serial="SECRET-1")),
        ("daly", DalyPack(serial="SECRET-1")),
        ("daly", DalyD2Pack()),
        ("eg4", Eg4Pack()),
        ("eg4", Eg4Pack(1, others=[Eg4Pack()])),
    ],
)
async def test_diagnostics_replay_and_hold_no_secret(hass, hass_client, add, vendor, model, caplog):
    model.pack_serial = model.serial = "SECRET-1"
    pack = await add_one(add, vendor, model)
    report = await get_diagnostics_for_config_entry(hass, hass_client, pack.entry)
    raw = b"".join(word.to_bytes(2) for run in report["registers"] for word in run["values"])
    for secret in ("SECRET", PASSCODE):
        assert secret not in json.dumps(report)
        assert secret.encode() not in raw

    again = await add(vendor, from_diagnostics(report), RTU, unit_id=str(model.unit))
    replayed = again.entry.runtime_data.system.devices
    for key, device in pack.entry.runtime_data.system.devices.items():
        texts = {name for name, point in device.points.items() if point.type == "string"}
        wanted = {k: v for k, v in device.values.items() if k not in texts and k[0] != "_"}
        await until(lambda: wanted.items() <= replayed[key].values.items(), key)  # noqa: B023
    assert complaints(caplog) == []
