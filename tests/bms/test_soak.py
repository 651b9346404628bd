"""Every vendor on every kind of line, with one request in ten faulted.

Meanwhile settings are written, alarms raised and stops asked for. Short by default;
`SOAK_REQUESTS=1000000 scripts/test tests/bms/test_soak.py -s` is the long run.
"""

import asyncio
from collections import Counter, defaultdict
from contextlib import AsyncExitStack, nullcontext, suppress
import gc
from itertools import cycle
import logging
import os
import sys

from modbus_connection import ModbusError, ModbusSerialParams, ModbusTcpParams
from modbus_connection.tmodbus import ModbusConnection
import pytest

from bms_simulator import (
    WIRE_FAULTS,
    Bus as Packs,
    Eg4Pack,
    JkBank,
    PacePack,
    Simulator,
    XzhBank,
    XzhPack,
)
from bms_simulator.model import read_pdu
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.link import Bus, Link, SecondMasterError
from custom_components.bms_modbus.bms.link.rtu import RtuConnection
from custom_components.bms_modbus.bms.link.shared import SharedConnection
from custom_components.bms_modbus.bms.link.solarman import SolarmanConnection
from custom_components.bms_modbus.bms.link.tcp import TcpConnection
from custom_components.bms_modbus.bms.model.alarms import Alarm
from custom_components.bms_modbus.bms.model.config import Access, Config
from custom_components.bms_modbus.bms.model.controls import WriteError
from custom_components.bms_modbus.bms.search.search import Search
from custom_components.bms_modbus.bms.system import System

from .. import fast_time, faulty
from .maps.support import EXAMPLE, parse_map

pytestmark = pytest.mark.slow

BANK_PACKS = 16
BOARDS = {faulty.pace: PacePack, faulty.eg4: Eg4Pack, faulty.xzh: XzhPack}
CASES = [
    *(
        (make, line, 1)
        for make in (*faulty.VENDORS, *faulty.BOARDS)
        for line in ("serial", "rtu_over_tcp", "tcp", "solarman", "shared_rtu", "shared_tcp")
        if line != "shared_rtu" or not DRIVERS[make.__name__].needs_direct_connection
    ),
    (faulty.pace, "tcp", BANK_PACKS),
    (faulty.eg4, "serial", BANK_PACKS),
    (faulty.xzh, "rtu_over_tcp", BANK_PACKS),
]
REQUESTS = -(-int(os.environ.get("SOAK_REQUESTS", "12000")) // len(CASES))  # for each case
ROUND = 250  # requests
COMMON = (*WIRE_FAULTS, "heartbeat", "hang_up", "busy")
ON_WRITES = "hang_up", "busy", "still_working", "unacknowledged_write", "late_reply"
SECOND_MASTER = "foreign_answer", "foreign_exchange"
ON_CHATTER = "dropped_reply", "stray_byte", "bad_crc", "truncated_reply", "garbage"
SILENT_UNIT = 99
MAP = parse_map(EXAMPLE.read_bytes(), "smartgen").map.as_dict()
SETTINGS = {
    "xzh": ("sleep_delay", (24, 48)),
    "wattsonic": ("cell_undervoltage_limit", (2.6, 2.65)),
    "etica": ("container_temperature_limit", (30, 35)),
}
ANY_SETTING = "cell_overvoltage_protection_threshold", (3.61, 3.6)
SWITCHES = "charge_fet", "contactor", "main_breaker", "dc_switch"
NOT_SENT = "not_sent", "not_delivered", "rate_limited"


async def until(test, what, seconds=600):
    for _ in range(seconds):
        if test():
            return
        await asyncio.sleep(1)
    raise AssertionError(f"never happened: {what}")


class Soak:
    """One battery on one line."""

    def __init__(self, rig, sim, system):
        self.sim, self.system, self.bus = sim, system, system.link.bus
        self.device = system.devices[rig.part or "main"]
        self.setting, self.values = SETTINGS.get(system.driver.key, ANY_SETTING)
        self.counts, self.wrong = Counter(), []
        self.true_values, self.learning = defaultdict(list), True
        self.served = {}
        self._answer, self._exchange = sim.model.answer, self.bus.exchange
        sim.model.answer, self.bus.exchange = self.answer, self.exchange
        system.on_values = self.check

    @property
    def requests(self):
        return self.bus.statistics["reads"] + self.bus.statistics["writes"]

    def answer(self, request):
        key = request.unit, request.function, request.address, request.count
        pdu = self.served[key] = self._answer(request)
        return pdu

    async def exchange(self, request, *arguments, **options):
        """What the link hands over is what the device last served for that very read."""
        values = await self._exchange(request, *arguments, **options)
        if values and read_pdu(request.function, values) != self.served.get(request[:4]):
            self.wrong.append((request, values))
        return values

    def check(self, device, changed):
        """What is published has been seen on a clean line."""
        for key in changed & device.values.keys():
            known, value = self.true_values[device, key], device.values[key]
            is_read = key in device.points or key.removeprefix("alarm_") in device.kinds
            is_computed = key.removeprefix("alarm_") in device.warning_kinds
            if not is_read or is_computed or value in known:
                continue
            if self.learning:
                known.append(value)
            else:
                self.wrong.append((device.id, key, value))

    def owner(self, key):
        devices = self.device, *self.system.devices.values()
        return next((device for device in devices if key in device.controls), None)

    def holds(self, device, key):
        """Return a value as the model has it, without the link."""
        if (block := device.block_of.get(key)) is None:
            return device.values[key]  # worked out from reads that `exchange` has checked
        address, size = block.address, block.size
        raw = self.sim.model.view(device.unit, block.table.value, address, size)
        return block.decode([round(word) & 0xFFFF for word in raw]).values[key]

    async def write(self, key, value):
        """Ask for a write, and hold what is reported against what went over the wire."""
        before, device = self.sim.write_count, self.owner(key)
        writing = self.system.writer.write(device, key, value, confirmed=True)
        (sent,) = await asyncio.gather(writing, return_exceptions=True)
        if isinstance(error := sent, Exception):
            if self.learning or not isinstance(error, WriteError):
                raise error
            sent = error.reason not in NOT_SENT
            if value is False and not sent:
                assert isinstance(error.details["error"], SecondMasterError), error
                self.counts["stops refused for a second master"] += 1
        else:
            assert self.holds(device, key) == value
        await asyncio.sleep(1)
        assert self.sim.write_count - before == sent
        self.counts["writes"] += sent
        self.counts["stops"] += sent and value is False

    async def raise_alarm(self):
        device, model = self.device, self.sim.model
        block, alarm = next(
            (block, alarm)
            for block in device.blocks
            for alarm in block.alarms
            if alarm.kind.endswith("overvoltage") and type(alarm) is Alarm and not block.in_parent
        )
        key = f"alarm_{alarm.kind}"
        place = block.table.value, alarm.address
        word = model.peek(*place, device.unit)
        model.poke(*place, word ^ 1 << (alarm.bit or 0), device.unit)
        await until(lambda: device.values.get(key), "the alarm")
        model.poke(*place, None, device.unit)
        await until(lambda: device.values.get(key, 1) is None, "its end")
        self.counts["alarms"] += not self.learning

    async def round(self, number):
        goal = self.requests + ROUND
        if self.owner(self.setting):
            await self.write(self.setting, self.values[number % 2])
        await self.raise_alarm()
        if switch := next(filter(self.owner, SWITCHES), None):
            # Every fourth stop is asked for while the unit answers no read.
            deaf = range(1, 5) if number % 4 == 2 and not self.learning else ()
            rules = [self.sim.faults.always("dead", function=function) for function in deaf]
            for value in (False, True):
                await self.write(switch, value)
                for rule in rules:
                    self.sim.faults.clear(rule)
                await asyncio.sleep(40 if self.learning else 5)
        await until(lambda: self.requests >= goal, "the round's requests", 3600)

    async def faulted_round(self, number):
        sim, began = self.sim, self.requests
        sim.faults.randomly(0.1, COMMON, seed=number)
        for function in (5, 6, 15, 16):
            sim.faults.randomly(0.3, ON_WRITES, seed=100 * number + function, function=function)
        if sim.transport != "tcp":
            sim.faults.randomly(0.002, SECOND_MASTER, seed=-number - 1)
        await self.round(number)
        if sim.transport != "serial" and number % 10 == 1:
            sim.mute_clients()
            clients = sim.total_clients
            await until(lambda: sim.total_clients > clients, "a new connection")
            self.counts["mute sockets"] += 1
        sim.faults.clear()
        self.counts["requests"] += self.requests - began
        await self.recovers()

    async def recovers(self):
        devices = self.system.devices.values()
        await until(lambda: all(len(d.raw) == len(d.blocks) for d in devices), "every block")


async def neighbour(connection, unit, function, address):
    """Another integration, which reads our device and now and then one that is not there."""
    read = "read_holding_registers" if function == 3 else "read_input_registers"
    while True:
        for asked in (*[unit] * 9, SILENT_UNIT):
            await asyncio.sleep(7)
            with suppress(ModbusError):
                await getattr(connection.for_unit(asked), read)(address, 1)


async def connect(stack, rig, sim, kind):
    place = sim.connection
    url = place.get("device") or f"socket://{place['host']}:{place['port']}"
    if kind in ("serial", "rtu_over_tcp"):
        line = RtuConnection(url, sim.model.baudrate or 115200)
    elif kind == "tcp":
        line = TcpConnection(url.removeprefix("socket://"))
    elif kind == "solarman":
        line = SolarmanConnection(url.removeprefix("socket://"), sim.logger.serial)
    else:
        connection = ModbusConnection(
            ModbusTcpParams(host=place["host"], port=place["port"])
            if kind == "shared_tcp"
            else ModbusSerialParams(device=url, baudrate=115200)
        )
        stack.push_async_callback(connection.close)
        line = SharedConnection(lambda unit: nullcontext(connection.for_unit(unit)))
        stack.callback(asyncio.create_task(neighbour(connection, *rig.readings[:3])).cancel)
    stack.push_async_callback(line.close)
    return Bus(line, baudrate=115200 if kind == "serial" else None)


def bank(make, packs):
    """Each pack is different, so that one's answer would show as another's."""
    members = [BOARDS[make](unit, current=unit, soc=30 + unit) for unit in range(1, packs + 1)]
    for pack in members:
        pack.serial = f"SOAK{pack.unit:011}"
    return make()._replace(model=Packs(*members), part="pack_3")


async def soak(make, kind, packs):
    rig = make() if packs == 1 else bank(make, packs)
    units = rig.readings[:1] if packs == 1 else tuple(rig.model.units())
    known = {"main": {"map": MAP}} if make is faulty.smartgen else {}
    async with AsyncExitStack() as stack:
        transport = {"shared_rtu": "rtu_over_tcp", "shared_tcp": "tcp"}.get(kind, kind)
        sim = await stack.enter_async_context(Simulator(rig.model, transport))
        bus = await connect(stack, rig, sim, kind)
        # Long enough, on the shared connection, for its client to repeat a write.
        timeout = 3 if isinstance(bus.connection, SharedConnection) else 1
        config = Config(unit_id=units[0] if packs == 1 else None, access=Access.CONFIGURE)
        vendor = DRIVERS[make.__name__](config)
        link = Link(bus, timeout, gap=vendor.gap, may_write=True, reply_unit=vendor.reply_unit)
        layout = await vendor.discover(Search(link, units, known))
        assert packs in (1, sum(key.startswith("pack_") for key in layout))
        battery = Soak(rig, sim, System("Soak", vendor, link, layout))
        stack.callback(asyncio.create_task(battery.system.run()).cancel)
        await battery.recovers()
        for number in range(2):
            await battery.round(number)
        battery.learning, memory = False, []
        written, battery.counts = sim.write_count, Counter()
        while battery.counts["requests"] < REQUESTS:
            await battery.faulted_round(len(memory))
            assert battery.wrong == []
            sim.requests.clear()
            sim.writes.clear()
            gc.collect()
            memory.append(sys.getallocatedblocks())
    assert battery.counts["writes"] == sim.write_count - written
    assert bool(battery.counts["writes"]) == (make not in (faulty.eg4, faulty.pylontech))
    return battery.counts + Counter(faults=sim.faults.counts.total()), memory


@pytest.mark.timeout(300 + REQUESTS // 10)
@pytest.mark.parametrize(("make", "line", "packs"), CASES)
def test_soak(make, line, packs, socket_enabled, caplog, monkeypatch):
    monkeypatch.setattr(f"{SolarmanConnection.__module__}.BUSY_SECONDS", 0.2)
    caplog.set_level(logging.CRITICAL)  # captured records would be the only thing that grows
    caplog.set_level(logging.ERROR, "custom_components")
    counts, memory = fast_time.run(soak(make, line, packs))
    later = memory[len(memory) // 2 :]
    growth = (later[-1] - later[0]) // len(later)
    print(make.__name__, line, packs, dict(counts), f"memory a round: {growth}", flush=True)  # noqa: T201
    assert not caplog.records
    assert counts["faults"] > counts["requests"] * 0.05
    assert growth < 50 + 2000 / len(later)


async def alarm_shows(device, pack):
    pack.raise_alarm("cell_overvoltage")
    await until(lambda: device.values.get("alarm_cell_overvoltage"), "the alarm", 120)
    pack.clear_alarm("cell_overvoltage")
    await until(lambda: device.values.get("alarm_cell_overvoltage", 1) is None, "its end", 120)


async def listen(vendor, model):
    """Return the counts for a bank whose own master asks, with one frame in ten faulted."""
    counts, wrong = Counter(), []
    async with AsyncExitStack() as stack:
        sim = await stack.enter_async_context(Simulator(model, "rtu_over_tcp"))
        link = Link(await connect(stack, None, sim, "rtu_over_tcp"), may_send=False)
        system = System("Soak", vendor, link, await vendor.discover_by_listening(Search(link, ())))
        devices = sorted((d for d in system.devices.values() if d.parent), key=lambda d: d.unit)
        packs = dict(zip(devices, model.packs, strict=True))

        def check(device, _changed):
            if device in packs and device.values.get("soc") not in (None, packs[device].soc):
                wrong.append((device.id, device.values["soc"]))

        system.on_values = check
        stack.callback(asyncio.create_task(system.run()).cancel)
        sim.faults.randomly(0.1, ON_CHATTER)
        for device, pack in cycle(packs.items()):
            await alarm_shows(device, pack)
            counts["alarms"] += 1
            if sim.faults.counts.total() > REQUESTS // 10:
                break
        await until(lambda: all("soc" in device.values for device in packs), "every pack")
    assert (wrong, sim.bytes_received) == ([], 0)
    return counts + Counter(faults=sim.faults.counts.total())


@pytest.mark.timeout(300 + REQUESTS // 10)
@pytest.mark.parametrize(("vendor", "make"), [("xzh", XzhBank), ("jk", JkBank)])
def test_soak_a_bank_that_is_listened_to(vendor, make, socket_enabled, caplog):
    caplog.set_level(logging.ERROR)
    counts = fast_time.run(listen(DRIVERS[vendor](Config(listen_only=True)), make(BANK_PACKS)))
    print(vendor, "listening", BANK_PACKS, dict(counts), flush=True)  # noqa: T201
    assert not caplog.records
