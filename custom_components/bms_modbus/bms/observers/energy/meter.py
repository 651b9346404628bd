"""One energy total, which follows a counter as far as the measured power confirms it.

| The counter | The total |
|---|---|
| Moves as the power and the time allow | Moves with it |
| Is wrong for a few reads | Never sees it: a reading counts only as the median of its neighbours |
| Sticks, jumps, falls or is unknown | Grows by the integrated power |
| Counts on from where it jumped or fell to | Follows it again from there |
| Has moved while no power was measured | Catches up, if the battery can move that much |
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from .power import GLITCH_READS, WINDOW

TOLERANCE = 0.05  # by which a working counter may differ from voltage times current
NEAR_ZERO = 0.1  # a counter that has wrapped or was reset is below this share of what it was


@dataclass
class Meter:
    """What is stored of a total. Energy is in kWh, and times are seconds since the epoch."""

    total: float | None = None
    counter: float | None = None
    """What the counter would read if it held all that the total does."""
    counter_at: float = 0.0
    source: str | None = None
    """How the counter was decoded; empty without one, and None if that is not known."""
    corrections: list[list[float]] = field(default_factory=list)
    """The time, old and new total of each correction that the statistics do not have yet."""

    def add(self, energy: float) -> None:
        """Add energy, which catching up with the counter will not add again."""
        self.total = (self.total or 0.0) + energy
        if self.counter is not None:
            self.counter += energy


class Counter(NamedTuple):
    """A device's energy counter."""

    key: str
    source: str
    resolution: float
    """One count, in kWh."""
    modulus: float
    """Where it wraps to zero."""
    coarse: bool = False
    """Whether the total shows the integrated power between its steps."""


class Read(NamedTuple):
    """A read of the counter, and what was measured since the one before."""

    reading: float | None
    time: float
    seconds: float
    energy: float
    power: float | None
    """In kW in the counter's direction; None if it was not measured all that time."""


@dataclass
class _Span:
    """What was measured since the counter's last accepted step, in kWh."""

    energy: float = 0.0
    low: float = 0.0
    high: float = 0.0
    sustained: float = 0.0
    """The energy without possible glitches of the power."""
    unmeasured_seconds: float = 0.0
    overdue: int = 0
    """For how many reads the counter should have stepped by now."""


class CounterTracker:
    """Keeps a meter's total, from the reads of its counter."""

    def __init__(
        self, meter: Meter, counter: Counter, max_gap: float, restart: Callable[[float], None]
    ) -> None:
        """`restart` is called with the first reading, or the first since the decoding changed."""
        self.counter = counter
        self._meter = meter
        self._max_gap = max_gap
        self._restart = restart
        self._reads: deque[Read] = deque(maxlen=WINDOW)
        self._readings: deque[float | None] = deque(maxlen=WINDOW)
        """The readings since the last outage."""
        self._span = _Span()
        self._advance = 0.0
        """How much the total holds beyond the counter's last accepted step."""
        self._lead = 0.0
        """How far the accepted steps are beyond what the power allows: one count at most."""
        self._gained = 0.0
        self._rejected: float | None = None
        self._fraction_known = meter.counter is not None

    @property
    def last_read_at(self) -> float:
        """When the counter was last read, also before a restart."""
        return self._reads[-1].time if self._reads else self._meter.counter_at

    def interrupt(self) -> None:
        """Mark an outage. Earlier readings cannot confirm the next, which may be stale."""
        self._readings.clear()

    def add(self, read: Read, max_power: float) -> float:
        """Add a read, check the one before the last three, and return the gain in kWh."""
        self._gained = 0.0
        self._reads.append(read)
        self._readings.append(read.reading)
        if len(self._reads) > GLITCH_READS:
            checked = self._reads[-1 - GLITCH_READS]
            self._measure(checked, max_power)
            if (reading := self._confirmed()) is not None:
                self._follow(reading, checked, max_power)
        self._integrate()
        return self._gained

    def _confirmed(self) -> float | None:
        """Return the checked reading if it is the median, which lies between two valid ones."""
        readings = self._readings
        if len(readings) <= GLITCH_READS or (checked := readings[-1 - GLITCH_READS]) is None:
            return None
        known = [reading for reading in readings if reading is not None]
        votes = min(sum(r <= checked for r in known), sum(r >= checked for r in known))
        return checked if votes > GLITCH_READS else None

    def _measure(self, read: Read, max_power: float) -> None:
        """Between two reads, the load may have been anything that was seen around them."""
        span = self._span
        span.energy += read.energy
        if read.power is None:
            span.unmeasured_seconds += read.seconds
            span.sustained += read.energy
            span.high += read.energy
            return
        powers = (min(r.power, max_power) for r in self._reads if r.power is not None)
        energies = [power * read.seconds / 3600 for power in powers]
        span.low += min(read.energy, *energies) * (1 - TOLERANCE)
        span.high += max(read.energy, *energies) * (1 + TOLERANCE)
        span.sustained += min(read.energy, median(energies))

    def _follow(self, reading: float, read: Read, max_power: float) -> None:
        meter, span = self._meter, self._span
        last = None if meter.counter is None else round(meter.counter - self._advance, 6)
        if meter.total is None or self._decoding_changed(reading, last, max_power):
            self._restart(reading)
            self._advance, self._fraction_known = 0.0, False
            self._accept(reading, 0.0)
        elif last is None:
            self._accept(reading, span.energy)
        elif round(reading, 6) == last:
            self._rejected = None
            if read.power is not None:
                span.unmeasured_seconds = 0.0  # so nothing was missed in an outage
        elif (step := self._step(reading, last, max_power)) is not None:
            # Only its first step shows how much of a count the counter held at the start.
            is_first = self.counter.coarse and not (self._fraction_known or span.unmeasured_seconds)
            self._fraction_known = True
            self._accept(reading, span.energy if is_first else step)
        elif self._rejected in (None, reading):
            self._rejected = reading  # it may yet return
        else:
            self._accept(reading, span.energy)
        if read.power is None:
            # A counter may update slowly, but hours without a step do not permit a jump.
            self._span.unmeasured_seconds = min(self._span.unmeasured_seconds, self._max_gap)
        if self._rejected is None:
            meter.source, meter.counter_at = self.counter.source, read.time

    def _decoding_changed(self, reading: float, last: float | None, max_power: float) -> bool:
        if self._meter.source is not None:
            return self._meter.source != self.counter.source
        # Older stores do not say. A corrected map shows in a counter that does not follow on.
        if last is None or not reading:
            return False
        return abs(self._excess(reading - last, max_power)) > self.counter.resolution

    def _step(self, reading: float, last: float, max_power: float) -> float | None:
        """Return the energy that the counter has counted, if the power and the time allow it."""
        span, counter = self._span, self.counter
        steps = [reading - last]
        if reading + counter.modulus - last < NEAR_ZERO * counter.modulus:
            steps.append(reading + counter.modulus - last)
        if 0 < reading < NEAR_ZERO * last:
            steps.append(max(reading, span.energy))
        if self._rejected is not None and reading > self._rejected and span.unmeasured_seconds:
            steps.append(max(reading - self._rejected, span.energy))
        for step in steps:
            if abs(excess := self._excess(step, max_power)) <= counter.resolution:
                self._lead = excess
                return step
        return None

    def _excess(self, step: float, max_power: float) -> float:
        """Return by how much a step, with those before it, is above or below what is allowed."""
        span, counted = self._span, self._lead + step
        # Under a load that keeps stopping `low` is zero, yet a stuck counter has missed energy.
        low = max(span.low, min(self._advance, span.energy) / 2)
        high = span.high + max_power * span.unmeasured_seconds / 3600
        return round(counted - min(max(counted, low), high), 6)

    def _accept(self, reading: float, step: float) -> None:
        self._gain(max(step - self._advance, 0))
        self._advance = max(self._advance - step, 0)
        self._meter.counter = reading + self._advance
        self._span, self._rejected = _Span(), None

    def _integrate(self) -> None:
        """Add the integrated power that the counter has missed, or is too coarse to show."""
        meter, counter, span = self._meter, self.counter, self._span
        if meter.total is None:
            return
        due = span.energy + sum(read.energy for read in list(self._reads)[-GLITCH_READS:])
        span.overdue += span.sustained > counter.resolution * (1 + TOLERANCE)
        # A glitch of the counter holds it up for a while, and the power may glitch with it.
        if meter.counter is not None and span.overdue <= WINDOW:
            due = min(due, counter.resolution) if counter.coarse else 0.0
        if due > self._advance:
            self._gain(due - self._advance)
            self._advance = due

    def _gain(self, energy: float) -> None:
        self._meter.add(energy)
        self._gained += energy
