"""Detects a pack's current scale (0.01 A or 0.1 A), where no register states it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from math import inf
from time import monotonic
from typing import Any, NamedTuple

from ..model import internal_keys
from ..model.config import Config
from ..model.device import Device
from ..search.driver import Option
from ..search.layout import Part, StoredScale
from .drift import MIN_COUNTS, Drift
from .identity import is_another

CURRENT_SCALE, AUTO = "current_scale", "auto"
SCALES = {"hundredths": 0.01, "tenths": 0.1}
OVERRIDES = {name: f"current_in_{name}" for name in SCALES}
"""The options that list the IDs of packs whose scale the user has set."""
SCALE_OPTIONS = (
    Option(CURRENT_SCALE, AUTO, choices=(AUTO, *SCALES)),
    *(Option(key, (), role="pack") for key in OVERRIDES.values()),
)

_COARSE = max(SCALES.values())
_MEASURABLE_SOC = 2, 98  # outside this range, boards slow down or speed up their charge counter
_MOVE_SECONDS = 120  # the longest that a board takes to reappear on another unit ID
_LONG_OUTAGE_SECONDS = 600
_ASK_AFTER_STILL_SECONDS = 900  # under load, with a capacity that does not move
_ASK_AFTER_LOADED_SECONDS = 7200  # the drift needs up to 90 minutes at 0.2 A
# The values that distinguish boards, and the steps to which they are rounded for storage
_SLOW_COUNTERS = {"cycles": 1, "total_capacity": 1}
_COUNTERS = _SLOW_COUNTERS | {"discharged_capacity": 10, "soc": 5}

type _Values = Mapping[str, Any]


def override_of(options: _Values, device_id: str) -> float | None:
    """Return the scale that the user set for this pack, or None if they set neither or both."""
    given = [SCALES[name] for name, key in OVERRIDES.items() if device_id in options.get(key, ())]
    return given[0] if len(given) == 1 else None


def with_override(options: _Values, device_id: str, scale: str) -> dict[str, Any]:
    """Return the options with one pack's scale set to the one named `scale`."""
    changed = dict(options)
    for name, key in OVERRIDES.items():
        others = [other for other in options.get(key, ()) if other != device_id]
        changed[key] = [*others, device_id] if name == scale else others
    return changed


class _Departure(NamedTuple):
    """A board that has left its unit ID."""

    at: float
    counters: _Values
    coarse_hint: bool
    scale: float | None


class CurrentScaleDetector:
    """A pack's `adjust_values`: scales its current, which is unknown until the scale is decided.

    The scale is decided when the hints and the known scale, measured or picked by the owner,
    leave exactly one. It belongs to the board, so it is forgotten when another takes the place.
    """

    def __init__(
        self,
        device_id: str,
        part: Part,
        config: Config,
        find_hints: Callable[[Device], Collection[float] | None] = lambda _: (),
        hints: Collection[float] = (),
    ) -> None:
        """Resume from the pack's part of the layout.

        `find_hints` returns the scales that the pack's values point to, or None if it cannot
        tell now. `hints` are those that the search found.
        """
        stored = part.get("scale", {})
        self._find_hints = find_hints
        self._polled = not config.listen_only
        self._override = override_of(config.options, device_id)
        self._fixed = None if self._override else SCALES.get(config.options.get(CURRENT_SCALE, ""))
        self._hints = set(stored.get("hints", hints))
        self._known: float | None = stored.get("known")
        self._picked: bool = stored.get("picked", False)
        self._counters: _Values | None = stored.get("counters", {})
        """From the last reading. None after a new override, which applies to any board there."""
        if stored.get("override") != self._override:
            self._known, self._picked, self._counters = self._override, bool(self._override), None
        self._drift = Drift(SCALES.values())
        self._departures: list[_Departure] = []
        self._arrived_at, self._lost_at = -inf, inf
        self._counts, self._capacity, self._read_at = 0, None, 0.0
        self._loaded_seconds = self._still_seconds = 0.0

    @property
    def scale(self) -> float | None:
        """The amperes per count, or None while that is undecided."""
        return self._fixed or _only(self._possible_scales)

    @property
    def candidates(self) -> dict[str, float]:
        """The present current at each scale, by the scale's name. Empty unless one flows."""
        return {name: round(self._counts * s, 2) for name, s in SCALES.items() if self._counts}

    @property
    def needs_user_choice(self) -> bool:
        """Whether to ask the user: the evidence conflicts, or measuring has taken too long."""
        waited = self._seconds_under_load(monotonic())
        return self.scale is None and (
            bool(self._possible_scales)
            or self._still_seconds + waited >= _ASK_AFTER_STILL_SECONDS
            or self._loaded_seconds + waited >= _ASK_AFTER_LOADED_SECONDS
        )

    @property
    def _possible_scales(self) -> set[float]:
        known = {self._known} if self._known else set()
        return known if self._picked else known | self._hints

    def pick(self, scale: float) -> None:
        """Use the user's choice. It overrules the hints, but is still checked by measurement."""
        self._known, self._picked = scale, True

    def __call__(self, pack: Device) -> None:
        """Update the scale from the pack's values, and apply it to the current."""
        values, now = pack.values, monotonic()
        decoded_scale = pack.points["current"].scale
        self._count_waiting(now, values.get("remaining_capacity"))
        if values.get("current") is None:
            self._counts, self._lost_at = 0, min(self._lost_at, now)
            self._drift.interrupt()
        else:
            self._counts = round(values["current"] / decoded_scale)
            if not self._fixed:
                self._update_evidence(pack, now)
            if scale := self.scale:
                values["current"] = round(self._counts * scale, 2) + 0
            elif self._counts:
                values["current"] = None
        values[internal_keys.CURRENT_SCALE] = self.scale
        # A stop must not count as confirmed by a current that may be ten times as large.
        values[internal_keys.CURRENT_FACTOR] = (self.scale or _COARSE) / decoded_scale

    def _update_evidence(self, pack: Device, now: float) -> None:
        values = pack.values
        peers = [p for p in pack.parent.children if p is not pack] if pack.parent else []
        bank = [self, *filter(None, map(detector_of, peers))]
        identified = self._polled and pack.serial and all(p.serial != pack.serial for p in peers)
        hints = self._find_hints(pack)
        # Fast counters change during an outage, so store them only if a swap would matter.
        stored_steps = _COUNTERS if len({each.scale for each in bank}) > 1 else _SLOW_COUNTERS
        if not identified and self._has_board_changed(values, hints, stored_steps, now):
            self._depart(now)
            for peer in peers:
                peer.dirty = True
        if hints is not None:
            # The same board keeps its scale when its name is overwritten, or its limits lowered.
            self._known = self._known or (None if hints else _only(self._hints))
            # A choice made at set-up does not overrule a hint that appears later.
            self._picked &= self._known == self._override or self._hints.issuperset(hints)
            self._hints = set(hints)
        self._counters = {key: values[key] for key in _COUNTERS if values.get(key) is not None}
        self._lost_at = inf
        if not identified:
            self._follow_departures(bank, values, now)
        if not (identified and self._picked and self._known == self._override):
            self._measure(values, now)
        state: StoredScale = {
            "known": self._known,
            "picked": self._picked,
            "hints": sorted(self._hints),
            "override": self._override,
            "counters": {
                key: round(value / stored_steps[key]) * stored_steps[key]
                for key, value in self._counters.items()
                if key in stored_steps
            },
        }
        values[internal_keys.LAYOUT_UPDATE] = {"scale": state}

    def _has_board_changed(
        self, values: _Values, hints: Collection[float] | None, stored_steps: _Values, now: float
    ) -> bool:
        if (before := self._counters) is None:
            return False
        if now - self._lost_at > _LONG_OUTAGE_SECONDS:
            before = {key: value for key, value in before.items() if key in stored_steps}
        hint_changed = hints is not None and (_COARSE in hints) != (_COARSE in self._hints)
        return hint_changed or is_another(before, values)

    def _depart(self, now: float) -> None:
        if self._counters:
            self._departures.append(
                _Departure(now, self._counters, _COARSE in self._hints, self.scale)
            )
        self._known, self._picked, self._hints = None, False, set()
        self._drift, self._arrived_at = Drift(SCALES.values()), now
        self._loaded_seconds = self._still_seconds = 0

    def _follow_departures(
        self, bank: Sequence[CurrentScaleDetector], values: _Values, now: float
    ) -> None:
        """Let a scale move with its board, when a bank is recabled or its master renumbers it."""
        self._departures = [left for left in self._departures if now - left.at < _MOVE_SECONDS]
        scales = {
            left.scale
            for each in bank
            for left in each._departures  # noqa: SLF001
            if now - left.at < _MOVE_SECONDS
            and left.coarse_hint == (_COARSE in self._hints)
            and not is_another(left.counters, values)
        }
        if scales and now - self._arrived_at < _MOVE_SECONDS:
            self._known = _only(scales)
        elif scales - {self._known, None}:
            # A swap can show at one place only, since a counter may rise a little but never fall.
            self._known, self._picked = None, False

    def _measure(self, values: _Values, now: float) -> None:
        capacity, soc = values.get("remaining_capacity"), values.get("soc")
        if capacity is None or soc is None or not _MEASURABLE_SOC[0] < soc < _MEASURABLE_SOC[1]:
            self._drift.interrupt()
        elif measured := self._drift.measure(self._counts, capacity, now):
            if self._known in (None, measured):
                self._known = measured
            else:  # one of the two is wrong, so measure again from the start
                self._known, self._picked, self._drift = None, False, Drift(SCALES.values())

    def _seconds_under_load(self, now: float) -> float:
        return now - self._read_at if abs(self._counts) >= MIN_COUNTS else 0

    def _count_waiting(self, now: float, capacity: Any) -> None:
        """Add up for how long the scale has been undecided under load."""
        if self.scale:
            self._loaded_seconds = self._still_seconds = 0
        else:
            self._loaded_seconds += (seconds := self._seconds_under_load(now))
            is_asking = self._still_seconds + seconds >= _ASK_AFTER_STILL_SECONDS
            is_still = is_asking or capacity == self._capacity
            self._still_seconds = self._still_seconds + seconds if is_still else 0
        self._capacity, self._read_at = capacity, now


def detector_of(device: Device) -> CurrentScaleDetector | None:
    """Return a device's detector, if its current scale needs one."""
    return device.adjust_values if isinstance(device.adjust_values, CurrentScaleDetector) else None


def carry_over(known: Part, found: Part) -> Part:
    """Return a pack that was found again, with its stored scale unless it is another board."""
    if "scale" not in known:
        return found
    if found.get("serial") == known.get("serial"):
        return found | {"scale": known["scale"]}
    # An override that is recorded, but not picked, was meant for the board that has gone.
    return found | {"scale": {"override": known["scale"].get("override")}}


def _only[T](items: Collection[T]) -> T | None:
    return next(iter(items)) if len(items) == 1 else None
