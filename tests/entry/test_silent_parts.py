"""A part that stays silent: its repair, and its removal."""

import asyncio

from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.setup import async_setup_component
import pytest

from bms_simulator import Bus, Eg4Pack, Etica, PacePack, Wattsonic
from custom_components.bms_modbus import async_remove_config_entry_device
from custom_components.bms_modbus.entry import silent_parts

from ..flow.test_detect import shorten_units
from ..rig import DOMAIN, run_flow, until

WAIT = 4


@pytest.fixture(autouse=True)
def shorter(monkeypatch):
    shorten_units(monkeypatch, 4)
    monkeypatch.setattr(silent_parts, "SILENT_SECONDS", WAIT)


@pytest.fixture
def repair(hass, issue_registry):
    """Wait for the repair, and open it. Return a function that chooses one of its options."""

    async def begin():
        assert await async_setup_component(hass, "repairs", {})
        (issue,) = await until(lambda: list(issue_registry.issues.values()))
        flows = repairs_flow_manager(hass)
        menu = await flows.async_init(DOMAIN, data={"issue_id": issue.issue_id})
        return lambda option: flows.async_configure(menu["flow_id"], {"next_step_id": option})

    return begin


def packs(*units):
    return [PacePack(unit, serial=f"PK{unit}-4711", current=unit) for unit in units]


async def test_the_repair_names_the_pack_and_goes_when_it_answers(add, repair, issue_registry):
    battery = await add("pace", bus := Bus(*packs(1, 2)), name="Shed")
    gone = bus.devices.pop()
    await battery["pack_2"].shows(soc="unavailable")
    assert not issue_registry.issues
    take_out, remove = await repair(), await repair()
    (issue,) = issue_registry.issues.values()
    assert issue.translation_placeholders == {"name": "Shed pack 2"}
    bus.devices.append(gone)
    await until(lambda: not issue_registry.issues)
    assert (await remove("remove"))["reason"] == "not_silent"
    await battery.hass.config_entries.async_unload(battery.entry.entry_id)
    assert (await take_out("take_out"))["reason"] == "not_silent"


async def test_an_outage_of_the_whole_bank_raises_none(hass, add, issue_registry):
    battery = await add("pace", Bus(*packs(1, 2)))
    await battery.sim.unplug()
    await battery["bank"].shows(soc="unavailable")
    await asyncio.sleep(2 * WAIT)
    assert not issue_registry.issues
    assert await async_remove_config_entry_device(hass, battery.entry, battery["pack_1"].device)
    await hass.async_block_till_done()
    assert not await async_remove_config_entry_device(hass, battery.entry, battery["pack_2"].device)


async def test_a_pack_is_taken_out_of_service(add, repair, issue_registry):
    battery = await add("pace", bus := Bus(*packs(1, 2, 3)))
    bus.devices.pop()
    await (await repair())("take_out")
    await battery["bank"].shows(current=3)
    await asyncio.sleep(2 * WAIT)
    assert not issue_registry.issues
    assert battery["pack_3"].device


async def test_the_first_pack_of_a_grown_bank_is_removed(hass, add, repair, issue_registry):
    battery = await add("pace", bus := Bus(*packs(1)))
    bus.devices += packs(2, 3)
    await run_flow(hass, {}, entry=battery.entry)
    await battery["bank"].call("set_energy_total", energy_charged=50)
    before = [battery[key].entities["energy_charged"].id for key in ("bank", "pack_2")]
    del bus.devices[0]
    await (await repair())("remove")
    await battery["bank"].shows(current=5, packs_online=2)
    await until(lambda: battery["bank"].state("energy_charged") == pytest.approx(50, abs=0.1))
    assert [battery[key].entities["energy_charged"].id for key in ("bank", "pack_2")] == before
    assert (battery.device, battery.entities, issue_registry.issues) == (None, {}, {})
    await run_flow(hass, {}, entry=battery.entry)
    assert list(battery.entry.data["layout"]) == ["bank", "pack_2", "pack_3"]


async def test_a_masters_capacities_follow_a_removal(hass, add):
    others = [Eg4Pack(2), Eg4Pack(3), Eg4Pack(4, capacity=280)]
    master = Eg4Pack(1, others=others)
    battery = await add("eg4", bus := Bus(master, *others))
    master.others = others[:2]
    bus.devices.pop()
    await battery["pack_4"].shows(soc="unavailable")
    assert await async_remove_config_entry_device(hass, battery.entry, battery["pack_4"].device)
    await battery["bank"].shows(total_capacity=300, remaining_capacity=180, current=30)

    del bus.devices[0]
    await battery["pack_1"].shows(cell_voltage_min="unavailable")
    assert await async_remove_config_entry_device(hass, battery.entry, battery["pack_1"].device)
    await battery["bank"].shows(total_capacity=200, current=20)


async def test_the_first_cluster_of_a_grown_rack_is_removed(hass, add):
    battery = await add("wattsonic", Wattsonic(1, master=False, cells=12, probes=4))
    battery.sim.model = Wattsonic(2, cells=12, probes=4)
    await run_flow(hass, {}, entry=battery.entry)
    await battery["cluster_2"].shows(soc=battery.sim.model.clusters[1].soc)
    battery.sim.model._present = lambda block: block in (0, 1, 3)  # the master, and cluster 2
    await battery.shows(soc="unavailable")
    assert await async_remove_config_entry_device(hass, battery.entry, battery.device)
    await until(lambda: battery.device is None)
    await battery["cluster_2"].shows(soc=battery.sim.model.clusters[1].soc)
    assert battery.entry.title == "Wattsonic rack"


async def test_a_removed_string_that_is_still_counted_returns_only_once_it_answers(hass, add):
    battery = await add("etica", model := Etica(2, cells=20))
    model.strings[1].inputs = lambda _address, count: [0] * count
    await battery["string_2"].shows(soc="unavailable")
    assert await async_remove_config_entry_device(hass, battery.entry, battery["string_2"].device)
    await hass.async_block_till_done()
    await run_flow(hass, {}, entry=battery.entry)
    assert "string_2" not in battery.entry.data["layout"]
    del model.strings[1].inputs
    await until(lambda: "string_2" in battery.entry.data["layout"])
