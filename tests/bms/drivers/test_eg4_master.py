"""An EG4 master's 16-bit totals, which wrap."""

import pytest

from bms_simulator import Bus, Eg4Pack

from .offline import decode

PACK = {"cells": 16, "probes": 4, "tenths": False, "settings": False}


def bank(amps, *, found=0, capacity=100, soc=60):
    """Return the totals of a rack with these currents, of whose other packs `found` are read."""
    shared = {"capacity": capacity, "soc": soc}
    others = [Eg4Pack(unit, current=each, **shared) for unit, each in enumerate(amps[1:], 2)]
    line = Bus(Eg4Pack(1, current=amps[0], others=others, **shared), *others)
    layout = {
        "bank": {"unit": 1, "packs": found + 1, "capacity": found and capacity * (found + 1)},
        "pack_1": {"unit": 1, "master": True, "cells": 16},
    } | {f"pack_{n}": PACK | {"unit": n} for n in range(2, found + 2)}
    return decode("eg4", layout, line)["bank"].values


@pytest.mark.parametrize("amps", [-640, -500, -400, -330, 330, 400, 500, 640])
@pytest.mark.parametrize("packs", [1, 4])
def test_a_wrapped_current_is_unknown_with_no_other_pack_read(amps, packs):
    values = bank([amps / packs] * packs)
    assert (values["current"], values.get("power")) == (None, None)


@pytest.mark.parametrize("amps", [-320, -100, -2.4, 0, 1, 60, 320])
def test_a_current_that_agrees_with_the_masters_state_shows(amps):
    assert bank([amps / 4] * 4)["current"] == amps


@pytest.mark.parametrize(
    "amps", [[-130, 0, -135, -135], [130, 0, 135, 135], [-56] * 10, [-70] * 8, [45] * 12]
)
def test_one_pack_of_many_does_not_vouch_for_a_wrapped_current(amps):
    assert bank(amps, found=1)["current"] in (sum(amps), None)


@pytest.mark.parametrize("soc", [0, 3, 20, 50, 90, 100])
def test_the_capacity_of_a_rack_with_packs_that_were_not_found_is_unknown(soc):
    values = bank([0] * 5, found=2, capacity=280, soc=soc)
    assert (values["total_capacity"], values["remaining_capacity"]) == (None, None)
    assert bank([0] * 5, found=4, capacity=280, soc=soc)["total_capacity"] == 1400
