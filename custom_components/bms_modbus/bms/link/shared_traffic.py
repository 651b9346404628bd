"""Monitors a shared connection: when our request leaves its queue, and what else is sent."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
import math
from time import monotonic

from . import client_log
from .frames import Frame, FrameScanner, answers
from .request import Request
from .second_master import SecondMasterDetector

DEVICE_BUSY = 0x06
TCP_HEADER_BYTES = 7  # the last of them is the unit


class SharedTrafficMonitor:
    """Follows the connection that our last request went out on, whoever opened it."""

    def __init__(self, detector: SecondMasterDetector) -> None:
        self.receptions = self.connect_count = 0
        self.sent = False
        """Whether our present request has left the connection's queue."""
        self.answered = False
        """Whether its answer has been on the wire."""
        self.neighbour_asked_at = self.neighbour_answered_at = -math.inf
        self.on_sent: Callable[[], object] = lambda: None
        self.on_busy: Callable[[], object] = lambda: None
        self._detector = detector
        self._scanner = FrameScanner()
        self._connection: asyncio.BaseProtocol | None = None
        self._asked: Request | None = None
        self._ours = self._is_rtu = True
        self._transaction = self._tail = b""
        self._task: asyncio.Task[object] | None = None

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Treat the request that the current task makes as ours."""
        client_log.subscribe(self._on_traffic)
        token = client_log.ON_BEHALF_OF.set(self)
        self.sent, self.answered, self._task = False, False, asyncio.current_task()
        try:
            yield
        finally:
            client_log.ON_BEHALF_OF.reset(token)
            self._task = None
            self._detector.gave_up()

    def close(self) -> None:
        """Stop reading the client's log."""
        client_log.unsubscribe(self._on_traffic)
        self._connection = None

    def _on_traffic(
        self, connection: asyncio.BaseProtocol, framing: str, direction: str, data: bytes
    ) -> bool:
        ours = self._task is not None and self._task is asyncio.current_task()
        if ours and connection is not self._connection:
            self._connection, self._is_rtu = connection, framing == "RTU"
            self.connect_count += 1
        if connection is not self._connection:
            return False
        if direction == "sent":
            self._ours = ours
        self._process(direction, data)
        return self._ours or self._detector.has_second_master

    def _process(self, direction: str, data: bytes) -> None:
        """Process bytes that went over the wire."""
        if direction == "sent":
            self._note_request(data)
            return
        self.receptions += self._ours
        if not self._is_rtu:
            self._note_tcp(data)
            return
        frames = self._scanner.feed(data)
        # What lies behind noise has to be seen before the client hands out an answer.
        if self._asked and self._scanner.buffer[:2] != bytes(self._asked[:2]):
            frames += self._scanner.resync()
        for frame in frames:
            if not self._scanner.is_echo(frame):
                self._detector.heard(frame)
                self._note_answer(frame)

    def _note_request(self, data: bytes) -> None:
        if self._is_rtu:
            self._scanner.expect_echo(data)
            self._asked = Request.parse(data[0], data[1:-2])
            if self._asked is not None:
                self._detector.asked(self._asked, ours=self._ours)
        else:
            self._asked = Request.parse(data[TCP_HEADER_BYTES - 1], data[TCP_HEADER_BYTES:])
            self._transaction, self._tail = data[:4], b""
        if self._ours:
            self._detector.asked_at, self.sent = monotonic(), True
            self.on_sent()
        else:
            self.neighbour_asked_at = monotonic()

    def _note_tcp(self, data: bytes) -> None:
        """Find the last request's answer by its transaction ID; the client sorts out the rest."""
        heard = self._tail + data
        start = heard.find(self._transaction)
        if start >= 0 and len(heard) >= start + TCP_HEADER_BYTES + 2:
            self._tail = b""
            self._note_answer(
                Frame(heard[start + TCP_HEADER_BYTES - 1], heard[start + TCP_HEADER_BYTES :], False)
            )
        else:
            self._tail = heard[-TCP_HEADER_BYTES - 1 :]
        # A late answer has an older transaction ID, or comes when we wait for none.
        is_header = len(data) > TCP_HEADER_BYTES and data[2:5] == bytes(3)
        if is_header and (start < 0 or (self._ours and self._task is None)):
            self._detector.late[data[TCP_HEADER_BYTES - 1]] += 1

    def _note_answer(self, frame: Frame) -> None:
        if self._asked is None or not answers(frame, self._asked):
            return
        if not self._ours:
            self.neighbour_answered_at = monotonic()
        elif self._task:
            self.answered = True
            if frame.pdu[:2] == bytes([self._asked.function | 0x80, DEVICE_BUSY]):
                self.on_busy()
