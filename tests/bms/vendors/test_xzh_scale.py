"""The current scale belongs to a pack. Boards of 300 A count tenths, smaller ones hundredths."""

import random

from homeassistant.exceptions import ServiceValidationError
import pytest

from bms_simulator import Bus, XzhPack
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.bms.packs.drift import Drift
from custom_components.bms_modbus.bms.vendors import VENDORS
from custom_components.bms_modbus.repairs import async_create_fix_flow

from ...rig import record_states, run_flow, until
from .test_xzh_identity import Chain, shown

PART = {"cells": 16, "probes": 4}


def board(rating, current, *, limits=None, model=None, **others):
    pack = XzhPack(rating=rating, current=current, **others)
    pack.model = model or pack.model
    if limits:
        set_limits(pack, limits)
    return pack


def set_limits(pack, amps):
    pack.parameters[0x1366] = pack.parameters[0x1367] = amps


class Bench:
    """Packs that are read every five seconds of a clock of our own."""

    def __init__(self, monkeypatch, packs, *, listening=True, parts=None, **options):
        self.now, self.packs = 0, list(packs)
        module = "custom_components.bms_modbus.bms.vendors.xzh.scale"
        monkeypatch.setattr(f"{module}.monotonic", lambda: self.now)
        self.config = Config(listen_only=listening, options=options)
        self.layout = {"bank": {"unit": 0, "packs": 0}}
        for unit, part in enumerate(parts or [{}] * len(packs), 1):
            self.layout[f"pack_{unit}"] = PART | {"unit": unit, "rating": 200} | part
        self.devices = []
        self.restart()

    def restart(self):
        for device in self.devices:
            self.layout[device.id] |= device.values.get("_learned", {})
        self.devices = VENDORS["xzh"].build(self.config, self.layout)[1:]

    def run(self, seconds=5, *, moving=True):
        """Return the currents at the end; None for unavailable."""
        for _ in range(seconds // 5):
            self.now += 5
            for pack, device in zip(self.packs, self.devices, strict=True):
                pack.tick(5 * moving)
                for block in device.blocks:
                    if block.name in ("PIA", "VIA"):
                        device.store(block, pack.view(0, "input", block.address, block.size))
            while dirty := [device for device in self.devices if device.dirty]:
                for device in dirty:
                    device.refresh()
        return [device.values.get("current") for device in self.devices]


@pytest.mark.parametrize("alike", [True, False])
@pytest.mark.parametrize("restart", [True, False])
def test_42_boards_that_change_places(monkeypatch, alike, restart):
    packs = board(200, -40), board(300, -50, soc=60 if alike else 80), board(200, -30, soc=40)
    bench = Bench(monkeypatch, packs)
    assert bench.run(120) == [-40, -50, -30]
    for order in ((1, 0, 2), (2, 0, 1), (1, 2, 0)):
        bench.packs = [packs[n] for n in order]
        if restart:
            bench.restart()
        currents = [pack.current for pack in bench.packs]
        assert bench.run(moving=False) == currents
        assert bench.run(120) == currents


def test_42_a_large_board_whose_limits_are_lowered(monkeypatch):
    bench = Bench(monkeypatch, [board(200, -40), large := board(300, -50, soc=80)])
    assert bench.run(120) == [-40, -50]
    set_limits(large, 200)
    assert bench.run(600, moving=False) == [-40, None]
    bench.restart()
    assert bench.run() == [-40, None]
    assert bench.run(60) == [-40, -50]
    bench.restart()
    assert bench.run(120) == [-40, -50]

    # Nothing but the other state of charge shows that they change places.
    bench.packs.reverse()
    assert bench.run() == [None, None]
    assert bench.run(60) == [-50, -40]


def test_an_override_does_not_pass_to_another_pack(monkeypatch):
    packs = [board(200, -40), board(300, -50, limits=200, soc=80)]
    bench = Bench(monkeypatch, packs, current_in_tenths=["pack_2"])
    assert bench.run(120) == [-40, -50]
    bench.packs.reverse()
    assert bench.run() == [None, None]
    assert bench.run(120) == [-50, None]


@pytest.mark.parametrize(("rating", "model"), [(300, "Shed"), (300, "16S200A"), (200, "16S300A")])
def test_a_tenfold_mismatch_withholds_the_current(monkeypatch, rating, model):
    bench = Bench(monkeypatch, [board(rating, -40, limits=180, model=model)], listening=False)
    assert bench.run(3600, moving=False) != [None]
    assert bench.run(60) == [None]
    assert "power" not in bench.devices[0].values
    bench.restart()
    assert bench.run(600, moving=False) == [None]


def test_a_name_and_limits_that_disagree(monkeypatch):
    pack = board(200, -40, limits=280)
    bench = Bench(monkeypatch, [pack], listening=False, parts=[{"serial": pack.serial}])
    assert bench.run() == [None]
    set_limits(pack, 180)
    assert bench.run() == [-40]


def test_a_pack_with_a_serial_keeps_its_rating(monkeypatch):
    pack = board(300, -50, model="Shed")
    bench = Bench(monkeypatch, [pack], listening=False, parts=[{"serial": pack.serial}])
    assert bench.run() == [-50]
    set_limits(pack, 200)
    assert bench.run() == [-50]


@pytest.mark.parametrize(
    ("model", "stored"), [("16S314Ah", 314), ("16S300Ah", 300), ("16S330A", 330)]
)
def test_a_stored_rating_that_is_a_capacity(monkeypatch, model, stored):
    parts = [{"model": model, "rating": stored, "serial": "A"}]
    bench = Bench(monkeypatch, [board(200, -40, model=model)], listening=False, parts=parts)
    assert bench.run() == [-40]


@pytest.mark.parametrize(
    ("pace", "verdicts"),
    [(0, set()), (1, {0.01}), (3, set()), (5, set()), (10, {0.1}), (-10, set())],
)
def test_only_a_tenfold_pace_is_another_scale(pace, verdicts):
    drift = Drift((0.01, 0.1))
    found = {drift.take(2000, round(100 + pace * 20 * t / 3600, 2), t) for t in range(0, 600, 5)}
    assert found - {None} == verdicts


@pytest.mark.parametrize("step", [0.01, 0.28, 1])
@pytest.mark.parametrize("seed", range(5))
def test_a_healthy_pack_is_never_suspected(step, seed):
    """Loads that jump between readings, a coarse capacity, and corrections of it."""
    dice, drift, capacity, amps, found = random.Random(seed), Drift((0.01, 0.1)), 150.0, 0, set()
    for second in range(40_000):
        if dice.random() < 0.03:
            amps = dice.choice([0, 0.3, 1, 3, 20, 150]) * dice.choice([-1, 1])
        capacity += amps / 3600 + (dice.uniform(-20, 20) if dice.random() < 0.002 else 0)
        if second % 5 == 0:
            found.add(drift.take(round(amps * 100), capacity // step * step, second))
    assert found - {None} == {0.01}


async def test_42_recabling_a_bank_that_is_listened_to(hass, add, listening):
    small, large = board(200, -40), board(300, -50)
    chain = Chain({2: large, 1: small})
    battery = await add("xzh", chain, "serial")
    await battery["bank"].shows(current=-90)
    states = record_states(hass)
    chain.on_air = {2: small, 1: large}
    await battery["pack_1"].shows(current=-50)
    await battery["pack_2"].shows(current=-40)
    await run_flow(hass, battery.sim.connection, entry=battery.entry)
    await battery["bank"].shows(current=-90)
    await battery["pack_2"].shows(current=-40)
    assert shown(states, battery["pack_2"], "current") <= {"-40.0", "unavailable"}


async def test_42_the_repair_asks_the_owner(hass, add, listening, issue_registry):
    large = board(300, -50)
    battery = await add("xzh", Chain({2: large, 1: board(200, -40)}), "serial")
    await battery["bank"].shows(current=-90)
    set_limits(large, 200)
    gone = dict.fromkeys(("current", "power", "energy_discharged"), "unavailable")
    await battery["pack_2"].shows(**gone, soc=60)
    await battery["bank"].shows(current="unavailable", soc=60)
    await battery.reload()

    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    assert issue.translation_placeholders == {"name": "XZH pack 2"}
    flow = await async_create_fix_flow(hass, issue.issue_id, issue.data)
    flow.hass = hass
    assert (await flow.async_step_init())["step_id"] == "scale"
    await flow.async_step_scale({"current_scale": "tenths"})
    await battery["bank"].shows(current=-90)
    assert not issue_registry.issues
    await battery.configure(reading_interval=0.3)
    await battery["bank"].shows(current=-90)


async def test_42_each_pack_has_its_own_override(add):
    packs = board(200, -40, unit=1), board(300, -50, unit=2, limits=200, model="Shed")
    battery = await add("xzh", Bus(*packs))
    await battery.configure(current_in_tenths=["pack_2"])
    await battery["bank"].shows(current=-90)
    await battery.configure(
        current_scale="tenths", current_in_tenths=[], current_in_hundredths=["pack_1"]
    )
    await battery["bank"].shows(current=-90)


async def test_what_rests_on_the_scale_follows_it(add, issue_registry):
    pack = board(300, -50, limits=200, model="Shed")
    battery = await add("xzh", pack, "serial", unit_id="0", access="configure")
    set_limits(pack, 280)
    await battery.shows(current=-50)
    assert (await battery.ask("get_history", limit=1))["records"][0]["current"] == -50
    with pytest.raises(ServiceValidationError, match="cannot be calibrated"):
        await battery.call("calibrate", confirm=True, quantity="current", value=-50)

    await battery.call("change_setting", key="device_name", value="16S200A", confirm=True)
    await battery.shows(current="unavailable")
    assert (await battery.ask("get_history", limit=1))["records"][0]["current"] is None
    with pytest.raises(ServiceValidationError, match="unavailable"):
        await battery.call("calibrate", confirm=True, quantity="zero")
    assert len(issue_registry.issues) == 1
    await battery.call("change_setting", key="device_name", value="16S300A", confirm=True)
    await until(lambda: not issue_registry.issues)


async def test_a_rating_outlasts_the_name_it_came_from(hass, add):
    pack = board(300, -50, limits=200)
    battery = await add("xzh", pack, unit_id="0")
    pack.model, pack.current = "Shed", -60
    await run_flow(hass, battery.sim.connection, entry=battery.entry)
    await battery.shows(current=-60)
    assert battery.entry.data["layout"]["main"]["model"] == "Shed"
