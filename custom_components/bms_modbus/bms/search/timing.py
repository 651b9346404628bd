"""How long discovery waits for an answer on a link whose speed it has yet to learn."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field, fields, replace
from enum import Enum, auto
import math
from time import monotonic
from typing import override

from ..link import GarbledError, Link, NoReplyError, Priority, RefusedError, Request
from ..link.frames import frame_of

# In timeouts, which last a second unless the user chose more.
SLOWEST = 3.5
FIRST = 2.0
HASTY_UNMEASURED = 0.15
HASTY = 0.1
MAX_MARGIN = 2.0
BYTE = 10 / 9600  # behind a gateway, whose speed is not known
WRITE_FUNCTIONS = 0x05, 0x06, 0x0F, 0x10, 0x15, 0x16, 0x17


class Wait(Enum):
    """How much an answer is expected."""

    HASTY = auto()
    """Silence is the usual answer."""
    USUAL = auto()
    FIRST = auto()
    """The likeliest unit of several."""
    PATIENT = auto()
    """Silence must not be taken for slowness."""
    QUEUED = auto()
    """Behind what was asked in haste, so that the time it takes says nothing."""


@dataclass
class Timing:
    """What the answers so far say of the link. A timing that is `fixed` never waits longer."""

    base: float
    fixed: bool = False
    maybe_tcp: bool = False
    """Whether RTU frames go to a socket that may turn out to expect Modbus TCP."""
    slowest: float | None = None
    late: set[int] = field(default_factory=set)
    """The units that answered after we had stopped waiting."""
    reported: float = 0.0
    """How long a gateway takes to say that a unit is silent."""
    backlog: list[tuple[int, float]] = field(default_factory=list)
    """The unit and time of each request in a row that was given up in haste."""
    drained_at: float = 0.0
    """When a gateway that queues those requests will be through with them."""
    owed: Counter[int] = field(default_factory=Counter)
    """How many requests to each unit have had no answer, not even a late one."""
    longest: int = 0
    """The bytes of the longest answer that was timed."""
    heard: bool = False
    """Whether anything answered in Modbus, if only with a refusal."""

    def answered(self, seconds: float, size: int, wait: Wait) -> None:
        """Take note of an answer of so many bytes."""
        self.backlog, self.drained_at, self.heard = [], 0.0, True
        self.owed.clear()
        if wait is not Wait.QUEUED:
            self.slowest = max(self.slowest or 0.0, seconds)
            self.longest = max(self.longest, size)

    def failed(self, unit: int, seconds: float, allowed: float, wait: Wait) -> None:
        """Take note of a request that failed after so many of the seconds it was allowed."""
        if seconds >= allowed:
            self.owed[unit] += 1
            self.backlog += [] if self.late else [(unit, monotonic() - seconds)]
        elif wait is not Wait.QUEUED:
            self.backlog, self.drained_at, self.reported = [], 0.0, max(self.reported, seconds)

    def came_late(self, units: Counter[int]) -> None:
        """Take note of answers, by unit, that nobody was waiting for any more."""
        places = [at for at, (unit, _) in enumerate(self.backlog, 1) if unit in units]
        if places and not self.late:
            # The gateway has got at least as far as the first request to such a unit.
            since = self.backlog[0][1]
            each = min((monotonic() - since) / places[0], SLOWEST * self.base)
            self.drained_at = since + 1.1 * each * (len(self.backlog) + 1)
        self.late.update(units)
        self.owed -= units

    @property
    def timeout(self) -> float:
        """The timeout that suits the link, in tenths of a second if it is not the base."""
        slowest = self.slowest or 0.0
        wanted = slowest + min(slowest, MAX_MARGIN * self.base)
        return math.ceil(wanted * 10) / 10 if wanted > self.base else self.base

    def seconds(self, wait: Wait, size: int = 0) -> float:
        """Return how long to wait for an answer of so many bytes."""
        seconds = self._seconds(wait)
        if wait is Wait.HASTY:
            seconds += max(0, size - self.longest) * BYTE * self.base
        return min(seconds, self.base) if self.fixed else seconds

    def _seconds(self, wait: Wait) -> float:
        base, patient = self.base, max(SLOWEST * self.base, self.timeout)
        if self.slowest is not None and wait is Wait.HASTY:
            return max(HASTY * base, 1.1 * max(self.slowest, self.reported) + HASTY * base / 2)
        if self.late:
            return patient
        if self.slowest is not None:
            return self.timeout
        unmeasured = {Wait.HASTY: HASTY_UNMEASURED, Wait.FIRST: FIRST, Wait.PATIENT: SLOWEST}
        return unmeasured.get(wait, 1) * base


@dataclass(frozen=True, kw_only=True)
class TimedLink(Link):
    """A link that times its answers, and takes its timeout from them."""

    timing: Timing
    wait: Wait = Wait.USUAL

    @classmethod
    def of(cls, link: Link, timing: Timing | None = None) -> TimedLink:
        """Time a link. Without a `timing` it is a running entry's, whose line is not held up."""
        if isinstance(link, cls) and timing is None:
            return link
        settings = {each.name: getattr(link, each.name) for each in fields(Link)}
        return cls(**settings, timing=timing or Timing(link.timeout, fixed=True))

    def waiting(self, wait: Wait) -> TimedLink:
        """Return the same link with other patience."""
        return replace(self, wait=wait)

    @override
    async def exchange(
        self, request: Request, priority: Priority, *, insist: bool = False
    ) -> list[int]:
        timing, watch, unit = self.timing, self.bus.line.watch, self.bus.units[request.unit]
        link = replace(self, timeout=timing.seconds(self.wait, request.reply_bytes))
        if timing.backlog:  # waiting for that answer was silence enough
            link = replace(link, gap=max(0.0, self.gap - HASTY * timing.base))
        first = request
        if not timing.fixed:
            unit.failures = 0  # silence is no reason to drop the connection here
            first = unit.fence_before(request) or request
        late, began, unit.reply_time = watch.late.copy(), monotonic(), None
        try:
            values = await Link.exchange(link, request, priority, insist=insist)
        except RefusedError:
            timing.answered(unit.reply_time or 0.0, 0, self.wait)
            raise
        except NoReplyError as error:
            if isinstance(error, GarbledError) and unit.reply_time is not None:
                timing.heard = True  # but perhaps in answer to an earlier request
            elif watch.asked_at >= began:
                timing.failed(request.unit, monotonic() - watch.asked_at, link.timeout, self.wait)
            if timing.maybe_tcp and not timing.heard and _poses_as_write(first):
                await self.bus.line.reset()
            raise
        finally:
            timing.came_late(watch.late - late)
        timing.answered(unit.reply_time or 0.0, request.reply_bytes, self.wait)
        return values

    async def outwait_backlog(self, unit: int) -> None:
        """Wait until a unit has answered all that it was asked, or has had the time to."""
        timing, watch = self.timing, self.bus.line.watch
        while timing.owed[unit] and monotonic() < timing.drained_at:
            late = watch.late.copy()
            await asyncio.sleep(HASTY * timing.base)
            timing.came_late(watch.late - late)
        timing.drained_at = 0.0


def _poses_as_write(request: Request) -> bool:
    """Whether a Modbus TCP server would take the bytes that follow this frame for a write.

    An RTU read of address 0 is a valid header, whose function is the last byte of the CRC.
    """
    return request.address == 0 and frame_of(request)[-1] in WRITE_FUNCTIONS
