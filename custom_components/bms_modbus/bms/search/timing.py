"""Chooses discovery's timeouts on a link whose response time is not yet known."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field, fields, replace
from enum import Enum, auto
import math
from time import monotonic
from typing import override

from ..link import GarbledError, Link, NoReplyError, Priority, RefusedError, Request
from ..link.frames import request_frame

# Multiples of the configured timeout, which is one second by default.
SLOWEST = 3.5
FIRST = 2.0
SHORT_UNMEASURED = 0.15
SHORT = 0.1
MAX_MARGIN = 2.0
SECONDS_PER_BYTE = 10 / 9600  # assumes 9600 baud, since a gateway's rate is not known
WRITE_FUNCTIONS = 0x05, 0x06, 0x0F, 0x10, 0x15, 0x16, 0x17


class Wait(Enum):
    """The kind of timeout for a request, by how likely a reply is."""

    SHORT = auto()
    """No reply is expected."""
    NORMAL = auto()
    FIRST = auto()
    """For the most likely of several units."""
    LONG = auto()
    """Long enough that a slow device is not mistaken for an absent one."""
    QUEUED = auto()
    """Queued in a gateway behind abandoned requests, so its response time is not measured."""


@dataclass
class Timing:
    """The response times measured so far. If `fixed`, no timeout exceeds `base`."""

    base: float
    fixed: bool = False
    maybe_tcp: bool = False
    """Whether RTU frames go to a socket that may turn out to expect Modbus TCP."""
    slowest: float | None = None
    late: set[int] = field(default_factory=set)
    """The units that replied after the timeout."""
    gateway_timeout: float = 0.0
    """How long a gateway takes to report that a unit does not reply."""
    backlog: list[tuple[int, float]] = field(default_factory=list)
    """The unit and start time of each consecutive request that timed out."""
    drained_at: float = 0.0
    """When a gateway that queues those requests will have finished them."""
    unanswered: Counter[int] = field(default_factory=Counter)
    """How many requests to each unit have had no answer, not even a late one."""
    longest: int = 0
    """The size in bytes of the longest reply that was timed."""
    got_reply: bool = False
    """Whether any Modbus reply arrived, including an exception response."""

    def answered(self, seconds: float, size: int, wait: Wait) -> None:
        """Record a reply of `size` bytes."""
        self.backlog, self.drained_at, self.got_reply = [], 0.0, True
        self.unanswered.clear()
        if wait is not Wait.QUEUED:
            self.slowest = max(self.slowest or 0.0, seconds)
            self.longest = max(self.longest, size)

    def failed(self, unit: int, seconds: float, allowed: float, wait: Wait) -> None:
        """Record a request that failed after `seconds`, with a timeout of `allowed`."""
        if seconds >= allowed:
            self.unanswered[unit] += 1
            self.backlog += [] if self.late else [(unit, monotonic() - seconds)]
        elif wait is not Wait.QUEUED:
            self.backlog, self.drained_at, self.gateway_timeout = (
                [],
                0.0,
                max(self.gateway_timeout, seconds),
            )

    def came_late(self, units: Counter[int]) -> None:
        """Record replies that arrived after their timeout, counted by unit."""
        places = [at for at, (unit, _) in enumerate(self.backlog, 1) if unit in units]
        if places and not self.late:
            # The gateway has got at least as far as the first request to such a unit.
            since = self.backlog[0][1]
            each = min((monotonic() - since) / places[0], SLOWEST * self.base)
            self.drained_at = since + 1.1 * each * (len(self.backlog) + 1)
        self.late.update(units)
        self.unanswered -= units

    @property
    def timeout(self) -> float:
        """The timeout that suits the link: `base`, or more, rounded up to 0.1 s."""
        slowest = self.slowest or 0.0
        wanted = slowest + min(slowest, MAX_MARGIN * self.base)
        return math.ceil(wanted * 10) / 10 if wanted > self.base else self.base

    def seconds(self, wait: Wait, size: int = 0) -> float:
        """Return the timeout for a reply of `size` bytes."""
        seconds = self._seconds(wait)
        if wait is Wait.SHORT:
            seconds += max(0, size - self.longest) * SECONDS_PER_BYTE * self.base
        return min(seconds, self.base) if self.fixed else seconds

    def _seconds(self, wait: Wait) -> float:
        base, longest_wait = self.base, max(SLOWEST * self.base, self.timeout)
        if self.slowest is not None and wait is Wait.SHORT:
            return max(
                SHORT * base, 1.1 * max(self.slowest, self.gateway_timeout) + SHORT * base / 2
            )
        if self.late:
            return longest_wait
        if self.slowest is not None:
            return self.timeout
        unmeasured = {Wait.SHORT: SHORT_UNMEASURED, Wait.FIRST: FIRST, Wait.LONG: SLOWEST}
        return unmeasured.get(wait, 1) * base


@dataclass(frozen=True, kw_only=True)
class TimedLink(Link):
    """A link that measures its response times, and adapts its timeout to them."""

    timing: Timing
    wait: Wait = Wait.NORMAL

    @classmethod
    def of(cls, link: Link, timing: Timing | None = None) -> TimedLink:
        """Wrap a link. Without a `timing` it is a running entry's, so its timeout never grows."""
        if isinstance(link, cls) and timing is None:
            return link
        settings = {each.name: getattr(link, each.name) for each in fields(Link)}
        return cls(**settings, timing=timing or Timing(link.timeout, fixed=True))

    def waiting(self, wait: Wait) -> TimedLink:
        """Return the same link with another kind of timeout."""
        return replace(self, wait=wait)

    @override
    async def exchange(
        self, request: Request, priority: Priority, *, force: bool = False
    ) -> list[int]:
        timing, detector, unit = (
            self.timing,
            self.bus.connection.detector,
            self.bus.units[request.unit],
        )
        link = replace(self, timeout=timing.seconds(self.wait, request.reply_bytes))
        if timing.backlog:  # the last timeout already counts towards the pause
            link = replace(link, gap=max(0.0, self.gap - SHORT * timing.base))
        first = request
        if not timing.fixed:
            unit.failures = 0  # missing replies are normal here, so keep the connection
            first = unit.fence_before(request) or request
        late, began, unit.reply_time = detector.late.copy(), monotonic(), None
        try:
            values = await Link.exchange(link, request, priority, force=force)
        except RefusedError:
            timing.answered(unit.reply_time or 0.0, 0, self.wait)
            raise
        except NoReplyError as error:
            if isinstance(error, GarbledError) and unit.reply_time is not None:
                timing.got_reply = True  # but perhaps in answer to an earlier request
            elif detector.asked_at >= began:
                timing.failed(
                    request.unit, monotonic() - detector.asked_at, link.timeout, self.wait
                )
            if timing.maybe_tcp and not timing.got_reply and _looks_like_tcp_write(first):
                await self.bus.connection.reset()
            raise
        finally:
            timing.came_late(detector.late - late)
        timing.answered(unit.reply_time or 0.0, request.reply_bytes, self.wait)
        return values

    async def wait_for_backlog(self, unit: int) -> None:
        """Wait until a unit has replied to all its queued requests, or has had time to."""
        timing, detector = self.timing, self.bus.connection.detector
        while timing.unanswered[unit] and monotonic() < timing.drained_at:
            late = detector.late.copy()
            await asyncio.sleep(SHORT * timing.base)
            timing.came_late(detector.late - late)
        timing.drained_at = 0.0


def _looks_like_tcp_write(request: Request) -> bool:
    """Whether a Modbus TCP server would read the bytes after this frame as a write.

    An RTU read of address 0 is a valid TCP header, with the last CRC byte as its function code.
    """
    return request.address == 0 and request_frame(request)[-1] in WRITE_FUNCTIONS
