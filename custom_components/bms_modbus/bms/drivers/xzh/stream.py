"""Identifies the block in each reply of an XZH bank's traffic."""

from typing import override

from ...assembly.identity import packs_of
from ...assembly.traffic import Traffic
from ...link import Function, Request
from ...link.frames import Frame
from ...search.layout import Layout, Part
from .pack import describe
from .rating import USUAL_RATING
from .readings import PIA, PIB, PIC, pia_is_plausible, pib_is_plausible

HIGHEST_PACK = 0x7F
MASTERS = 0, 1
READS = {
    "PIA": Request(0, Function.READ_INPUT, PIA, 18),
    "PIB": Request(0, Function.READ_INPUT, PIB, 26),
    "PIC": Request(0, Function.READ_COILS, PIC, 144),
}
BY_SHAPE = {read.shape: name for name, read in READS.items()}
REQUEST_PDUS = {name: read.encode() for name, read in READS.items()}


class XzhTraffic(Traffic):
    """The master reads three blocks from each other pack, and sends its own unrequested."""

    readings = "PIA"
    renumbers = True

    def __init__(self, known: Layout | None = None) -> None:
        super().__init__()
        self.sketch = {"cells": 16, "probes": 4, "rating": USUAL_RATING}
        units = {part["unit"] for part in packs_of(known or {}).values()}
        self._master = 0 if 0 in units and 1 not in units else 1
        self._asked: Frame | None = None
        self._from_zero = 0
        self._one_is_asked = False

    @override
    def on_frame(self, frame: Frame) -> None:
        asked, self._asked = self._asked, frame if frame.is_request else None
        self._one_is_asked |= frame.is_request and frame.unit == 1
        name = BY_SHAPE.get((frame.pdu[0], frame.pdu[1]))
        if frame.is_request or name is None or frame.unit > HIGHEST_PACK:
            return
        # An answer does not name its address, and other blocks have these lengths too.
        if asked is not None and (asked.unit, asked.pdu[0]) == (frame.unit, frame.pdu[0]):
            unit = frame.unit if asked.pdu == REQUEST_PDUS[name] else None
        else:
            unit = self._unrequested_sender(frame, name)
        # A booting pack sends zeros, which in PIC would clear every alarm.
        if unit is not None and (name != "PIC" or any(frame.pdu[2:])):
            self.record(unit, name, frame.pdu)

    def _unrequested_sender(self, frame: Frame, name: str) -> int | None:
        """Return the sender of an unrequested frame, which can only be the master.

        It may send as unit 0 or 1. Both are the same pack, unless unit 1 is polled as another.
        """
        if frame.unit not in MASTERS:
            return None
        if name == "PIB" and not pib_is_plausible(self.decode(name, frame.pdu) or [0]):
            return None  # it may be EIA
        if self._one_is_asked:
            return frame.unit
        self._from_zero += frame.unit == 0
        # It takes a cycle to see that nobody asks unit 1.
        if frame.unit == 0 and self._master not in self.latest and self._from_zero <= len(READS):
            return None
        return self._master

    @override
    def decode(self, name: str, payload: bytes) -> list[int] | None:
        return READS[name].decode(payload)

    @override
    def describe(self, unit: int) -> Part | None:
        readings, cells = self.raw(unit, "PIA"), self.raw(unit, "PIB")
        return describe(unit, readings, cells) if readings and cells else None

    def raw(self, unit: int, name: str) -> list[int] | None:
        """Return a block, if it has been heard and is plausible."""
        raw = self.words(unit, name)
        plausible = {"PIA": pia_is_plausible, "PIB": pib_is_plausible}.get(name, any)
        return raw if raw and plausible(raw) else None
