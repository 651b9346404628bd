"""Checking a pack's current against how fast its remaining capacity moves. It is told the time."""

from collections.abc import Collection
from dataclasses import dataclass

_FEWEST_CAPACITY_STEPS = 3
_LEAST_CHARGE_AH = 0.1
_LEAST_CURRENT_COUNTS = 50  # below it, a sensor's offset and the board's own needs weigh too much
_LONGEST_GAP_SECONDS = 120  # between readings
_NEAR_FACTOR = 1.6  # the scales are tenfold apart, so what is near to one is far from the other
_LARGEST_STEP_FRACTION = 0.6  # of the charge in a stretch


@dataclass
class _Stretch:
    """From one step of the capacity to a later one: boards move it in steps, not smoothly."""

    count_hours: float = 0
    charge_ah: float = 0
    steps: int = 0
    largest_step_ah: float = 0


class Drift:
    """Finds the amperes per count of the current. A capacity that stands still says nothing."""

    def __init__(self, scales: Collection[float]) -> None:
        """Choose among these scales."""
        self._scales = scales
        self._last: tuple[float, float, float] | None = None
        self._stretch: _Stretch | None = None
        self._suspected: float | None = None

    def take(self, counts: float, capacity: float, now: float) -> float | None:
        """Take a reading. Return a scale when two stretches in a row have borne it out."""
        last, self._last = self._last, (counts, capacity, now)
        if last is None:
            return None
        step, seconds = capacity - last[1], now - last[2]
        if (
            seconds > _LONGEST_GAP_SECONDS
            or counts * last[0] <= 0
            or abs(counts) < _LEAST_CURRENT_COUNTS
        ):
            # What flowed during an outage, or around a change of direction, is not known.
            self._stretch = self._suspected = None
        elif (stretch := self._stretch) is None:
            self._stretch = _Stretch() if step else None
        else:
            stretch.count_hours += last[0] * seconds / 3600
            stretch.charge_ah += step
            stretch.steps += bool(step)
            stretch.largest_step_ah = max(stretch.largest_step_ah, abs(step))
            if (
                step
                and stretch.steps >= _FEWEST_CAPACITY_STEPS
                and abs(stretch.charge_ah) >= _LEAST_CHARGE_AH
            ):
                before, self._suspected = self._suspected, self._scale_of(stretch)
                self._stretch = _Stretch()
                return before if before == self._suspected else None
        return None

    def _scale_of(self, stretch: _Stretch) -> float | None:
        jumped = stretch.largest_step_ah > abs(stretch.charge_ah) * _LARGEST_STEP_FRACTION
        if jumped or not stretch.count_hours:
            return None  # the pack corrected its state of charge, as it does when full or empty
        found = stretch.charge_ah / stretch.count_hours
        return next(
            (s for s in self._scales if s / _NEAR_FACTOR <= found <= s * _NEAR_FACTOR), None
        )
