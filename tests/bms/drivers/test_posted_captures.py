"""What owners of JK, Daly and EG4 packs have posted gives the values that they state."""

from collections import defaultdict
import json
from pathlib import Path

import pytest

from bms_simulator import Capture
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.drivers.jk.stream import JkTraffic
from custom_components.bms_modbus.bms.model.config import Config

CAPTURES = Path(__file__).parents[4] / "shared/captures/more"
pytestmark = pytest.mark.skipif(not CAPTURES.exists(), reason="the captures are not here")

OUR_KEYS = {
    "mos_temperature": "mosfet_temperature",
    "temperature_1": "cell_1_temperature",
    "temperature_2": "cell_2_temperature",
    "heating": "heater",
    "firmware": "_firmware",
    "hardware": "_hardware",
    "cell_overvoltage": "cell_overvoltage_protection_threshold",
}
# The words of alarms, read with the protocol notes.
ALARMS = {
    ("alarms", 0x80201): {
        ("balance_lead_resistance", "warning", (1, 2)),
        ("charge_undertemperature", "protection", ()),
    },
    ("protection_word", 0x1000): set(),
}
# What these devices' captures lack, so that set-up can be gone through.
BORROWED = {
    "b1150": ["b1904-model"],
    "b11cold": ["b1904-model"],
    "phnmc": ["pb1927-model"],
    "phlto": ["pb1927-model"],
}


def entries(vendor):
    path = CAPTURES / f"{vendor}.json"
    return json.loads(path.read_text()) if path.exists() else []


def devices():
    found = defaultdict(list)
    for vendor in ("jk", "daly", "eg4"):
        for entry in entries(vendor):
            if entry["block"] != "STREAM" and not entry["id"].startswith("d2mos"):
                found[vendor, entry["id"].partition("-")[0]].append(entry)
    return [pytest.param(*name, own, id=name[1]) for name, own in found.items()]


def decoded(vendor, part, image):
    """Return the device, holding those of its blocks that were captured."""
    (device,) = DRIVERS[vendor](Config()).build({"main": part})
    for block in device.blocks:
        registers = image.tables[part["unit"], "holding"]
        raw = [registers.get(block.address + n * block.stride, 0) for n in range(block.size)]
        if block.address in registers:
            device.store(block, raw)
    device.refresh()
    return device


@pytest.mark.parametrize(("vendor", "name", "own"), devices())
async def test_a_capture_gives_its_values(add, vendor, name, own):
    ids = [entry["id"] for entry in own] + BORROWED.get(name, [])
    image = Capture(entries(vendor), ids)
    pack = await add(vendor, image, "rtu_over_tcp", unit_id=str(own[0]["unit"]))
    device = decoded(vendor, pack.entry.data["layout"]["main"], image)
    for entry in own:
        for key, wanted in entry.get("expected", {}).items():
            if key in ("alarms", "protection_word"):
                assert {alarm[:3] for alarm in device.alarms} == ALARMS[key, wanted]
            elif isinstance(wanted, list):
                assert [each for each in device.values[key] if each is not None] == wanted, key
            else:
                # One source has rounded its capacity to a tenth.
                rounded = pytest.approx(wanted, abs=0.05) if "capacity" in key else wanted
                assert device.values[OUR_KEYS.get(key, key)] == rounded, key
        if probes := entry.get("expected", {}).get("cell_temperatures"):
            await pack.shows(cell_temperature_min=min(probes), cell_temperature_max=max(probes))


@pytest.mark.parametrize(("name", "celsius"), [("d2mos-29", 29), ("d2mos-absent", None)])
def test_dalys_power_switch_temperature(name, celsius):
    image = Capture(entries("daly"), [name, "d2old4-live"])
    part = {"unit": 0xD2, "cells": 4, "probes": 1, "size": 80}
    assert decoded("daly", part, image).values["mosfet_temperature"] == celsius


@pytest.mark.parametrize(
    "entry", [pytest.param(e, id=e["id"]) for e in entries("jk") if e["block"] == "STREAM"]
)
def test_a_cycle_of_jks_link_bus(entry):
    heard, wanted = JkTraffic(), entry["expected"]
    heard.on_bytes(bytes.fromhex(entry["response_hex"]))
    assert sorted(heard.latest) == wanted["units"]
    (pack,) = DRIVERS["jk"](Config(listen_only=True)).build({"main": heard.describe(7)})
    for block in pack.blocks:
        pack.store(block, heard.words(7, block.name))
    pack.refresh()
    for fet in ("charge_fet", "discharge_fet"):
        assert pack.values[fet] is wanted[f"unit_7_{fet}"]
