"""Stops are quick, follow one plan whoever asks, and stay in force. In virtual time."""

import asyncio

import pytest

import bms_simulator as sim

from .bench import bench
from .test_confirmed_stops import (
    BREAKER,
    DC_SWITCH,
    STRING_1,
    STRING_2,
    SUBJECTS,
    container,
    every_stop,
    rack,
)

XZH_CHARGE_OFF, RACK_SWITCH = 0x1511, 0x10C3
REPLY_SECONDS = 0.15
EVERYTHING = range(1 << 16)


def both(rig):
    """The model that is written, and the one that is read."""
    return rig.line.real, rig.line.model


def bank_of(make, packs):
    return lambda: sim.Bus(*(make(unit, serial=f"PACK{unit}") for unit in range(1, packs + 1)))


@pytest.mark.parametrize(
    ("vendor", "make", "packs"),
    [("xzh", sim.XzhPack, 8), ("xzh", sim.XzhPack, 16), ("jk", sim.JkPack, 4)],
)
def test_a_bank_is_told_back_to_back(vendor, make, packs):
    """The benchmark reads the printed ratio."""
    with bench(vendor, bank_of(make, packs), range(1, packs + 1)) as rig:
        rig.wait(5)
        exchange = rig.line.exchange

        def seconds(request):
            """At 19,200 baud, with 13 bytes of framing."""
            return REPLY_SECONDS + (13 + request.reply_bytes + 2 * len(request.values)) / 1920

        needed = []

        async def slowly(request, reply_timeout):
            needed.extend([seconds(request)] * request.is_write)
            await asyncio.sleep(seconds(request) - 0.01)
            return await exchange(request, reply_timeout)

        rig.line.exchange = slowly
        rig.wait(2.05)
        began = rig.loop.time()
        assert rig.run(rig.stop("bank", "both")) == {}
        took = rig.line.sent[-1][0] - began
    print(f"Last write: {took:.2f} s of {sum(needed):.2f} s")  # noqa: T201
    assert len(needed) == 2 * packs
    assert took <= 1.5 * sum(needed)


def test_a_silent_pack_that_is_out_of_service_fails_no_stop():
    with bench("xzh", bank_of(sim.XzhPack, 3), (1, 2, 3)) as rig:
        rig.line.model.devices[1].online = False
        rig.system.devices["pack_2"].taken_out = True
        rig.wait(20)
        assert rig.run(rig.stop("bank")) == {}
        assert [unit for _, unit, _ in rig.line.sent] == [1, 3]


@pytest.mark.parametrize(
    ("rows", "addresses"),
    [
        ("charge_fet,holding,8,uint16,,confirm,,", [8]),
        (
            "charge_fet,holding,8,uint16,,yes,,\nstop_current_limiter,holding,9,uint16,,yes,1,",
            [8, 9],
        ),
        ("output_1,holding,8,uint16,,yes,,stops_charging", [8]),
    ],
)
def test_a_maps_stop_goes_by_role_and_needs_no_confirmation(tmp_path, rows, addresses):
    path = tmp_path / "map.csv"
    path.write_text(
        "key,table,address,type,scale,writable,write_value,role\n"
        f"voltage,holding,0,uint16,0.01,,,\n{rows}\n"
    )

    def make():
        (model := sim.MapDevice(path)).values |= {"charge_fet": 1, "output_1": 1}
        return model

    with bench("custom", make, map_text=path.read_bytes()) as rig:
        assert rig.run(rig.stop()) == {}
        assert rig.addresses == addresses


@pytest.mark.parametrize(
    ("vendor", "make", "own", "fallbacks"),
    [
        ("wattsonic", rack, RACK_SWITCH, [0x2010, 0x3010]),
        ("etica", container(amps=120), BREAKER, [STRING_1, STRING_2, DC_SWITCH]),
    ],
)
def test_a_stop_outlasts_a_reload_with_its_fallbacks(vendor, make, own, fallbacks):
    with bench(vendor, make) as rig:
        rig.line.ignored = {own}
        rig.loop.create_task(rig.stop())
        rig.wait(3)
        rig.reload()
        rig.wait(20)
        rig.reload()
        assert rig.addresses == [own, own, *fallbacks]
        assert [event[-1] for event in rig.events] == ["stop_failed"]


@every_stop
def test_a_start_of_ours_that_lands_very_late_is_stopped_again(subject):
    key, owner = subject.start
    with subject.bench() as rig:
        rig.run(rig.stop(subject.part))
        rig.line.delay = late = 260 if subject.vendor == "wattsonic" else 80
        rig.loop.create_task(rig.write(key, True, owner))
        rig.wait(late - 10)
        rig.line.delay = 0
        assert rig.run(rig.stop(subject.part)) == {}
        rig.reload()
        rig.wait(30)
        assert not subject.is_on(rig.line.real)
        assert [event[-1] for event in rig.events] == ["stopped_again"]


@pytest.mark.parametrize("name", ["xzh", "jk", "daly"])
def test_a_start_at_the_battery_is_reported_and_left_alone(name):
    with SUBJECTS[name].bench() as rig:
        rig.run(rig.stop())
        for model in both(rig):
            model.charge_enabled = True
        rig.wait(20)
        assert rig.events == [("main", "charge_fet", "started_elsewhere")]
        assert len(rig.addresses) == 1


@pytest.mark.parametrize(
    ("name", "alarm", "reason"),
    [
        ("xzh", ("cell_overvoltage", "protection"), "held_by_protection"),
        ("jk", ("charge_undertemperature",), "no_effect"),
    ],
)
def test_a_stop_that_a_protected_pack_ignores_is_repeated_when_its_fet_closes(name, alarm, reason):
    with SUBJECTS[name].bench() as rig:
        rig.line.model.raise_alarm(*alarm)
        rig.wait(6)
        rig.line.ignored = EVERYTHING
        assert rig.run(rig.stop()) == {"main": reason}
        rig.line.ignored = ()
        rig.reload()
        rig.line.model.clear_alarm(alarm[0])
        rig.wait(10)
        assert not rig.line.real.charge_enabled
        assert rig.events == [("main", "charge_fet", "stopped_again")]


def test_asking_for_a_start_ends_a_stop_that_was_ignored():
    with SUBJECTS["xzh"].bench() as rig:
        rig.line.ignored = EVERYTHING
        assert rig.run(rig.stop()) == {"main": "mismatch"}
        rig.wait(30)
        assert rig.run(rig.write("charge_fet", True)) is None
        rig.line.model.raise_alarm("cell_overvoltage", "protection")
        rig.wait(3)
        rig.line.model.clear_alarm("cell_overvoltage")
        rig.wait(10)
        assert (len(rig.addresses), rig.events) == (1, [])


def test_a_protection_of_the_other_direction_casts_no_doubt():
    with SUBJECTS["xzh"].bench() as rig:
        rig.line.model.raise_alarm("cell_undervoltage", "protection")
        rig.wait(3)
        assert [rig.run(rig.stop()) for _ in range(2)] == [{}, {}]


def test_a_load_that_ends_by_itself_confirms_no_breaker():
    with bench("etica", container(amps=120, feedback=False)) as rig:
        rig.line.ignored = {BREAKER}
        stop = rig.loop.create_task(rig.write("main_breaker", False))
        rig.wait(1)
        for string in rig.line.model.strings:
            string.current = 0
        assert rig.run(stop) == "feedback_unproven"


def test_a_fet_that_keeps_conducting_is_neither_confirmed_nor_shown_off():
    with SUBJECTS["xzh"].bench() as rig:
        rig.line.ignored = {XZH_CHARGE_OFF}
        rig.line.model.poke("coil", 0x1279, 0)
        assert rig.run(rig.stop()) == {"main": "no_effect"}
        assert rig.system.devices["main"].values["charge_fet"] is True


@pytest.mark.parametrize("ask", ["switch", "device", "area"])
def test_the_dc_switch_waits_for_the_breaker_whoever_asks(ask):
    with bench("etica", container(amps=120)) as rig:
        rig.line.delay = 2
        if ask == "area":
            rig.loop.create_task(rig.write("main_breaker", False))
        stop = rig.stop("environment") if ask == "device" else None
        assert not rig.run(stop or rig.write("dc_switch", False, "environment"))
        (breaker_at, *_), (switch_at, *_) = rig.line.sent
        assert rig.addresses == [BREAKER, DC_SWITCH]
        assert switch_at - breaker_at >= 2


def test_a_dc_switch_at_rest_opens_alone():
    with bench("etica", container(amps=0)) as rig:
        assert rig.run(rig.write("dc_switch", False, "environment")) is None
        assert rig.addresses == [DC_SWITCH]


def test_a_dc_switch_is_not_confirmed_while_current_flows():
    with bench("etica", container(amps=120)) as rig:
        rig.line.ignored = {BREAKER, STRING_1, STRING_2}
        assert rig.run(rig.write("dc_switch", False, "environment")) == "no_effect"
        assert rig.addresses == [BREAKER, STRING_1, STRING_2, DC_SWITCH]


def test_a_bypass_opens_a_contactor_that_the_master_leaves_closed():
    with bench("wattsonic", rack) as rig:
        rig.line.ignored = {0x10C5}
        rig.line.model.clusters[1].current = 63
        bypass = rig.loop.create_task(rig.write("in_use", False, "cluster_2"))
        rig.wait(1)
        rig.line.model.clusters[1].in_use = False
        assert rig.run(bypass) is None
        assert rig.addresses == [0x10C5, 0x3010]


@pytest.mark.parametrize(("amps", "reasons"), [(120, {}), (0, {"string_2": "unconfirmed"})])
def test_a_string_in_maintenance_is_confirmed_by_its_current(amps, reasons):
    with bench("etica", container(amps=amps)) as rig:
        rig.line.delay, rig.line.model.strings[1].maintenance = 2, True
        rig.wait(6)
        assert rig.run(rig.stop("string_2")) == reasons


def test_a_maps_fet_that_keeps_conducting_is_neither_confirmed_nor_shown_off():
    def make():
        (model := SUBJECTS["map"].make()).conducts = lambda _direction: True
        return model

    with SUBJECTS["map"]._replace(make=make).bench() as rig:
        assert rig.run(rig.stop()) == {"main": "no_effect"}
        assert rig.system.devices["main"].values["charge_fet"] is True


@pytest.mark.parametrize(("obeys", "reason"), [(True, None), (False, "mismatch")])
def test_a_rack_is_not_off_while_a_cluster_that_is_out_of_service_is_closed(obeys, reason):
    def carried_out():
        rig.line.model.clusters[1].contactor = 0 if obeys else closed

    with bench("wattsonic", rack) as rig:
        rig.line.model.clusters[1].current = 0
        rig.system.devices["cluster_2"].taken_out = True
        closed, rig.line.on_carried_out = rig.line.model.clusters[1].contactor, carried_out
        rig.wait(6)
        assert rig.run(rig.write("contactor", False)) == reason


def test_a_start_that_a_stop_overtakes_does_not_end_that_stop():
    with SUBJECTS["xzh"].bench() as rig:
        rig.line.ignored = EVERYTHING
        start = rig.loop.create_task(rig.write("charge_fet", True))
        rig.wait(0.001)
        assert rig.run(rig.stop()) == {"main": "mismatch"}
        assert rig.run(start) == "dropped"
        assert rig.system.writer.ledger.is_stopped(rig.system.devices["main"])
