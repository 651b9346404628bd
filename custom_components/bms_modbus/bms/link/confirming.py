"""Confirms an answer by re-reading, where it may be another client's.

A Solarman logger with two clients can swap their answers. Nothing in such a frame reveals that,
so an answer that would change what we believe is confirmed by the same read.
"""

from collections.abc import Awaitable, Callable, Sequence
from itertools import combinations
from math import inf
import operator

from .errors import NoReplyError
from .reply_history import MAX_KEPT_ANSWERS, SMALL_ANSWER_BYTES
from .request import Function, Request
from .second_master import SecondMasterDetector

MAX_READS = 3
DRIFT_COUNTS = 4  # by which a register moves between two reads, in a battery at work
MAX_MOVING_SHARE = 0.25  # of a block's registers, such as current and power, that move further
LOAD_SHARE = 0.02  # by which a changing load moves a voltage between two reads
MAX_LOAD_REGISTERS = 4  # that it can move by any amount: a current and a power of 32 bits

type _Answer = list[int]


class Confirmer:
    """Remembers the last confirmed answer to each read."""

    def __init__(self, detector: SecondMasterDetector) -> None:
        self._detector = detector
        self._last: dict[Request, _Answer] = {}
        self._steady: set[Request] = set()
        """The reads whose last two answers were the same."""
        self._fluctuating: set[Request] = set()
        """The reads of a few values whose answers all differed last time."""

    async def read(self, request: Request, ask: Callable[[], Awaitable[_Answer]]) -> _Answer:
        """Return a confirmed answer, reading up to `MAX_READS` times."""
        last, answers = self._last.get(request), [await ask()]
        while len(answers) < MAX_READS and not self._is_confirmed(request, last, answers):
            try:
                answers.append(await ask())
            except NoReplyError:  # a logger with two clients also drops one request in twenty
                answers.append(await ask())
        candidates = self._plausible(request, last, answers)
        chosen = answers[-1] if answers[-1] == last else _most_like_the_rest(candidates, last)
        if _has_outlier(last, answers):
            self._detector.heard_other_client()
        if len(self._last) >= MAX_KEPT_ANSWERS:
            self._last.clear()
            self._steady.clear()
            self._fluctuating.clear()
        self._last[request] = chosen
        (self._steady.add if chosen == last else self._steady.discard)(request)
        return chosen

    def _plausible(
        self, request: Request, last: _Answer | None, answers: list[_Answer]
    ) -> list[_Answer]:
        """Return the answers that may be ours. Raise `NoReplyError` if that cannot be told."""
        is_bits = request.function <= Function.READ_DISCRETE
        alike = operator.eq if is_bits else _are_alike
        if len(answers) < MAX_READS or any(alike(*pair) for pair in combinations(answers, 2)):
            self._fluctuating.discard(request)
            return answers
        # A map may read a current by itself, and under a pulsing load no two reads of it agree.
        if request in self._fluctuating:
            return answers
        self._detector.heard_other_client()
        if like_last := [answer for answer in answers if last and alike(answer, last)]:
            return like_last
        if not is_bits and sum(map(any, zip(*answers, strict=True))) <= MAX_LOAD_REGISTERS:
            self._fluctuating.add(request)
        raise NoReplyError("the logger gave three different answers")

    def _is_confirmed(
        self, request: Request, last: _Answer | None, answers: Sequence[_Answer]
    ) -> bool:
        is_bits = request.function <= Function.READ_DISCRETE
        if answers[-1] == last or (last and not is_bits and _is_nearly_same(last, answers[-1])):
            return True
        # Two of another client's answers in a row can be alike as well, and bits do not drift.
        if self._detector.is_careful or is_bits:
            return False
        if len(answers) > 1:
            return _has_drifted(answers[-2], answers[-1])
        is_distinctive = request.reply_bytes > SMALL_ANSWER_BYTES and request not in self._steady
        return is_distinctive and last is not None and _has_drifted(last, answers[0])


def _has_drifted(before: _Answer, now: _Answer) -> bool:
    moved = sum(abs(old - new) > DRIFT_COUNTS for old, new in zip(before, now, strict=True))
    return moved <= MAX_MOVING_SHARE * len(now)


def _is_nearly_same(before: _Answer, now: _Answer) -> bool:
    """Whether a few registers have drifted, and the rest are too varied to match by chance."""
    changed = [abs(old - new) for old, new in zip(before, now, strict=True) if old != new]
    kept = {old for old, new in zip(before, now, strict=True) if old == new}
    is_few = len(changed) <= MAX_MOVING_SHARE * len(now)
    return is_few and max(changed) <= DRIFT_COUNTS and max(kept) > 2 * min(kept - {0}, default=inf)


def _are_alike(one: _Answer, other: _Answer) -> bool:
    """Whether these can be the same registers of a live battery. Zeros in both prove nothing."""
    near = far = 0
    for old, new in zip(one, other, strict=True):
        distance = min((old - new) % 0x10000, (new - old) % 0x10000)  # through zero, if signed
        if distance > max(DRIFT_COUNTS, LOAD_SHARE * old):
            far += 1
        elif old or new:
            near += 1
    return not far or (near > 0 and far <= max(near, MAX_LOAD_REGISTERS))


def _has_outlier(last: _Answer | None, answers: Sequence[_Answer]) -> bool:
    """A change of load moves many registers too, but it is not undone by the very next read."""
    if len(answers) < 2 or _has_drifted(answers[-2], answers[-1]):
        return False
    # A state can flip and return that quickly, as between charging and idle at a low current.
    if len(answers[-1]) > 2 and sum(map(operator.ne, *answers[-2:], strict=True)) == 1:
        return False
    return answers[-1] == last or (len(answers) > 2 and _has_drifted(answers[-3], answers[-1]))


def _most_like_the_rest(answers: Sequence[_Answer], last: _Answer | None) -> _Answer:
    """The last confirmed answer counts twice, so that one of ours outweighs two of another's."""
    voters = [*answers, *([last, last] if last else [])]

    def differences(answer: _Answer) -> int:
        pairs = (pair for other in voters for pair in zip(answer, other, strict=True))
        return sum((one != other) + (abs(one - other) > DRIFT_COUNTS) for one, other in pairs)

    return min(reversed(answers), key=differences)
