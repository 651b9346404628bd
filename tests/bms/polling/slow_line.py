"""A system with the default intervals on a real line to the simulator, in virtual time."""

import asyncio
from collections import defaultdict
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import pairwise
from time import monotonic

from bms_simulator import Bus as Wiring, Simulator
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.link import Bus, Link
from custom_components.bms_modbus.bms.link.rtu import RtuConnection
from custom_components.bms_modbus.bms.link.solarman import SolarmanConnection
from custom_components.bms_modbus.bms.link.tcp import TcpConnection
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.bms.search.search import Search
from custom_components.bms_modbus.bms.system import System


def bank(make, units):
    """Return packs on one line, each a little different, so that none is taken for another."""
    return Wiring(*(make(unit, current=20 + n, soc=60 - n) for n, unit in enumerate(units)))


class Site:
    """`sim` notes every request with its time."""

    def __init__(self, sim, vendor, link, layout):
        self.sim, self._parts = sim, (vendor, link, layout)
        self._running = None

    def load(self):
        """Start anew, as an entry does when it is loaded."""
        self.unload()
        self.system = System("Test", *self._parts)
        self._running = asyncio.create_task(self.system.run())

    def unload(self):
        if self._running:
            self._running.cancel()

    def all_have(self, *keys):
        devices = self.system.devices.values()
        return all(key in d.values for d in devices for key in keys if key in d.keys)

    def has_every_block(self):
        return all(len(d.raw) == len(d.blocks) for d in self.system.devices.values())

    async def seconds_until(self, test):
        began = monotonic()
        while not test():
            assert monotonic() < began + 700, "it never happened"
            await asyncio.sleep(0.1)
        return monotonic() - began

    async def watch(self, seconds):
        """Return the longest wait for each request, by unit, function and address."""
        self.sim.requests.clear()
        began = monotonic()
        times = defaultdict(lambda: [began])
        await asyncio.sleep(seconds)
        for request in self.sim.requests:
            times[request.unit, request.function, request.address].append(request.time)
        return {
            key: max(later - earlier for earlier, later in pairwise([*each, monotonic()]))
            for key, each in times.items()
        }


def _line_to(sim):
    address = f"{sim.connection['host']}:{sim.connection['port']}"
    if sim.transport == "solarman":
        return SolarmanConnection(address, sim.logger.serial)
    return (
        TcpConnection(address)
        if sim.transport == "tcp"
        else RtuConnection(f"socket://{address}", 115200)
    )


@asynccontextmanager
async def site(vendor_key, model, transport="rtu_over_tcp", *, baudrate=None, latency=0.0):
    """Find the devices, and load them behind a gateway of this speed. Their cells jitter."""

    async def live():
        while True:
            await asyncio.sleep(1)
            model.tick(1)

    vendor = DRIVERS[vendor_key](Config())
    async with AsyncExitStack() as stack:
        sim = await stack.enter_async_context(Simulator(model, transport))
        line = _line_to(sim)
        stack.push_async_callback(line.close)
        link = Link(Bus(line), gap=vendor.gap, reply_unit=vendor.reply_unit)
        layout = await vendor.discover(Search(link, tuple(model.units()), {}))
        sim.baudrate, sim.latency = baudrate, latency
        found = Site(sim, vendor, link, layout)
        stack.callback(found.unload)
        stack.callback(asyncio.create_task(live()).cancel)
        found.load()
        yield found
