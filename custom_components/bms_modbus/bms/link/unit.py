"""Which of a unit's answers may still come late, and whether the unit is worth asking.

An RTU answer names its unit, function and length, but not its address, so a late one passes
for the answer to any later request of that shape. Gateways hand the same trouble to Modbus
TCP. After a request goes unanswered we therefore trust nothing from the unit until a *fence*
has come back: a read whose shape differs from every unanswered one. Units answer in order, so
nothing older can follow it.

Where all of a unit's reads have one shape there may be no fence. Each read is then asked once more
for every answer that may still come, and only its last answer counts: that one cannot be older.
"""

from collections.abc import Callable
import math
from time import monotonic

from .errors import LinkError, NoReplyError
from .request import Function, Request

DOWN_AFTER_FAILURES = 3
MAX_PAUSE_TIMEOUTS = 8  # between tries of a unit that is down
MAX_PAUSE_SECONDS = 20.0  # so that a logger's long timeout does not delay its return by a minute
LATEST_ANSWER_TIMEOUTS = 15  # an answer that has not come by then never will
MAX_CUT_REGISTERS = 4  # by which a read is shortened to make a fence, in a search


class UnitState:
    """Kept per unit for as long as Home Assistant runs, since late answers outlast a reload."""

    def __init__(self) -> None:
        self._unanswered: dict[tuple[int, int], list[float]] = {}
        """By shape, until when each answer may still come."""
        self._repeated_at = -math.inf
        """When a read that had no fence was last answered."""
        self._known_reads: dict[tuple[int, int], Request] = {}
        self._fallen_silent: set[Request] = set()
        """Reads that were answered once, but not when last asked."""
        self.behind_at = -math.inf
        """When answers last may have been a request behind. A pause lets the last one arrive."""
        self.failures = 0
        self.error: LinkError | None = None
        self.retry_at = 0.0
        self.reply_time: float | None = None
        """Seconds from the last answered request's going out, less the time on a serial wire."""

    @property
    def down(self) -> bool:
        """Whether the unit has stopped answering."""
        return self.failures >= DOWN_AFTER_FAILURES

    @property
    def may_answer_late(self) -> bool:
        """Whether an answer may still be on its way."""
        for shape, times in list(self._unanswered.items()):
            if min(times) <= (now := monotonic()):
                self._unanswered[shape] = [until for until in times if until > now]
                if not self._unanswered[shape]:
                    del self._unanswered[shape]
                # If that answer did come, the repeated reads have been one behind ever since.
                self.behind_at = max(self.behind_at, self._repeated_at)
        return bool(self._unanswered)

    def may_mistake(self, write: Request) -> bool:
        """Whether what answers this write could be the answer to an earlier one."""
        return self.may_answer_late and write.shape in self._unanswered

    def fence_before(self, request: Request) -> Request | None:
        """Return the read that has to be answered before this request can be trusted."""
        if not self.may_answer_late:
            return None
        reads = sorted(self._known_reads.values(), key=lambda read: read.size)
        if not request.is_write and not request.reply_count:
            reads.append(request)
        # Blocks that have fallen silent must not keep the others from being asked.
        reads.sort(key=lambda read: read != request and read in self._fallen_silent)
        # Whole blocks first, and only registers cut short: some firmware refuses part of one.
        # Trying cut after cut on such firmware would make one lost reply an outage.
        for shorter in range((1 if self._known_reads else MAX_CUT_REGISTERS) + 1):
            for read in reads:
                if shorter and (read.size <= shorter or read.function <= Function.READ_DISCRETE):
                    continue
                if (fence := read._replace(size=read.size - shorter)).shape not in self._unanswered:
                    return None if fence == request else fence
        # Repeating a write, or a read that steps through a history, would change the device.
        if request.shape in self._unanswered and (request.is_write or request.reply_count):
            raise NoReplyError("no answer")
        return None

    def repeats_before(self, request: Request) -> int:
        """Return how many answers to a read that has no fence may belong to earlier ones."""
        if not self._unanswered or request.is_write:
            return 0
        return len(self._unanswered.get(request.shape, ()))

    def reset(self) -> None:
        """Reset for a new connection. Known reads may be of another device, so are tried last."""
        self.failures = 0
        self._fallen_silent.update(self._known_reads.values())

    def forget_reads(self, is_forbidden: Callable[[Request], bool]) -> None:
        """Keep these earlier reads from being repeated as fences."""
        self._known_reads = {k: r for k, r in self._known_reads.items() if not is_forbidden(r)}

    def answered(self, request: Request, *, is_fence: bool) -> None:
        """Record a trusted answer. No older one can follow it, unless its read was repeated."""
        if self.repeats_before(request) and not is_fence:
            self._repeated_at = monotonic()
        else:
            self._unanswered.clear()
            self._repeated_at = -math.inf
        self._fallen_silent.discard(request)
        self.failures = 0
        if not (is_fence or request.is_write or request.reply_count):
            self._known_reads[request.shape] = request

    def went_unanswered(self, request: Request, timeout: float) -> None:
        """Remember that this request may yet be answered."""
        self._expect(request, monotonic() + LATEST_ANSWER_TIMEOUTS * timeout)

    def refused_maybe_late(self, request: Request, timeout: float = 1.0) -> None:
        """Allow that the refusal was a late one, without waiting longer for late answers."""
        latest = max(map(max, self._unanswered.values()), default=monotonic() + timeout)
        self._expect(request, latest)

    def _expect(self, request: Request, until: float) -> None:
        self._unanswered.setdefault(request.shape, []).append(until)
        if self._known_reads.get(request.shape) == request:
            self._fallen_silent.add(request)

    def failed(self, error: LinkError, timeout: float) -> None:
        """Count a failure, and back off once the unit is down."""
        self.failures += 1
        self.error = error
        if self.down:
            pause = 2 ** min(
                self.failures - DOWN_AFTER_FAILURES, MAX_PAUSE_TIMEOUTS.bit_length() - 1
            )
            self.retry_at = monotonic() + min(pause * timeout, MAX_PAUSE_SECONDS)
