"""Telling which block each answer in a bank's traffic is."""

from collections import defaultdict
from time import monotonic

from ...link import Function, Request
from ...link.frames import Frame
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


class Stream:
    """Keeps the latest answer of each pack undecoded: most are never looked at."""

    def __init__(self) -> None:
        """Start with nothing heard."""
        self.latest: defaultdict[int, dict[str, tuple[bytes, float]]] = defaultdict(dict)
        self._asked: Frame | None = None

    def take(self, frame: Frame) -> str | None:
        """Note a frame. Return the name of its block if that differs from the last time."""
        asked, self._asked = self._asked, frame if frame.is_request else None
        name = BY_SHAPE.get((frame.pdu[0], frame.pdu[1]))
        if frame.is_request or name is None or frame.unit > HIGHEST_PACK:
            return None
        # An answer does not name its address, and other blocks have these lengths too.
        # Only the master speaks unasked, and only of these three.
        if asked is not None and (asked.unit, asked.pdu[0]) == (frame.unit, frame.pdu[0]):
            if asked.pdu != ASKING[name]:
                return None
        elif frame.unit not in MASTERS:
            return None
        # A booting pack sends zeros, which in PIC would call off every alarm.
        if not any(frame.pdu[2:]):
            return None
        heard = self.latest[frame.unit]
        before = heard.get(name)
        heard[name] = frame.pdu, monotonic()
        return name if before is None or before[0] != frame.pdu else None

    def raw(self, unit: int, name: str) -> list[int] | None:
        """Return a block, if it has been heard and is plausible."""
        heard = self.latest[unit].get(name)
        raw = READS[name].decode(heard[0]) if heard else None
        plausible = {"PIA": pia_is_plausible, "PIB": pib_is_plausible}.get(name, any)
        return raw if raw and plausible(raw) else None
