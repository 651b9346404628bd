"""Parts that are out of service, and what their bank, rack or container shows without them."""

import asyncio
import json
from pathlib import Path

from homeassistant.exceptions import ServiceValidationError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Bus, Eg4Pack, Etica, JkPack, Pylontech, RegisterImage, Wattsonic, XzhPack

from ..rig import record_states


def jk_packs():
    return [JkPack(n, current=10, soc=20 * n, capacity=100) for n in (1, 2, 3)]


def small_container():
    return Etica(2, cells=20)


def states_of(seen, part, key):
    return {state.state for state in seen if state and state.entity_id == part.entity_id(key)}


async def test_a_bank_goes_on_without_a_silent_pack_and_after_a_reload(add):
    packs = jk_packs()
    entry = await add("jk", Bus(*packs))
    bank, third = entry["bank"], entry["pack_3"]
    await bank.shows(current=30, soc=40, parts_connected=3, energy_capacity=15.36)
    packs[2].online = False
    await bank.shows(current="unavailable", alarm_level="unavailable")

    await third.set("in_service", False)
    without = {"current": 20, "soc": 30, "energy_capacity": 10.24, "alarm_level": "ok"}
    await bank.shows(**without, parts_connected=2, packs_online=2, problem="off")
    await entry.reload()
    await third.shows(in_service="off", soc="unavailable")
    await bank.shows(**without)

    await third.set("in_service", True)
    await bank.shows(current="unavailable")
    assert entry.written == []


async def test_only_parts_get_the_switch_and_an_area_does_not_reach_it(add):
    entry = await add("etica", small_container())
    assert entry["string_1"].entities["in_service"].entity_category == "config"
    assert not any("in_service" in each.entities for each in (entry, entry["environment"]))


async def test_a_pack_out_of_service_counts_for_as_long_as_it_carries_current(add):
    packs = jk_packs()
    entry = await add("jk", Bus(*packs))
    bank, third = entry["bank"], entry["pack_3"]
    await third.set("in_service", False)
    packs[2].raise_alarm("cell_undervoltage")
    await bank.shows(current=30, soc=40, alarm_level="protection")
    packs[2].current = 0
    await bank.shows(current=20, soc=30, alarm_level="ok", problem="off")
    await third.shows(alarm_cell_undervoltage="on", alarm_level="protection")


async def test_a_bank_without_any_pack_in_service_is_not_ok(add):
    packs = [JkPack(n, current=0) for n in (1, 2)]
    entry = await add("jk", Bus(*packs))
    for n in (1, 2):
        await entry[f"pack_{n}"].set("in_service", False)
    await entry["bank"].shows(alarm_level="unavailable", soc="unavailable", parts_connected=0)


async def test_thermal_runaway_counts_from_a_pack_that_is_left_out(add):
    packs = [XzhPack(n, current=0, serial=f"S{n}") for n in (1, 2)]
    entry = await add("xzh", Bus(*packs))
    await entry["pack_2"].set("in_service", False)
    await entry["bank"].shows(alarm_level="ok", parts_connected=1)
    packs[1].raise_alarm("aerosol")
    await entry["bank"].shows(alarm_level="critical", problem="on")


async def test_a_masters_totals_leave_the_pack_out(add):
    master = RegisterImage()
    master.load("input", 0x2000, [5280, 0, 250, *[0] * 19, 2, 0, 500, 1000], unit=0)
    packs = [
        XzhPack(1, current=25, soc=55, serial="S1"),
        XzhPack(2, current=0, soc=45, serial="S2"),
    ]
    entry = await add("xzh", Bus(master, *packs))
    await entry["bank"].shows(soc=50)
    await entry["pack_2"].set("in_service", False)
    await entry["bank"].shows(soc=55, current=25, packs_online=2)


async def test_a_master_that_is_a_pack_itself_has_the_others_share_taken_off(add):
    others = [Eg4Pack(2, soc=60), Eg4Pack(3, current=0, soc=30)]
    entry = await add("eg4", Bus(Eg4Pack(1, soc=60, others=others), *others))
    await entry["bank"].shows(soc=50, total_capacity=300)
    await entry["pack_3"].set("in_service", False)
    await entry["bank"].shows(soc=60, total_capacity=200, remaining_capacity=120, current=20)


async def test_a_containers_own_extremes_and_alarms_leave_the_string_out(hass, add):
    model = small_container()
    entry = await add("etica", model)
    first, second = model.strings
    second.powered = False
    await entry["string_2"].set("in_service", False)
    await entry.shows(parts_connected=1, alarm_level="ok")
    seen = record_states(hass)
    second.cell_voltages[4], second.soc = 2.0, 5
    await entry["string_2"].shows(cell_voltage_min=2.0, alarm_level="critical")
    await entry.shows(
        cell_voltage_min=round(min(first.cell_voltages), 3), cell_voltage_min_string=1, soc=60
    )
    await asyncio.sleep(1)
    assert states_of(seen, entry, "alarm_level") <= {"ok"}
    assert states_of(seen, entry, "cell_voltage_min") <= {str(entry.state("cell_voltage_min"))}

    first.raise_alarm("cell_undervoltage", "warning")
    await entry.shows(alarm_level="warning", alarm_cell_undervoltage="on")
    await entry["string_2"].set("in_service", True)
    await entry.shows(alarm_level="critical", cell_voltage_min=2.0, cell_voltage_min_string=2)


@pytest.mark.parametrize("kind", ["cell_overvoltage", "fault_summary"])
async def test_a_masters_own_alarm_shows_beside_a_string_that_is_left_out(add, kind):
    model = small_container()
    entry = await add("etica", model)
    model.strings[1].powered = False
    await entry["string_2"].set("in_service", False)
    await entry.shows(parts_connected=1, alarm_level="ok")
    model.raise_alarm(kind, "critical")
    await entry.shows(alarm_level="critical")


async def test_parallel_towers_leave_a_resting_one_out(add):
    model = Pylontech(2, modules=2)
    entry = await add("pylontech", model)
    model.strings[1].current, model.strings[1].soc = 0, 10
    await entry["string_2"].set("in_service", False)
    await entry.shows(soc=60, parts_connected=1)


FAULTS = {
    "module fault": lambda cluster: cluster.raise_alarm("voltage_cable", "critical"),
    "in the summary": lambda cluster: cluster.raise_alarm("cell_overvoltage", "critical"),
    "switched off": lambda cluster: setattr(cluster, "link_lost", True),
}


@pytest.mark.parametrize("fault", FAULTS)
async def test_a_bypassed_cluster_never_reaches_its_rack(hass, add, fault):
    model = Wattsonic(2, cells=24, probes=12)
    first, second = model.clusters
    second.in_use = False
    second.stop()
    rack = await add("wattsonic", model)
    await rack.shows(alarm_level="ok", parts_connected=1)
    await rack["cluster_2"].shows(in_use="off")
    seen, events = record_states(hass), async_capture_events(hass, "bms_modbus_alarm")
    FAULTS[fault](second)
    await rack["cluster_2"].shows(alarm_level="critical")
    await rack.reload()
    await rack["cluster_2"].shows(alarm_level="critical")
    await rack.shows(alarm_level="ok", cell_voltage_max=round(max(first.cell_voltages), 3))
    assert states_of(seen, rack, "alarm_level") <= {"ok", "unavailable"}
    assert {event.data["device_id"] for event in events} == {rack["cluster_2"].device.id}


async def test_a_stored_service_state_opens_and_forgets_removed_parts(add, hass, hass_storage):
    entry = await add("jk", Bus(*jk_packs()[:2]))
    stored = json.loads((Path(__file__).parents[1] / "fixtures/service-1.json").read_text())
    key = f"bms_modbus.{entry.entry.entry_id}.service"
    hass_storage[key] = stored | {"key": key}
    await entry.reload()
    await entry["pack_1"].shows(in_service="on")
    await entry["pack_2"].shows(in_service="off")
    assert hass_storage[key]["data"]["taken_out"] == ["pack_2"]


async def test_energy_capacity_and_the_hottest_terminal_of_a_container(add):
    model = small_container()
    model.strings[1].terminal_temperatures[2] = 61
    entry = await add("etica", model)
    # 20 cells of 280 Ah at 3.2 V, in two registers that count tenths.
    await entry["string_1"].shows(energy_capacity=pytest.approx(17.92, abs=0.11))
    await entry.shows(energy_capacity=pytest.approx(35.84, abs=0.11), terminal_temperature_max=61)
    model.strings[0].terminal_temperatures[0] = 70
    await entry.shows(terminal_temperature_max=70)
    assert entry.attribute("energy_capacity", "device_class") == "energy_storage"


async def test_a_racks_energy_capacity_is_that_of_its_clusters(add):
    model = Wattsonic(2, cells=24, probes=12)
    for cluster in model.clusters:
        cluster.soh = 100
    rack = await add("wattsonic", model)
    await rack["cluster_1"].shows(energy_capacity=11.52)
    await rack.shows(energy_capacity=23.04)


async def test_a_bypassed_cluster_shows_as_out_of_service(add):
    model = Wattsonic(2, cells=4, probes=2)
    cluster = (await add("wattsonic", model))["cluster_2"]
    await cluster.shows(in_service="on")
    model.clusters[1].in_use = False
    await cluster.shows(in_service="off")
    with pytest.raises(ServiceValidationError, match="is bypassed"):
        await cluster.set("in_service", True)
    model.clusters[1].in_use = True
    await cluster.shows(in_service="on")
