"""Serial ports across a network, each in front of a simulator's RTU socket on loopback."""

import asyncio
from contextlib import asynccontextmanager, suppress
import re

import pytest

IAC = b"\xff"
TELNET = re.compile(
    rb"\xff(?:\xff|[\xfb-\xfe].|\xfa(?:[^\xff]|\xff\xff)*\xff\xf0)|[^\xff]+", re.DOTALL
)
AGREEMENT = {0xFB: 0xFD, 0xFD: 0xFB}  # DO for WILL, and WILL for DO


class Rfc2217:
    """Agrees to every option, and confirms every setting."""

    url = "rfc2217://127.0.0.1:{}"

    def wrap(self, data):
        return data.replace(IAC, IAC * 2)

    async def serve(self, reader, reply, forward):
        buffer, agreed = b"", set()
        while data := await reader.read(4096):
            buffer += data
            while match := TELNET.match(buffer):
                item, buffer = match[0], buffer[match.end() :]
                if item[:1] != IAC or item == IAC * 2:
                    forward(item.replace(IAC * 2, IAC))
                elif item[1] in AGREEMENT and item not in agreed:
                    agreed.add(item)  # or the two sides would go on agreeing for ever
                    reply(bytes([0xFF, AGREEMENT[item[1]], item[2]]))
                elif item[1] == 0xFA:
                    reply(item[:3] + bytes([item[3] + 100]) + item[4:])


class Esphome:
    """ESPHome's unencrypted native API, with one serial proxy."""

    url = "esphome://127.0.0.1:{}/?port_name=rs485&password=open-sesame"

    def __init__(self):
        self.pb = pytest.importorskip("aioesphomeapi.api_pb2")
        self.kinds = pytest.importorskip("aioesphomeapi.core").MESSAGE_TYPE_TO_PROTO
        self.numbers = {kind: number for number, kind in self.kinds.items()}

    def wrap(self, data):
        return self.packet(self.pb.SerialProxyDataReceived(instance=0, data=data))

    def packet(self, message):
        body = message.SerializeToString()
        return b"\0" + varint(len(body)) + varint(self.numbers[type(message)]) + body

    async def serve(self, reader, reply, forward):
        pb = self.pb
        answers = {
            pb.HelloRequest: pb.HelloResponse(api_version_major=1, api_version_minor=14),
            pb.AuthenticationRequest: pb.AuthenticationResponse(),
            pb.DeviceInfoRequest: pb.DeviceInfoResponse(serial_proxies=[{"name": "rs485"}]),
            pb.PingRequest: pb.PingResponse(),
            pb.DisconnectRequest: pb.DisconnectResponse(),
        }
        while await reader.read(1):
            size, number = await read_varint(reader), await read_varint(reader)
            message = self.kinds[number].FromString(await reader.readexactly(size))
            if isinstance(message, pb.SerialProxyWriteRequest):
                forward(message.data)
            elif (answer := answers.get(type(message))) is not None:
                reply(self.packet(answer))


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


async def read_varint(reader):
    (byte,) = await reader.readexactly(1)
    return byte if byte < 128 else (byte & 127) + (await read_varint(reader) << 7)


@asynccontextmanager
async def proxy(scheme, sim):
    """Yield the URL of a serial port that leads to the simulator."""
    target = sim.connection["host"], sim.connection["port"]
    if scheme == "socket":
        yield "socket://{}:{}".format(*target)
        return
    protocol, tasks = {"rfc2217": Rfc2217, "esphome": Esphome}[scheme](), set()

    async def relay(source, writer):
        with suppress(OSError):
            while data := await source.read(4096):
                writer.write(protocol.wrap(data))
        writer.close()

    async def attend(reader, writer):
        source, sink = await asyncio.open_connection(*target)
        relaying = asyncio.create_task(relay(source, writer))
        tasks.update((relaying, asyncio.current_task()))
        try:
            with suppress(OSError, EOFError):
                await protocol.serve(reader, writer.write, sink.write)
        finally:
            relaying.cancel()
            sink.close()
            writer.close()

    async with await asyncio.start_server(attend, "127.0.0.1", 0) as server:
        try:
            yield protocol.url.format(server.sockets[0].getsockname()[1])
        finally:
            server.abort_clients()
            await asyncio.gather(*tasks, return_exceptions=True)
