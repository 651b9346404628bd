"""Halves of a register, fields of several bits, and addresses that count bytes."""

import pytest

from bms_simulator import RegisterImage
from custom_components.bms_modbus.bms.polling.reader import ReadPlan

from .support import device_of, problems, sheet, values_of

BYTES = "addresses: bytes\n"


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        ("uint8_high", 0xF3),
        ("U8~low", 0x5A),
        ("int8_high", -13),
        ("int8_low scale=0.5 offset=1", 46),
        ("uint8_high no_data=0xF3", None),
        ("int8_high no_data=0xF3", None),
        ("uint16 bit=4..6", 5),
        ("uint16 bit=[6:4]", 5),
        ("bit bit=4-6", 5),
        ("int16 bit=4..6", -3),
        ("uint8_high bit=0..3", 3),
        ("uint8_high bit=2", False),
        ("uint8_high bit=1", True),
        ("uint32 bit=12..19", 0xA1),
        ("uint32 bit=12..19 word_order=little", 0x4F),
        ("uint16 bit=0..3 options=10=ten|11=eleven", "ten"),
    ],
)
def test_a_part_of_the_registers(cells, value):
    device = device_of(sheet(f"own holding 0 {cells} name=Own"))
    assert values_of(device, {0: 0xF35A, 1: 0x1234})["own"] == value


@pytest.mark.parametrize(
    ("above", "cells", "values"),
    [
        ("", "0 int8 count=3", (25, -2, 27)),
        ("", "0 int8 count=3 word_order=little", (-2, 25, 28)),
        ("", "0 int8_low count=2", (-2, 28)),
        (BYTES, "1 int8 count=2", (-2, 27)),
        (BYTES, "1 int8 count=3 word_order=little", (25, 28, 27)),
    ],
)
def test_an_array_of_bytes(simulated, above, cells, values):
    text = above + sheet(f"cell_temperatures input {cells}")
    registers = {0: 0x19FE, 2 if above else 1: 0x1B1C}
    assert values_of(device_of(text), registers)["cell_temperatures"] == values

    model = simulated(text)
    model.temperatures[:] = values
    served = dict(zip(registers, model.read(1, "input", 0, 2), strict=True))
    assert values_of(device_of(text), served)["cell_temperatures"] == values


@pytest.mark.parametrize(
    ("cells", "register", "severity"),
    [
        ("severity=critical", 0xFFF3, None),
        ("severity=critical", 0x0008, "critical"),
        ("severity=critical invert=yes", 0xFFF3, "critical"),
        ("severity=critical invert=yes", 0x0004, None),
        ("options=1=warning|2=protection", 0xFFF7, "warning"),
        ("options=1=warning|2=protection", 0x000C, "protection"),
    ],
)
def test_an_alarm_uses_only_its_own_bits(cells, register, severity):
    device = device_of(sheet(f"alarm_fire input 0 uint16 bit=2..3 {cells}"))
    alarm = values_of(device, {0: register})["alarm_fire"]
    assert (alarm and alarm.severity) == severity


def test_addresses_that_count_bytes():
    rows = (
        "cell_voltages holding 0x1200 uint16 scale=0.001 count=2",
        "voltage holding 0x1204 uint32 scale=0.001",
        "soh holding 0x1208 uint8",
        "soc holding 0x1209 uint8",
        "alarm_fire holding 0x1300 uint32 bit=1 severity=critical",
        "alarm_flood coil 3 bit severity=warning",
    )
    device = device_of(f"{BYTES}max_read: 5\n{sheet(*rows)}")
    requests = [
        (span.start, len(span)) for block in device.blocks for span in ReadPlan([block]).spans
    ]
    assert sorted(requests) == [(3, 1), (0x1200, 5), (0x1302, 1)]
    registers = {0x1200: 3301, 0x1202: 3302, 0x1206: 53000, 0x1208: 0x6340, 0x1302: 2}
    values = values_of(device, registers)
    assert [values[key] for key in ("cell_voltages", "voltage", "soh", "soc")] == [
        (3.301, 3.302),
        53,
        99,
        64,
    ]
    assert values["alarm_fire"].severity == "critical"


@pytest.mark.parametrize(
    ("above", "row", "problem"),
    [
        ("", "soc input 0 uint8", "column type: specify the half of the register"),
        ("", "soc input 0 uint8_top", "is not uint8_high, uint8_low"),
        ("", "soc input 0 uint16 bit=12..16", "“16” is not a whole number from 0 to 15"),
        ("", "soc input 0 uint8_low bit=4..8", "“8” is not a whole number from 0 to 7"),
        ("", "soc input 0 uint16 bit=04.~Jun", "looks like a date. Write several bits as 4..6"),
        ("", "soc input 0 uint16 bit=4/6/2026", "looks like a date"),
        ("", "soc input 0 float32 bit=0..7", "a float32 has no single bits"),
        ("", "soc input 0 uint8_low no_data=0xFFFF", "from -128 to 255"),
        ("", "n holding 0 uint16 bit=0..2 name=N writable=yes min=0 max=8", "does not fit 3 bits"),
        ("", "reset_faults holding 0 uint8_low writable=yes write_value=1", "its whole register"),
        ("", "password holding 0 uint8_low name=P writable=yes min=0 max=9", "must fill its"),
        (BYTES, "soc input 1 uint16", "column address: a register starts at an even byte"),
        (BYTES, "soc input 1 uint8_high", "needs the register's even address"),
    ],
)
def test_what_is_refused(above, row, problem):
    assert problem in problems(above + sheet(row))[0]


def test_settings_may_share_a_register_but_not_a_bit():
    setting = "name=N writable=yes min=0 max=1"
    rows = f"a holding 0 uint32 bit=14..17 {setting}", f"b holding 0 uint16 bit=2..3 {setting}"
    assert len(device_of(sheet(*rows)).controls) == 2
    assert problems(sheet(*rows, f"c holding 1 uint8_high {setting}")) == [
        "Row 4, column address: a in row 2 has this address too."
    ]


async def test_a_write_leaves_the_other_bits_alone(add_map):
    rows = (
        "voltage holding 0 uint16 scale=0.01",
        "low holding 1 int8_low name=Low writable=yes min=-20 max=20",
        "charge_fet holding 1 uint16 bit=8..9 options=1=off|2=on writable=yes",
        "wide holding 2 uint32 bit=12..19 name=Wide writable=yes min=0 max=255",
    )
    model = RegisterImage()
    model.load("holding", 0, [5300, 0xA205, 0xFFF0, 0x0FFF])
    battery = await add_map(sheet(*rows), model, access="configure")
    await battery.shows(low=5, charge_fet="on", wide=0)
    await battery.set("low", -2)
    await battery.set("charge_fet", False)
    await battery.set("wide", 0x5A)
    assert battery.written == [(6, 1, 0xA2FE), (6, 1, 0xA1FE), (16, 2, 0xFFF5, 0xAFFF)]
    await battery.shows(low=-2, charge_fet="off", wide=0x5A)


@pytest.mark.parametrize("holes", ["exception", "silence", "zeros"])
async def test_a_device_that_counts_bytes(add_map, simulated, holes):
    text = BYTES + sheet(
        "voltage holding 0x10 uint32 scale=0.001",
        "soc holding 0x17 uint8",
        "cell_temperatures holding 0x18 int8 count=3",
        "alarm_fire holding 0x20 uint32 bit=16..17 severity=critical",
        "first holding 0x30 uint8 name=First writable=yes min=7 max=99",
        "second holding 0x31 int8 name=Second writable=yes min=-3 max=99",
        "wide holding 0x32 uint32 name=Wide writable=yes min=0 max=99999",
    )
    model = simulated(text, holes=holes)
    model.temperatures[:] = 21, -4, 23
    battery = await add_map(text, model, access="configure")
    await battery.shows(soc=60, cell_temperature_min=-4, first=7, second=-3, alarm_fire="off")
    await battery.set("second", 5)
    await battery.set("wide", 70000)
    assert battery.written == [(6, 0x30, 0x0705), (16, 0x32, 1, 4464)]
    assert [model.values[key] for key in ("first", "second", "wide")] == [7, 5, 70000]
    model.raise_alarm("fire")
    await battery.shows(alarm_fire="on")
