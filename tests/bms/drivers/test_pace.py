"""PACE, against a simulator written from the protocol notes."""

from homeassistant.exceptions import HomeAssistantError
import pytest

from bms_simulator import PacePack, RefusedError

from ...faulty import settled
from ...rig import complaints, record_states, run_flow
from .offline import covered, decode, span

LAYOUT = {"main": {"unit": 1, "cells": 16, "settings": True, "texts": True}}
TRIP = "cell_overvoltage_protection_threshold"


def values(model):
    return decode("pace", LAYOUT, model)["main"].values


@pytest.fixture
async def pack(add):
    part = await add("pace", PacePack(), "rtu_over_tcp", unit_id="1", access="configure")
    await settled(part)
    return part


def test_every_documented_address_is_read():
    device = decode("pace", LAYOUT, PacePack())["main"]
    documented = span("holding", (0, 7), (9, 12), (15, 36), (60, 114), (150, 179))
    assert covered(device, None) == documented


def test_the_settings_of_a_p16s100a():
    levels = "warning_threshold", "protection_threshold", "protection_recovery"
    triples = {
        "overvoltage": (57.6, 59.2, 54),
        "cell_overvoltage": (3.6, 3.7, 3.38),
        "undervoltage": (44.8, 40, 46.4),
        "cell_undervoltage": (2.8, 2.5, 2.9),
        "charge_overtemperature": (51, 55, 50),
        "discharge_overtemperature": (56, 60, 55),
        "charge_undertemperature": (0, -5, 0),
        "discharge_undertemperature": (-15, -20, -15),
        "mosfet_overtemperature": (90, 110, 85),
        "ambient_overtemperature": (65, 70, 65),
        "ambient_undertemperature": (-20, -25, -20),
    }
    read = values(PacePack())
    assert {kind: tuple(read[f"{kind}_{level}"] for level in levels) for kind in triples} == triples
    others = {
        "overvoltage_delay": 1,
        "charge_overcurrent_warning_threshold": 104,
        "discharge_overcurrent_warning_threshold": 105,
        "discharge_overcurrent_fast_threshold": 150,
        "discharge_overcurrent_fast_delay": 100,
        "balancing_start_voltage": 3.4,
        "balancing_start_spread": 0.03,
        "full_charge_voltage": 56,
        "full_charge_current": 2,
        "sleep_cell_voltage": 3.1,
        "sleep_cell_delay": 5,
        "short_circuit_delay": 300,
        "soc_low_warning_threshold": 5,
        "charge_overcurrent_fast_threshold": None,
    }
    assert {key: read[key] for key in others} == others


def test_states_and_large_capacities():
    model = PacePack(capacity=628, soc=75)
    model.heater, model.discharge_enabled, model.balancing = True, False, {1, 16}
    wanted = {
        "total_capacity": 628,
        "remaining_capacity": 471,
        "state": "charging",
        "charge_fet": True,
        "discharge_fet": False,
        "heater": True,
        "current_limiter": False,
        "balancing": (1, 16),
    }
    assert wanted.items() <= values(model).items()


@pytest.mark.parametrize(
    ("cells", "word", "shown"),
    [
        (24, 0, None),
        (24, 0xFFFF, None),
        (24, 0x8000, None),
        (3, 0, None),
        (3, 0xFFFF, None),
        (3, 5, 0.5),
    ],
)
def test_a_board_sensor_may_be_absent(cells, word, shown):
    model = PacePack()
    model.temperatures[:] = [cells] * 4
    model.poke("holding", 36, word)
    assert (values(model)["mosfet_temperature"], values(model)["ambient_temperature"]) == (
        27,
        shown,
    )


@pytest.mark.parametrize(("protocol", "cells"), [("growatt", 16), ("newer", 16), ("newer", 4)])
async def test_a_look_alike_is_refused(hass, serve, protocol, cells):
    sim = await serve(PacePack(protocol=protocol, cells=cells))
    result = await run_flow(hass, {"vendor": "pace", "unit_id": "1", **sim.connection})
    assert result["errors"] == {"base": "pace_protocol"}


@pytest.mark.parametrize("volts", [16, 2650])
async def test_a_voltage_that_the_cells_do_not_make_is_refused(hass, serve, volts):
    sim = await serve(PacePack())
    sim.model.poke("holding", 1, volts)
    result = await run_flow(hass, {"vendor": "pace", "unit_id": "1", **sim.connection})
    assert result["errors"] == {"base": "pace_protocol"}


async def test_the_wrong_socket_is_named(hass, serve):
    sim = await serve(PacePack(), "rtu_over_tcp")
    sim.faults.always("ascii")
    result = await run_flow(hass, {"vendor": "pace", "unit_id": "1", **sim.connection})
    assert result["errors"] == {"base": "pace_socket"}


async def test_a_protocol_changed_later_is_not_all_well(hass, pack):
    states = record_states(hass)
    pack.sim.model.protocol = "growatt"
    await pack.shows(voltage="unavailable", alarm_level="unavailable", cell_1_voltage="unavailable")
    assert {state.state for state in states if "energy" not in state.entity_id} == {"unavailable"}


async def test_an_imitation_without_settings_or_texts(add, caplog):
    class Imitation(PacePack):
        def read(self, unit, table, address, count):
            if address >= 60:
                raise RefusedError(2)
            return super().read(unit, table, address, count)

    pack = await add("pace", Imitation(cells=15), unit_id="1")
    await pack.shows(soc=60, alarm_level="ok")
    assert not {TRIP, "cell_16_voltage"} & pack.entities.keys()
    assert complaints(caplog) == []


async def test_a_threshold_is_a_confirmed_action(pack):
    assert pack.entity_id(TRIP).startswith("sensor.")
    with pytest.raises(HomeAssistantError, match="confirm"):
        await pack.call("change_setting", key=TRIP, value=3.65)
    for _ in range(3):
        await pack.call("change_setting", key=TRIP, value=3.65, confirm=True)
    cold = "charge_undertemperature_protection_threshold"
    await pack.call("change_setting", key=cold, value=-2.5, confirm=True)
    assert pack.written == [(16, 65, 3650), (16, 91, 0x10000 - 25)]
    await pack.shows(**{TRIP: 3.65})


async def test_what_may_not_be_written(pack):
    for key, value in (
        (TRIP, 4.6),
        (TRIP, 3.55),
        ("overvoltage_protection_threshold", 66),
        ("discharge_overcurrent_protection_threshold", 221),
        ("charge_undertemperature_warning_threshold", -0.1),
        ("short_circuit_delay", 110),
        ("balancing_start_spread", 0.019),
        ("discharge_overcurrent_fast_threshold", 150),
        ("pack_serial", "X"),
        ("charge_fet", False),
    ):
        with pytest.raises(HomeAssistantError):
            await pack.call("change_setting", key=key, value=value, confirm=True)
    assert pack.written == []


async def test_a_write_that_does_not_take_is_an_error(pack, impatient):
    pack.sim.faults.once("ignored_write")
    with pytest.raises(HomeAssistantError, match=r"reports 3\.7"):
        await pack.call("change_setting", key=TRIP, value=3.65, confirm=True)
    pack.sim.faults.once("unacknowledged_write")
    await pack.call("change_setting", key=TRIP, value=3.66, confirm=True)
    assert pack.written == [(16, 65, 3650), (16, 65, 3660)]


async def test_a_backup_is_restored_only_with_confirmation(pack):
    backup, model = await pack.ask("export_settings"), pack.sim.model
    factory = dict(model.settings)
    model.settings |= {64: 3500, 65: 3550}
    with pytest.raises(HomeAssistantError, match="confirm"):
        await pack.ask("restore_settings", backup=backup, dry_run=False)
    await pack.ask("restore_settings", backup=backup, dry_run=False, confirm=True)
    assert pack.written == [(16, 65, 3700), (16, 64, 3600)]
    assert model.settings == factory
