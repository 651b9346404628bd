"""Diagnostics, and replaying them."""

import json

import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from bms_simulator import Etica, Wattsonic, XzhPack, from_diagnostics

from .rig import until


@pytest.mark.parametrize(
    ("vendor", "model"),
    [
        ("xzh", XzhPack(serial="SECRET-1")),
        ("wattsonic", Wattsonic(2)),
        ("etica", Etica(2, cells=130)),
    ],
)
async def test_diagnostics_replay_as_the_same_battery(hass, hass_client, add, vendor, model):
    model.pack_serial = "SECRET-2"
    battery = await add(vendor, model)
    system = battery.entry.runtime_data.system
    await until(lambda: all(len(d.raw) == len(d.blocks) for d in system.devices.values()))
    report = await get_diagnostics_for_config_entry(hass, hass_client, battery.entry)
    text = json.dumps(report)
    raw = b"".join(word.to_bytes(2) for run in report["registers"] for word in run["values"])
    assert "SECRET" not in text
    assert b"SECRET" not in raw
    assert "127.0.0.1" not in text
    assert report["link"]["reads"] > 0

    replayed = (await add(vendor, from_diagnostics(report))).entry.runtime_data.system
    assert list(replayed.devices) == list(system.devices)
    for key, device in system.devices.items():
        wanted = {name: value for name, value in device.values.items() if "serial" not in name}
        await until(lambda: wanted.items() <= replayed.devices[key].values.items(), key)  # noqa: B023


async def test_an_entry_that_is_not_loaded(hass, hass_client, add):
    battery = await add("xzh", XzhPack(), "serial", unit_id="0")
    await hass.config_entries.async_unload(battery.entry.entry_id)
    report = await get_diagnostics_for_config_entry(hass, hass_client, battery.entry)
    assert report["entry"]["data"]["device"] == "**REDACTED**"
