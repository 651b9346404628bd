"""Who takes part in a bank's cycles. No clock and no I/O: it is told the time."""

from collections import Counter, deque
from collections.abc import Collection, Iterator
from itertools import islice

_UNEVEN = 3  # times the frames of the shortest cycle, which a lost frame does not reach
_LONGEST_ROLL = 512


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

    def whole_cycle(self, members: Collection[int], since: float) -> dict[int, bytes] | None:
        """Return the members' readings of the last cycle but one, if it is sure to be whole.

        While units shift, the latest readings under two of them can be one pack's. That cannot
        be in a cycle right before and after which every member was heard as well.
        """
        cycles = list(islice(self._cycles(members, since), 3))
        lengths = [length for length, _ in cycles]
        return cycles[1][1] if len(cycles) == 3 and max(lengths) <= _UNEVEN * min(lengths) else None

    def _cycles(
        self, members: Collection[int], since: float
    ) -> Iterator[tuple[int, dict[int, bytes]]]:
        """Go back through the shortest runs of frames that hold every member."""
        length, cycle = 0, dict[int, bytes]()
        for unit, readings, at in reversed(self._calls):
            if at < since:
                return
            if unit in members:
                length += 1
                cycle.setdefault(unit, readings)
                if len(cycle) == len(members):
                    yield length, cycle
                    length, cycle = 0, {}
