"""States that are alarms, and switches that read as off under load."""

import pytest

from bms_simulator import Eg4Pack, Etica
from bms_simulator.jk import JkPack

from .offline import active, decode
from .test_jk import read as read_jk

EG4 = {"main": {"unit": 2, "cells": 16, "probes": 4, "tenths": False, "settings": False}}


@pytest.mark.parametrize(("device", "address"), [("main", 43), ("string_1", 100)])
@pytest.mark.parametrize(
    ("state", "key", "level"),
    [
        (10, "alarm_protection_off", "warning"),
        (8, "alarm_bms_fault", "critical"),
        (9, "alarm_bms_fault", "warning"),
    ],
)
async def test_eticas_test_mode_and_fault_states_are_alarms(
    add, device, address, state, key, level
):
    model = Etica(1, cells=20)
    battery = await add("etica", model)
    await battery.shows(alarm_level="ok")
    model.poke("input", address, state)
    await (battery if device == "main" else battery[device]).shows(**{key: "on"})
    await battery.shows(alarm_level=level)
    model.poke("input", address, None)
    await battery.shows(alarm_level="ok")


def test_jks_emergency_mode_is_a_warning():
    pack = JkPack()
    pack.poke("holding", 0x12D4, 599)
    assert active(read_jk(pack)) == {("protection_off", "warning")}


@pytest.mark.parametrize(
    ("protections", "kind"), [(0, "bms_fault"), (0x4000, "bms_fault"), (0x0002, "cell_overvoltage")]
)
def test_an_eg4_pack_that_is_protecting_has_a_protection(protections, kind):
    pack = Eg4Pack()
    pack.poke("holding", 25, 4)
    pack.poke("holding", 27, protections)
    assert active(decode("eg4", EG4, pack)["main"]) == {(kind, "protection")}


async def test_a_switch_without_feedback_is_on_under_load_and_unknown_at_rest(add):
    model = Etica(1, cells=20)
    model.poke("input", 1, 0)
    model.poke("holding", 66, 0)
    model.strings[0].current = 120
    battery = await add("etica", model, access="control")
    await battery.shows(main_breaker="on")
    await battery["environment"].shows(dc_switch="on")
    model.strings[0].current = 0
    await battery.shows(main_breaker="unknown")
    await battery["environment"].shows(dc_switch="unknown")
    await battery.reload()
    await battery.shows(current=0, main_breaker="unknown")


async def test_a_string_in_its_fault_state_is_on_while_current_flows(add):
    model = Etica(1, cells=20)
    model.poke("input", 100, 8)
    model.strings[0].current = 60
    string = (await add("etica", model, access="control"))["string_1"]
    await string.shows(maintenance="on")
    model.strings[0].current = 0
    await string.shows(maintenance="off")
