"""A stop is reported as confirmed only when it is. These tests use realistic delays."""

from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import NamedTuple

import pytest

import bms_simulator as sim
from custom_components.bms_modbus.bms.drivers import DRIVERS, LIBRARY
from custom_components.bms_modbus.bms.link import RefusedError
from custom_components.bms_modbus.bms.writing.stops import is_charging

from .bench import bench

pytestmark = pytest.mark.slow

TWO_FETS = Path(__file__).parents[2] / "two-fets.csv"
BREAKER, STRING_1, STRING_2, DC_SWITCH = 502, 504, 505, 5
JK_CHARGE_SWITCH, JK_FETS = 0x1070, 0x12C0


def two_fets():
    model = sim.MapDevice(TWO_FETS)
    model.values |= {"charge_fet": 1, "discharge_fet": 1}
    return model


def container(*, amps=None, feedback=True):
    def make():
        model = sim.Etica(2, cells=4)
        for string in model.strings if amps is not None else ():
            string.current = amps / 2
        if not feedback:
            model.poke("input", 1, 0)
        return model

    return make


def rack():
    return sim.Wattsonic(2, cells=4, probes=2, closing_time=0)


class Subject(NamedTuple):
    vendor: str
    make: Callable
    unit: int
    start: tuple[str, str]
    """The key that turns it on, and the part that has that key."""
    is_on: Callable = lambda model: model.conducts("charge")
    part: str = "main"
    map_file: Path | None = None

    def bench(self):
        text = self.map_file and self.map_file.read_bytes()
        return bench(self.vendor, self.make, (self.unit,), text)


FET, CONTACTOR = ("charge_fet", "main"), ("contactor", "main")
SUBJECTS = {
    "xzh": Subject("xzh", sim.XzhPack, 0, FET),
    "jk": Subject("jk", sim.JkPack, 1, FET),
    "daly": Subject("daly", sim.DalyPack, 0x81, FET),
    "daly_d2": Subject("daly", sim.DalyD2Pack, 0xD2, FET),
    "map": Subject(
        "custom", two_fets, 1, FET, lambda model: model.values["charge_fet"], map_file=TWO_FETS
    ),
    "rack": Subject(
        "wattsonic", rack, 1, CONTACTOR, lambda m: any(c.contactor for c in m.clusters)
    ),
    "cluster": Subject(
        "wattsonic", rack, 1, CONTACTOR, lambda model: model.clusters[1].contactor, "cluster_2"
    ),
    "lone_cluster": Subject(
        "wattsonic", lambda: sim.Wattsonic(1, master=False, cells=4, probes=2, closing_time=0), 1,
        CONTACTOR, lambda model: model.clusters[0].contactor,
    ),
    "container": Subject(
        "etica", container(), 1, ("main_breaker", "main"), lambda model: model.breaker_closed
    ),
    "string": Subject(
        "etica", container(), 1, ("maintenance", "string_1"),
        lambda model: model.strings[0].powered, "string_1",
    ),
    "dc_switch": Subject(
        "etica", container(), 1, ("dc_switch", "environment"),
        lambda model: model.plc.dc_switch, "environment",
    ),
}  # fmt: skip
every_stop = pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)


def test_every_vendor_that_has_a_stop_is_tried():
    """SmartGen is written to as any map is."""
    without = {"pace", "eg4", "pylontech", "smartgen", *LIBRARY}
    assert {subject.vendor for subject in SUBJECTS.values()} == DRIVERS.keys() - without


@every_stop
@pytest.mark.parametrize("seed", range(3))
def test_a_confirmed_stop_stays_off_whatever_came_before_it(subject, seed):
    """Starts, stops, cancelled callers and reloads, with commands that are late or ignored."""
    (key, owner), random = subject.start, Random(seed)
    starts, confirmed_after, wrong = 0, None, []
    with subject.bench() as rig:

        def check():
            if confirmed_after == starts and subject.is_on(rig.line.real):
                wrong.append(rig.loop.time())

        async def stop(starts_before):
            nonlocal confirmed_after
            if not await rig.stop(subject.part):
                confirmed_after = starts_before
                check()

        rig.line.on_carried_out, rig.line.staleness = check, (0, 7, 0)[seed % 3]
        for step in random.choices(["start", "stop", "reload"], [2, 3, 1], k=20):
            rig.line.delay = random.choice([0, 0, 3, 12])
            rig.line.ignored = range(1 << 16) if random.random() < 0.15 else ()
            if step == "reload":
                rig.reload()
                continue
            starts += step == "start"
            call = rig.loop.create_task(
                stop(starts) if step == "stop" else rig.write(key, True, owner)
            )
            rig.wait(random.choice([0.025, 0.3, 1, 6]))
            if random.random() < 0.2:
                call.cancel()
        rig.wait(30)
    assert wrong == []


@every_stop
@pytest.mark.parametrize("reloaded", [False, True])
def test_a_stop_waits_for_a_start_that_is_still_queued(subject, reloaded):
    key, owner = subject.start
    with subject.bench() as rig:
        assert rig.run(rig.stop(subject.part)) == {}
        rig.line.delay = 12
        rig.loop.create_task(rig.write(key, True, owner))
        rig.wait(1)
        if reloaded:
            rig.reload()
        assert rig.run(rig.stop(subject.part)) == {}
        for _ in range(20):
            assert not subject.is_on(rig.line.real)
            rig.wait(1)


@every_stop
def test_a_start_that_was_ignored_casts_doubt_only_for_a_while(subject):
    key, owner = subject.start
    with subject.bench() as rig:
        assert rig.run(rig.stop(subject.part)) == {}
        rig.line.ignored = range(1 << 16)
        rig.loop.create_task(rig.write(key, True, owner))
        rig.wait(1)
        rig.line.ignored = ()
        assert rig.run(rig.stop(subject.part))[subject.part] == "start_outstanding"
        rig.wait(240 if subject.vendor == "wattsonic" else 45)
        assert rig.run(rig.stop(subject.part)) == {}


@every_stop
def test_a_start_that_took_or_was_refused_casts_no_doubt(subject):
    key, owner = subject.start
    with subject.bench() as rig:
        assert rig.run(rig.stop(subject.part)) == {}
        answer = rig.line._answer

        def refuse(request):
            if request.is_write:
                raise RefusedError(3)
            return answer(request)

        for line_answers, reason in ((refuse, "refused"), (answer, None)):
            rig.line._answer = line_answers
            assert rig.run(rig.write(key, True, owner)) == reason
            rig.line._answer, began = answer, rig.loop.time()
            assert rig.run(rig.stop(subject.part)) == {}
            assert rig.loop.time() - began < 1


def test_a_cluster_that_its_master_has_yet_to_close_is_not_confirmed_off():
    with bench("wattsonic", rack) as rig:
        rig.run(rig.stop())
        rig.line.model.poke("holding", 0x3010, 0)
        rig.loop.create_task(rig.write("contactor", True))
        rig.wait(2)
        assert rig.run(rig.stop("cluster_2")) == {"cluster_2": "start_outstanding"}
        assert rig.run(rig.stop()) == {}


def test_a_start_that_another_client_has_queued():
    with bench("etica", container()) as rig:
        rig.run(rig.stop())
        rig.line.model.write_delay = 600
        rig.line.model.write(1, "holding", BREAKER, [1])
        assert rig.run(rig.write("main_breaker", False)) == "start_outstanding"


@pytest.mark.parametrize("flowed_earlier", [False, True])
def test_a_breaker_without_feedback_at_rest(flowed_earlier):
    with bench("etica", container(amps=100 * flowed_earlier, feedback=False)) as rig:
        for string in rig.line.model.strings:
            string.current = 0
        rig.line.ignored = {BREAKER}
        assert rig.run(rig.stop()) == {"main": "feedback_unproven"}
        assert [string.powered for string in rig.line.real.strings] == [False, False]


def test_a_breaker_with_feedback_is_confirmed_at_rest_and_after_a_reload():
    with bench("etica", container(amps=0)) as rig:
        assert rig.run(rig.stop()) == {}
        rig.reload()
        assert rig.run(rig.stop()) == {}
        assert [address for *_, address in rig.line.sent] == [BREAKER] * 2


def test_a_dc_switch_that_has_never_read_as_on():
    def make():
        (model := container()()).poke("holding", 66, 0)
        return model

    with bench("etica", make) as rig:
        assert rig.run(rig.stop("environment")) == {"environment": "feedback_unproven"}


@pytest.mark.parametrize(
    ("amps", "obeys", "reason"),
    [(0, False, "feedback_unproven"), (20, False, "no_effect"), (20, True, None)],
)
@pytest.mark.parametrize(
    "row", ["contactor,holding,9,uint16,,yes,", "shut_down,holding,9,uint16,,yes,1"]
)
def test_a_map_whose_register_does_not_read_back(tmp_path, row, amps, obeys, reason):
    path = tmp_path / "map.csv"
    path.write_text(
        "key,table,address,type,scale,writable,write_value\n"
        f"voltage,holding,0,uint16,0.01,,\ncurrent,holding,1,int16,0.1,,\n{row}\n"
    )

    def make():
        (model := sim.MapDevice(path, current=amps)).poke("holding", 9, 0)
        model.values["contactor"] = 1
        return model

    with bench("custom", make, map_text=path.read_bytes()) as rig:
        rig.line.ignored = () if obeys else {9}
        rig.line.on_carried_out = lambda: setattr(rig.line.model, "current", 0)
        # A switch's status could have shown it. A command has only the current to go by.
        expected = reason or ("feedback_unproven" if row.startswith("contactor") else None)
        assert rig.run(rig.stop()).get("main") == expected
        assert len(rig.line.sent) == 1


def test_a_fet_that_reads_off_while_a_current_flows_through_it():
    def make():
        (pack := sim.XzhPack(current=20)).poke("coil", 0x1279, 0)
        return pack

    with bench("xzh", make, (0,)) as rig:
        rig.line.ignored = {0x1511}
        assert rig.run(rig.stop()) == {"main": "no_effect"}


def test_a_limiter_that_was_last_seen_on_is_stopped_unread():
    def make():
        (pack := sim.XzhPack()).limiter = True
        return pack

    def refuse_coils(_unit, table, _address, values):
        if table == "coil":
            raise RefusedError(2)
        return values

    with bench("xzh", make, (0,)) as rig:
        rig.line.spoil = refuse_coils
        rig.wait(10)
        assert rig.run(rig.stop()) == {"main": "unconfirmed"}
        assert not rig.line.real.limiter


@pytest.mark.parametrize("name", ["jk", "daly", "map"])
@pytest.mark.parametrize("obeys", [True, False])
def test_a_stop_behind_a_gateway_that_serves_old_reads(name, obeys):
    subject = SUBJECTS[name]
    with subject.bench() as rig:
        rig.run(rig.stop())
        rig.line.staleness = 7
        assert rig.run(rig.write("charge_fet", True)) == "mismatch"
        rig.wait(1)
        rig.line.ignored = () if obeys else range(1 << 16)
        assert rig.run(rig.stop()) == ({} if obeys else {"main": "mismatch"})
        assert len(rig.line.sent) == 3
        assert bool(subject.is_on(rig.line.real)) is not obeys


@pytest.mark.parametrize(("silent", "seconds"), [(1, 3), (7, 6)])
@pytest.mark.parametrize(("vendor", "make"), [("xzh", sim.XzhPack), ("jk", sim.JkPack)])
def test_repeated_stops_of_silent_packs_delay_no_other(vendor, make, silent, seconds):
    units = range(1, silent + 2)

    def packs():
        return sim.Bus(*(make(unit, serial=f"PACK{unit}") for unit in units))

    with bench(vendor, packs, units) as rig:
        rig.wait(10)
        for pack in rig.line.model.devices[1:]:
            pack.online = False
        rig.stop_each_second(60, [f"pack_{unit}" for unit in units[1:]], "both")
        began = rig.loop.time()
        assert rig.run(rig.stop("pack_1")) == {}
        assert next(at for at, unit, _ in rig.line.sent if unit == 1) - began < seconds
        assert rig.loop.time() - began < 2.5 * seconds


@pytest.mark.parametrize(("fet_follows", "readable", "most"), [
    (False, True, 1), (True, True, 1), (True, False, 3)
])  # fmt: skip
def test_repeated_stops_spare_a_boards_memory(fet_follows, readable, most):
    def refuse_settings(_unit, _table, address, values):
        if address < 0x1200 and not readable:
            raise RefusedError(2)
        return values

    with bench("jk", sim.JkPack) as rig:
        if not fet_follows:
            rig.line.model.charge_enabled = False
            rig.line.model.poke("holding", JK_FETS, 0x0101)
        rig.line.spoil = refuse_settings
        rig.stop_each_second(60, ["main"])
        assert [address for *_, address in rig.line.sent] == [JK_CHARGE_SWITCH] * most
        assert bool(rig.run(rig.stop())) is not fet_follows


def test_an_unreadable_switch_that_is_seen_to_come_on_again_is_stopped_again():
    def refuse_settings(_unit, _table, address, values):
        if address < 0x1200:
            raise RefusedError(2)
        return values

    with bench("jk", sim.JkPack) as rig:
        rig.line.spoil = refuse_settings
        rig.stop_each_second(10, ["main"])
        rig.line.model.charge_enabled = True
        assert rig.run(rig.stop()) == {}
        assert not rig.line.model.charge_enabled


@pytest.mark.parametrize("strings_obey", [True, False])
def test_the_dc_switch_opens_last_even_if_the_caller_is_cancelled(strings_obey):
    with bench("etica", container(amps=123)) as rig:
        rig.line.delay = 3
        rig.line.ignored = {BREAKER} if strings_obey else {BREAKER, STRING_2}
        rig.stop_each_second(1, ["main"])
        rig.wait(60)
        at = {address: seconds for seconds, _, address in rig.line.sent}
        assert [address for *_, address in rig.line.sent] == [
            BREAKER,
            STRING_1,
            STRING_2,
            DC_SWITCH,
        ]
        assert at[DC_SWITCH] - at[STRING_2] == pytest.approx(3 if strings_obey else 15, abs=0.9)


def test_a_fans_off_does_not_wait_out_its_on():
    with bench("etica", container()) as rig:
        rig.line.delay = 10
        on = rig.loop.create_task(rig.write("fan_a", True, "environment"))
        rig.wait(1)
        rig.loop.create_task(rig.write("fan_a", False, "environment"))
        rig.wait(1)
        assert (on.result(), len(rig.line.sent)) == ("overtaken", 2)
        rig.wait(20)
        assert not rig.line.real.plc.fans[0]


@pytest.mark.parametrize(("amps", "charging"), [(4, False), (6, True), (-50, False)])
def test_a_containers_resting_current_is_no_charging(amps, charging):
    with bench("etica", container(amps=amps)) as rig:
        assert is_charging(rig.system.devices["main"]) is charging
        assert is_charging(rig.system.devices["fire"]) is None
