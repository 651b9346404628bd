"""A master's own totals, beside packs that bear them out or contradict them."""

import pytest

from bms_simulator import Bus, Eg4Pack, Etica, RegisterImage, Wattsonic, XzhPack

from ...rig import record_states
from ..drivers.offline import decode


def eg4_rack(*amps):
    others = [Eg4Pack(unit, current=each) for unit, each in enumerate(amps[1:], 2)]
    return Bus(Eg4Pack(1, current=amps[0], others=others), *others)


def eg4_bank(line):
    count = len(line.devices)
    part = {"cells": 16, "probes": 4, "tenths": False, "settings": False}
    layout = {
        "bank": {"unit": 1, "packs": count, "capacity": 100 * count},
        "pack_1": {"unit": 1, "master": True, "cells": 16},
    } | {f"pack_{n}": part | {"unit": n} for n in range(2, count + 1)}
    return decode("eg4", layout, line)["bank"].values


@pytest.mark.parametrize(
    ("amps", "shown"),
    [
        ([-120] * 3, -360),
        ([120] * 3, 360),
        ([-170, -170], -340),
        ([-110] * 6, -660),
        ([-90] * 16, -1440),
        ([-100] * 3, -300),
        ([0, -120, -120], -240),
        ([30, -20, -20], -10),
        ([-300, -40, -40], None),
    ],
)
def test_a_current_that_wraps_is_right_or_unknown(amps, shown):
    values = eg4_bank(eg4_rack(*amps))
    assert values["current"] == shown
    assert values.get("power") == (shown and pytest.approx(shown * values["voltage"], abs=0.1))


@pytest.mark.parametrize(
    ("address", "word", "key"),
    [(21, 5, "soc"), (22, 1320, "voltage"), (24, 0, "cell_temperature_max")],
)
def test_other_totals_that_the_packs_contradict_are_unknown(address, word, key):
    line = eg4_rack(10, 10, 10)
    assert eg4_bank(line)[key] is not None
    line.poke("holding", address, word, 1)
    assert eg4_bank(line)[key] is None


async def test_the_packs_sum_stands_in_for_a_total_that_they_contradict(add):
    master = RegisterImage()
    master.load("input", 0x2000, [5280, 0, 500, *[0] * 19, 2, 0, 900, 1000], unit=0)
    packs = [XzhPack(unit, current=25, soc=30, serial=f"S{unit}") for unit in (1, 2)]
    bank = (await add("xzh", Bus(master, *packs)))["bank"]
    await bank.shows(voltage=52.8, current=50, soc=30)
    master.load("input", 0x2002, [520], unit=0)
    await bank.shows(current=52)
    master.load("input", 0x2002, [2950], unit=0)
    await bank.shows(current=50, power=2640)


async def test_a_rising_load_never_shows_as_charging(hass, add):
    line = eg4_rack(-100, -100, -100)
    bank = (await add("eg4", line, "rtu_over_tcp"))["bank"]
    await bank.shows(current=-300)
    states = record_states(hass)
    for pack in line.devices:
        pack.current = -120
    await bank.shows(current=-360)
    line.devices[2].unit = 99  # we no longer reach it, but the master still does
    await bank.shows(packs_online=2, current=-360)
    shown = {s.state for s in states if s.entity_id == bank.entity_id("current")}
    assert shown <= {"-360.0", "unknown"}


@pytest.mark.parametrize(
    ("vendor", "make", "table", "address", "charging_at_100"),
    [
        ("wattsonic", lambda: Wattsonic(2, cells=12, probes=4), "holding", 0x1045, 0x10000 - 1000),
        ("etica", lambda: Etica(2, cells=20), "input", 3, 15000),
    ],
)
async def test_a_racks_current_against_its_parts(
    add, vendor, make, table, address, charging_at_100
):
    model = make()
    parts = model.clusters if vendor == "wattsonic" else model.strings
    rack = await add(vendor, model)
    model.poke(table, address, charging_at_100)
    for amps, shown in ((-150, -300), (-160, -320), (30, 100), (-20, 100), (250, 500), (50, 100)):
        for part in parts:
            part.current, part.trips = amps, False
        await rack.shows(current=shown)
