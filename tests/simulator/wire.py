"""A client that sends and receives raw bytes."""

import asyncio
from contextlib import asynccontextmanager, suppress
import os
import socket
import struct

from bms_simulator import Request, rtu_frame


def read(unit, function, address, count):
    return rtu_frame(unit, struct.pack(">BHH", function, address, count))


def words(model, function, address, count=1, unit=None):
    """Return the registers that a model answers with, or its exception code."""
    unit = model.units()[0] if unit is None else unit
    pdu = model.answer(Request(unit, function, address, count))
    if pdu is None or pdu[0] & 0x80:
        return pdu and pdu[1]
    return list(pdu[2:] if function <= 2 else struct.unpack(f">{pdu[1] // 2}H", pdu[2:]))


def write(model, address, *values, function=16, unit=None):
    """Return the exception code that a write gets, or 0."""
    unit = model.units()[0] if unit is None else unit
    pdu = model.answer(Request(unit, function, address, len(values), values))
    return pdu[1] if pdu[0] & 0x80 else 0


class Wire:
    def __init__(self, fd):
        self.fd = fd
        self.closed = False

    async def listen(self, size=0):
        """Wait for `size` bytes, and a few turns more for any that follow."""
        data, turns = b"", 0
        async with asyncio.timeout(10):
            while turns < 6 and not self.closed:
                await asyncio.sleep(0.01)
                data += self._take()
                turns += len(data) >= size
        return data

    async def ask(self, frame, size=0):
        with suppress(OSError):
            os.write(self.fd, frame)
        return await self.listen(size)

    def _take(self):
        try:
            data = os.read(self.fd, 65536)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        self.closed = not data
        return data


@asynccontextmanager
async def attach(sim):
    where = sim.connection
    if "device" in where:
        fd = os.open(where["device"], os.O_RDWR | os.O_NOCTTY)
    else:
        fd = socket.create_connection((where["host"], where["port"])).detach()
    os.set_blocking(fd, False)
    try:
        yield Wire(fd)
    finally:
        os.close(fd)
