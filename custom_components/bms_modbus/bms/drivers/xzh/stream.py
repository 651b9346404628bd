"""Telling which block each answer in a bank's traffic is."""

from typing import override

from ...assembly import Part, Traffic
from ...assembly.identity import packs_of
from ...link import Function, Request
from ...link.frames import Frame
from ...search.vendor import Layout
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
ASKING = {name: read.encode() for name, read in READS.items()}


class Stream(Traffic):
    """The master asks the other packs for three blocks each, and sends its own unasked."""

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
    def take(self, frame: Frame) -> str | None:
        """Note a frame. Return the name of its block if that differs from the last time."""
        asked, self._asked = self._asked, frame if frame.is_request else None
        self._one_is_asked |= frame.is_request and frame.unit == 1
        name = BY_SHAPE.get((frame.pdu[0], frame.pdu[1]))
        if frame.is_request or name is None or frame.unit > HIGHEST_PACK:
            return None
        # An answer does not name its address, and other blocks have these lengths too.
        if asked is not None and (asked.unit, asked.pdu[0]) == (frame.unit, frame.pdu[0]):
            unit = frame.unit if asked.pdu == ASKING[name] else None
        else:
            unit = self._unasked(frame, name)
        # A booting pack sends zeros, which in PIC would call off every alarm.
        if unit is None or (name == "PIC" and not any(frame.pdu[2:])):
            return None
        return name if self.note(unit, name, frame.pdu) else None

    def _unasked(self, frame: Frame, name: str) -> int | None:
        """Only the master speaks unasked. As unit 0 or 1 it is one pack, unless 1 is another."""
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
