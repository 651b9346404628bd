"""A system on a line of plain function calls, in a loop whose time passes at once."""

import asyncio
from contextlib import closing, contextmanager

from bms_simulator.framing import READ_TABLES, Request
from custom_components.bms_modbus.bms.link import NoReplyError, RefusedError
from custom_components.bms_modbus.bms.link.second_master import SecondMasterDetector

from .fast_time import following

REPLY_TIME = 0.01


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__()
        self.now = 1000.0
        self._selector.select = self._skip

    def time(self):
        return self.now

    def _skip(self, seconds):
        assert seconds is not None, "nothing is left to wait for"
        self.now += seconds
        return []


@contextmanager
def virtual_loop():
    """Yield the loop, with the integration's clocks following it."""
    loop = VirtualLoop()
    loop.set_debug(False)
    with closing(loop), following(loop.time):
        try:
            yield loop
        finally:
            for task in (tasks := asyncio.all_tasks(loop)):
                task.cancel()
            if tasks:
                loop.run_until_complete(asyncio.wait(tasks))


class ModelLine:
    """`spoil` takes a read's unit, table, address and values, and returns values or raises."""

    def __init__(self, model):
        self.model = model
        self.watch = SecondMasterDetector()
        self.connections = 1
        self.spoil = lambda _unit, _table, _address, values: values
        self.deaf = False
        """Whether writes are acknowledged without being carried out."""
        self.writes = []

    async def exchange(self, request, patience):
        await asyncio.sleep(REPLY_TIME)
        try:
            return self._answer(request)
        except NoReplyError:
            await asyncio.sleep(patience)
            raise

    def _answer(self, request):
        if request.is_write:
            self.writes.append((request.address, *request.values))
            if self.deaf:
                return []
        unit, address = request.unit, request.address
        pdu = self.model.answer(
            Request(unit, request.function, address, request.size, request.values)
        )
        if pdu is None:
            raise NoReplyError("no answer")
        if pdu[0] & 0x80:
            raise RefusedError(pdu[1])
        values = request.decode(pdu)
        return values and self.spoil(unit, READ_TABLES[request.function], address, values)

    async def reset(self):
        pass

    async def close(self):
        pass
