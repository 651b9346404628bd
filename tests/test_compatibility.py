"""What a release has published has to keep working. Add to the fixtures; never edit them."""

import json
from pathlib import Path

from homeassistant.helpers import entity_registry as er
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry, async_capture_events

from bms_generate.samples import CONFIG, sample_devices
from bms_simulator import (
    Bus,
    DalyPack,
    Eg4Pack,
    Etica,
    JkPack,
    MapDevice,
    PacePack,
    Pylontech,
    Wattsonic,
    XzhBank,
    XzhPack,
)
from custom_components.bms_modbus.bms.drivers import LIBRARY
from custom_components.bms_modbus.display.entity_specs import entity_specs

from .bms.maps.support import EXAMPLE, packs
from .rig import DOMAIN, Part, until

FIXTURES = Path(__file__).parent / "fixtures"
MODELS = {
    "xzh": XzhPack,
    "xzh_bank": lambda: XzhBank(2),
    "wattsonic": lambda: Wattsonic(1, cells=24, probes=12),
    "etica": lambda: Etica(1, cells=20),
    "smartgen": lambda: MapDevice(EXAMPLE),
    "custom": lambda: Wattsonic(1),
    "custom_bank": lambda: packs(48, 49),
    "wattsonic_late": lambda: Wattsonic(2, cells=24, probes=12),
    "jk": lambda: Bus(JkPack(1), JkPack(2)),
    "pace": PacePack,
    "daly": DalyPack,
    "eg4": lambda: Eg4Pack(2),
    "pylontech": lambda: Pylontech(modules=2),
    "pylontech_parallel": lambda: Pylontech(2, modules=2),
}


def keys_of(devices):
    return {
        f"{vendor} {device.role} {offer.platform} {offer.key} {offer.described.entry.unit or '-'}"
        for vendor, device in devices
        for offer in entity_specs(device, CONFIG)
    }


def library_devices():
    layout = {"main": {"unit": 1, "cells": 1, "probes": 1}}
    return [(each.name, *each(CONFIG).build(layout)) for each in LIBRARY.values()]


def test_every_released_key_is_still_offered():
    """A new map of the library need not be listed yet, so that it takes no more than its file."""
    offered = keys_of(sample_devices())
    released = set((FIXTURES / "keys.txt").read_text().splitlines())
    assert sorted(released - offered - keys_of(library_devices())) == []
    assert sorted(offered - released) == [], "add these lines to tests/fixtures/keys.txt"


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("entry-*.json")), ids=lambda path: path.stem)
async def test_a_stored_entry_opens_whole(hass, serve, hass_storage, path):
    stored = json.loads(path.read_text())
    model = MODELS[stored["model"]]()
    sim = await serve(model, stored["entry"]["data"]["transport"])
    entry = MockConfigEntry(
        domain=DOMAIN, **stored["entry"] | {"data": stored["entry"]["data"] | sim.connection}
    )
    entry.add_to_hass(hass)
    hass_storage[f"{DOMAIN}.{entry.entry_id}"] = stored["storage"]
    alarms = async_capture_events(hass, "bms_modbus_alarm")
    assert await hass.config_entries.async_setup(entry.entry_id)

    registered = er.async_entries_for_config_entry(er.async_get(hass), entry.entry_id)
    assert set(stored["unique_ids"]) <= {entity.unique_id for entity in registered}
    for device_id, meters in stored["storage"]["data"]["energy"].items():
        part = Part(hass, entry, sim, "" if device_id == "main" else f"_{device_id}")
        await part.shows(energy_discharged=meters["energy_discharged"]["total"])
    # Each fixture was stored with this alarm on, and the battery no longer has it.
    await until(
        lambda: (
            ("cleared", "cell_overvoltage") in [(e.data["type"], e.data["kind"]) for e in alarms]
        )
    )


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("backup-*.json")), ids=lambda path: path.stem)
async def test_a_stored_backup_restores(add, path):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0", access="configure")
    result = await battery.ask(
        "restore_settings", backup=json.loads(path.read_text()), dry_run=False
    )
    assert result["skipped"] == []
    assert pack.parameters[0x130D] == 3600
