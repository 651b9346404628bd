"""Starts are checked against alarms, close in order, and are confirmed for every part."""

import pytest

import bms_simulator as sim

from .bench import bench
from .test_confirmed_stops import BREAKER, DC_SWITCH, STRING_1, STRING_2, SUBJECTS, container, rack

SYSTEM = 503


def opened(*, feedback=True):
    def make():
        model = container(amps=120, feedback=feedback)()
        model.breaker_closed = model.powered = model.plc.dc_switch = False
        for string in model.strings:
            string.powered = False
        return model

    return make


@pytest.mark.parametrize(
    ("table", "address", "value"), [("holding", 256, 15), ("holding", 4113, 1), ("discrete", 12, 1)]
)
def test_nothing_closes_during_a_critical_alarm_even_before_it_is_polled(table, address, value):
    switches = {"main_breaker": "main", "system_power": "main", "maintenance": "string_1"}
    with bench("etica", opened()) as rig:
        rig.line.model.poke(table, address, value)
        for key, part in (switches | {"dc_switch": "environment"}).items():
            assert rig.run(rig.write(key, True, part)) == "start_locked"
        assert rig.run(rig.start()) == {"environment": "start_locked"}
        assert rig.addresses == []
        assert rig.run(rig.write("fan_a", True, "environment")) is None
        assert rig.run(rig.start(confirmed=True)) == {}


def test_a_packs_fets_are_not_locked():
    with SUBJECTS["xzh"].bench() as rig:
        rig.run(rig.stop(what="both"))
        rig.line.model.raise_alarm("charge_fet_fault")
        rig.wait(3)
        assert rig.system.devices["main"].values["alarm_level"][0].severity == "critical"
        assert rig.run(rig.start(what="discharging")) == {}
        assert (rig.line.real.charge_enabled, rig.line.real.discharge_enabled) == (False, True)


@pytest.mark.parametrize("feedback", [True, False])
def test_a_container_closes_in_order(feedback):
    with bench("etica", opened(feedback=feedback)) as rig:
        rig.line.delay = 2
        assert rig.run(rig.start()) == {}
        assert rig.addresses == [DC_SWITCH, SYSTEM, BREAKER, STRING_1, STRING_2]


def test_a_breaker_without_feedback_is_confirmed_closed_by_its_current():
    with bench("etica", container(amps=120, feedback=False)) as rig:
        assert rig.run(rig.write("main_breaker", False)) is None
        assert rig.run(rig.write("main_breaker", True)) is None


@pytest.mark.parametrize(
    ("ignored", "failures", "sent"),
    [(DC_SWITCH, {"environment": "mismatch"}, 1), (STRING_1, {"string_1": "mismatch"}, 5)],
)
def test_only_a_part_may_stay_open_while_the_rest_closes(ignored, failures, sent):
    with bench("etica", container()) as rig:
        for key, part in (
            ("dc_switch", "environment"),
            ("system_power", "main"),
            ("maintenance", "string_1"),
            ("maintenance", "string_2"),
        ):
            assert rig.run(rig.write(key, False, part)) is None
        rig.line.sent.clear()
        rig.line.ignored = {ignored}
        assert rig.run(rig.start()) == failures
        assert len(rig.addresses) == sent


def test_a_stop_ends_a_start_between_its_steps():
    with bench("etica", opened()) as rig:
        rig.line.delay = 2
        start = rig.loop.create_task(rig.start())
        rig.wait(1)
        rig.run(rig.write("maintenance", False, "string_1"))
        assert rig.run(start) == {"main": "dropped"}
        assert not rig.line.real.breaker_closed


def test_a_part_that_is_out_of_service_is_not_started():
    with bench("etica", opened()) as rig:
        rig.system.devices["string_2"].taken_out = True
        rig.line.model.strings[1].raise_alarm("cell_overvoltage", "critical")
        rig.wait(5)
        assert rig.run(rig.write("maintenance", True, "string_2")) == "out_of_service"
        assert rig.run(rig.start()) == {}
        assert STRING_2 not in rig.addresses


def test_a_master_does_not_join_a_cluster_that_is_out_of_service():
    with bench("wattsonic", rack) as rig:
        rig.run(rig.stop())
        rig.system.devices["cluster_2"].taken_out = True
        assert rig.run(rig.start()) == {"main": "would_join"}
        assert rig.run(rig.write("in_use", False, "cluster_2")) is None
        assert rig.run(rig.start()) == {}
        assert [cluster.contactor for cluster in rig.line.real.clusters] == [3, 0]


def test_a_bank_starts_every_pack_and_names_the_silent_one():
    def packs():
        return sim.Bus(*(sim.XzhPack(unit, serial=f"PACK{unit}") for unit in (1, 2, 3)))

    with bench("xzh", packs, (1, 2, 3)) as rig:
        rig.run(rig.stop("bank", "both"))
        rig.line.model.devices[0].online = False
        assert rig.run(rig.start("bank")) == {"pack_1": "not_sent"}
        assert [pack.charge_enabled for pack in rig.line.real.devices] == [False, True, True]
