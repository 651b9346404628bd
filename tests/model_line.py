"""A connection that answers from a simulator model by plain function calls, with no sockets."""

import asyncio

from bms_simulator.framing import READ_TABLES, Request
from custom_components.bms_modbus.bms.link import NoReplyError, RefusedError
from custom_components.bms_modbus.bms.link.second_master import SecondMasterDetector

REPLY_TIME = 0.01


class ModelLine:
    """`spoil` takes a read's unit, table, address and values, and returns values or raises."""

    def __init__(self, model):
        self.model = model
        self.detector = SecondMasterDetector()
        self.connect_count = 1
        self.spoil = lambda _unit, _table, _address, values: values
        self.deaf = False
        """Whether writes are acknowledged without being carried out."""
        self.writes = []

    async def exchange(self, request, reply_timeout):
        await asyncio.sleep(REPLY_TIME)
        try:
            return self._answer(request)
        except NoReplyError:
            await asyncio.sleep(reply_timeout)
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
