"""Parses a JK bank's link bus, where each pack sends a 300-byte non-Modbus frame and an echo."""

from collections.abc import Iterator
from functools import lru_cache
import re
import struct
from typing import override

from ...assembly.traffic import Traffic
from ...link.frames import build_frame
from ...search.layout import Part
from .readings import ALARM_BLOCK, TAILS, cells_present, live, probes
from .settings import FUNCTION_BLOCK, describe_settings, settings

MARK = bytes.fromhex("55aaeb90")
MASTER, LAST_UNIT = 0, 15
HEAD, FRAME, ECHO, POLL = 6, 300, 8, 9  # bytes; of a poll, those before its CRC
START = re.compile(re.escape(MARK) + rb"|(?P<unit>[\x01-\x0f])\x10\x16.\0\x01\x02\0\0", re.DOTALL)

_ECHO = re.compile(rb"(?=(.\x10\x16.{%d}))" % (ECHO - 3), re.DOTALL)
_MAX_STRAY_BYTES = 4  # some adapters, JK's own among them, add a 00 as they turn the line around
_AFTER_FRAME_BYTES = _MAX_STRAY_BYTES + POLL

SKETCH = Part(cells=16, probes=4, tail=max(TAILS)) | describe_settings(None, "")
# By the frame's type. Type 3, the identity with its passcodes, is skipped.
BLOCKS = {
    1: (settings(SKETCH | {"cells": 32}), FUNCTION_BLOCK),
    2: (live(32, max(TAILS)), probes(max(TAILS)), ALARM_BLOCK),
}
# Fields are little-endian, so their widths are needed. Those not listed have 16 bits.
LONGS = {
    *range(0x1000, 0x1114, 4),
    *(0x1240, 0x128C, 0x1290, 0x1294, 0x1298, 0x12A0, 0x12A8, 0x12AC, 0x12B0, 0x12B4, 0x12BC),
    0x1300,
}
BYTE_PAIRS = 0x1116, 0x1118, 0x1248, 0x12A6, 0x12B8, 0x12C0, 0x12D0, 0x12EE, 0x1312
_BY_NAME = {block.name: block for blocks in BLOCKS.values() for block in blocks}


def _echo_unit(after: bytes) -> int | None:
    """Return the unit whose echo is among the bytes that follow a frame."""
    echoes = (echo for echo in _ECHO.findall(after) if echo == build_frame(echo[0], echo[1:-2]))
    return next((echo[0] for echo in echoes), None)


@lru_cache(maxsize=128)  # without it, listening to 16 packs takes over half as much CPU again
def _registers(name: str, payload: bytes) -> list[int]:
    """Convert a block's little-endian fields to the registers that a Modbus read returns."""
    words = list(struct.unpack(f"<{len(payload) // 2}H", payload))
    block = _BY_NAME[name]
    for at in range(len(words)):
        if (address := block.address + 2 * at) in LONGS:
            words[at : at + 2] = words[at + 1], words[at]
        elif address in BYTE_PAIRS:
            words[at] = int.from_bytes(payload[2 * at : 2 * at + 2])
    return words


class JkTraffic(Traffic):
    """Finds the frames in the received bytes, and the pack that sent each."""

    readings = "live"
    sketch = SKETCH

    def __init__(self) -> None:
        super().__init__()
        self._buffer = bytearray()
        self._asked: int | None = None
        self._absent = {LAST_UNIT}
        self._master_echoes = False

    @override
    def on_bytes(self, data: bytes) -> None:
        self._buffer += data
        for unit, frame in self._frames():
            for block in BLOCKS[frame[4]]:
                at = HEAD + block.address % 0x200
                self.record(unit, block.name, frame[at : at + 2 * block.size])

    def _frames(self) -> Iterator[tuple[int, bytes]]:
        buffer = self._buffer
        while match := START.search(buffer):
            start, polled = match.start(), match["unit"]
            del buffer[:start]
            if polled:
                self._absent.update([self._asked] if self._asked else ())
                self._asked = polled[0]
                del buffer[:POLL]
                continue
            if len(buffer) <= len(MARK) or (buffer[4] in BLOCKS and len(buffer) < FRAME):
                return
            frame, unit = bytes(buffer[:FRAME]), None
            if frame[4] in BLOCKS and sum(frame[:-1]) % 256 == frame[-1]:
                after = bytes(buffer[FRAME : FRAME + _AFTER_FRAME_BYTES])
                if _echo_unit(after) is None and len(after) < _AFTER_FRAME_BYTES:
                    return
                unit = self._sender(after)
            self._asked = None
            del buffer[: len(MARK) if unit is None else FRAME]
            if unit is not None:
                yield unit, frame
        del buffer[: 1 - POLL]

    def _sender(self, after: bytes) -> int | None:
        """Return the unit named in the echo. An unrequested frame without one is the master's."""
        if (unit := _echo_unit(after)) is not None:
            self._absent.discard(unit)
            self._master_echoes |= unit == MASTER
            return unit
        unasked = self._asked is None or self._asked in self._absent
        following = START.search(after)
        no_echo = following is not None and following.start() <= _MAX_STRAY_BYTES
        return MASTER if unasked and no_echo and not self._master_echoes else None

    @override
    def decode(self, name: str, payload: bytes) -> list[int]:
        return _registers(name, payload)

    @override
    def describe(self, unit: int) -> Part | None:
        cells = cells_present(self.words(unit, "live"))
        return SKETCH | {"unit": unit, "cells": cells} if cells else None
