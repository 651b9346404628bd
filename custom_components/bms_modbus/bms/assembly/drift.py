"""Measures a pack's current scale from the rate at which its remaining capacity changes.

The current register holds *counts* of an unknown size. Summed over time they give count-hours, and
the change of the capacity in that time gives ampere-hours. Their ratio is the amperes per count.
"""

from collections.abc import Collection
from dataclasses import dataclass

MIN_COUNTS = 10  # below this, the sensor's offset and the board's own consumption weigh too much
_MIN_STEPS = 3
_MIN_CHARGE_AH = 0.1
_MIN_AGREEING_INTERVALS = 3
_MAX_GAP_SECONDS = 120  # between readings, unless the current is the same at both ends
_TOLERANCE_FACTOR = 1.6  # the scales are tenfold apart, so what is near one is far from the other
_MAX_STEP_FRACTION = 0.6  # of an interval's charge, and of its integrated current


@dataclass
class _Interval:
    """The interval between two capacity steps. Boards update the capacity in steps."""

    count_hours: float = 0
    charge_ah: float = 0
    steps: int = 0
    largest_step_ah: float = 0
    pause: float = 0
    """The count-hours since the last step."""
    longest_pause: float = 0


class Drift:
    """Finds the amperes per count of the current, among `scales`. The caller passes the time."""

    def __init__(self, scales: Collection[float]) -> None:
        self._scales = scales
        self._last: tuple[float, float, float] | None = None
        self._interval: _Interval | None = None
        self._candidate: float | None = None
        self._agreeing = 0

    def interrupt(self) -> None:
        """Discard the current interval, because a reading is missing or unusable."""
        self._last = self._interval = None

    def measure(self, counts: float, capacity: float, now: float) -> float | None:
        """Add a reading. Return a scale once several consecutive intervals agree on it."""
        last, self._last = self._last, (counts, capacity, now)
        if last is None:
            return None
        step, seconds = capacity - last[1], now - last[2]
        if (
            counts * last[0] <= 0
            or abs(counts) < MIN_COUNTS
            or (seconds > _MAX_GAP_SECONDS and not _is_near(counts, last[0]))
        ):
            self._interval = None  # what flowed between the two readings is not known
            return None
        if (interval := self._interval) is None:
            self._interval = _Interval() if step else None
            return None
        interval.pause += last[0] * seconds / 3600
        if not step:
            return None
        interval.count_hours += interval.pause
        interval.longest_pause, interval.pause = max(interval.longest_pause, abs(interval.pause)), 0
        interval.charge_ah += step
        interval.largest_step_ah = max(interval.largest_step_ah, abs(step))
        interval.steps += 1
        if interval.steps < _MIN_STEPS or abs(interval.charge_ah) < _MIN_CHARGE_AH:
            return None
        scale, self._interval = self._scale_of(interval), _Interval()
        self._agreeing = self._agreeing + 1 if scale == self._candidate else 1
        self._candidate = scale
        return scale if self._agreeing >= _MIN_AGREEING_INTERVALS else None

    def _scale_of(self, interval: _Interval) -> float | None:
        # A board that recalibrates its state of charge makes the capacity jump, or holds it.
        jumped = interval.largest_step_ah > abs(interval.charge_ah) * _MAX_STEP_FRACTION
        stalled = interval.longest_pause >= abs(interval.count_hours) * _MAX_STEP_FRACTION
        if jumped or stalled:
            return None
        found = interval.charge_ah / interval.count_hours
        return next((scale for scale in self._scales if _is_near(found, scale)), None)


def _is_near(value: float, other: float) -> bool:
    return 1 / _TOLERANCE_FACTOR <= value / other <= _TOLERANCE_FACTOR
