"""Alarms that come and go unbelieved, and words of all ones."""

import asyncio

import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Etica, PacePack, Wattsonic, XzhBank, XzhPack

from ...rig import record_states, until


def told(events, kind):
    return [event.data["type"] for event in events if event.data["kind"] == kind]


def rack():
    return Wattsonic(2, cells=24, probes=12)


def for_one_answer(model, table, words):
    """Serve these words in the next answer that has them."""
    view = model.view

    def once(unit, asked, address, count):
        values = view(unit, asked, address, count)
        if asked != table or not 0 <= min(words) - address < count:
            return values
        model.view = view
        return [words.get(at, value) for at, value in enumerate(values, address)]

    model.view = once
    return lambda: model.view is view


@pytest.mark.parametrize(
    ("vendor", "make", "trouble", "alarm"),
    [
        ("etica", lambda: Etica(1, cells=20), ("holding", 4097, 1), ("discrete", 20)),
        ("wattsonic", rack, ("holding", 0x1047, 0xFFFF), ("holding", 0x1095)),
        ("xzh", XzhPack, ("input", 0x1000, 0), ("coil", 0x1210)),
        ("pace", PacePack, ("holding", 1, 0), ("holding", 10)),
    ],
)
async def test_an_alarm_that_comes_and_goes_unbelieved(hass, add, vendor, make, trouble, alarm):
    model = make()
    battery = await add(vendor, model)
    await battery.shows(alarm_level="ok")
    events = async_capture_events(hass, "bms_modbus_alarm")
    model.poke(*trouble)
    await battery.shows(voltage="unavailable")
    for bit in (1, 0, 1, 0):
        model.poke(*alarm, bit)
        await battery.shows(alarm_cell_overvoltage="on" if bit else "unavailable")
        await asyncio.sleep(1)
    assert told(events, "cell_overvoltage") == ["raised", "raised"]
    model.poke(*trouble[:2], None)
    await until(lambda: told(events, "cell_overvoltage")[2:] == ["cleared"])


@pytest.mark.parametrize("seconds", [0.3, 5])
async def test_a_site_computer_that_boots_during_a_fire(hass, add, seconds):
    model = Etica(1, cells=20)
    battery = await add("etica", model)
    events = async_capture_events(hass, "bms_modbus_alarm")
    model.poke("holding", 256, 8)
    model.poke("holding", 10, 4)
    await until(lambda: len(told(events, "fire")) == 2)
    view, states = model.view, record_states(hass)
    model.view = lambda _unit, table, address, count: [
        int((table, at) == ("holding", 4097)) for at in range(address, address + count)
    ]
    await battery["ipc"].shows(alarm_battery_link="on")
    await asyncio.sleep(seconds)
    model.view = view
    await battery["ipc"].shows(alarm_battery_link="off")
    await battery["fire"].shows(alarm_fire="on")
    await asyncio.sleep(2)
    assert told(events, "fire") == ["raised"] * 2
    assert "off" not in [s.state for s in states if s.entity_id.endswith("alarm_fire")]


@pytest.mark.parametrize(
    ("vendor", "make", "table", "words", "kind"),
    [
        ("wattsonic", rack, "holding", {0x1095: 0xFFFF}, "cell_overvoltage"),
        ("pace", PacePack, "holding", {10: 0xFFFF}, "cell_overvoltage"),
        ("xzh", XzhPack, "coil", dict.fromkeys(range(0x1210, 0x1220), 1), "cell_overvoltage"),
        ("etica", lambda: Etica(1, cells=20), "holding", {256: 0xFFFF}, "fire"),
    ],
)
async def test_a_word_of_all_ones(hass, add, vendor, make, table, words, kind):
    model = make()
    battery = await add(vendor, model)
    await battery.shows(alarm_level="ok")
    events, states = async_capture_events(hass, "bms_modbus_alarm"), record_states(hass)
    for _ in range(2):
        await until(for_one_answer(model, table, words))
        await asyncio.sleep(0.5)
    assert events == []
    assert [s.entity_id for s in states if s.state in ("unavailable", "on", "critical")] == []

    for address, word in words.items():
        model.poke(table, address, word)
    await until(lambda: told(events, kind) == ["raised"])


async def test_a_bank_that_is_listened_to(hass, add, listening):
    model = XzhBank(2)
    bank, pack = (await add("xzh", model, "rtu_over_tcp"))["bank"], model.packs[1]
    await bank.shows(alarm_level="ok")
    events = async_capture_events(hass, "bms_modbus_alarm")
    await until(for_one_answer(pack, "coil", dict.fromkeys(range(0x1210, 0x1220), 1)))
    await asyncio.sleep(2)
    assert events == []

    pack.poke("input", 0x1000, 0)
    await bank.shows(alarm_level="unavailable")
    for bit in (1, 0, 1):
        for address in range(0x1210, 0x1220):
            pack.poke("coil", address, bit)
        await asyncio.sleep(3)
    assert told(events, "cell_overvoltage") == ["raised", "raised"]
