"""The four rules of what to believe, for every vendor, whatever is done to its blocks.

`BELIEF_EXAMPLES=300 scripts/test tests/bms/polling/test_belief.py` is the long run.
"""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack
import logging
import os
from pathlib import Path
from random import Random
import re
import sys
from typing import NamedTuple

from hypothesis import HealthCheck, Phase, settings, strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)
import pytest

import bms_simulator as sim
from custom_components.bms_modbus.bms.drivers import DRIVERS, LIBRARY
from custom_components.bms_modbus.bms.link import Bus, Link, NoReplyError, RefusedError
from custom_components.bms_modbus.bms.model.config import Access, Config
from custom_components.bms_modbus.bms.model.controls import WriteError
from custom_components.bms_modbus.bms.search.search import Search
from custom_components.bms_modbus.bms.system import System

from ...fast_time import virtual_loop
from ...model_line import ModelLine
from ..maps.support import EXAMPLE, parse_map

pytestmark = pytest.mark.slow

EXAMPLES = int(os.environ.get("BELIEF_EXAMPLES", "10"))
TWO_FETS = Path(__file__).parents[2] / "two-fets.csv"
KIND = "cell_overvoltage"
BATTERY_LINK_LOST = "holding", 4097
SETTLING = 60  # seconds
UNREADABLE = "refused", "busy", "silent", "ones"


class Subject(NamedTuple):
    """Addresses and values are those of the vendor's document."""

    vendor: str
    model: Callable
    unit: int
    nonsense: dict
    """Registers of the main readings, and what no working battery has in them."""
    stop: tuple | None = None
    """The switch of the whole, and the write that turns it off, or the start of that."""
    flows: Callable = lambda model: model.conducts("charge")
    restore: Callable = lambda model: setattr(model, "charge_enabled", True)
    battery: Callable = lambda model: model
    part: str = "main"
    map_file: Path | None = None


def close_contactors(rack):
    for cluster in rack.clusters:
        cluster.contactor = 3


WATTSONIC = {
    "nonsense": {0x2106: 0, 0x2108: 0, 0x210D: 0},
    "flows": lambda rack: any(cluster.contactor for cluster in rack.clusters),
    "restore": close_contactors,
    "battery": lambda rack: rack.clusters[0],
}
SUBJECTS = {
    "xzh": lambda: Subject("xzh", sim.XzhPack, 0, {0x1000: 0}, ("charge_fet", 0x1511, 0x55AA)),
    "rack": lambda: Subject(
        "wattsonic", lambda: sim.Wattsonic(2, cells=24, probes=12), 1,
        stop=("contactor", 0x10C3, 2), part="cluster_1",
        **WATTSONIC | {"nonsense": WATTSONIC["nonsense"] | {0x1047: 0xFFFF}},
    ),
    "cluster": lambda: Subject(
        "wattsonic", lambda: sim.Wattsonic(1, master=False, cells=24, probes=12), 1,
        stop=("contactor", 0x2010, 0), **WATTSONIC,
    ),
    "etica": lambda: Subject(
        "etica", lambda: sim.Etica(1, cells=20), 1, {116: 0}, ("main_breaker", 502, 2),
        flows=lambda container: container.breaker_closed,
        restore=lambda container: setattr(container, "breaker_closed", True),
        battery=lambda container: container.strings[0], part="string_1",
    ),
    "smartgen": lambda: Subject(
        "smartgen", lambda: sim.MapDevice(EXAMPLE), 1, dict.fromkeys(range(100), 0),
        map_file=EXAMPLE,
    ),
    "custom": lambda: Subject(
        "custom", lambda: sim.MapDevice(TWO_FETS), 1, dict.fromkeys(range(3), 0),
        ("charge_fet", 200, 0b10), map_file=TWO_FETS,
        flows=lambda model: model.values["charge_fet"],
        restore=lambda model: model.values.update(charge_fet=1, discharge_fet=1),
    ),
    "jk": lambda: Subject(
        "jk", sim.JkPack, 1, {0x1290: 0, 0x1292: 0}, ("charge_fet", 0x1070, 0, 0),
    ),
    "pace": lambda: Subject("pace", sim.PacePack, 1, {1: 0}),
    "daly": lambda: Subject("daly", sim.DalyPack, 0x81, {0x38: 0}, ("charge_fet", 0x121, 0)),
    "daly_d2": lambda: Subject("daly", sim.DalyD2Pack, 0xD2, {0x28: 0}, ("charge_fet", 0xA5, 0)),
    "eg4": lambda: Subject("eg4", lambda: sim.Eg4Pack(2), 2, {0: 0}),
    "pylontech": lambda: Subject(
        "pylontech", lambda: sim.Pylontech(modules=2), 1, {0x1103: 0},
        battery=lambda stack: stack.strings[0],
    ),
    "pylontech_parallel": lambda: Subject(
        "pylontech", lambda: sim.Pylontech(2, modules=1), 1, {0x1103: 0, 0x1403: 0},
        battery=lambda system: system.strings[0], part="string_1",
    ),
}  # fmt: skip


def extent(device, block):
    stride = getattr(block, "stride", 1)
    return (
        device.unit,
        block.table.value,
        range(block.address, block.address + block.size * stride, stride),
    )


def overlap(first, second):
    (unit, table, ours), theirs = first, second[2]
    return (unit, table) == second[:2] and ours.start < theirs.stop and theirs.start < ours.stop


class Battery(RuleBasedStateMachine):
    def __init__(self, subject):
        super().__init__()
        self.subject, self.stack = subject, ExitStack()
        self.loop = self.stack.enter_context(virtual_loop())
        self.model = subject.model()
        self.battery = subject.battery(self.model)
        self.line = ModelLine(self.model)
        link, config = Link(Bus(self.line), may_write=True), Config(access=Access.CONTROL)
        vendor, known = DRIVERS[subject.vendor](config), {}
        if subject.map_file:
            map_ = parse_map(subject.map_file.read_bytes(), subject.vendor).map
            known = {"main": {"unit": 1, "map": map_.as_dict()}}
        layout = self.run(vendor.discover(Search(link, (subject.unit,), known)))
        self.system = System("Test", vendor, link, layout)
        self.root, self.part = self.system.devices["main"], self.system.devices[subject.part]
        self.blocks = [(d, b) for d in self.system.devices.values() for b in d.blocks]
        self.faults, self.nonsense, self.wrong = {}, False, []
        self.raised = self.known_raised = False
        self.glitch, self.booting = None, False
        self.system.on_values = self.published
        self.line.spoil = self.spoil
        self.loop.create_task(self.system.run())

    def run(self, work):
        return self.loop.run_until_complete(work)

    @initialize(raised=st.booleans(), nonsense=st.booleans(), seconds=st.sampled_from([0, 5]))
    def begin(self, raised, nonsense, seconds):
        self.wait(seconds)
        self.nonsense = nonsense
        if raised:
            self.raise_or_clear_the_alarm()

    def teardown(self):
        with self.stack:
            if sys.exception() is None:
                self.settle()

    def spoil(self, unit, table, address, values):
        stride = getattr(self.part.liveness_block, "stride", 1)
        asked = unit, table, range(address, address + len(values) * stride, stride)
        match next((kind for at, kind in self.faults.items() if overlap(at, asked)), None):
            case "silent":
                raise NoReplyError("no answer")
            case "refused":
                raise RefusedError(2)
            case "busy":
                raise RefusedError(6)
            case "zeros":
                return [0] * len(values)
            case "ones":
                return [1 if table in ("coil", "discrete") else 0xFFFF] * len(values)
            case "noise":
                return [Random(at).getrandbits(16) for at in asked[2]]
        if self.booting:
            return [int((table, at) == BATTERY_LINK_LOST) for at in asked[2]]
        if self.glitch and overlap(self.glitch, asked):
            word, self.glitch = self.glitch[2], None
            ones = 1 if table in ("coil", "discrete") else 0xFFFF
            values = [ones if at in word else v for at, v in zip(asked[2], values, strict=True)]
        if self.nonsense and table == self.part.liveness_block.table:
            return [
                self.subject.nonsense.get(at, v) for at, v in zip(asked[2], values, strict=True)
            ]
        return values

    def faults_of(self, device, blocks):
        spans = [extent(device, block) for block in blocks]
        return {kind for at, kind in self.faults.items() if any(overlap(at, s) for s in spans)}

    @property
    def alarm_faults(self):
        return self.faults_of(self.part, [b for b in self.part.blocks if KIND in b.kinds])

    def published(self, device, _changed):
        if device is not self.part:
            return
        if device.values.get("soc") not in (None, self.battery.soc) and not self.fooled:
            self.wrong.append(("soc", device.values["soc"]))
        if self.known_raised and device.values.get(f"alarm_{KIND}", "unread") is None:
            self.wrong.append("the alarm was called off")
        if self.known_raised and KIND in device.cleared_unseen:
            self.wrong.append("an unbroken alarm would be announced again")
        if device.values.get(f"alarm_{KIND}"):
            device.cleared_unseen.discard(KIND)

    fooled = False
    """Zeros that last, beside sound main readings, cannot be told from true ones."""

    @rule(data=st.data(), kind=st.sampled_from([*UNREADABLE, "zeros", "noise"]))
    def strike(self, data, kind):
        urgent = [(d, b) for d, b in self.blocks if b.kinds or b is d.liveness_block]
        device, block = data.draw(st.sampled_from(urgent) | st.sampled_from(self.blocks))
        at = extent(device, block)
        concerned = [(d, b) for d, b in self.blocks if overlap(at, extent(d, b))]
        keys = {point.key for _, b in concerned for point in b.points}
        if kind == "noise" and (set(concerned) & set(urgent) or any(map(UNFORGEABLE.search, keys))):
            return
        if kind == "ones" and block.table.is_bits and block.size < 16:
            return  # a few set bits are alarms
        if kind == "zeros" and any(b is not d.liveness_block for d, b in concerned):
            self.fooled = True
            self.known_raised &= not any(KIND in b.kinds for _, b in concerned)
        self.faults[at] = kind

    @rule(kind=st.sampled_from([*UNREADABLE, "zeros"]), seconds=st.sampled_from([0.5, 3, 30]))
    def strike_all_for_a_while(self, kind, seconds):
        tables = {extent(device, block)[:2] for device, block in self.blocks}
        if kind == "ones" and any(b.table.is_bits and b.size < 16 for _, b in self.blocks):
            return
        before, self.faults = self.faults, {(*at, range(1 << 16)): kind for at in tables}
        # Where the witness was refused, nothing says that these zeros are not true.
        known, self.known_raised = self.known_raised, self.known_raised and not before
        self.run(asyncio.sleep(seconds))
        self.faults, self.known_raised = before, known and self.known_raised

    @precondition(lambda self: self.faults)
    @rule(data=st.data())
    def mend(self, data):
        del self.faults[data.draw(st.sampled_from(list(self.faults)))]

    @rule()
    def turn_readings_to_nonsense_or_back(self):
        self.nonsense = not self.nonsense

    @rule()
    def raise_or_clear_the_alarm(self):
        self.raised, self.known_raised = not self.raised, False
        (self.battery.raise_alarm if self.raised else self.battery.clear_alarm)(KIND)

    @precondition(lambda self: not self.faults)
    @rule(data=st.data())
    def turn_a_word_of_alarms_to_ones_for_one_answer(self, data):
        device, block = data.draw(st.sampled_from([(d, b) for d, b in self.blocks if b.kinds]))
        start = data.draw(st.sampled_from(block.alarms)).address
        start -= block.index(start) % 8 if block.table.is_bits else 0
        size = 8 if block.table.is_bits else 1
        if block.index(start) + size > block.size:
            return
        self.run(asyncio.sleep(10))
        self.glitch = *extent(device, block)[:2], range(start, start + size)
        before, shown = set(device.alarms), set()
        self.system.on_published = lambda: shown.update(device.alarms)
        self.run(asyncio.sleep(10))
        self.system.on_published, self.glitch = lambda: None, None
        assert {alarm.kind for alarm in shown - before} <= {KIND}

    @precondition(lambda self: "fire" in self.system.devices and not self.faults)
    @rule(seconds=st.sampled_from([0.5, 3, 30]))
    def boot_the_site_computer_during_a_fire(self, seconds):
        fire, seen = self.system.devices["fire"], set()
        self.model.poke("holding", 256, 8)
        self.run(asyncio.sleep(10))
        fire.cleared_unseen.clear()
        self.system.on_published = lambda: seen.add(fire.values.get("alarm_fire", "unread"))
        self.booting = True
        self.run(asyncio.sleep(seconds))
        self.booting = False
        self.run(asyncio.sleep(10))
        self.system.on_published = lambda: None
        assert fire.values["alarm_fire"]
        assert None not in seen
        assert not fire.cleared_unseen
        self.model.poke("holding", 256, None)

    @rule(seconds=st.sampled_from([0.02, 0.4, 1.5, 6]))
    def wait(self, seconds):
        self.run(asyncio.sleep(seconds))
        assert self.wrong == []

    @rule()
    def settle(self):
        self.run(asyncio.sleep(SETTLING))
        values, whole = self.part.values, self.root.values
        assert self.wrong == []
        # 1. No doubtful reading, and no "all is well" that was not read.
        liveness_block = self.faults_of(self.part, [self.part.liveness_block])
        if liveness_block - {"refused"} or (self.nonsense and not liveness_block):
            assert values.get("soc") is None
            assert () not in (values.get("alarm_level"), whole.get("alarm_level"))
        if self.alarm_faults and self.alarm_faults <= set(UNREADABLE):
            assert () not in (values.get("alarm_level"), whole.get("alarm_level"))
        # 2. Bad news always shows.
        if self.raised and not self.alarm_faults:
            assert values.get(f"alarm_{KIND}")
            assert KIND in [alarm.kind for alarm in whole["alarm_level"]]
            self.known_raised = True
        # An alarm that is off but cannot be shown so is news when it comes again. The maps'
        # nonsense is all zeros, which cannot be told from a restart.
        if self.nonsense and not (self.raised or self.faults or self.subject.map_file):
            assert KIND in self.part.cleared_unseen
        if not (self.faults or self.nonsense):
            assert values["soc"] == self.battery.soc
            assert self.raised or whole["alarm_level"] == ()

    @precondition(lambda self: self.subject.stop)
    @rule(deaf=st.booleans(), was_on=st.booleans())
    def stop(self, deaf, was_on):
        key, *write = self.subject.stop
        if was_on:
            self.subject.restore(self.model)
        flowed = self.subject.flows(self.model)
        self.line.deaf, self.line.writes = deaf, []
        try:
            self.run(self.system.writer.write(self.root, key, False))
        except WriteError:
            assert deaf or self.faults or self.nonsense
        else:
            # 4. Success means confirmed.
            assert self.fooled or not self.subject.flows(self.model)
        # 3. A stop always goes out, once, unless its own register shows it.
        sent = [list(words[: len(write)]) for words in self.line.writes]
        own_register = self.root.controls[key].build_request is None
        may_skip = own_register and (self.fooled or not (flowed or was_on))
        assert (
            sent == [write]
            or (self.fooled and len(sent) == 1)
            or (may_skip and not sent)
            or self.never_read(sent)
        )

    def never_read(self, sent):
        """A register that was never read is written with its other switches off."""
        return self.subject.vendor == "custom" and sent == [[200, 0]]


UNFORGEABLE = re.compile("serial|soc|switch|fet|contactor|breaker")
"""Noise in these is another battery, or a value like any other."""


@pytest.mark.parametrize("name", SUBJECTS)
def test_the_four_rules(name, caplog):
    caplog.set_level(logging.ERROR)
    subject = SUBJECTS[name]()
    options = settings(
        max_examples=EXAMPLES,
        stateful_step_count=20,
        derandomize=True,
        database=None,
        phases=[Phase.generate],  # shrinking a failure takes many minutes
        report_multiple_bugs=False,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Battery(subject), settings=options)
    assert caplog.records == []


@pytest.mark.parametrize("kind", [*UNREADABLE, "zeros"])
@pytest.mark.parametrize("name", SUBJECTS)
def test_an_alarm_outlasts_a_gate_that_fails_from_the_start(name, kind):
    for gate in range(2):
        battery = Battery(SUBJECTS[name]())
        part = battery.part
        block = [part.liveness_block, part.block_of.get("_serial", part.liveness_block)][gate]
        battery.faults[extent(part, block)] = kind
        battery.raise_or_clear_the_alarm()
        battery.teardown()


def test_every_vendor_is_tried():
    assert {make().vendor for make in SUBJECTS.values()} == DRIVERS.keys() - LIBRARY.keys()
