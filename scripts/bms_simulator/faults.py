"""Which requests go wrong, and what a damaged reply looks like."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import StrEnum, auto
from random import Random
from typing import TypedDict, Unpack

from .framing import Request
from .model import ILLEGAL_ADDRESS


class Fault(StrEnum):
    """What can happen to one request. docs/dev/simulator.md describes each."""

    LATE_REPLY = auto()
    DROPPED_REPLY = auto()
    STRAY_BYTE = auto()
    ECHO = auto()
    BAD_CRC = auto()
    SHORT_REPLY = auto()
    TRUNCATED_REPLY = auto()
    SPLIT_REPLY = auto()
    WRONG_UNIT = auto()
    FOREIGN_EXCHANGE = auto()
    FOREIGN_ANSWER = auto()
    HEARTBEAT = auto()
    GARBAGE = auto()
    ASCII = auto()
    DEAD = auto()
    MUTE = auto()
    BUSY = auto()
    REFUSED = auto()
    DISCONNECT = auto()
    HANG_UP = auto()
    ZEROS = auto()
    ONES = auto()
    LATE_WRITE = auto()
    IGNORED_WRITE = auto()
    UNACKNOWLEDGED_WRITE = auto()
    STILL_WORKING = auto()


RTU_ONLY = frozenset({Fault.BAD_CRC, Fault.FOREIGN_EXCHANGE, Fault.FOREIGN_ANSWER})
READS_ONLY = frozenset({Fault.SHORT_REPLY, Fault.ZEROS, Fault.ONES})
WRITES_ONLY = frozenset(
    {Fault.LATE_WRITE, Fault.IGNORED_WRITE, Fault.UNACKNOWLEDGED_WRITE, Fault.STILL_WORKING}
)
SILENCES = frozenset({Fault.DEAD, Fault.MUTE, Fault.DROPPED_REPLY})
# These also strike the frames that a device sends unasked.
ON_CHATTER = SILENCES | {
    Fault.STRAY_BYTE,
    Fault.BAD_CRC,
    Fault.TRUNCATED_REPLY,
    Fault.GARBAGE,
}
# The default for `randomly`: faults that a careful client can always detect.
WIRE_FAULTS = (
    Fault.LATE_REPLY,
    Fault.DROPPED_REPLY,
    Fault.STRAY_BYTE,
    Fault.ECHO,
    Fault.BAD_CRC,
    Fault.SHORT_REPLY,
    Fault.TRUNCATED_REPLY,
    Fault.SPLIT_REPLY,
    Fault.WRONG_UNIT,
    Fault.GARBAGE,
)

_HEARTBEAT = b"gateway-0001 alive"
# An error reply in the older Seplos framing: ~, hex text, checksum, CR.
_ASCII_BODY = b"200046040000"
_ASCII_REPLY = b"~%s%04X\r" % (_ASCII_BODY, -sum(_ASCII_BODY) & 0xFFFF)


class Options(TypedDict, total=False):
    """What narrows and tunes a rule."""

    unit: int
    function: int
    address: int
    seconds: float
    code: int


@dataclass(eq=False)
class Rule:
    """A standing order to fault requests. `hits` counts those it struck."""

    kinds: tuple[Fault, ...]
    times: int | None = None
    rate: float = 1.0
    seed: int = 0
    unit: int | None = None
    function: int | None = None
    address: int | None = None
    seconds: float | None = None
    code: int = ILLEGAL_ADDRESS
    hits: int = 0

    def __post_init__(self) -> None:
        """Give the rule its own dice."""
        self._random = Random(self.seed)

    def strike(self, request: Request, possible: Collection[Fault]) -> Fault | None:
        """Return the fault for this request, if it gets one."""
        kinds = [kind for kind in self.kinds if kind in possible]
        if (
            not kinds
            or self.unit not in (None, request.unit)
            or self.function not in (None, request.function)
            or not (self.address is None or 0 <= self.address - request.address < request.count)
            or self._random.random() >= self.rate
        ):
            return None
        self.hits += 1
        return self._random.choice(kinds)


class Faults:
    """The rules of one server. The oldest rule that matches a request wins."""

    def __init__(self, *, rtu: bool) -> None:
        """Start with a healthy line."""
        self.counts: Counter[Fault] = Counter()
        self._rules: list[Rule] = []
        self._possible = frozenset(Fault) if rtu else frozenset(Fault) - RTU_ONLY

    def once(self, kind: str, times: int = 1, **options: Unpack[Options]) -> Rule:
        """Fault the next matching request, or the next few."""
        return self._add(Rule((Fault(kind),), times=times, **options))

    def always(self, kind: str, **options: Unpack[Options]) -> Rule:
        """Fault every matching request until cleared."""
        return self._add(Rule((Fault(kind),), **options))

    def randomly(
        self,
        rate: float,
        kinds: Iterable[str] = WIRE_FAULTS,
        seed: int = 0,
        **options: Unpack[Options],
    ) -> Rule:
        """Fault a share of the matching requests, repeatably."""
        return self._add(Rule(tuple(map(Fault, kinds)), None, rate, seed, **options))

    def clear(self, rule: Rule | None = None) -> None:
        """Remove one rule, or all."""
        self._rules = [r for r in self._rules if rule is not None and r is not rule]

    def draw(self, request: Request, *, chatter: bool = False) -> tuple[Fault | None, Rule]:
        """Decide what happens to a request."""
        if self._rules:
            possible = self._possible - (READS_ONLY if request.is_write else WRITES_ONLY)
            if chatter:
                possible &= ON_CHATTER
            for rule in self._rules:
                if kind := rule.strike(request, possible):
                    self.counts[kind] += 1
                    if rule.hits == rule.times:
                        self.clear(rule)
                    return kind, rule
        return None, _HEALTHY

    def _add(self, rule: Rule) -> Rule:
        if self._possible.isdisjoint(rule.kinds):
            raise ValueError(f"{', '.join(rule.kinds)} cannot happen on Modbus TCP")
        self._rules.append(rule)
        return rule


_HEALTHY = Rule(())


def foreign(pdu: bytes) -> bytes:
    """Change a read's values, so that a client that accepts them is found out."""
    if pdu[0] > 4:
        return pdu
    return pdu[:2] + bytes(byte ^ 0x15 for byte in pdu[2:])


def damage_pdu(kind: Fault | None, pdu: bytes) -> bytes:
    """Apply the faults that leave a read's answer well-formed."""
    if pdu[0] > 4:
        return pdu
    match kind:
        case Fault.ZEROS:
            return pdu[:2] + bytes(pdu[1])
        case Fault.ONES:
            return pdu[:2] + b"\xff" * pdu[1]
        case Fault.SHORT_REPLY:
            size = pdu[1] - (1 if pdu[0] <= 2 else 2)
            return bytes([pdu[0], size]) + pdu[2 : 2 + size]
        case Fault.WRONG_UNIT:
            return foreign(pdu)
    return pdu


def damage_frame(kind: Fault | None, frame: bytes, random: Random) -> bytes:
    """Apply the faults that break a frame."""
    match kind:
        case Fault.STRAY_BYTE:
            return random.randbytes(1) + frame
        case Fault.HEARTBEAT:
            return _HEARTBEAT + frame
        case Fault.BAD_CRC:
            at = random.randrange(3, max(4, len(frame) - 2))
            return frame[:at] + bytes([frame[at] ^ 0x10]) + frame[at + 1 :]
        case Fault.TRUNCATED_REPLY:
            return frame[: random.randrange(1, len(frame))]
        case Fault.GARBAGE:
            return random.randbytes(len(frame))
        case Fault.ASCII:
            return _ASCII_REPLY
    return frame
