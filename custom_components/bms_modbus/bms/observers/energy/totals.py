"""Counts a device's charged and discharged energy from its counters, its power or its children."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
import math
from time import monotonic, time
from typing import Any

from ...catalog.energy import ENERGY_KEYS
from ...model.points import FLOAT32, Point
from .meter import Counter, CounterTracker, Meter, Read
from .power import PowerIntegrator

# Upper bounds for the time in which the power is not measured.
MAX_C_RATE = 3
MAX_AMPS = 1600
MAX_KW = 2400.0  # 1500 V at that current
FLOAT_COUNT = 0.1  # kWh; a float does not say in which steps it counts


class Totals:
    """The two totals. In `values`, one is missing while it cannot be counted, and None at first."""

    def __init__(
        self,
        meters: Mapping[str, Meter],
        counters: Mapping[str, Counter],
        max_gap: float,
        power_key: str = "power",
    ) -> None:
        """The power counts as a new sample whenever `power_key` has been read."""
        self.meters = {key: meters.get(key) or Meter() for key in ENERGY_KEYS}
        self.values: dict[str, float | None] = {}
        self.on_gain: Callable[[str, float], None] = lambda *_: None
        self.on_set: Callable[[str], None] = lambda _: None
        self.rated_power = MAX_KW
        self._trackers = {
            key: CounterTracker(self.meters[key], counter, max_gap, partial(self.set, key))
            for key, counter in counters.items()
        }
        for key in self.meters.keys() - counters.keys():
            self.meters[key].source, self.meters[key].counter = "", None
        self._max_gap = max_gap
        self._power_key = power_key
        self.integrator = PowerIntegrator(max_gap)
        self._first_power_at = math.inf
        self._updated_at = monotonic()
        self._unreported = dict.fromkeys(ENERGY_KEYS, 0.0)
        """The energy integrated since each counter was last read."""
        self._unmeasured = set(ENERGY_KEYS)
        """The totals for which some of that time had no power."""
        self._from_parts = dict.fromkeys(ENERGY_KEYS, 0.0)

    @property
    def max_power(self) -> float:
        """The battery's highest possible power, in kW."""
        return max(self.rated_power, self.integrator.spike_limit)

    def update(
        self, values: Mapping[str, Any], fresh: Collection[str], parts: Sequence[Totals] = ()
    ) -> set[str]:
        """Count the device's values, of which `fresh` were just read; return the changed keys.

        With `parts` its power is left alone, and their energy comes through `gain`.
        """
        now, power = monotonic(), None if parts else values.get("power")
        energies: Sequence[float] = (0.0, 0.0)
        if parts or "power" not in values:
            self.integrator.interrupt()
        if parts:
            energies = self._net_of(parts, min(now - self._updated_at, self._max_gap))
        elif power is not None and self._power_key in fresh:
            energies = self.integrator.add(now, power / 1000)
        if power is None:
            self._unmeasured.update(ENERGY_KEYS)
        if parts or power is not None:
            self._first_power_at = min(self._first_power_at, now)
        self._updated_at = now
        before, self.values = self.values, {}
        for key, energy, sign in zip(ENERGY_KEYS, energies, (1, -1), strict=True):
            meter, tracker = self.meters[key], self._trackers.get(key)
            gained = energy
            if tracker:
                kilowatts = power and max(sign * power / 1000, 0)
                gained = self._read_counter(key, values, fresh, energy, kilowatts)
            if not (parts or "power" in values or (tracker and tracker.counter.key in values)):
                continue
            if not tracker:
                meter.add(energy)
            elif meter.total is None and now - self._first_power_at > self._max_gap:
                meter.total, meter.source = 0.0, tracker.counter.source  # none to start from
            if gained:
                self.on_gain(key, gained)
            self.values[key] = rounded(meter.total)
        return {key for key in ENERGY_KEYS if before.get(key, -1) != self.values.get(key, -1)}

    def set(self, key: str, total: float) -> None:
        """Replace a total. The difference does not count as energy."""
        self.meters[key].total = float(total)
        self.on_set(key)

    def gain(self, key: str, energy: float) -> None:
        """Add a child's energy, unless the device has an exact counter of its own."""
        if key not in self._trackers or self._trackers[key].counter.coarse:
            self._from_parts[key] += energy

    def _net_of(self, parts: Sequence[Totals], seconds: float) -> list[float]:
        """Return what the parts have gained, less what has flowed from one into another.

        Parts are read in turn, so a load that has just reversed makes them differ in sign too.
        Only power that has kept its sign counts as circulating.
        """
        powers = [part.integrator.steady for part in parts]
        circulating = min(sum(max(p, 0) for p in powers), sum(max(-p, 0) for p in powers))
        net = {key: kwh - circulating * seconds / 3600 for key, kwh in self._from_parts.items()}
        # A part may report its share of the circulating energy only at its next read.
        self._from_parts = {key: min(kwh, 0) for key, kwh in net.items()}
        return [max(kwh, 0) for kwh in net.values()]

    def _read_counter(
        self,
        key: str,
        values: Mapping[str, Any],
        fresh: Collection[str],
        energy: float,
        kilowatts: float | None,
    ) -> float:
        """Pass a read on to the counter's tracker, and return what the total has gained."""
        tracker, now = self._trackers[key], time()
        counter_key = tracker.counter.key
        reading, seconds = values.get(counter_key), max(now - tracker.last_read_at, 0)
        self._unreported[key] += energy
        if counter_key not in values:
            tracker.interrupt()
        # While the counter is unknown, each power sample counts as a read.
        if counter_key not in fresh and (reading is not None or not energy):
            return 0.0
        if seconds > self._max_gap:
            tracker.interrupt()
            self._unmeasured.add(key)
        measured = None if key in self._unmeasured else kilowatts
        read = Read(reading, now, seconds, self._unreported[key], measured)
        self._unreported[key] = 0.0
        self._unmeasured.discard(key)
        return tracker.add(read, self.max_power)


def counter_of(point: Point, table: str) -> Counter:
    """Describe the counter that a point in this table decodes."""
    layout = point.address, point.type, f"{point.scale:g}", f"{point.offset:g}", point.word_order
    source = " ".join(map(str, (table, *layout, point.bit, point.bits)))
    coarse = point.key not in ENERGY_KEYS
    if point.type is FLOAT32:
        return Counter(point.key, source, FLOAT_COUNT, math.inf, coarse)
    count = abs(point.scale)
    return Counter(point.key, source, count, count * 2 ** (point.bits or 16 * point.width), coarse)


def rated_power(values: Mapping[str, Any], *, has_parts: bool) -> float | None:
    """Return the highest possible power in kW for a battery of this size, if that is known."""
    capacity = values.get("total_capacity") or values.get("rated_capacity")
    amps = MAX_C_RATE * capacity if capacity else None if has_parts else MAX_AMPS
    return volts * amps / 1000 if amps and (volts := values.get("voltage")) else None


def rounded(total: float | None) -> float | None:
    """Return a total to the watt-hour."""
    return None if total is None else round(total, 3)
