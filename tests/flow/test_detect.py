"""Vendor detection. No vendor is mistaken for another, and no passcode is read."""

import asyncio
from collections import defaultdict
from functools import partial
from itertools import product
import json
from pathlib import Path

from homeassistant.core import callback
import pytest

from bms_simulator import (
    Bus,
    Capture,
    DalyD2Pack,
    DalyPack,
    Eg4Pack,
    Etica,
    MapDevice,
    PacePack,
    Pylontech,
    RegisterImage,
    RenogyPack,
    Simulator,
    Wattsonic,
    XzhBank,
    XzhPack,
)
from bms_simulator.jk import JkPack
from bms_simulator.jk_bank import JkBank
from custom_components.bms_modbus.bms.detect.attempts import find
from custom_components.bms_modbus.bms.detect.probe import probe_vendor
from custom_components.bms_modbus.bms.drivers import BUILT_IN, DRIVERS, LIBRARY
from custom_components.bms_modbus.bms.link import LinkError, rtu
from custom_components.bms_modbus.flow.probe import prepare_probe

from ..bms.drivers.captures import library_captures
from ..bms.maps.support import EXAMPLE
from ..rig import Part, run_flow, submit, until

CAPTURES = Path(__file__).parents[3] / "shared" / "captures"
# From the protocol notes: the function, addresses per register, and the first and last address.
JK_PASSCODES = {(3, 2, 0x1438, 0x1447), (3, 2, 0x1470, 0x147F)}  # Bluetooth, and settings
HUAWEI_PASSCODE = 3, 1, 0x1130, 0x11C2
PASSCODES = {
    *JK_PASSCODES,
    HUAWEI_PASSCODE,
    (3, 1, 0x126, 0x128),  # Daly, 0x81 map
    (3, 1, 0xC9, 0xCB),  # Daly, D2 map
    (4, 1, 0x1900, 0x1974),  # XZH, Wi-Fi and MQTT
}
# These have readings of their own there, which are read once the device is known to be theirs.
OWN_READINGS = {"pylontech": {*JK_PASSCODES, HUAWEI_PASSCODE}}
WEAK = {key for key, vendor in LIBRARY.items() if not vendor.detectable}


def shorten_units(monkeypatch, count):
    """Search only the first few units and the factory's: each silent one takes its time."""
    for vendor in DRIVERS.values():
        units = dict.fromkeys((*vendor.units[:count], *vendor.factory_units))
        monkeypatch.setattr(vendor, "units", tuple(units))


@pytest.fixture(autouse=True)
def few_units(monkeypatch):
    shorten_units(monkeypatch, 2)


def filled(value):
    """Return a device that returns one value at every address that anybody probes."""
    image = RegisterImage()
    for table in ("holding", "input"):
        image.load(table, 0, [value] * 0x2200)
    return image


def rack(**options):
    return Wattsonic(1, cells=12, probes=4, **options)


def eg4_rack():
    pack = Eg4Pack(2)
    return Bus(Eg4Pack(1, others=[pack]), pack)


SIMULATORS = {
    "xzh": ("xzh", XzhPack),
    "xzh on unit 1": ("xzh", lambda: XzhPack(1)),
    "wattsonic": ("wattsonic", rack),
    "wattsonic without a master": ("wattsonic", lambda: rack(master=False)),
    "etica": ("etica", lambda: Etica(1, cells=20)),
    "jk": ("jk", JkPack),
    "jk on unit 0": ("jk", lambda: JkPack(0)),
    "pace": ("pace", PacePack),
    "daly": ("daly", DalyPack),
    "daly with the D2 map": ("daly", DalyD2Pack),
    "eg4": ("eg4", Eg4Pack),
    "eg4 with 4 cells": ("eg4", lambda: Eg4Pack(1, cells=4)),
    "eg4 with a master": ("eg4", eg4_rack),
    "pylontech": ("pylontech", Pylontech),
    "renogy": ("renogy", RenogyPack),
    "renogy with 15 cells, on a hub": ("renogy", lambda: RenogyPack(48, cells=15)),
    "pace set to Growatt": (None, lambda: PacePack(protocol="growatt")),
    "pace with the newer layout": (None, lambda: PacePack(protocol="newer")),
    "a map": (None, lambda: MapDevice(EXAMPLE)),
    "zeros": (None, lambda: filled(0)),
    "ones": (None, lambda: filled(0xFFFF)),
    "a cell voltage everywhere": (None, lambda: filled(3300)),
}
# The devices of whom enough was captured to recognise them.
RECOGNISABLE = {"xzh single", "jk pb1541", "daly rs8", "eg4 ll"}
REFUSED = {"pace wrongproto", "pace p4s200a"}
# A map with a weak rule is never detected, but accepts these if the user selects it.
SPEAK_GROWATT = {"eg4 with a master", "pace set to Growatt", "pace wrongproto", "eg4 ll"}


def captured():
    """Return each captured device's vendor and model, by name."""
    devices = defaultdict(list)
    for path in sorted(CAPTURES.glob("*.json")):
        for entry in json.loads(path.read_text()):
            if entry.get("function") in (1, 3, 4) and entry.get("block") != "STREAM":
                devices[path.stem, entry["id"].partition("-")[0]].append(entry)
    if not devices:
        pytest.skip("../shared/captures is not there")
    return {
        f"{vendor} {name}": (vendor, lambda entries=entries: Capture(entries))
        for (vendor, name), entries in devices.items()
    }


def captured_library():
    """Return the library's captured devices, and the inverter that was captured beside one."""
    devices = {
        f"{vendor} {name}": (vendor if vendor in LIBRARY else None, partial(Capture, frames))
        for (vendor, name), frames in library_captures().items()
    }
    if not (path := CAPTURES / "more/not-batteries.json").exists():
        pytest.skip("../shared/captures is not there")
    return devices | {"inverter": (None, partial(Capture, json.loads(path.read_text())))}


def assert_harmless(sim, passcodes):
    assert sim.writes == []
    assert [
        request
        for request in sim.requests
        for function, stride, first, last in passcodes
        if request.function == function
        and request.address <= last
        and request.address + stride * request.count > first
    ] == []


@pytest.fixture
def recognise(hass, serve):
    """Return, for each device, the detected vendor and the drivers that accept it."""

    async def probe(vendor, make, unit, passcodes):
        async with Simulator(make(), "rtu_over_tcp") as sim:
            data = {"vendor": vendor, "unit_id": unit, "listen_only": False, **sim.connection}
            arguments = prepare_probe(hass, data, {}, known={}, used_units=(), progress=float)
            try:
                found = await (find if vendor == "detect" else probe_vendor)(*arguments)
            except LinkError:
                return None
            finally:
                assert_harmless(sim, passcodes)
        return found.target.vendor

    async def of_one(name, own, make):
        passcodes = PASSCODES - OWN_READINGS.get(own, set())
        # Each vendor is pointed right at the device, even where it would not look by itself.
        pairs = product(BUILT_IN | LIBRARY, make().units())
        vendors = {await probe(vendor, make, unit, passcodes) for vendor, unit in pairs}
        detected = await probe("detect", make, None, passcodes)
        return detected, vendors - {None, "growatt" if name in SPEAK_GROWATT else None}

    async def run(devices):
        results = await asyncio.gather(*(of_one(name, *each) for name, each in devices.items()))
        return dict(zip(devices, results, strict=True))

    return run


async def test_no_simulator_is_mistaken_for_another_vendors(recognise):
    assert await recognise(SIMULATORS) == {
        name: (vendor, {vendor} - {None}) for name, (vendor, _) in SIMULATORS.items()
    }


async def test_no_capture_is_mistaken_for_another_vendors(recognise):
    devices = captured()
    assert devices.keys() >= RECOGNISABLE | REFUSED
    for name, (detected, vendors) in (await recognise(devices)).items():
        own = None if name in REFUSED else devices[name][0]
        assert {detected, *vendors} <= {own, None}, name
        assert name not in RECOGNISABLE or (detected, vendors) == (own, {own}), name


async def test_no_library_battery_is_mistaken_for_another_or_an_inverter_for_one(
    recognise, monkeypatch
):
    devices = captured_library()
    for vendor, make in devices.values():
        if driver := LIBRARY.get(vendor):
            monkeypatch.setattr(driver, "units", tuple({*driver.units, *make().units()}))
    for name, result in (await recognise(devices)).items():
        own = devices[name][0]
        assert result == (None if own in WEAK else own, {own} - {None}), name


async def test_detection_is_the_first_choice(hass, serve):
    form = await run_flow(hass, {}, stop_at="user")
    ((field, selector),) = form["data_schema"].schema.items()
    assert field.default() == selector.config["options"][0] == "detect"


@pytest.mark.parametrize(
    ("vendor", "make", "baudrate"),
    [
        ("xzh", XzhPack, 19200),
        ("jk", JkPack, 115200),
        ("jk", JkPack, 9600),
        ("daly", DalyPack, 9600),
    ],
)
async def test_the_speed_is_found_and_a_reading_is_shown(hass, serve, vendor, make, baudrate):
    pack = make(soc=47)
    pack.baudrate = baudrate
    sim, shares = await serve(pack, "serial"), []
    hass.bus.async_listen(
        "data_entry_flow_progress_update", callback(lambda e: shares.append(e.data["progress"]))
    )
    form = await run_flow(hass, sim.connection | {"baudrate": ""}, stop_at="confirm")
    found = form["description_placeholders"]["found"]
    assert found.startswith(f"**{DRIVERS[vendor].name}**, {baudrate} baud")
    assert "47 %" in found
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.5 < shares[-1] <= 1
    entry = (await submit(hass, form, {}))["result"]
    assert (entry.data["vendor"], entry.data["baudrate"]) == (vendor, baudrate)
    await Part(hass, entry, sim).shows(soc=47)


@pytest.mark.parametrize(
    ("vendor", "make", "transport", "baudrate"),
    [
        ("xzh", XzhBank, "rtu_over_tcp", None),
        ("jk", JkBank, "serial", 115200),
    ],
)
async def test_a_bank_with_a_master_is_only_listened_to(
    hass, serve, listening, vendor, make, transport, baudrate
):
    sim = await serve(make(2), transport)
    form = await run_flow(hass, sim.connection, stop_at="confirm_listening")
    assert "59 %" in form["description_placeholders"]["found"]
    data = (await submit(hass, form, {}))["data"]
    assert (data["vendor"], data.get("baudrate"), data["listen_only"]) == (vendor, baudrate, True)
    assert sim.bytes_received == 0


@pytest.mark.parametrize("vendor", ["detect", "jk"])
async def test_a_master_that_pauses_is_waited_for(hass, serve, listening, vendor):
    """Its cycle lasts 4.4 s, where an XZH bank is heard within one."""
    sim = await serve(JkPack(), "rtu_over_tcp")
    flow = asyncio.create_task(run_flow(hass, {"vendor": vendor, **sim.connection}))
    await until(lambda: sim.open_clients)
    await asyncio.sleep(2 * rtu.LISTEN_SECONDS)
    sim.model = JkBank(2)
    assert (await flow)["data"]["listen_only"] is True
    assert sim.bytes_received == 0


async def test_nothing_is_sent_into_unreadable_traffic(hass, serve, listening):
    sim = await serve(XzhBank(4), "rtu_over_tcp")
    sim.faults.always("garbage")
    assert (await run_flow(hass, sim.connection))["errors"] == {"base": "garbled"}
    assert sim.bytes_received == 0


async def test_a_master_that_begins_later_ends_the_search(hass, serve, monkeypatch):
    monkeypatch.setattr("custom_components.bms_modbus.bms.drivers.jk.MAX_CYCLE", 0.2)
    sim = await serve(rack(unit=99), "rtu_over_tcp")
    flow = asyncio.create_task(run_flow(hass, sim.connection))
    await until(lambda: sim.request_count)
    sim.second_master(99, 3, 0x2100, 5, period=0.02)
    assert (await flow)["errors"] == {"base": "second_master"}


async def test_each_failure_names_its_cause(hass, serve):
    async def cause(model, transport, *, gone=False, chosen=None, **server):
        sim = await serve(model, transport, **server)
        if gone:
            await sim.unplug()
        answers = sim.connection | {"transport": chosen or transport, "unit_id": 1}
        return (await run_flow(hass, answers))["errors"]["base"]

    causes = {
        "port_missing": cause(XzhPack(), "serial", gone=True),
        "connection_refused": cause(XzhPack(), "tcp", gone=True),
        "connection_closed": cause(XzhPack(), "rtu_over_tcp", max_clients=0),
        "no_reply": cause(XzhPack(), "tcp"),
        "not_detected": cause(filled(0), "tcp", chosen="rtu_over_tcp"),
        "look_alike": cause(rack(firmware="B"), "tcp"),
    }
    assert await asyncio.gather(*causes.values()) == list(causes)


async def test_a_second_pack_on_a_port_is_found_at_the_firsts_speed(hass, add):
    first = await add("pace", Bus(PacePack(1), Eg4Pack(2)), "serial", unit_id=1)
    data = (await run_flow(hass, first.sim.connection))["data"]
    assert (data["vendor"], data["baudrate"], data["unit_id"]) == ("eg4", 9600, 2)
    again = await run_flow(hass, first.sim.connection | {"unit_id": 2})
    assert again["reason"] == "already_configured"
