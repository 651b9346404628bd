"""Detects another master on the wire, by pairing every answer with its request."""

from collections import Counter, deque
from dataclasses import dataclass
import math
from time import monotonic

from .frames import EXCEPTIONS, SINGLE_WRITES, Frame, answers
from .reply_history import ReplyHistory
from .request import Request

QUIET_SECONDS = 30.0  # without a sign of the other master, after which it has gone
FOREIGN_ANSWER_SECONDS = 2.0  # in which another master's request is answered
UNASKED_WINDOW_SECONDS = 150.0  # long enough for a client that reads once a minute
UNANSWERED_KEPT_SECONDS = 300.0
CAREFUL_SECONDS = 600.0  # after anything foreign, every changed answer is checked
MAX_UNANSWERED_REQUESTS = 256


@dataclass(eq=False)
class _SentRequest:
    request: Request
    at: float
    ours: bool = False
    waiting: bool = True
    got_other_frame: bool = False
    """Whether something else came in its place, which may be the answer, damaged."""
    answer: Frame | None = None


class SecondMasterDetector:
    """Two foreign requests, or three answers that nobody asked for, prove a second master."""

    def __init__(self, *, swaps_answers: bool = False) -> None:
        """`swaps_answers` marks a gateway that can give our answer to another client."""
        self.swaps_answers = swaps_answers
        self._requests: deque[float] = deque(maxlen=2)
        self._unasked: deque[float] = deque(maxlen=3)
        self._unanswered: deque[_SentRequest] = deque(maxlen=MAX_UNANSWERED_REQUESTS)
        self._last: _SentRequest | None = None
        self._ours: Request | None = None
        """Our last request; a neighbour's may have followed while we linger."""
        self._foreign: _SentRequest | None = None
        self._repeatable: Frame | None = None
        self._history = ReplyHistory()
        self._until = self._careful_until = self.asked_at = -math.inf
        self.foreign_requests = 0
        self.saw_bank_master = False
        """Whether the marks of a bank's own master have been seen."""
        self.doubts = 0
        """Counts the events that make a simultaneous answer untrustworthy."""
        self.linger = 0.0
        """Seconds for which a second answer could still discredit our last one."""
        self.overtaken = False
        """Whether a neighbour has since been given an answer that could have been ours."""
        self.late: Counter[int] = Counter()
        """How many answers of each unit came after they had been given up."""

    @property
    def has_second_master(self) -> bool:
        """Whether the other master was heard within `QUIET_SECONDS`, or is still due."""
        return monotonic() < self._until

    @property
    def is_careful(self) -> bool:
        """Whether anything foreign was heard within `CAREFUL_SECONDS`."""
        return monotonic() < self._careful_until

    def heard_other_client(self) -> None:
        """Record a sign of another client, which does not yet make it a second master."""
        self._careful_until = monotonic() + CAREFUL_SECONDS

    def proven(self) -> None:
        """Record direct proof of a second master."""
        self._doubt()
        self._until = monotonic() + QUIET_SECONDS

    def asked(self, request: Request, *, ours: bool = True) -> None:
        """Record a request on our connection: ours, or another integration's."""
        now = monotonic()
        if self._last is not None and self._last.answer is None:
            self._unanswered.append(self._last)
        while self._unanswered and self._unanswered[0].at < now - UNANSWERED_KEPT_SECONDS:
            self._unanswered.popleft()
        self._last = _SentRequest(request, now, ours)
        if ours:
            self._ours, self.asked_at, self.linger, self.overtaken = request, now, 0, False
            self._history.confirm()

    def gave_up(self) -> None:
        """Stop waiting for the answer to our last request."""
        if self._last is not None and self._last.ours:
            self._last.waiting = False

    def heard(self, frame: Frame) -> None:
        """Record any frame but the echo of a request."""
        now, last = monotonic(), self._last
        if frame.is_request and frame.pdu[0] not in SINGLE_WRITES:
            self._foreign_request(frame, now)
        elif self._answers_foreign(frame, now):
            self._doubt()
        elif last is not None and last.answer is None and answers(frame, last.request):
            self._answered(last, frame, now)
        elif frame == self._repeatable:
            self._repeatable = None  # a gateway's retry, or the answer behind a write's echo
        else:
            self._unexpected(frame, now)

    def _foreign_request(self, frame: Frame, now: float) -> None:
        request = Request.parse(frame.unit, frame.pdu)
        self._foreign = request and _SentRequest(request, now)
        self.foreign_requests += 1
        self._count(self._requests, QUIET_SECONDS, now)
        self._doubt()

    def _answers_foreign(self, frame: Frame, now: float) -> bool:
        asked = self._foreign
        if (
            asked is None
            or now - asked.at > FOREIGN_ANSWER_SECONDS
            or not answers(frame, asked.request)
        ):
            return False
        self._foreign = None
        return True

    def _answered(self, asked: _SentRequest, frame: Frame, now: float) -> None:
        asked.answer = self._repeatable = frame
        request = asked.request
        self.overtaken |= not asked.ours and self._fits_ours(frame)
        if asked.got_other_frame:  # so that frame was not this answer, but another client's
            self._count(self._unasked, UNASKED_WINDOW_SECONDS, now)
        if not asked.waiting:
            self.late[request.unit] += 1
        elif asked.ours and not request.is_write and frame.pdu[0] not in EXCEPTIONS:
            self.linger = self._history.linger(
                request, frame.pdu, now - asked.at, is_careful=self.is_careful
            )

    def _unexpected(self, frame: Frame, now: float) -> None:
        """Account for an answer that the last request does not explain."""
        last = self._last
        if self._fits_ours(frame) or (last is not None and answers(frame, last.request)):
            self._doubt()  # two different answers fit, and either could be ours
        if earlier := next(
            (asked for asked in self._unanswered if answers(frame, asked.request)), None
        ):
            self._unanswered.remove(earlier)
            self.late[earlier.request.unit] += earlier.ours
        elif frame.is_request:  # a single write that answers none of ours
            self._foreign_request(frame, now)
        elif last is not None and last.answer is None and not last.got_other_frame:
            last.got_other_frame = True  # some firmware answers short, or from another unit ID
        else:
            self._count(self._unasked, UNASKED_WINDOW_SECONDS, now)
            self._doubt()

    def _fits_ours(self, frame: Frame) -> bool:
        return self._ours is not None and answers(frame, self._ours)

    def _doubt(self) -> None:
        self.doubts += 1
        self._history.discard()

    def _count(self, times: deque[float], window: float, now: float) -> None:
        self.heard_other_client()
        times.append(now)
        if len(times) == times.maxlen and now - times[0] < window:
            # A slow client is waited for, so that the line is not given up anew at each read.
            pause = now - times[-2]
            self._until = max(self._until, now + max(QUIET_SECONDS, 1.25 * pause))
