"""Measuring a pack's current scale by how fast its remaining capacity moves. It has no clock."""

from collections.abc import Collection
from dataclasses import dataclass

MIN_COUNTS = 10  # below this, the sensor's offset and the board's own consumption weigh too much
_MIN_STEPS = 3
_MIN_CHARGE_AH = 0.1
_MIN_AGREEING_STRETCHES = 3
_MAX_GAP_SECONDS = 120  # between readings, unless the current is the same at both ends
_TOLERANCE_FACTOR = 1.6  # the scales are tenfold apart, so what is near one is far from the other
_MAX_STEP_FRACTION = 0.6  # of a stretch's charge, and of its integrated current


@dataclass
class _Stretch:
    """From one step of the capacity to a later one: boards move it in steps, not smoothly."""

    count_hours: float = 0
    charge_ah: float = 0
    steps: int = 0
    largest_step_ah: float = 0
    pause: float = 0
    """The count-hours since the last step."""
    longest_pause: float = 0


class Drift:
    """Finds the amperes per count of the current. A capacity that stands still says nothing."""

    def __init__(self, scales: Collection[float]) -> None:
        """Choose among these scales."""
        self._scales = scales
        self._last: tuple[float, float, float] | None = None
        self._stretch: _Stretch | None = None
        self._candidate: float | None = None
        self._agreeing = 0

    def interrupt(self) -> None:
        """Drop the stretch under way, since a reading is missing or unusable."""
        self._last = self._stretch = None

    def measure(self, counts: float, capacity: float, now: float) -> float | None:
        """Add a reading. Return a scale when several stretches in a row agree on it."""
        last, self._last = self._last, (counts, capacity, now)
        if last is None:
            return None
        step, seconds = capacity - last[1], now - last[2]
        if (
            counts * last[0] <= 0
            or abs(counts) < MIN_COUNTS
            or (seconds > _MAX_GAP_SECONDS and not _is_near(counts, last[0]))
        ):
            self._stretch = None  # what flowed between the two readings is not known
            return None
        if (stretch := self._stretch) is None:
            self._stretch = _Stretch() if step else None
            return None
        stretch.pause += last[0] * seconds / 3600
        if not step:
            return None
        stretch.count_hours += stretch.pause
        stretch.longest_pause, stretch.pause = max(stretch.longest_pause, abs(stretch.pause)), 0
        stretch.charge_ah += step
        stretch.largest_step_ah = max(stretch.largest_step_ah, abs(step))
        stretch.steps += 1
        if stretch.steps < _MIN_STEPS or abs(stretch.charge_ah) < _MIN_CHARGE_AH:
            return None
        scale, self._stretch = self._scale_of(stretch), _Stretch()
        self._agreeing = self._agreeing + 1 if scale == self._candidate else 1
        self._candidate = scale
        return scale if self._agreeing >= _MIN_AGREEING_STRETCHES else None

    def _scale_of(self, stretch: _Stretch) -> float | None:
        # A board that recalibrates its state of charge makes the capacity jump, or holds it.
        jumped = stretch.largest_step_ah > abs(stretch.charge_ah) * _MAX_STEP_FRACTION
        stalled = stretch.longest_pause >= abs(stretch.count_hours) * _MAX_STEP_FRACTION
        if jumped or stalled:
            return None
        found = stretch.charge_ah / stretch.count_hours
        return next((scale for scale in self._scales if _is_near(found, scale)), None)


def _is_near(value: float, other: float) -> bool:
    return 1 / _TOLERANCE_FACTOR <= value / other <= _TOLERANCE_FACTOR
