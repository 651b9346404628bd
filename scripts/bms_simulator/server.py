"""Serve a model over one line: in order, at line speed, with faults."""

import asyncio
from collections.abc import Coroutine, Iterator
from pathlib import Path
from random import Random
import time
from typing import Self

from .faults import SILENCES, Fault, Faults, Rule, damage_frame, damage_pdu, foreign
from .framing import Request, rtu_frame, tcp_frame
from .logger import SILENT_DEVICE, WRONG_SERIAL, Logger
from .model import BUSY, Model, exception_pdu, read_pdu, write_pdu
from .ports import Client, Port, PtyPort, TcpPort

TRANSPORTS = ("tcp", "rtu_over_tcp", "serial", "solarman")
LOG_LIMIT = 5000

_BITS_PER_BYTE = 10
_FRAME_GAP_BYTES = 3.5
# Serial adapters hand over what they have received in pieces of about this size.
_ADAPTER_CHUNK = 32
_SATURATED_BAUDRATE = 19200
# Long enough for a client to see two writes as separate reads.
_PAUSE = 0.005
_LATE_WRITE_DELAY = 2.0
_STILL_WORKING = 5


class Simulator[M: Model]:
    """One server for a model. Use it as an async context manager."""

    def __init__(
        self,
        model: M,
        transport: str = "tcp",
        *,
        baudrate: int | None = None,
        latency: float = 0,
        port: int = 0,
        device: str | Path | None = None,
        max_clients: int | None = None,
        idle_timeout: float | None = None,
        seed: int = 0,
        transparent: bool = False,
        deaf_seconds: float = 0,
        logger: Logger | None = None,
    ) -> None:
        """Hold `baudrate` if given, and wait `latency` seconds before each reply.

        A `transparent` gateway gives every reply to every client. What a client sends in
        its first `deaf_seconds` is ignored.
        """
        if transport not in TRANSPORTS:
            raise ValueError(f"Transport must be one of {', '.join(TRANSPORTS)}")
        self.model = model
        self.transport = transport
        self.baudrate = baudrate
        self.latency = latency
        self.transparent = transparent
        self.deaf_seconds = deaf_seconds
        self.relabels = False
        """Whether a gateway puts each reply under the transaction ID of the newest request."""
        self.logger = (logger or Logger()) if transport == "solarman" else None
        self._rtu = transport in ("serial", "rtu_over_tcp")
        self.faults = Faults(rtu=transport != "tcp")
        self.requests: list[Request] = []
        self.writes: list[Request] = []
        self.request_count = self.write_count = 0
        self.bytes_received = self.bytes_sent = 0
        self.port: Port = (
            PtyPort(self._receive, device)
            if transport == "serial"
            else TcpPort(self._receive, port, rtu=self._rtu, wrapped=self.logger is not None)
        )
        self.port.max_clients = max_clients
        self.port.idle_timeout = idle_timeout
        self._random = Random(seed)
        self._pending: asyncio.Queue[tuple[Client, Request]] = asyncio.Queue(LOG_LIMIT)
        self._request_arrived = asyncio.Event()
        self._wire = asyncio.Lock()
        self._wire_time = 0.0
        self._line_tasks: list[asyncio.Task[None]] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._crash: BaseException | None = None

    async def __aenter__(self) -> Self:
        """Start serving."""
        await self.replug()
        return self

    async def __aexit__(self, *_: object) -> None:
        """Stop, leaving nothing behind. An error inside the model surfaces here."""
        await self.unplug()
        await _cancel(list(self._tasks))
        if self._crash:
            raise self._crash

    @property
    def connection(self) -> dict[str, str | int]:
        """The fields that a config entry needs to reach this server."""
        return {"transport": self.transport, **self.port.address}

    @property
    def open_clients(self) -> int:
        """How many clients are attached now."""
        return len(self.port.clients)

    @property
    def peak_clients(self) -> int:
        """The most clients attached at once, counting any that were turned away."""
        return self.port.peak_clients

    @property
    def total_clients(self) -> int:
        """How many times a client has attached."""
        return self.port.total_clients

    async def unplug(self) -> None:
        """Take the adapter or gateway away, with whatever was in flight."""
        await self.port.close()
        tasks, self._line_tasks = self._line_tasks, []
        await _cancel(tasks)
        while not self._pending.empty():
            self._pending.get_nowait()

    async def replug(self) -> None:
        """Put it back at the same address."""
        await self.port.open()
        if not self._line_tasks:
            self._line_tasks = [self._spawn(self._serve())]
            if self._rtu:
                self._line_tasks.append(self._spawn(self._relay_chatter()))
            if self.logger:
                self._line_tasks.append(self._spawn(self._send_heartbeats(self.logger)))

    async def reboot(self, seconds: float = 0) -> None:
        """Be gone for a while. The model keeps running; see `Model.restart`."""
        await self.unplug()
        await asyncio.sleep(seconds)
        await self.replug()

    def drop_clients(self) -> None:
        """Close every socket, and keep listening."""
        for client in self.port.clients:
            client.drop()

    def mute_clients(self) -> None:
        """Leave the present connections open but dead. New ones work."""
        for client in self.port.clients:
            client.muted = True

    def second_master(
        self, unit: int, function: int, address: int, count: int, period: float = 0.2
    ) -> asyncio.Task[None]:
        """Let another master repeat a read on the wire, until the task is cancelled."""
        if not self._rtu:
            raise ValueError("A second master cannot be heard on Modbus TCP or through a logger")
        request = Request(unit, function, address, count)

        async def poll() -> None:
            while True:
                async with self._wire:
                    await self._transmit(self._foreign_exchange(request))
                await asyncio.sleep(period)

        return self._spawn(poll())

    def _spawn(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self._crash = error
            task.get_loop().call_exception_handler(
                {"message": "The simulator stopped serving", "exception": error}
            )

    def _receive(self, client: Client, data: bytes) -> None:
        self.bytes_received += len(data)
        for request in client.reader.feed(data):
            self.request_count += 1
            _log(self.requests, request)
            if request.is_write:
                self.write_count += 1
                _log(self.writes, request)
            speed = self.model.baudrate
            understood = speed is None or client.runs_at(speed)
            is_deaf = client.muted or request.time < client.attached_at + self.deaf_seconds
            if understood and not is_deaf and not self._pending.full():
                self._pending.put_nowait((client, request))
                self._request_arrived.set()

    async def _serve(self) -> None:
        while True:
            client, request = await self._pending.get()
            if self.logger and request.time < self.logger.busy_until:
                if not self.logger.holds_requests:
                    continue
                await asyncio.sleep(self.logger.busy_until - time.monotonic())
            if self.logger and request.logger_serial != self.logger.serial:
                if self.logger.tells_serial:
                    self._deliver(self.logger.answer(request.transaction, WRONG_SERIAL), client)
                continue
            kind, rule = self.faults.draw(request)
            async with self._wire:
                await self._exchange(client, request, kind, rule)

    async def _exchange(
        self, client: Client, request: Request, kind: Fault | None, rule: Rule
    ) -> None:
        if kind is Fault.ECHO:
            self._deliver(request.frame, client)
        await self._occupy(self._wire_size(request.frame) + _FRAME_GAP_BYTES)
        if self.latency:
            await asyncio.sleep(self.latency)
        if kind is Fault.DISCONNECT:
            client.drop()
            return
        if kind in (Fault.FOREIGN_EXCHANGE, Fault.FOREIGN_ANSWER) and not request.is_write:
            await self._serve_another(client, request, kind, rule)
            if self.logger and kind is Fault.FOREIGN_ANSWER:
                return  # the other client has got ours
        pdu = self._answer(request, kind, rule)
        if kind is Fault.HANG_UP:
            client.drop()
        elif pdu is not None:
            await self._reply(client, request, pdu, kind, rule)
        elif logger := self.logger:
            if logger.busy_seconds:
                logger.busy_until = time.monotonic() - self.latency + logger.busy_seconds
            if kind in (None, Fault.DEAD) and logger.gives_up_after is not None:
                await asyncio.sleep(logger.gives_up_after)
                self._deliver(logger.answer(request.transaction, SILENT_DEVICE), client)

    async def _serve_another(
        self, client: Client, request: Request, kind: Fault, rule: Rule
    ) -> None:
        """Pass on the answer to a client that asked just before, for as much from elsewhere."""
        if kind is Fault.FOREIGN_EXCHANGE and not self.logger:
            other = Request(request.unit, request.function, request.address ^ 0x100, request.count)
            await self._transmit(self._foreign_exchange(other), client)
            return
        if pdu := self.model.answer(request):
            frame = rtu_frame(self.model.reply_unit(request.unit), foreign(pdu))
            sequence = request.transaction + 100 * (kind is Fault.FOREIGN_EXCHANGE)
            await self._transmit(
                self.logger.answer(sequence, frame) if self.logger else frame, client
            )
        await asyncio.sleep(rule.seconds or self.latency or _PAUSE)

    async def _reply(
        self, client: Client, request: Request, pdu: bytes, kind: Fault | None, rule: Rule
    ) -> None:
        unit = request.unit if self.transport == "tcp" else self.model.reply_unit(request.unit)
        if kind is Fault.WRONG_UNIT:
            unit = unit % 247 + 1
        pdu = damage_pdu(kind, pdu)
        if kind is Fault.LATE_REPLY:
            await self._hold(rule.seconds)
        transaction = (self.requests[-1] if self.relabels else request).transaction
        frame = self._frame(unit, pdu, transaction, kind)
        if kind is Fault.SPLIT_REPLY:
            cut = self._random.randrange(1, len(frame))
            await self._transmit(frame[:cut], client)
            await asyncio.sleep(_PAUSE if rule.seconds is None else rule.seconds)
            frame = frame[cut:]
        await self._transmit(frame, client)
        if kind is Fault.LATE_REPLY:
            await asyncio.sleep(_PAUSE)

    def _frame(self, unit: int, pdu: bytes, transaction: int, kind: Fault | None) -> bytes:
        if self.transport == "tcp":
            return damage_frame(kind, tcp_frame(unit, pdu, transaction), self._random)
        rtu = rtu_frame(unit, pdu)
        if self.logger is None:
            return damage_frame(kind, rtu, self._random)
        if kind is Fault.HEARTBEAT:
            return self.logger.heartbeat() + self.logger.answer(transaction, rtu)
        # A logger wraps whatever its serial side brought.
        if kind in (Fault.BAD_CRC, Fault.STRAY_BYTE, Fault.ASCII):
            return self.logger.answer(transaction, damage_frame(kind, rtu, self._random))
        return damage_frame(kind, self.logger.answer(transaction, rtu), self._random)

    async def _send_heartbeats(self, logger: Logger) -> None:
        while logger.heartbeat_seconds:
            await asyncio.sleep(logger.heartbeat_seconds)
            async with self._wire:
                self._deliver(logger.heartbeat())

    def _answer(self, request: Request, kind: Fault | None, rule: Rule) -> bytes | None:
        if kind in (Fault.GARBAGE, Fault.ASCII):
            # Something that is not the device is talking, whichever unit was asked.
            return bytes(min(250, 2 + 2 * request.count))
        if kind in (Fault.DEAD, Fault.MUTE) or (kind and request.unit not in self.model.units()):
            return None
        if kind in (Fault.BUSY, Fault.REFUSED):
            code = BUSY if kind is Fault.BUSY else rule.code
            return exception_pdu(request.function, code)
        if kind is Fault.LATE_WRITE:
            delay = _LATE_WRITE_DELAY if rule.seconds is None else rule.seconds
            self._spawn(self._write_later(request, delay))
        if kind in (Fault.LATE_WRITE, Fault.IGNORED_WRITE):
            return write_pdu(request)
        pdu = self.model.answer(request)
        if kind is Fault.STILL_WORKING:
            return exception_pdu(request.function, _STILL_WORKING)
        lost = kind in (Fault.DROPPED_REPLY, Fault.UNACKNOWLEDGED_WRITE)
        return None if lost else pdu

    async def _write_later(self, request: Request, seconds: float) -> None:
        await asyncio.sleep(seconds)
        self.model.answer(request)

    async def _hold(self, seconds: float | None) -> None:
        if seconds is not None:
            await asyncio.sleep(seconds)
        elif self._pending.empty():
            self._request_arrived.clear()
            await self._request_arrived.wait()

    def _foreign_exchange(self, request: Request) -> bytes:
        pdu = self.model.answer(request)
        if pdu is None or pdu[0] != request.function:
            pdu = foreign(read_pdu(request.function, [0] * min(request.count, 125)))
        answer = rtu_frame(self.model.reply_unit(request.unit), pdu)
        return rtu_frame(request.unit, request.head) + answer

    async def _relay_chatter(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            started = loop.time()
            period = self.model.chatter_period
            baudrate = self.baudrate or (None if period else _SATURATED_BAUDRATE)
            async with self._wire:
                for piece in self._chatter_pieces():
                    await self._occupy(len(piece), baudrate)
                    self._deliver(piece)
                    if self.model.random_chunks and not baudrate:
                        await asyncio.sleep(0.001)
            await asyncio.sleep(max(0.001, started + period - loop.time()))

    def _chatter_pieces(self) -> Iterator[bytes]:
        """Cut one round of chatter without regard to where its frames end."""
        data = b""
        size = self._piece_size()
        for frame in self.model.chatter():
            kind, _ = self.faults.draw(Request(frame[0], frame[1]), chatter=True)
            if kind not in SILENCES:
                data += damage_frame(kind, frame, self._random)
            while len(data) >= size:
                yield data[:size]
                data, size = data[size:], self._piece_size()
        if data:
            yield data

    def _piece_size(self) -> int:
        if self.model.random_chunks:
            return self._random.randint(1, 2 * _ADAPTER_CHUNK)
        return _ADAPTER_CHUNK

    def _wire_size(self, frame: bytes) -> int:
        # Behind a Modbus TCP gateway a unit and a CRC replace the 7-byte header.
        # A logger's wrapper of 27 bytes or so stays on the network too.
        return len(frame) if self._rtu else max(1, len(frame) - (27 if self.logger else 4))

    async def _transmit(self, data: bytes, client: Client | None = None) -> None:
        size = _ADAPTER_CHUNK if self.baudrate and self._rtu else len(data)
        for start in range(0, len(data), size):
            piece = data[start : start + size]
            await self._occupy(self._wire_size(piece))
            self._deliver(piece, client)

    async def _occupy(self, size: float, baudrate: int | None = None) -> None:
        """Take as long as `size` bytes take on the wire."""
        if baudrate := baudrate or self.baudrate:
            now = asyncio.get_running_loop().time()
            # Carry on from the last piece, so that oversleeping does not add up.
            start = self._wire_time if abs(now - self._wire_time) < _PAUSE / 2 else now
            self._wire_time = start + size * _BITS_PER_BYTE / baudrate
            await asyncio.sleep(self._wire_time - now)

    def _deliver(self, data: bytes, client: Client | None = None) -> None:
        clients = self.port.clients
        if client and not self.transparent and (client in clients or not self._rtu):
            clients = [client]
        # Otherwise the line's bytes reach whoever is attached by now.
        for each in clients:
            each.send(data)
            self.bytes_sent += len(data)


def _log(log: list[Request], request: Request) -> None:
    log.append(request)
    if len(log) > LOG_LIMIT:
        del log[: LOG_LIMIT // 10]


async def _cancel(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
