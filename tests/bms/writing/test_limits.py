"""Limits follow the cells' chemistry and the related settings."""

import json
from pathlib import Path
import struct

from homeassistant.exceptions import ServiceValidationError
import pytest

from bms_generate.samples import sample_devices
from bms_simulator import DalyPack, JkPack, MapDevice, PacePack
from custom_components.bms_modbus.bms.catalog import CATALOG, ValueKind
from custom_components.bms_modbus.bms.model.chemistry import Chemistry
from custom_components.bms_modbus.bms.model.controls import WriteError
from custom_components.bms_modbus.bms.writing.checks import check_setting
from custom_components.bms_modbus.bms.writing.limits import check_suits_cells

from ...faulty import settled

CAPTURES = Path(__file__).parents[4] / "shared/captures/more/jk.json"
TRIP, LOW_TRIP = (f"cell_{way}voltage_protection_threshold" for way in ("over", "under"))
HOT, COLD = (f"charge_{way}temperature_protection_threshold" for way in ("over", "under"))
FLOAT = "requested_cell_float_voltage"


def cells(volts, trip=None, soc=60, count=16):
    values = {"cell_voltage_average": volts, "voltage": volts * count, "soc": soc}
    return values | ({TRIP: trip} if trip else {})


LFP, NMC, LTO = cells(3.3, 3.65), cells(3.8, 4.2), cells(2.3, 2.7)


def captured(name):
    if not CAPTURES.exists():
        pytest.skip("../shared/captures/more/jk.json is not there")
    frame = next(each for each in json.loads(CAPTURES.read_text()) if each["id"] == name)
    numbers = struct.unpack(">34i", bytes.fromhex(frame["response_hex"])[3:139])
    return {0x1000 + 4 * n: number for n, number in enumerate(numbers)}


def pace_pack():
    return next(d for vendor, d in sample_devices() if vendor == "PACE" and TRIP in d.controls)


async def change(part, key, value):
    await part.call("change_setting", key=key, value=value, confirm=True)


async def test_a_float_voltage_above_the_charge_voltage_and_a_hot_trip(add):
    pack = JkPack()
    pack.settings[0x1020] = 3460
    part = await add("jk", pack, unit_id="1", access="configure")
    for key, value, message in (
        (FLOAT, 3.9, r"must not be above .*which is 3\.46 V"),
        (FLOAT, 2.9, r"range for LFP cells is 3 V to 3\.7 V"),
        ("balancing_start_voltage", 3.7, r"which is 3\.65 V"),
        (HOT, 100, "from 30 °C to 80 °C"),
        (COLD, -45, "is -20 °C to 30 °C"),
    ):
        with pytest.raises(ServiceValidationError, match=message):
            await change(part, key, value)
    await change(part, FLOAT, 3.46)
    assert part.written == [(16, 0x1024, 0, 3460)]


@pytest.mark.parametrize(
    ("name", "volts", "refused", "accepted"),
    [("phlto-settings", 2.3, (4.4, 3.65), 2.75), ("phnmc-settings", 3.8, (4.4,), 4.25)],
)
async def test_a_trip_suits_the_boards_cells(add, name, volts, refused, accepted):
    pack = JkPack()
    pack.settings |= captured(name)
    pack.cell_voltages = [volts] * 16
    part = await add("jk", pack, unit_id="1", access="configure")
    for value in refused:
        with pytest.raises(ServiceValidationError, match=f"range for {name[2:5].upper()} cells"):
            await change(part, TRIP, value)
    await change(part, TRIP, accepted)
    assert part.written == [(16, 0x100C, 0, round(accepted * 1000))]


async def test_a_maps_own_range_does_not_let_an_absurd_value_in(add, upload, tmp_path):
    (path := tmp_path / "map.csv").write_text(
        "key,table,address,type,scale,count,writable,min,max,default\n"
        "voltage,holding,0,uint16,0.01,,,,,\nsoc,holding,1,uint16,1,,,,,\n"
        "cell_voltages,holding,2,uint16,0.001,16,,,,\n"
        "overvoltage_protection_threshold,holding,20,uint16,0.1,,yes,0,100,58\n"
        "requested_charge_voltage,holding,21,uint16,0.1,,yes,0,100,56\n"
        f"{LOW_TRIP},holding,22,uint16,0.001,,,,,2.5\n"
    )
    map_file = await upload(path.read_bytes())
    part = await add("custom", MapDevice(path), map_file=map_file, access="configure")
    await settled(part)
    for key, value, message in (
        ("overvoltage_protection_threshold", 70, r"is 48 V to 62\.4 V"),
        ("requested_charge_voltage", 58.5, "which is 58 V"),
        (LOW_TRIP, 2.6, "“Cell V low: trip at” is read-only"),
    ):
        with pytest.raises(ServiceValidationError, match=message):
            await change(part, key, value)
    assert part.written == []


@pytest.mark.parametrize(
    ("present", "key", "suits", "absurd"),
    [
        (LFP, TRIP, 3.75, 4.2),
        (LFP, LOW_TRIP, 2.5, 1.8),
        (NMC, TRIP, 4.25, 4.5),
        (NMC, LOW_TRIP, 3.0, 2.0),
        (LTO, TRIP, 2.8, 3.65),
        (LTO, LOW_TRIP, 1.8, 2.5),
        (LTO, COLD, -30, -60),
        (LFP, COLD, -10, -30),
        (LFP, "discharge_overtemperature_critical_threshold", 70, 100),
        (cells(3.3, count=240), "overvoltage_critical_threshold", 876, 1000),
        (cells(3.3, count=240), "undervoltage_protection_threshold", 648, 100),
        # Half-full NMC reads as full LFP does, and only its trip tells them apart.
        (cells(3.6, 4.2, soc=65), "requested_cell_charge_voltage", 4.1, 4.3),
        (cells(3.6, 4.2, soc=65) | {"_chemistry": Chemistry.LFP}, TRIP, 4.25, 4.4),
        (cells(3.7, 3.9) | {"_chemistry": Chemistry.NMC}, TRIP, 4.2, 4.4),
        # A board that was left on the preset for other cells.
        (cells(3.3, 4.2), "requested_cell_charge_voltage", 3.5, 4.1),
        ({TRIP: 2.7}, "full_cell_voltage", 2.6, 3.5),
        ({}, TRIP, 4.2, 5),
    ],
)
def test_what_suits_the_cells(present, key, suits, absurd):
    check_suits_cells(present, key, suits)
    with pytest.raises(WriteError, match="unsuited"):
        check_suits_cells(present, key, absurd)


def test_a_setting_that_is_absurd_already_can_be_brought_back_but_not_made_worse():
    device = pace_pack()
    recovery = HOT.replace("threshold", "recovery")
    present = LFP | {HOT: 95, recovery: 90}
    for key, value in ((recovery, 91), (HOT, 96)):
        with pytest.raises(WriteError, match="unsuited"):
            check_setting(device, present, key, value)
    for key, value in ((HOT, 91), (recovery, 85), (recovery, 50), (HOT, 55)):
        check_setting(device, present, key, value)
        present[key] = value


def test_the_value_that_a_refusal_offers_suits_the_cells():
    device = pace_pack()
    warning = TRIP.replace("protection", "warning")
    with pytest.raises(WriteError, match="must_be_below") as refusal:
        check_setting(device, cells(3.3, 4.2) | {warning: 3.6}, warning, 4.3)
    assert refusal.value.details["nearest"] == 3.9


def is_accepted(key, value):
    try:
        check_suits_cells(LFP, key, value)
    except WriteError:
        return False
    return True


def test_every_voltage_and_temperature_that_can_be_set_has_a_limit():
    """But for differences, which any chemistry may have, and ratings, which protect nothing."""
    exempt = "spread", "hysteresis", "rated_voltage", "nominal_cell_voltage"
    keys = [
        key.replace("_n_", "_1_")
        for key, entry in CATALOG.items()
        if entry.kind is ValueKind.SETTING
        and entry.unit in ("V", "°C")
        and not any(word in key for word in exempt)
    ]
    assert len(keys) > 100
    assert [key for key in keys if is_accepted(key, 150)] == []


async def test_pace_limits_and_the_settings_that_are_only_read(add):
    pace = await add("pace", PacePack(), unit_id="1", access="configure")
    for key, lowest, beyond in (
        ("balancing_start_spread", 0.02, 0.501),
        ("full_charge_current", 0.5, 5.001),
        ("sleep_cell_voltage", 2, 4.001),
    ):
        await change(pace, key, lowest)
        with pytest.raises(ServiceValidationError, match="must be a number from"):
            await change(pace, key, beyond)
    assert pace.written == [(16, 106, 20), (16, 108, 500), (16, 109, 2000)]
    daly = await add("daly", DalyPack(), "rtu_over_tcp", unit_id="129", access="configure")
    for part, key, message in (
        (pace, TRIP, "range for LFP"),
        (pace, "discharge_overcurrent_fast_threshold", "is read-only"),
        (daly, "rated_capacity", "is read-only"),
        (daly, "voltage", "has no setting"),
    ):
        with pytest.raises(ServiceValidationError, match=message):
            await change(part, key, 4.4)
