"""Diagnostics: what they must not hold, and replaying them."""

import json

import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from bms_simulator import (
    DalyD2Pack,
    DalyPack,
    Eg4Pack,
    Etica,
    JkPack,
    PacePack,
    Pylontech,
    RegisterImage,
    Wattsonic,
    XzhPack,
    from_diagnostics,
)
from custom_components.bms_modbus.diagnostics import async_get_config_entry_diagnostics

from .bms.maps.support import sheet
from .rig import until

REDACTED = "**REDACTED**"
ADDRESSES = "pack_address", "cluster_address"
MODELS = [
    ("xzh", XzhPack),
    ("xzh", lambda: XzhPack(rating=300, current=-40)),
    ("wattsonic", lambda: Wattsonic(2)),
    ("etica", lambda: Etica(2, cells=130)),
    ("jk", JkPack),
    ("pace", PacePack),
    ("daly", DalyPack),
    ("daly", DalyD2Pack),
    ("eg4", Eg4Pack),
    ("pylontech", Pylontech),
    ("pylontech", lambda: Pylontech(2, modules=2)),
]


@pytest.fixture
def download(hass, hass_client):
    async def once_all_is_read(battery):
        devices = battery.entry.runtime_data.system.devices.values()
        await until(lambda: all(len(device.raw) == len(device.blocks) for device in devices))
        return await get_diagnostics_for_config_entry(hass, hass_client, battery.entry)

    return once_all_is_read


def words_of(text):
    return [int.from_bytes(text[at : at + 2].encode()) for at in range(0, len(text), 2)]


def traces(report, secret):
    """Return each form in which any four characters of a text, or a number, are in a download."""
    text = json.dumps(report).lower()
    words = [word for run in report["registers"] for word in run["values"]]
    if isinstance(secret, int):
        swapped = int.from_bytes(secret.to_bytes(2), "little")
        in_text = [form for form in (str(secret), f"{secret:x}") if form in text]
        return in_text + [word for word in words if word in (secret, swapped)]
    orders = "big", "little"
    raw = b"|".join(b"".join(word.to_bytes(2, order) for word in words) for order in orders)
    pieces = [secret[at : at + 4] for at in range(len(secret) - 3)]
    return [p for p in pieces if p.lower() in text or p.encode().hex() in text or p.encode() in raw]


@pytest.mark.parametrize(("vendor", "make"), MODELS)
async def test_diagnostics_replay_as_the_same_battery(add, download, vendor, make):
    battery = await add(vendor, make())
    report = await download(battery)
    assert report["link"]["reads"] > 0
    devices = battery.entry.runtime_data.system.devices
    unit = {"unit_id": str(devices["main"].unit)}
    replayed = (await add(vendor, from_diagnostics(report), **unit)).entry.runtime_data.system
    assert list(replayed.devices) == list(devices)
    for key, device in devices.items():
        texts = {name for name, point in device.points.items() if point.type == "string"}
        wanted = {k: device.values[k] for k in device.keys if k in device.values}
        wanted = {k: value for k, value in wanted.items() if k not in (*texts, *ADDRESSES)}
        assert report["devices"][key]["values"].keys() >= wanted.keys() & device.points.keys()
        await until(lambda: wanted.items() <= replayed.devices[key].values.items(), key)  # noqa: B023


@pytest.mark.parametrize(("vendor", "make"), MODELS)
async def test_texts_and_undescribed_registers_are_left_out(add, download, vendor, make):
    battery = await add(vendor, make())
    await download(battery)
    planted = 0
    for device in battery.entry.runtime_data.system.devices.values():
        rows = [(block, row) for block in device.blocks for row in block.rows]
        described = {
            (block.table, address)
            for block, row in rows
            if getattr(row, "type", None) != "string"
            for address in (*block.addresses(row), *getattr(row, "cells", ()))
        }
        for block, raw in device.raw.items():
            addresses = range(block.address, block.address + len(raw) * block.stride, block.stride)
            if not block.table.is_bits and not block.in_parent:
                pairs = zip(addresses, raw, strict=True)
                device.raw[block] = [
                    w if (block.table, a) in described else 0xC0DE for a, w in pairs
                ]
                planted += device.raw[block].count(0xC0DE)
    report = await async_get_config_entry_diagnostics(battery.hass, battery.entry)
    assert planted
    assert not any(0xC0DE in run["values"] for run in report["registers"])


async def test_names_and_serial_numbers_are_left_out(add, download):
    pack = XzhPack(serial="QWXZ7719")
    pack.pack_serial, pack.model = "KJVB5583", "Gwyneth"
    battery = await add("xzh", pack, name="Zebulon")
    report = await download(battery)
    assert battery.entry.data["layout"]["main"]["model"] == "Gwyneth"
    for secret in ("QWXZ7719", "KJVB5583", "Gwyneth", "Zebulon"):
        assert traces(report, secret) == []
    assert "127.0.0.1" not in json.dumps(report)


async def test_a_map_shows_only_harmless_rows(add, upload, download):
    text = sheet(
        "voltage holding 0 uint16 scale=0.01",
        "current holding 5 int16 scale=0.1",
        "soc holding 6 uint16 bit=0-7",
        "ip_address_1 holding 6 uint16 bit=8-15",
        "ip_address_2 holding 7 uint16",
        "module_2_serial_number holding 8 uint16 name=Gwyneth",
        "wifi_key holding 9 string count=4 name=Wifi",
        "firmware holding 13 string count=2",
        "alarm_zebulon holding 15 bit bit=0 severity=warning name=Zebulon",
        "serial holding 16 uint16",
        "cycles holding 17 uint16",
        "kvetch holding 17 uint16 name=Kvetch options=41414=Quixote",
        "unlock holding 30 uint16 name=Unlock writable=yes write_value=48611",
    )
    registers = [5321, *words_of("QWXZ7719"), 20, 203 << 8 | 61, 168, 51966]
    registers += [*words_of("KJVB5583"), *words_of("YQPZ"), 0xBEEF, 47806, 41414]
    (image := RegisterImage()).load("holding", 0, registers)
    report = await download(await add("custom", image, map_file=await upload(text)))

    secrets = "QWXZ7719", "KJVB5583", "YQPZ", "Gwyneth", "Zebulon", "Quixote", "Kvetch", "wifi"
    for secret in (*secrets, 51966, 47806, 41414, 48611, 0xBEEF):
        assert traces(report, secret) == [], secret
    replayed = from_diagnostics(report)
    assert replayed.read(1, "holding", 0, 8) == [5321, 0, 0, 0, 0, 20, 61, 0]
    assert replayed.read(1, "holding", 15, 1) == [1]
    values = report["devices"]["main"]["values"]
    assert (values["voltage"], values["soc"]) == (53.21, 61)
    assert not any("address" in key for key in values)
    first_row = report["entry"]["data"]["layout"]["main"]["map"]["rows"][0]
    assert first_row.items() >= {"key": "voltage", "address": 0, "scale": 0.01}.items()


async def test_what_is_stored_under_a_new_key_is_left_out(hass, hass_client, add):
    entry = (await add("xzh", XzhPack(), "serial", unit_id="0")).entry
    await hass.config_entries.async_unload(entry.entry_id)
    new = {"token": "sesame"}
    layout = {"main": entry.data["layout"]["main"] | new}
    hass.config_entries.async_update_entry(
        entry, data=entry.data | new | {"layout": layout}, options=entry.options | new
    )
    report = await get_diagnostics_for_config_entry(hass, hass_client, entry)
    assert "sesame" not in json.dumps(report)
    assert report["entry"]["data"]["device"] == REDACTED
    assert report["entry"]["data"]["layout"]["main"]["cells"] == 16
    assert report["entry"]["options"]["access"] == "monitor"
