"""Whether an answer may be somebody else's.

A transparent gateway gives every answer to every client and hides their requests, so another
client's answer can arrive just ahead of ours and have its shape. Only the second answer gives that
away. Waiting for one after every read would halve the line's speed, so we wait after those that
would change what we believe and are unlike what the same request has brought before.
"""

from typing import NamedTuple

from .request import Request

SMALL_ANSWER_BYTES = 4  # one or two registers, which is what other clients usually read
FIRST_REPLY_SECONDS = 0.12  # assumed until a reply has been timed
MARGIN_SECONDS = 0.03
FADING_PER_ANSWER = 0.97  # how slowly one slow reply is forgotten
MAX_KEPT_ANSWERS = 4096


class _LastAnswer(NamedTuple):
    pdu: bytes
    took: float
    """The longest recent reply time, in seconds."""
    steady: bool
    """Whether it was the same as the answer before it."""


class ReplyHistory:
    """The last answer to each of our reads."""

    def __init__(self) -> None:
        self._habits: dict[Request, _LastAnswer] = {}
        self._took: float | None = None
        self._newest: tuple[Request, _LastAnswer] | None = None

    def confirm(self) -> None:
        """Learn from the newest answer, which nothing has discredited."""
        if self._newest is not None:
            if len(self._habits) >= MAX_KEPT_ANSWERS:
                self._habits.clear()
            (request, habit), self._newest = self._newest, None
            self._habits[request], self._took = habit, habit.took

    def discard(self) -> None:
        """Forget the newest answer."""
        self._newest = None

    def linger(self, request: Request, pdu: bytes, took: float, *, wary: bool) -> float:
        """Note an answer, and return how many seconds to listen for a second one.

        `wary` says that another client has been heard lately.
        """
        before, usual = self._habits.get(request), self._took
        same = before is not None and before.pdu == pdu
        if before is None:
            odd = usual is None
        else:
            odd, usual = before.steady or _unlike(before.pdu, pdu), before.took
            took = max(took, FADING_PER_ANSWER * before.took)
        self._newest = request, _LastAnswer(pdu, took, same)
        if same or not (wary or odd or request.reply_bytes <= SMALL_ANSWER_BYTES):
            return 0
        return 1.25 * max(took, FIRST_REPLY_SECONDS if usual is None else usual) + MARGIN_SECONDS


def _unlike(before: bytes, now: bytes) -> bool:
    """Readings drift in their low bytes; other registers differ in many of the high ones."""
    changed = sum(old != new for old, new in zip(before[2::2], now[2::2], strict=True))
    return changed > len(now) // 8
