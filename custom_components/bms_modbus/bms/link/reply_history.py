"""Decides how long to wait for a second answer, which would show the first to be foreign.

A transparent gateway gives every answer to every client and hides their requests, so another
client's answer can arrive just ahead of ours and have its shape. Only the second answer reveals
that. Waiting for one after every read would halve the line's speed, so we wait after those that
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
    reply_time: float
    """The longest recent reply time, in seconds."""
    steady: bool
    """Whether it was the same as the answer before it."""


class ReplyHistory:
    """The last answer to each of our reads."""

    def __init__(self) -> None:
        self._answers: dict[Request, _LastAnswer] = {}
        self._reply_time: float | None = None
        self._newest: tuple[Request, _LastAnswer] | None = None

    def confirm(self) -> None:
        """Keep the newest answer, since nothing has cast doubt on it."""
        if self._newest is not None:
            if len(self._answers) >= MAX_KEPT_ANSWERS:
                self._answers.clear()
            (request, answer), self._newest = self._newest, None
            self._answers[request], self._reply_time = answer, answer.reply_time

    def discard(self) -> None:
        """Forget the newest answer."""
        self._newest = None

    def linger(self, request: Request, pdu: bytes, reply_time: float, *, is_careful: bool) -> float:
        """Record an answer, and return how many seconds to listen for a second one.

        `is_careful` says that another client has been heard lately.
        """
        before, usual = self._answers.get(request), self._reply_time
        same = before is not None and before.pdu == pdu
        if before is None:
            is_unusual = usual is None
        else:
            is_unusual, usual = before.steady or _differs_widely(before.pdu, pdu), before.reply_time
            reply_time = max(reply_time, FADING_PER_ANSWER * before.reply_time)
        self._newest = request, _LastAnswer(pdu, reply_time, same)
        if same or not (is_careful or is_unusual or request.reply_bytes <= SMALL_ANSWER_BYTES):
            return 0
        return (
            1.25 * max(reply_time, FIRST_REPLY_SECONDS if usual is None else usual) + MARGIN_SECONDS
        )


def _differs_widely(before: bytes, now: bytes) -> bool:
    """Readings drift in their low bytes; other registers differ in many of the high ones."""
    changed = sum(old != new for old, new in zip(before[2::2], now[2::2], strict=True))
    return changed > len(now) // 8
