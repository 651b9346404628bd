"""Which pack is which: no pack is counted twice, and none that was only passing."""

from hypothesis import given, settings, strategies as st
import pytest

from bms_simulator import Bus, RegisterImage, XzhBank, XzhPack, rtu_frame
from bms_simulator.model import read_pdu
from custom_components.bms_modbus.bms.assembly.poll_cycle import ReadingOrder

from ...rig import record_states, run_flow, until
from .offline import decode

BLOCKS = (4, "input", 0x1000, 18), (4, "input", 0x1100, 26), (1, "coil", 0x1200, 144)


class Chain(XzhBank):
    """A bank whose packs speak under the unit IDs in `on_air`; 0 and 1 do so unasked."""

    def __init__(self, on_air):
        super().__init__(list(on_air.values()))
        self.on_air = on_air
        self.left_out = set()
        self.cycles = 0

    def chatter(self):
        self.cycles += 1
        frames = []
        for unit, pack in self.on_air.items():
            for function, table, address, count in BLOCKS:
                if unit > 1:
                    head = bytes([function]) + address.to_bytes(2) + count.to_bytes(2)
                    frames.append(rtu_frame(unit, head))
                if (unit, address) not in self.left_out:
                    values = pack.view(pack.unit, table, address, count)
                    frames.append(rtu_frame(unit, read_pdu(function, values)))
        return frames

    async def goes_round(self, times):
        goal = self.cycles + times
        await until(lambda: self.cycles >= goal, patience=60)


def pair():
    return XzhPack(1, current=-50), XzhPack(2, current=-20)


def on_units(pack, *units):
    pack.units = lambda: units
    return pack


def shown(states, part, key):
    entity_id = part.entity_id(key)
    return {state.state for state in states if state and state.entity_id == entity_id}


def totals_of(packs):
    image = RegisterImage()
    image.load("input", 0x2000, [5284, *[0] * 21, packs, 3, 142, 1000], unit=0)
    return image


@pytest.mark.parametrize("serial", ["A", ""])
@pytest.mark.parametrize("lively", [False, True])
async def test_a_pack_on_two_units_is_one(add, serial, lively):
    pack = on_units(XzhPack(current=-50, serial=serial), 0, 1)
    if lively:
        view, readings = pack.view, iter([-50, -50.01] * 8 + [-50, -50.2, -49.9] * 100)

        def jittering(unit, table, address, count):
            pack.current = next(readings, -50) if address == 0x1000 else pack.current
            return view(unit, table, address, count)

        pack.view = jittering
    battery = await add("xzh", pack)
    assert {key: part["unit"] for key, part in battery.entry.data["layout"].items()} == {"main": 1}


async def test_the_master_on_unit_0_is_known_without_its_totals(add):
    first, second = pair()
    battery = await add("xzh", Bus(on_units(first, 0, 1), second))
    await battery["bank"].shows(current=-70, total_capacity=560, packs_online=2)


async def test_no_pack_is_dropped_for_a_count_that_is_too_low(add):
    packs = [XzhPack(unit, current=-10 * unit) for unit in (1, 2, 3)]
    battery = await add("xzh", Bus(totals_of(2), *packs))
    await battery["pack_1"].shows(current=-10)
    await battery["bank"].shows(current=-60, packs_online=3)


@pytest.mark.parametrize(("serial", "soc"), [("SAME", 60), ("", 60), ("SAME", 30)])
async def test_packs_with_equal_serials_are_told_apart_by_their_readings(add, serial, soc):
    packs = XzhPack(0, current=-50, serial=serial), XzhPack(1, current=-49, serial=serial, soc=soc)
    await (await add("xzh", Bus(*packs)))["bank"].shows(current=-99, packs_online=2)


def test_a_pack_that_was_stored_twice_counts_once():
    part = {"cells": 16, "probes": 4, "rating": 200, "serial": "A"}
    layout = {"bank": {"unit": 0, "packs": 0}, **{f"pack_{n}": part | {"unit": n} for n in (0, 1)}}
    bank = decode("xzh", layout, on_units(XzhPack(current=-50, serial="A"), 0, 1))["bank"]
    bank.refresh()
    assert (bank.values["current"], bank.values["_summed"]) == (-50, ("pack_1",))


@pytest.mark.parametrize(("units", "cycles"), [((2, 3), 2), ((2, 3), 20), ((0, 2), 8), ((2,), 1)])
async def test_units_that_shift_for_a_while(hass, add, units, cycles, listening):
    first, second = pair()
    chain = Chain({2: second, 1: first})
    battery = await add("xzh", chain, "serial")
    bank = battery["bank"]
    await bank.shows(current=-70)
    states = record_states(hass)
    usual, chain.on_air = chain.on_air, dict(zip(units, (first, second), strict=False))
    await chain.goes_round(cycles)
    chain.on_air = usual
    await chain.goes_round(4)
    await bank.shows(current=-70, packs_online=2, problem="off")
    await until(lambda: list(battery.entry.data["layout"]) == ["bank", "pack_1", "pack_2"])
    await until(lambda: battery["pack_3"].device is None)
    assert shown(states, bank, "current") <= {"-70.0", "unavailable"}
    assert shown(states, bank, "packs_online") <= {"1", "2"}


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.integers(2, 5), st.integers(1, 12), st.sampled_from([1, 2, None]), st.booleans())
def test_no_sure_cycle_holds_a_pack_twice(packs, cycles, shift, master_first):
    """Every unit moves up for a while, or the first pack drops out and the others move down."""
    usual = {unit: unit for unit in range(1, packs + 1)}
    shifted = {unit + (shift or -1): pack for unit, pack in usual.items() if shift or unit > 1}
    roll, sums = ReadingOrder(), []
    for on_air in [usual] * 12 + [shifted] * cycles + [usual] * 12:
        units = list(on_air)
        for unit in units if master_first else units[1:] + units[:1]:
            roll.heard(unit, bytes([on_air[unit]]), 0)
            if (cycle := roll.complete_cycle(usual, 0)) and cycle.sure:
                sums.append(set(cycle.readings.values()))
    assert sums
    assert {len(different) for different in sums} == {packs}


async def test_a_line_that_loses_frames_keeps_its_totals(hass, add, listening):
    first, second = pair()
    chain = Chain({2: second, 1: first})
    battery = await add("xzh", chain, "serial")
    await battery["bank"].shows(current=-70)
    chatter = chain.chatter
    chain.chatter = lambda: chatter()[2 * (chain.cycles % 2) :]
    first.current = -10
    await battery["bank"].shows(current=-30)


async def test_a_unit_in_passing_neither_joins_nor_blocks(hass, add, listening):
    first, second = pair()
    chain = Chain({2: second, 1: first})
    battery = await add("xzh", chain, "serial")
    await battery["bank"].shows(current=-70)
    await chain.goes_round(4)
    states = record_states(hass)
    chain.on_air = chain.on_air | {5: XzhPack(current=-30)}
    chain.on_air[5].raise_alarm("aerosol")
    await chain.goes_round(2)
    del chain.on_air[5]
    await battery["pack_5"].shows(alarm_fire="on")
    await battery["bank"].shows(alarm_level="critical")
    await until(lambda: battery["pack_5"].device is None)
    await battery["bank"].shows(alarm_level="ok")
    assert shown(states, battery["bank"], "current") == set()


async def test_a_pack_that_was_added_meanwhile_is_never_left_out(hass, add, listening):
    model = XzhBank(2)
    battery = await add("xzh", model, "serial")
    await battery.configure(current_scale="hundredths")
    await hass.config_entries.async_unload(battery.entry.entry_id)
    model.add_pack()
    states = record_states(hass)
    await hass.config_entries.async_setup(battery.entry.entry_id)
    await battery["bank"].shows(current=33)
    assert shown(states, battery["bank"], "current") <= {"33.0", "unavailable"}


async def test_a_master_on_unit_0_beside_a_pack_on_unit_1(hass, add, listening):
    first, second = pair()
    chain = Chain({0: first, 1: second})
    asked = rtu_frame(1, bytes.fromhex("0410000012"))
    chatter = chain.chatter
    chain.chatter = lambda: [*(frames := chatter())[:3], asked, *frames[3:]]
    battery = await add("xzh", chain, "serial")
    await battery["pack_0"].shows(current=-50)
    await battery["bank"].shows(current=-70)
    result = await run_flow(hass, battery.sim.connection, entry=battery.entry)
    assert result["reason"] == "reconfigure_successful"
    assert list(battery.entry.data["layout"]) == ["bank", "pack_0", "pack_1"]


@pytest.mark.parametrize("trouble", ["implausible", "missing"])
async def test_a_heard_alarm_shows_whatever_the_readings_are(add, trouble, listening):
    first, second = pair()
    chain = Chain({2: second, 1: first})
    battery = await add("xzh", chain, "serial")
    await battery["bank"].shows(current=-70)
    third = XzhPack(cells=8)
    for unit, pack in ((2, second), (3, third)):
        if trouble == "missing":
            chain.left_out.add((unit, 0x1000))
        else:
            pack.poke("input", 0x1000, 0)
    await battery["pack_2"].shows(voltage="unavailable", alarm_fire="unavailable")
    second.raise_alarm("aerosol")
    third.raise_alarm("short_circuit")
    chain.on_air = chain.on_air | {3: third}
    await battery["pack_2"].shows(alarm_fire="on", voltage="unavailable")
    await battery["pack_3"].shows(alarm_short_circuit="on", alarm_fire="unavailable")
    await battery["bank"].shows(alarm_level="critical", current="unavailable")
    second.clear_alarm("aerosol")
    await battery["pack_2"].shows(alarm_fire="unavailable", problem="unavailable")

    chain.left_out.clear()
    chain.poke("input", 0x1000, None)
    third.poke("input", 0x1000, None)
    await battery["pack_2"].shows(alarm_fire="off", current=-20)
    await until(lambda: battery.entry.data["layout"]["pack_3"]["cells"] == 8)


async def test_flags_that_are_all_ones_are_no_alarms(add, listening):
    first, second = pair()
    battery = await add("xzh", Chain({2: second, 1: first}), "serial")
    await battery["pack_2"].shows(alarm_level="ok")
    for coil in range(0x1200, 0x1290):
        second.poke("coil", coil, 1)
    await battery["pack_2"].shows(alarm_fire="unavailable", current=-20)
