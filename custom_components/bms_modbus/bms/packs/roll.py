"""Who takes part in a bank's cycles. No clock and no I/O: it is told the time."""

from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from math import inf
from typing import NamedTuple

_UNEVEN = 3  # times the frames of the shortest cycle, which a lost frame does not reach
_LOSSY = 8  # cycles
_LONGEST_ROLL = 512


class Cycle(NamedTuple):
    """Each member's readings. It is not `sure` where a unit may have shifted briefly."""

    readings: dict[int, bytes]
    sure: bool


class Roll:
    """The order in which the packs' readings were heard."""

    def __init__(self) -> None:
        """Start with nothing heard."""
        self._calls: deque[tuple[int, bytes, float]] = deque(maxlen=_LONGEST_ROLL)

    def heard(self, unit: int, readings: bytes, now: float) -> None:
        """Take a pack's readings."""
        self._calls.append((unit, readings, now))

    def times(self) -> Counter[int]:
        """Return how often each unit has been heard of late."""
        return Counter(unit for unit, _, _ in self._calls)

    def whole_cycle(self, members: Collection[int], since: float) -> Cycle | None:
        """Return the last cycle but one, if every member was heard in it, before and after it.

        While units shift, the latest readings under two of them can be one pack's.
        """
        runs = list(islice(self._runs(members, since), 3))
        if len(runs) < 3 or max(map(len, runs)) > _UNEVEN * min(map(len, runs)):
            return None
        return Cycle(dict(runs[1]), sure=_in_one_order(runs) or self._loses_frames(members))

    def _loses_frames(self, members: Collection[int]) -> bool:
        """Whether the order has been broken for more cycles than a brief shift accounts for."""
        runs = list(islice(self._runs(members, -inf), _LOSSY))
        return len(runs) == _LOSSY and not any(
            _in_one_order(runs[at : at + 3]) for at in range(_LOSSY - 2)
        )

    def _runs(self, members: Collection[int], since: float) -> Iterator[list[tuple[int, bytes]]]:
        """Go back through the shortest runs of frames that hold every member."""
        run, missing = list[tuple[int, bytes]](), set(members)
        for unit, readings, at in reversed(self._calls):
            if at < since:
                return
            if unit in members:
                run.append((unit, readings))
                missing.discard(unit)
                if not missing:
                    yield run
                    run, missing = [], set(members)


def _in_one_order(runs: Sequence[Sequence[tuple[int, bytes]]]) -> bool:
    return len({tuple(unit for unit, _ in run) for run in runs}) == 1
