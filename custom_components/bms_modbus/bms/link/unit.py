"""Which of a unit's answers may still come late, and whether the unit is worth asking.

An RTU answer names its unit, function and length, but not its address, so a late one passes
for the answer to any later request of that shape. Gateways hand the same trouble to Modbus
TCP. After a request goes unanswered we therefore trust nothing from the unit until a *fence*
has come back: a read whose shape differs from every unanswered one. Units answer in order, so
nothing older can follow it.
"""

from time import monotonic

from .errors import LinkError, NoReplyError
from .request import Function, Request

DOWN_AFTER_FAILURES = 3
LONGEST_PAUSE_TIMEOUTS = 8  # between tries of a unit that is down
LATEST_ANSWER_TIMEOUTS = 15  # an answer that has not come by then never will
MOST_CUT_REGISTERS = 4  # by which a read is shortened to make a fence
DEBT_LIFETIME = LATEST_ANSWER_TIMEOUTS


class UnitState:
    """Kept per unit for as long as Home Assistant runs, since late answers outlast a reload."""

    def __init__(self) -> None:
        """Start with nothing asked."""
        self._unanswered: dict[tuple[int, int], float] = {}
        """Until when an answer of each shape may still come."""
        self._served: dict[tuple[int, int], Request] = {}
        self._fallen_silent: set[Request] = set()
        """Reads that were served once, but not when last asked."""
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
        if self._unanswered:
            now = monotonic()
            self._unanswered = {
                shape: until for shape, until in self._unanswered.items() if until > now
            }
        return bool(self._unanswered)

    def may_mistake(self, write: Request) -> bool:
        """Whether what answers this write could be the answer to an earlier one."""
        return self.may_answer_late and write.shape in self._unanswered

    def fence_before(self, request: Request) -> Request | None:
        """Return the read that has to be answered before this request can be trusted."""
        if not self.may_answer_late:
            return None
        reads = sorted(self._served.values(), key=lambda read: read.size)
        if not request.is_write and not request.reply_count:
            reads.append(request)
        # Blocks that have fallen silent must not keep the others from being asked.
        reads.sort(key=lambda read: read != request and read in self._fallen_silent)
        # Whole blocks first, and only registers cut short: some firmware serves no part of one.
        for shorter in range(MOST_CUT_REGISTERS + 1):
            for read in reads:
                if shorter and (read.size <= shorter or read.function <= Function.READ_DISCRETE):
                    continue
                if (fence := read._replace(size=read.size - shorter)).shape not in self._unanswered:
                    return None if fence == request else fence
        if request.shape in self._unanswered:
            raise NoReplyError("no answer")  # no fence is left, so the late answers are waited out
        return None

    def start_anew(self) -> None:
        """Take a new line. What it served may have been another device's, so is tried last."""
        self.failures = 0
        self._fallen_silent.update(self._served.values())

    def answered(self, request: Request, *, is_fence: bool) -> None:
        """Note a trusted answer. Units answer in order, so no older one can follow."""
        self._unanswered.clear()
        self._fallen_silent.discard(request)
        self.failures = 0
        if not (is_fence or request.is_write or request.reply_count):
            self._served[request.shape] = request

    def went_unanswered(self, request: Request, patience: float) -> None:
        """Remember that this request may yet be answered."""
        self._unanswered[request.shape] = monotonic() + LATEST_ANSWER_TIMEOUTS * patience
        self._note_unserved(request)

    def refused_maybe_late(self, request: Request, patience: float = 1.0) -> None:
        """Allow that the refusal was a late one, without waiting longer for late answers."""
        self._unanswered[request.shape] = max(
            self._unanswered.values(), default=monotonic() + patience
        )
        self._note_unserved(request)

    def _note_unserved(self, request: Request) -> None:
        if self._served.get(request.shape) == request:
            self._fallen_silent.add(request)

    def failed(self, error: LinkError, patience: float) -> None:
        """Count a failure, and back off once the unit is down."""
        self.failures += 1
        self.error = error
        if self.down:
            pause = 2 ** min(
                self.failures - DOWN_AFTER_FAILURES, LONGEST_PAUSE_TIMEOUTS.bit_length() - 1
            )
            self.retry_at = monotonic() + pause * patience

    # Their released names.
    in_debt, owes, refused_in_debt = may_answer_late, went_unanswered, refused_maybe_late
