"""What one unit still owes us, and whether it is worth asking.

An RTU answer names its unit, function and length, but not its address, so a late one passes
for the answer to any later request of that shape. Gateways hand the same trouble to Modbus
TCP. After a request goes unanswered we therefore trust nothing from the unit until a *fence*
has come back: a read whose shape differs from every unanswered one. Units answer in order, so
nothing older can follow it.
"""

from time import monotonic

from .errors import LinkError, NoReplyError
from .request import Function, Request

DOWN_AFTER = 3
LONGEST_PAUSE = 8  # in timeouts, as is the next
DEBT_LIFETIME = 15
SHORTER_FENCES = 4


class UnitState:
    """Kept per unit for as long as Home Assistant runs, so that a reload forgets no debt."""

    def __init__(self) -> None:
        """Start with a clean slate."""
        self._debts: dict[tuple[int, int], float] = {}
        self._served: dict[tuple[int, int], Request] = {}
        self._lapsed: set[Request] = set()
        """Reads that were served once, but not when last asked."""
        self.failures = 0
        self.error: LinkError | None = None
        self.retry_at = 0.0
        self.reply_time: float | None = None
        """Seconds from the last answered request's going out, less the time on a serial wire."""

    @property
    def down(self) -> bool:
        """Whether the unit has stopped answering."""
        return self.failures >= DOWN_AFTER

    @property
    def in_debt(self) -> bool:
        """Whether an answer may still be on its way."""
        if self._debts:
            now = monotonic()
            self._debts = {shape: until for shape, until in self._debts.items() if until > now}
        return bool(self._debts)

    def may_mistake(self, write: Request) -> bool:
        """Whether what answers this write could be the answer to an earlier one."""
        return self.in_debt and write.shape in self._debts

    def fence_before(self, request: Request) -> Request | None:
        """Return the read that has to be answered before this request can be trusted."""
        if not self.in_debt:
            return None
        reads = sorted(self._served.values(), key=lambda read: read.size)
        if not request.is_write and not request.reply_count:
            reads.append(request)
        # Blocks that have fallen silent must not keep the others from being asked.
        reads.sort(key=lambda read: read != request and read in self._lapsed)
        # Whole blocks first, and only registers cut short: some firmware serves no part of one.
        for shorter in range(SHORTER_FENCES + 1):
            for read in reads:
                if shorter and (read.size <= shorter or read.function <= Function.READ_DISCRETE):
                    continue
                if (fence := read._replace(size=read.size - shorter)).shape not in self._debts:
                    return None if fence == request else fence
        if request.shape in self._debts:
            raise NoReplyError("no answer")
        return None

    def start_anew(self) -> None:
        """Keep the debts. What it served may have been another device's, so it is tried last."""
        self.failures = 0
        self._lapsed.update(self._served.values())

    def answered(self, request: Request, *, is_fence: bool) -> None:
        """Settle every debt."""
        self._debts.clear()
        self._lapsed.discard(request)
        self.failures = 0
        if not (is_fence or request.is_write or request.reply_count):
            self._served[request.shape] = request

    def owes(self, request: Request, patience: float) -> None:
        """Remember that this request may yet be answered."""
        self._debts[request.shape] = monotonic() + DEBT_LIFETIME * patience
        self._note_unserved(request)

    def refused_in_debt(self, request: Request, patience: float = 1.0) -> None:
        """Allow that the refusal was a late one, without putting off the day debts lapse."""
        self._debts[request.shape] = max(self._debts.values(), default=monotonic() + patience)
        self._note_unserved(request)

    def _note_unserved(self, request: Request) -> None:
        if self._served.get(request.shape) == request:
            self._lapsed.add(request)

    def failed(self, error: LinkError, patience: float) -> None:
        """Count a failure, and back off once the unit is down."""
        self.failures += 1
        self.error = error
        if self.down:
            pause = 2 ** min(self.failures - DOWN_AFTER, LONGEST_PAUSE.bit_length() - 1)
            self.retry_at = monotonic() + pause * patience
