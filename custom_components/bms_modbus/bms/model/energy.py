"""Energy totals that never jump, whatever the device or the link does."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from time import monotonic, time
from typing import Any

ENERGY_KEYS = "energy_charged", "energy_discharged"
MEASURES = "power", "current", *ENERGY_KEYS

# No supported battery moves more than 1500 V * 1600 A; the slack is for coarse counters.
HIGHEST_POWER = 2400.0  # kW
SLACK = 20.0  # kWh; also what 30 s at that power move
# A counter that is known to jump is given less credit: more than this, through a gap, is a jump.
HIGHEST_BRIDGED_KW = 50.0


@dataclass
class Meter:
    """One total in kWh. Its fields are what is stored; times are seconds since the epoch."""

    total: float | None = None
    counter: float | None = None
    counter_at: float = 0.0
    suspect: float | None = None

    def add(self, energy: float) -> None:
        """Add energy to the total."""
        self.total = (self.total or 0.0) + energy

    def make_up(self, energy: float) -> None:
        """Add energy that the device's counter holds too, though we did not get it from there."""
        self.add(energy)
        if self.counter is not None:  # or catching up with the device would add it again
            self.counter += energy

    def bridge(self, reading: float, now: float, longest_gap: float) -> None:
        """Take from a counter of whole kWh only what was missed in a gap.

        `counter` is where we reckon it stands, with the fraction that integration has added.
        Whatever it does while we watch only corrects that, so its jumps do not count.
        """
        if self.counter is None:
            self.counter = reading
        missed, seconds = reading - self.counter, now - self.counter_at
        if seconds > longest_gap and 0 < missed <= HIGHEST_BRIDGED_KW * seconds / 3600:
            self.add(missed)
        self.counter, self.counter_at = min(max(self.counter, reading), reading + 1), now

    def count(self, reading: float, now: float) -> None:
        """Follow the device's own counter.

        A reading that is not a small step up is only a suspect, forgotten if the counter
        returns. A large step is believed when it repeats and the time allowed for it; anything
        else is a new start, believed once the counter counts on from it.
        """
        if self.counter is None:
            self.total = reading if self.total is None else self.total
            self.counter, self.counter_at = reading, now
            return
        seconds, suspect = now - self.counter_at, self.suspect
        repeats = suspect is not None and _follows(suspect, reading, 0)
        if _follows(self.counter, reading, seconds if repeats else 0):
            self.add(reading - self.counter)
        elif suspect is not None and repeats and reading > suspect:
            from_zero = reading < self.counter / 10 and _follows(0, reading, seconds)
            self.add(reading if from_zero else reading - suspect)
        else:
            self.suspect = reading
            return
        if reading != self.counter:
            self.counter, self.counter_at = reading, now
        self.suspect = None


def _follows(before: float, after: float, seconds: float) -> bool:
    return 0 <= after - before <= SLACK + HIGHEST_POWER * max(seconds, 0) / 3600


def _energy_between(before: float, after: float, seconds: float) -> tuple[float, float]:
    """Return the kWh charged and discharged between two readings of power, in watts.

    Each reading stands for half the time. A real load jumps: a straight line through zero would
    cancel charge against discharge whenever the sign changes, and leave both totals short.
    """
    kwh_per_watt = seconds / 2 / 3_600_000
    charging, discharging = max(before, 0) + max(after, 0), max(-before, 0) + max(-after, 0)
    return charging * kwh_per_watt, discharging * kwh_per_watt


class Totals:
    """A device's charged and discharged energy: its own counters, or else integrated power."""

    def __init__(
        self, meters: dict[str, Meter], counted: Collection[str], longest_gap: float
    ) -> None:
        """Go on from the stored meters. `counted` are the keys that the device itself serves."""
        self.meters = {key: meters.get(key) or Meter() for key in ENERGY_KEYS}
        self.values: dict[str, float | None] = {}
        self.on_gain: Callable[[str, float], None] = lambda *_: None
        self._counted = counted
        self._longest_gap = longest_gap
        self._sample: tuple[float, float] | None = None
        self._began = monotonic()

    def update(
        self, values: Mapping[str, Any], *, measured: bool, from_parts: bool = False
    ) -> set[str]:
        """Take the device's values and return the keys of the totals that changed.

        With `from_parts` its power is left alone, and it is given its parts' energy by `gain`.
        """
        energy = self._integrate(None if from_parts else values.get("power"), measured=measured)
        before, self.values = self.values, {}
        for (key, meter), integrated in zip(self.meters.items(), energy, strict=True):
            if not (key in values if key in self._counted else from_parts or "power" in values):
                continue
            total = meter.total
            if key not in self._counted:
                lifetime = values.get(lifetime_key := f"lifetime_{key}")
                if total is None:
                    if self._awaits(lifetime_key, values):
                        continue
                    meter.total = lifetime
                meter.make_up(integrated)
                if lifetime is not None:
                    meter.bridge(lifetime, time(), self._longest_gap)
            elif measured and values[key] is not None:
                meter.count(values[key], time())
            if total is not None and meter.total is not None and meter.total > total:
                self.on_gain(key, meter.total - total)
            self.values[key] = rounded(meter.total)
        return {key for key in ENERGY_KEYS if before.get(key, -1) != self.values.get(key, -1)}

    def gain(self, key: str, energy: float) -> None:
        """Add what a part has gained, unless the device counts for itself."""
        if key not in self._counted:
            self.meters[key].make_up(energy)

    def _awaits(self, key: str, values: Mapping[str, Any]) -> bool:
        """Whether a counter to start from may yet come. A total cannot leap to it later."""
        is_unread = key in self._counted and key not in values
        return is_unread and monotonic() - self._began <= self._longest_gap

    def _integrate(self, power: float | None, *, measured: bool) -> tuple[float, float]:
        if power is None:
            self._sample = None
        elif measured:
            last, self._sample = self._sample, (power, now := monotonic())
            if last and now - last[1] <= self._longest_gap:
                return _energy_between(last[0], power, now - last[1])
        return 0.0, 0.0


def rounded(total: float | None) -> float | None:
    """Return a total to the watt-hour."""
    return None if total is None else round(total, 3)
