"""A system behind a gateway that is slow to pass writes on, or to show them, in virtual time."""

import asyncio
from contextlib import contextmanager

from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.link import Bus, Link
from custom_components.bms_modbus.bms.model.config import Access, Config
from custom_components.bms_modbus.bms.model.controls import WriteError
from custom_components.bms_modbus.bms.search.search import Search
from custom_components.bms_modbus.bms.system import System
from custom_components.bms_modbus.bms.writing.starting import start_device

from ...fast_time import virtual_loop
from ...model_line import ModelLine
from ..maps.support import parse_map


class SlowGateway(ModelLine):
    """`real` takes a write `delay` seconds late. Reads show it `staleness` seconds after that."""

    def __init__(self, make):
        super().__init__(make())
        self.real = make()
        self.delay = self.staleness = 0
        self.ignored = set()
        """Addresses at which writes are acknowledged without being carried out."""
        self.on_carried_out = lambda: None
        self.sent = []
        """The time, unit and address of each write."""

    def _answer(self, request):
        if not request.is_write:
            return super()._answer(request)
        loop = asyncio.get_running_loop()
        self.sent.append((loop.time(), request.unit, request.address))
        if request.unit not in self.model.units():
            return super()._answer(request)
        if request.address not in self.ignored:
            loop.call_later(self.delay, self._carry_out, self.real, request)
            loop.call_later(self.delay + self.staleness, self._carry_out, self.model, request)
        return []

    def _carry_out(self, model, request):
        ModelLine(model)._answer(request)
        self.on_carried_out()


class Bench:
    def __init__(self, loop, vendor, make, units, map_text):
        self.loop, self.line = loop, SlowGateway(make)
        self.link = Link(Bus(self.line), may_write=True)
        self.config, known = Config(access=Access.CONTROL), {}
        self.driver = DRIVERS[vendor](self.config)
        if map_text:
            known = {"main": {"unit": 1, "map": parse_map(map_text, vendor).map.as_dict()}}
        self.layout = self.run(self.driver.discover(Search(self.link, units, known)))
        self.events = []
        self._load({})

    def _load(self, dumped):
        self.system = System("Test", self.driver, self.link, self.layout)
        self.system.writer.ledger.load(dumped, self.loop.time())
        enforcer = self.system.writer.enforcer
        enforcer.on_event = lambda device, *rest: self.events.append((device.id, *rest))
        self.loop.call_soon(enforcer.resume)
        self._polling = self.loop.create_task(self.system.run())
        self.wait(2)

    def reload(self):
        self.run(self.system.writer.close())
        self._polling.cancel()
        self._load(self.system.writer.ledger.dump(self.loop.time()))

    def run(self, work):
        return self.loop.run_until_complete(work)

    def wait(self, seconds):
        self.run(asyncio.sleep(seconds))

    async def write(self, key, value, part="main"):
        """Return the reason of a failure, or None."""
        try:
            await self.system.writer.write(self.system.devices[part], key, value)
        except WriteError as error:
            return error.reason
        return None

    async def stop(self, part="main", what="charging"):
        """Return the reason of each failure, by part."""
        attempts = await self.system.writer.stopper.stop(self.system.devices[part], what)
        return {each.device.id: each.error.reason for each in attempts if each.error}

    async def start(self, part="main", what="both", *, confirmed=False):
        """Return the reason of each failure, by part."""
        writer, device = self.system.writer, self.system.devices[part]
        attempts = await start_device(writer, device, what, confirmed=confirmed)
        return {each.device.id: each.error.reason for each in attempts if each.error}

    @property
    def addresses(self):
        return [address for *_, address in self.line.sent]

    def stop_each_second(self, times, parts, what="charging"):
        """As an automation in mode `restart` does, which cancels its last run."""
        for _ in range(times):
            calls = [self.loop.create_task(self.stop(part, what)) for part in parts]
            self.wait(1)
            for call in calls:
                call.cancel()


@contextmanager
def bench(vendor, make, units=(1,), map_text=None):
    with virtual_loop() as loop:
        yield Bench(loop, vendor, make, units, map_text)
