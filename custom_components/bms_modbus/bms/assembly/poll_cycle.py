"""Splits a bank's traffic into poll cycles, in each of which the master reads every pack once."""

from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from math import inf
from typing import NamedTuple

_MAX_UNEVEN_RATIO = 3  # of the longest cycle to the shortest: a lost frame only doubles one
_LOSSY_CYCLES = 8  # disorder for this long means lost frames, not renumbering
_KEPT_FRAMES = 512


class Cycle(NamedTuple):
    """The readings by unit ID. Not `sure` if the master may have renumbered a pack briefly."""

    readings: dict[int, bytes]
    sure: bool


class ReadingOrder:
    """The order in which the packs' readings were heard."""

    def __init__(self) -> None:
        self._heard: deque[tuple[int, bytes, float]] = deque(maxlen=_KEPT_FRAMES)

    def heard(self, unit: int, readings: bytes, now: float) -> None:
        """Record a pack's readings."""
        self._heard.append((unit, readings, now))

    def times(self) -> Counter[int]:
        """Return how often each unit was heard recently."""
        return Counter(unit for unit, _, _ in self._heard)

    def complete_cycle(self, members: Collection[int], since: float) -> Cycle | None:
        """Return the second latest cycle, if it and its two neighbours include every member.

        While a master renumbers its packs, the latest readings of two units can be from one pack.
        """
        runs = list(islice(self._cycles(members, since), 3))
        if len(runs) < 3 or max(map(len, runs)) > _MAX_UNEVEN_RATIO * min(map(len, runs)):
            return None
        return Cycle(dict(runs[1]), sure=_in_one_order(runs) or self._loses_frames(members))

    def _loses_frames(self, members: Collection[int]) -> bool:
        """Whether the order has been broken for more cycles than a renumbering takes."""
        runs = list(islice(self._cycles(members, -inf), _LOSSY_CYCLES))
        return len(runs) == _LOSSY_CYCLES and not any(
            _in_one_order(runs[at : at + 3]) for at in range(_LOSSY_CYCLES - 2)
        )

    def _cycles(self, members: Collection[int], since: float) -> Iterator[list[tuple[int, bytes]]]:
        """Yield the shortest runs of frames that include every member, newest first."""
        run, missing = list[tuple[int, bytes]](), set(members)
        for unit, readings, at in reversed(self._heard):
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
