"""Readings that cannot have been measured are unknown, and signs are right."""

from random import Random

import pytest

from custom_components.bms_modbus.bms.catalog.ranges import possible_range

from ..maps.support import device_of, sheet, values_of

VOLTAGE, CURRENT = "voltage holding 0 uint16 scale=0.01", "current holding 1 int16 scale=0.1"


def read(rows, *words):
    return values_of(device_of(sheet(*rows)), dict(enumerate(words)))


@pytest.mark.parametrize(
    ("row", "words", "value"),
    [
        ("power holding 0 int32", (0, 3600), 3600),
        ("power holding 0 int32", (0x7FFF, 0xFFFF), None),
        ("power holding 0 int32 scale=0.001", (0x8000, 0), None),
        ("power holding 0 int32", (0xFFFF, 0xFFFF), -1),
        ("voltage holding 0 uint16 scale=100", (5321,), None),
        ("voltage holding 0 uint16 scale=0.1", (15_000,), 1500),
        ("current holding 0 int16 scale=0.01", (0xFFFF,), -0.01),
        ("current holding 0 int16 scale=0.01", (0x7FFF,), None),
        ("current holding 0 int16 scale=0.01", (0x8000,), None),
        ("current holding 0 uint16 scale=0.1 offset=-3000", (0x7FFF,), 276.7),
        ("charge_voltage_limit holding 0 uint16 scale=0.01", (0xFFFF,), None),
        ("charge_current_limit holding 0 uint16", (0xFFFF,), None),
        ("discharge_current_limit holding 0 int16 scale=0.1", (0xFFFF,), None),
        ("discharge_current_limit holding 0 int16 scale=0.1", (0xFC18,), -100),
        ("remaining_capacity holding 0 uint32 scale=0.00001", (0xFFFF, 0xFFFF), None),
        ("cell_voltage_max holding 0 uint16 scale=0.001", (5200,), 5.2),
        ("cell_temperature_max holding 0 uint16 scale=0.1", (1500,), 150),
        ("cell_temperature_min holding 0 uint16 scale=0.1", (65_520,), -1.6),
        ("cell_temperature_min holding 0 uint16 scale=0.1", (0xFFFF,), None),
        ("cell_temperature_min holding 0 int16", (0xFFFF,), -1),
        ("cell_temperature_min holding 0 uint32 scale=0.001", (0xFFFF, 0xF9C0), -1.6),
        ("cell_temperature_min holding 0 uint8_low", (251,), -5),
        ("cell_temperature_max holding 0 uint8_low", (150,), 150),
        ("cell_temperature_max holding 0 uint8_low offset=-40", (240,), 200),
        ("cell_temperature_max holding 0 uint16 scale=0.01 offset=-273.15", (33_315,), 60),
        ("cell_temperature_min holding 0 uint16 scale=0.1 offset=-273.1", (2631,), -10),
    ],
)
def test_a_reading(row, words, value):
    assert read([row], *words)[row.split()[0]] == value


def test_no_power_comes_of_an_impossible_voltage_and_current():
    rows = "voltage holding 0 float32", "current holding 2 float32"
    values = read(rows, 0xFF7F, 0xFFFF, 0xFF7F, 0xFFFF)
    assert [values[key] for key in ("voltage", "current", "power")] == [None] * 3


def test_the_lowest_of_unsigned_temperatures_is_the_frost():
    values = read(["cell_temperatures holding 0 uint16 scale=0.1 count=2"], 9, 65_520)
    assert (values["cell_temperature_min"], values["cell_temperature_max"]) == (-1.6, 0.9)


@pytest.mark.parametrize(
    ("type_", "amps", "watts", "power"),
    [
        ("uint16", -200, 1058, -1058),
        ("uint16", 200, 1058, 1058),
        ("int16", 200, -1058, 1058),
        ("uint16", 0x7FFF, 1058, None),
        ("int16", 0x7FFF, -1058, -1058),
    ],
)
def test_power_has_the_sign_of_the_current(type_, amps, watts, power):
    rows = VOLTAGE, CURRENT, f"power holding 2 {type_}"
    assert read(rows, 5290, amps & 0xFFFF, watts & 0xFFFF)["power"] == power


def test_a_current_without_a_sign_takes_that_of_the_power():
    rows = VOLTAGE, "current holding 1 uint16 scale=0.1", "power holding 2 int16"
    values = read(rows, 5290, 200, -1058 & 0xFFFF)
    assert (values["current"], values["power"]) == (-20, -1058)


@pytest.mark.parametrize(
    ("row", "word", "kwh"),
    [
        ("cycles holding 3 uint16", 7, None),
        ("cell_count holding 3 uint16", 16, 5.12),
        ("cell_count holding 3 uint16", 1, None),
        ("rated_voltage holding 3 uint16 scale=0.1", 512, 5.12),
        ("rated_voltage holding 3 uint16 scale=0.1", 7680, None),
    ],
)
def test_stored_energy_goes_by_the_nominal_voltage_or_is_unknown(row, word, kwh):
    rows = VOLTAGE, "soc holding 1 uint16", "remaining_capacity holding 2 uint16", row
    device = device_of(sheet(*rows))
    for volts in (5300, 5100, 5450):
        assert values_of(device, dict(enumerate((volts, 50, 100, word))))["stored_energy"] == kwh


def test_no_registers_give_a_value_outside_its_range():
    keys = "voltage", "current", "soc", "remaining_capacity", "total_capacity", "cell_voltage_min"
    types = "uint16", "int16", "uint32", "int32", "float32"
    random, scales = Random(1), (0.001, 0.1, 100)
    for _ in range(30):
        rows = [
            f"{key} holding {2 * at} {random.choice(types)} scale={random.choice(scales)}"
            for at, key in enumerate(keys)
        ]
        device = device_of(sheet(*rows, "cell_voltages holding 12 uint16 scale=0.001 count=4"))
        for _ in range(30):
            words = random.choices((0, 1, 50, 3300, 0x7FFF, 0x8000, 0xFF7F, 0xFFFF), k=16)
            for key, value in values_of(device, dict(enumerate(words))).items():
                if isinstance(value, int | float) and (limits := possible_range(key)):
                    assert limits[0] <= value <= limits[1], (key, rows, words)
