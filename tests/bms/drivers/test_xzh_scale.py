"""The current scale belongs to a pack. Boards of 300 A count tenths, smaller ones hundredths."""

import json
import random

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from bms_simulator import Bus, Capture, XzhBank, XzhPack
from custom_components.bms_modbus.bms.assembly.drift import Drift
from custom_components.bms_modbus.bms.assembly.scale import detector_of
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.repairs import async_create_fix_flow

from ...flow.test_detect import CAPTURES
from ...rig import DOMAIN, Part, record_states, run_flow, submit, until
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


def nameless(rating, current, **others):
    """Return a board whose name and limits tell nothing."""
    return board(rating, current, limits=200, model="Shed", **others)


def choices(form):
    """Return the labels of each field's options."""
    return {
        str(field): [option["label"] for option in selector.config["options"]]
        for field, selector in form["data_schema"].schema.items()
    }


class Bench:
    """Packs that are read every five seconds of a clock of our own."""

    def __init__(self, monkeypatch, packs, *, listening=True, parts=None, **options):
        self.now, self.packs = 0, list(packs)
        module = "custom_components.bms_modbus.bms.assembly.scale"
        monkeypatch.setattr(f"{module}.monotonic", lambda: self.now)
        self.config = Config(listen_only=listening, options=options)
        self.layout = {"bank": {"unit": 0, "packs": 0}}
        for unit, part in enumerate(parts or [{}] * len(packs), 1):
            self.layout[f"pack_{unit}"] = PART | {"unit": unit, "rating": 200} | part
        self.devices, self.seen = [], [set() for _ in packs]
        self.restart()

    def restart(self):
        for device in self.devices:
            self.layout[device.id] |= json.loads(json.dumps(device.values.get("_learned", {})))
        self.devices = DRIVERS["xzh"](self.config).build(self.layout)[1:]

    def run(self, seconds=5, *, moving=True):
        """Return the currents at the end; None for unknown."""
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
            for seen, device in zip(self.seen, self.devices, strict=True):
                seen.add(device.values["current"])
        return [device.values["current"] for device in self.devices]

    @property
    def asks(self):
        return [detector_of(device).needs_user_choice for device in self.devices]


@pytest.mark.parametrize("listening", [True, False])
@pytest.mark.parametrize("amps", [100, 4, 2, -2, -100])
@pytest.mark.parametrize("rating", [200, 300])
def test_the_drift_alone_decides_and_is_stored(monkeypatch, rating, amps, listening):
    bench = Bench(monkeypatch, [nameless(rating, amps)], listening=listening)
    assert bench.run() == [None]
    assert bench.devices[0].values["power"] is None
    assert bench.run(720) == [amps]
    assert bench.seen == [{None, amps}]
    bench.restart()
    assert bench.run() == [amps]


def test_no_current_is_zero_at_either_scale(monkeypatch):
    bench = Bench(monkeypatch, [nameless(300, 0)])
    assert bench.run(10_000) == [0]
    assert bench.devices[0].values["power"] == 0
    assert bench.asks == [False]


def test_a_load_that_cycles_decides(monkeypatch):
    bench = Bench(monkeypatch, [pack := nameless(300, 0)])
    for amps in (-2, 0) * 4:
        pack.current = amps
        bench.run(300)
    assert bench.seen == [{None, 0, -2}]


@pytest.mark.parametrize(("rating", "soc", "pace"), [(200, 98.2, 10), (300, 99, 0.1)])
def test_a_count_that_is_hurried_or_slowed_near_full_decides_nothing(
    monkeypatch, rating, soc, pace
):
    bench = Bench(monkeypatch, [pack := nameless(rating, 10, soc=soc)])
    for _ in range(1000):
        pack.soc = min(100, pack.soc + pace * 10 * 5 / 36 / pack.capacity)
        bench.run(moving=False)
    assert bench.seen[0] <= {None, 0}  # a full pack stops charging


def test_a_capacity_that_moves_in_fits_decides_nothing(monkeypatch):
    """On average it moves at a tenth of the true pace, which is the other scale's."""
    bench = Bench(monkeypatch, [nameless(300, 25)])
    for _ in range(20):
        bench.run(15)
        bench.run(135, moving=False)
    assert bench.seen == [{None}]


def test_the_owner_is_asked_only_when_the_drift_cannot_decide(monkeypatch):
    bench = Bench(monkeypatch, [nameless(200, 0.3)])
    while bench.run() == [None]:
        assert bench.asks == [False]
    assert bench.now > 1800

    bench = Bench(monkeypatch, [nameless(200, 20)])
    bench.run(600, moving=False)
    assert bench.asks == [False]
    bench.run(600, moving=False)
    assert bench.asks == [True]
    bench.run(120)
    assert bench.asks == [False]


@pytest.mark.parametrize("restart", [True, False])
def test_a_scale_does_not_pass_to_a_replacement(monkeypatch, restart):
    bench = Bench(monkeypatch, [nameless(200, -40), nameless(200, -30)])
    assert bench.run(120) == [-40, -30]
    bench.packs[1] = nameless(300, -50)
    bench.packs[1].cycles = 0
    if restart:
        bench.restart()
    assert bench.run() == [-40, None]
    assert bench.run(120) == [-40, -50]


@pytest.mark.parametrize("restart", [True, False])
@pytest.mark.parametrize("differs", [{"soc": 80}, {"cycles": 43}])
def test_nameless_boards_that_change_places_are_never_wrong(monkeypatch, differs, restart):
    bench = Bench(monkeypatch, [nameless(200, -40), large := nameless(300, -50)])
    vars(large).update(differs)
    assert bench.run(120) == [-40, -50]
    bench.packs.reverse()
    if restart:
        bench.restart()
    bench.seen = [set(), set()]
    assert bench.run(300) == [-50, -40]
    assert [seen - {None} for seen in bench.seen] == [{-50}, {-40}]


def test_a_scale_outlasts_a_long_outage(monkeypatch):
    bench = Bench(monkeypatch, [pack := nameless(300, -50)])
    assert bench.run(120) == [-50]
    (device,) = bench.devices
    device.drop(device.liveness_block)
    device.refresh()
    bench.now += 3600
    pack.tick(3600)
    assert bench.run() == [-50]


def test_the_drift_corrects_a_wrong_pick(monkeypatch):
    bench = Bench(monkeypatch, [nameless(300, -50)])
    detector_of(bench.devices[0]).pick(0.01)
    assert bench.run() == [-5]
    assert bench.run(180) == [-50]


def test_a_new_hint_puts_a_pick_in_doubt(monkeypatch):
    pack = nameless(300, -50)
    bench = Bench(monkeypatch, [pack], listening=False, parts=[{"serial": pack.serial}])
    bench.run()
    detector_of(bench.devices[0]).pick(0.01)
    set_limits(pack, 280)
    assert bench.run() == [None]
    assert bench.run(60) == [-50]


@pytest.mark.parametrize("alike", [True, False])
@pytest.mark.parametrize("restart", [True, False])
def test_boards_that_change_places(monkeypatch, alike, restart):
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


def test_a_large_board_whose_limits_are_lowered(monkeypatch):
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
    assert bench.run() == [-50, -40]


def test_an_override_does_not_pass_to_another_pack(monkeypatch):
    packs = [board(200, -40), board(300, -50, limits=200, soc=80)]
    bench = Bench(monkeypatch, packs, current_in_tenths=["pack_2"])
    assert bench.run(120) == [-40, -50]
    bench.packs.reverse()
    assert bench.run() == [-50, -40]
    bench.restart()
    assert bench.run(120) == [-50, -40]


@pytest.mark.parametrize(("rating", "model"), [(300, "16S200A"), (200, "16S300A")])
def test_a_tenfold_mismatch_withholds_the_current(monkeypatch, rating, model):
    bench = Bench(monkeypatch, [board(rating, -40, limits=180, model=model)], listening=False)
    assert bench.run(3600, moving=False) != [None]
    assert bench.run(60) == [None]
    assert bench.devices[0].values["power"] is None
    assert bench.asks == [True]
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
    assert bench.run() == [None]
    assert bench.run(60) == [-40]


@pytest.mark.parametrize(
    ("pace", "verdicts"),
    [(0, set()), (1, {0.01}), (3, set()), (5, set()), (10, {0.1}), (-10, set())],
)
def test_only_a_tenfold_pace_is_another_scale(pace, verdicts):
    drift = Drift((0.01, 0.1))
    found = {drift.measure(2000, round(100 + pace * 20 * t / 3600, 2), t) for t in range(0, 600, 5)}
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
            found.add(drift.measure(round(amps * 100), capacity // step * step, second))
    assert found - {None} == {0.01}


async def test_recabling_a_bank_that_is_listened_to(hass, add, listening):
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
    assert shown(states, battery["pack_2"], "current") <= {"-40.0", "unknown", "unavailable"}


async def test_the_repair_asks_the_owner(hass, add, listening, issue_registry, monkeypatch):
    large = board(300, -50)
    battery = await add("xzh", Chain({2: large, 1: board(200, -40)}), "serial")
    await battery["bank"].shows(current=-90)
    set_limits(large, 200)
    await battery["pack_2"].shows(current="unknown", power="unknown", soc=60)
    await battery["bank"].shows(current="unknown", power="unknown", soc=60)
    await battery.reload()
    await battery["pack_2"].shows(current="unknown")
    assert not issue_registry.issues

    monkeypatch.setattr(
        "custom_components.bms_modbus.bms.assembly.scale._ASK_AFTER_STILL_SECONDS", 5
    )
    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    assert issue.translation_placeholders == {"name": "XZH pack 2"}
    flow = await async_create_fix_flow(hass, issue.issue_id, issue.data)
    flow.hass = hass
    assert (await flow.async_step_init())["step_id"] == "scale"
    assert choices(await flow.async_step_scale()) == {"current_scale": ["-5 A", "-50 A"]}
    await flow.async_step_scale({"current_scale": "tenths"})
    await battery["bank"].shows(current=-90)
    assert not issue_registry.issues
    await battery.configure(reading_interval=0.3)
    await battery["bank"].shows(current=-90)


async def test_each_pack_has_its_own_override(add):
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
    battery = await add("xzh", pack, "serial", unit_id="0", access="configure", scale="auto")
    set_limits(pack, 280)
    await battery.shows(current=-50)
    assert (await battery.ask("get_history", limit=1))["records"][0]["current"] == -50
    with pytest.raises(ServiceValidationError, match="cannot be calibrated"):
        await battery.call("calibrate", confirm=True, quantity="current", value=-50)

    await battery.call("change_setting", key="device_name", value="16S200A", confirm=True)
    await battery.shows(current="unknown")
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


async def begin_set_up(hass, sim, stop_at="current_scale", **answers):
    return await run_flow(hass, {"vendor": "xzh", **sim.connection, **answers}, stop_at=stop_at)


async def test_set_up_offers_both_currents_and_keeps_the_pick(hass, serve):
    sim = await serve(nameless(300, 100))
    form = await begin_set_up(hass, sim, unit_id="0")
    assert choices(form) == {"current_scale": ["+10 A", "+100 A", "auto"]}
    assert "+10 A" not in form["description_placeholders"]["found"]
    form = await submit(hass, form, {"current_scale": "tenths"})
    assert "+100 A" in form["description_placeholders"]["found"]
    battery = Part(hass, (await submit(hass, form, {}))["result"], sim)
    await battery.shows(current=100)
    await run_flow(hass, sim.connection | {"scale": "auto"}, entry=battery.entry)
    await battery.shows(current=100)


async def test_set_up_with_defaults_guesses_nothing_and_alarms_and_stops_work(hass, serve):
    sim = await serve(pack := nameless(300, 100))
    form = await begin_set_up(hass, sim, unit_id="0")
    form = await hass.config_entries.flow.async_configure(form["flow_id"], {})
    assert " A" not in form["description_placeholders"]["found"]
    battery = Part(hass, (await submit(hass, form, {"access": "control"}))["result"], sim)
    await battery.shows(current="unknown", power="unknown", soc=60)
    pack.raise_alarm("low_soc")
    await battery.shows(alarm_level="warning")
    await battery.call("stop", what="charging")
    await battery.shows(charge_fet="off", current=0, power=0)


async def test_a_current_that_may_be_flowing_confirms_no_stop(add):
    """The FET reads as off from the start, while 30 counts flow: 3 A on this board."""
    pack = nameless(300, 3)
    pack.poke("coil", 0x1279, 0)
    pack.poke("input", 0x1001, 30)
    battery = await add("xzh", pack, unit_id="0", access="control", scale="auto")
    await battery.shows(current="unknown")
    with pytest.raises(HomeAssistantError):
        await battery.call("stop", what="charging")


@pytest.mark.parametrize("pack", [board(200, 10), board(300, 10, model="Shed"), nameless(300, 0)])
async def test_set_up_does_not_ask_needlessly(hass, serve, pack):
    result = await begin_set_up(hass, await serve(pack), unit_id="0")
    assert result["type"] == "create_entry"


@pytest.mark.parametrize("vendor", ["xzh", "detect"])
async def test_set_up_asks_about_a_whole_listened_bank_in_one_form(hass, serve, listening, vendor):
    packs = [nameless(200, -4) for _ in range(14)] + [board(300, -7), nameless(300, -6)]
    sim = await serve(XzhBank(packs), "rtu_over_tcp")
    form = await begin_set_up(hass, sim, vendor=vendor)
    assert list(choices(form)) == [f"Pack {n}" for n in (*range(1, 15), 16)]
    assert choices(form)["Pack 16"] == ["-0.6 A", "-6 A", "auto"]
    form = await submit(hass, form, {"Pack 16": "tenths"})
    battery = Part(hass, (await submit(hass, form, {}))["result"], sim)
    await battery["bank"].shows(current=-69)


@pytest.mark.parametrize("by_option", [True, False])
async def test_a_scale_does_not_pass_to_a_board_with_another_serial(hass, add, by_option):
    battery = await add("xzh", pack := nameless(200, 40), unit_id="0")
    if by_option:
        await battery.configure(current_in_hundredths=["main"])
    await battery.shows(current=40)
    pack.rating, pack.serial = 300, "ANOTHER0000001"
    answers = battery.sim.connection | {"replace": True, "scale": "auto"}
    await run_flow(hass, answers, entry=battery.entry)
    await battery.shows(current="unknown", soc=60)


@pytest.mark.parametrize(
    ("old", "options", "current"),
    [
        (None, {}, "unknown"),
        ({}, {}, "unknown"),
        ({"measured": 0.1}, {}, 100),
        ({"override": 0.1}, {"current_in_tenths": ["main"]}, 100),
        ({"override": 0.01, "doubted": True}, {"current_in_hundredths": ["main"]}, "unknown"),
    ],
)
async def test_an_entry_of_the_last_release_keeps_no_guess(hass, serve, old, options, current):
    sim = await serve(nameless(300, 100))
    part = PART | {"unit": 0, "rating": 200, "model": "Shed"}
    if old is not None:
        part["scale"] = {"high": False, "doubted": False, "measured": None, "override": None} | old
    data = {"vendor": "xzh", "name": "XZH", "unit_id": 0, "listen_only": False} | sim.connection
    entry = MockConfigEntry(
        domain=DOMAIN,
        minor_version=3,
        unique_id="xzh_1",
        data=data | {"layout": {"main": part}},
        options=options,
    )
    entry.add_to_hass(hass)
    states = record_states(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    battery = Part(hass, entry, sim)
    await battery.shows(current=current, soc=60)
    assert "10.0" not in shown(states, battery, "current")


@pytest.mark.skipif(not CAPTURES.exists(), reason="../shared/captures is not there")
async def test_a_captured_bank_is_picked_at_set_up(hass, serve, listening):
    frames = json.loads((CAPTURES / "xzh.json").read_text())
    sim = await serve(Capture(frames, ["bank-charging-stream"]), "rtu_over_tcp")
    form = await begin_set_up(hass, sim)
    assert sorted(choices(form).values()) == [
        ["+66.15 A", "+661.5 A", "auto"],
        ["+84.79 A", "+847.9 A", "auto"],
    ]
    form = await submit(hass, form, {})
    battery = Part(hass, (await submit(hass, form, {}))["result"], sim)
    await battery["bank"].shows(current=150.94)
