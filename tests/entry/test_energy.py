"""Energy totals, on the recorder's statistics."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

from homeassistant.components.energy import async_get_manager, validate
from homeassistant.components.recorder import get_instance
from homeassistant.components.recorder.statistics import statistics_during_period
from homeassistant.core import callback
from homeassistant.helpers.event import async_track_state_change_event
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
    do_adhoc_statistics,
)

from bms_simulator import Etica, XzhBank, XzhPack
from custom_components.bms_modbus.bms.link import Table
from custom_components.bms_modbus.bms.model.blocks import Block, PollGroup
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.bms.model.device import Device
from custom_components.bms_modbus.bms.model.points import Point
from custom_components.bms_modbus.bms.observers import Update
from custom_components.bms_modbus.bms.observers.energy import totals as energy
from custom_components.bms_modbus.entry.entry_store import EntryStore

from ..faulty import BOARDS, VENDORS, pace
from ..rig import record_states, until

ALL_ONES = 0xFFFFFFFF / 10


@pytest.fixture
def clock(monkeypatch):
    """The totals' own time, which stands still until it is moved."""
    now = [1e6]
    monkeypatch.setattr(energy, "monotonic", lambda: now[0])
    monkeypatch.setattr(energy, "time", lambda: now[0])
    return now


async def growth(hass, entity_id, started):
    """Compile the recorder's statistics since `started`, and return how much their sum grew."""
    await async_wait_recording_done(hass)
    first = started.replace(minute=started.minute // 5 * 5, second=0, microsecond=0)
    for period in (first, first + timedelta(minutes=5)):
        do_adhoc_statistics(hass, start=period)
        await async_wait_recording_done(hass)
    rows = await get_instance(hass).async_add_executor_job(
        statistics_during_period, hass, first, None, {entity_id}, "5minute", None, {"sum"}
    )
    return rows[entity_id][-1]["sum"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("readings", "grown"),
    [([0, 1000.1], 0.1), ([ALL_ONES, 1000.1], 0.1), ([0, 0.1], 0.1), ([None, 1500], 500)],
)
async def test_statistics_follow_a_counter_through_its_glitches(
    recorder_mock, hass, add, clock, readings, grown, restart
):
    started = dt_util.utcnow()
    container = Etica(1, cells=20, fire_unit=None, plc_unit=None, ipc_unit=None)
    container.energy_charged = 1000
    battery = await add("etica", container)
    await battery.shows(energy_charged=1000)
    for soc, reading in enumerate(readings, 10):
        if reading is None:
            await battery.sim.unplug()
            await battery.shows(energy_charged="unavailable")
            clock[0] += 3600
            await battery.sim.replug()
        else:
            container.energy_charged = reading
        container.strings[0].soc = soc
        await battery.shows(soc=soc)
        if restart:
            await battery.reload()
    await battery.shows(energy_charged=1000 + grown)
    assert await growth(hass, battery.entity_id("energy_charged"), started) == pytest.approx(grown)


async def test_power_is_integrated_but_never_across_a_gap(recorder_mock, hass, add, clock):
    started = dt_util.utcnow()
    pack = XzhPack(current=120)
    pack.voltage = 50
    battery = await add("xzh", pack, unit_id="0")
    await battery.shows(power=6000, energy_charged=0, energy_discharged=0)
    clock[0] += 60
    await battery.shows(energy_charged=0.1)

    pack.online = False
    await battery.shows(energy_charged="unavailable")
    clock[0] += 60
    pack.online = True
    await battery.shows(energy_charged=0.1)
    clock[0] += 3600  # Home Assistant itself was suspended
    await battery.polls()
    battery.sim.faults.once("zeros", times=3)
    await battery.polls()
    await battery.reload()
    pack.current = -60
    await battery.shows(power=-3000, energy_charged=0.1)
    clock[0] += 60
    await battery.shows(energy_charged=0.1, energy_discharged=0.05)
    assert await growth(hass, battery.entity_id("energy_charged"), started) == pytest.approx(0.1)

    assert await async_setup_component(hass, "energy", {})
    source = {
        "type": "battery",
        "stat_energy_from": battery.entity_id("energy_discharged"),
        "stat_energy_to": battery.entity_id("energy_charged"),
    }
    wrong = source | {
        "stat_energy_from": battery.entity_id("voltage"),
        "stat_energy_to": battery.entity_id("soc"),
    }
    await (await async_get_manager(hass)).async_update({"energy_sources": [source, wrong]})
    ours, control = (await validate.async_validate(hass)).as_dict()["energy_sources"]
    assert ours == []
    assert control != []


async def test_totals_are_saved_without_a_clean_stop(hass, add, clock, hass_storage):
    pack = XzhPack(current=120)
    pack.voltage = 50
    battery = await add("xzh", pack, unit_id="0")
    clock[0] += 60
    key = f"bms_modbus.{battery.entry.entry_id}"
    await until(
        lambda: (
            key in hass_storage
            and hass_storage[key]["data"]["energy"]["main"]["energy_charged"]["total"]
        )
    )
    assert hass_storage[key]["data"]["energy"]["main"]["energy_charged"]["total"] == pytest.approx(
        0.1
    )


def stored_total(hass_storage, battery, device="main"):
    stored = hass_storage[f"bms_modbus.{battery.entry.entry_id}"]
    return stored["data"]["energy"][device]["energy_charged"]["total"]


@pytest.mark.parametrize("make", VENDORS + BOARDS)
async def test_only_what_is_on_the_disk_is_shown(hass, start, clock, hass_storage, make):
    """So whenever the process is killed, it goes on from no less than it has shown."""
    rig, part = await start(make, "tcp")
    await until(lambda: isinstance(part.state("energy_charged"), float))
    entity_id, seen = part.entity_id("energy_charged"), []

    @callback
    def note(event):
        with suppress(ValueError):
            on_disk = stored_total(hass_storage, part, rig.part or "main")
            seen.append((float(event.data["new_state"].state), round(on_disk, 3)))

    async_track_state_change_event(hass, entity_id, note)
    rig.battery.current = 100
    for _ in range(3):
        rig.model.tick(60)
        clock[0] += 60
        await until(lambda before=len(seen): len(seen) > before, "a higher total")  # noqa: B008
    assert all(shown <= on_disk for shown, on_disk in seen), seen


async def test_a_total_waits_for_the_save_unless_that_is_hurried(hass, add, clock, monkeypatch):
    monkeypatch.setattr("custom_components.bms_modbus.entry.entry_store.ENERGY_DELAY", 50)
    pack = XzhPack(current=120)
    pack.voltage = 50
    battery = await add("xzh", pack, unit_id="0")
    await battery.shows(power=6000, energy_charged=0)
    await asyncio.sleep(2)  # which probes exist is saved first
    clock[0] += 60
    await battery.polls()
    assert battery.state("energy_charged") == 0
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=55))
    await battery.shows(energy_charged=0.1)

    await battery.configure(every_change=True)
    await battery.shows(power=6000, energy_charged=0.1)
    clock[0] += 60
    await battery.shows(energy_charged=0.2)


async def test_a_bank_counts_on_while_a_pack_is_silent(add, listening, clock):
    model = XzhBank(2)
    for pack, current in zip(model.packs, (120, 60), strict=True):
        pack.voltage, pack.current = 50, current
    entry = await add("xzh", model, "rtu_over_tcp")
    bank, first, second = entry["bank"], entry["pack_1"], entry["pack_2"]
    await bank.shows(power=9000, energy_charged=0)
    await first.shows(energy_charged=0)
    await second.shows(energy_charged=0)
    clock[0] += 60
    await bank.shows(energy_charged=0.15)

    model.packs[1].online = False
    await bank.shows(power="unavailable", energy_charged=0.15)
    clock[0] += 60
    await bank.shows(energy_charged=0.25)

    model.packs[1].online = True
    await bank.shows(power=9000)
    clock[0] += 60
    await bank.shows(energy_charged=0.4)
    await first.shows(energy_charged=0.3)
    await second.shows(energy_charged=0.1)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"power": 12000, "_summed": ("pack_1", "pack_2")}, 0.2),
        ({"power": 6000, "_summed": ("pack_1",)}, 0.1),
        ({"power": 18000}, 0.3),
        ({}, 0.2),
    ],
    ids=["summed", "a guest", "its own power", "its own power unread"],
)
async def test_a_parent_sums_its_children_only_without_its_own_power(hass, clock, values, expected):
    store, bank = EntryStore(hass, "entry"), Device("bank", "bank", 0, [])
    bank.values = values
    packs = [Device(f"pack_{n}", "pack", n, [], parent=bank) for n in (1, 2)]
    for pack in packs:
        pack.values = {"power": 6000}
    for device in (bank, *packs):
        device.keys = ["energy_charged", "energy_discharged"]
        store.energy.add_device(device, Config())
    measured = {device: {"current"} for device in (*packs, bank)}
    for seconds in (0, 0, 0, 0, 60):
        clock[0] += seconds
        store.energy.observe(Update([], 0, measured, measured))
    await store.async_save()
    assert store.energy.devices["bank"].values["energy_charged"] == expected


@pytest.mark.parametrize("listened", [False, True])
async def test_stored_energy_does_not_swing_with_the_voltage(add, listening, listened):
    packs = [XzhPack(capacity=280, soc=50, serial=serial) for serial in "AB"]
    if listened:
        entry = await add("xzh", XzhBank(packs), "rtu_over_tcp")
        parts = {entry["pack_1"].suffix: 7.17, entry["bank"].suffix: 14.34}
    else:
        entry, parts = await add("xzh", packs[0], unit_id="0"), {"": 7.17}
    for volts in (52.8, 49.6, 56.8):  # 140 Ah at 16 times 3.2 V
        for pack in packs:
            pack.voltage = volts
        for suffix, stored in parts.items():
            part = replace(entry, suffix=suffix)
            await part.shows(voltage=volts)
            await part.shows(stored_energy=stored)


async def test_stored_energy_stands_while_the_cells_are_unread(hass, start):
    rig, part = await start(pace, "tcp")
    stored, seen = part.state("stored_energy"), record_states(hass)
    cells = part.entry.runtime_data.coordinators[rig.part or "main"].device.block_of[
        "cell_voltages"
    ]
    part.sim.faults.always("refused", address=cells.address)
    await part.shows(cell_1_voltage="unavailable", stored_energy=stored)
    assert part.entity_id("stored_energy") not in [state.entity_id for state in seen]


@pytest.mark.parametrize(
    ("values", "stored"),
    [
        ({"voltage": 56.0, "cell_voltage_max": 4.01, "cell_voltage_min": 3.99}, 5.11),
        ({"voltage": 24.0, "cell_voltage_max": 2.41, "cell_voltage_min": 2.39}, 2.3),
        ({"voltage": 52.6, "cell_voltage_max": 3.3, "cell_voltage_min": 3.1}, None),
        (
            {"voltage": 52.6, "cell_voltage_max": 3.3, "cell_voltage_min": 3.1, "cell_count": 16},
            5.12,
        ),
        (
            {"voltage": 52.8, "cell_voltage_max": 3.3, "cell_voltage_min": 3.3, "cell_count": 32},
            5.12,
        ),
        ({"voltage": 52.8, "cell_voltage_max": 0, "cell_voltage_min": 0}, None),
        ({"voltage": 52.8}, None),
    ],
    ids=["14 NMC", "10 LTO", "16 or 17", "stated", "stated wrongly", "no cells read", "no cells"],
)
def test_stored_energy_of_100_ah(values, stored):
    values = {"remaining_capacity": 100, "soc": 80, **values}
    points = [Point(key, at, scale=0.01) for at, key in enumerate(values)]
    block = Block("all", Table.INPUT, 0, len(points), PollGroup.READING, points)
    device = Device("main", "pack", 1, [block])
    device.store(block, [round(value * 100) for value in values.values()])
    device.refresh()
    assert device.values["stored_energy"] == stored
