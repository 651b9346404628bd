"""Judging whether the board on a unit counts its current in hundredths or in tenths."""

from collections.abc import Mapping
from math import inf
from time import monotonic
from typing import Any

from ...model.device import Device
from ...packs import Part
from ...packs.drift import Drift
from ...packs.identity import is_another
from ...packs.learned import LEARNED
from ...packs.scale import SCALE, SCALES
from .rating import (
    COARSE_RATING,
    USUAL_RATING,
    rating_by_limit,
    rating_by_name,
    rating_of,
    scale_of,
)

CURRENT_SCALE = "current_scale"
_LIMITS = "charge_current_limit", "discharge_current_limit"
_HIGHEST_LIMIT = 1000  # A; more is no limit
_TOGETHER = 60  # seconds within which a large board leaves one unit and turns up on another


def carry_over(known: Part, found: Part) -> Part:
    """Return a pack that was found again, with what is known of it but does not show."""
    if found.get("serial") != known.get("serial"):
        return found
    rating = rating_by_name(found.get("model") or "") or max(found["rating"], rating_of(known))
    return found | {"rating": rating} | ({"scale": known["scale"]} if "scale" in known else {})


class Judge:
    """Reviews a pack's values: gives its current the right scale, or withholds it."""

    def __init__(self, part: Part, override: float | None, *, polled: bool) -> None:
        """Go on from what is stored. `override` is the scale that the owner gave this pack."""
        stored = part.get("scale", {})
        self._polled = polled
        self._override = override
        self._rating = rating_of(part)
        unnamed = not rating_by_name(part.get("model") or "")
        self._high: bool = stored.get("high", unnamed and self._rating >= COARSE_RATING)
        """Whether the current limits are those of a large board."""
        answered = stored.get("override") != override
        self._measured: float | None = None if answered else stored.get("measured")
        self._doubted: bool = not answered and stored.get("doubted", False)
        """Whether another board may have taken the place of the one that was judged."""
        self._named: int | None = None
        self._before: Mapping[str, Any] = {}
        self._drift = Drift(SCALES.values())
        self.rose_at = self.fell_at = -inf
        self._stored: Part | None = self._learned()
        """What is stored, until more has been learned."""

    def __call__(self, pack: Device) -> None:
        """Take the evidence in the pack's values, and put the verdict there."""
        values, now = pack.values, monotonic()
        if values.get("current") is None:
            return
        counts = round(values["current"] / pack.points["current"].scale)
        peers = [p for p in pack.parent.children if p is not pack] if pack.parent else []
        judges = [peer.review for peer in peers if isinstance(peer.review, Judge)]
        identified = bool(
            self._polled and pack.serial and all(peer.serial != pack.serial for peer in peers)
        )
        self._take_name(values)
        if self._take_limits(values, now, identified=identified):
            for peer in peers:
                peer.dirty = True
        if not identified:
            self._follow_moves(values, judges, now)
        if measured := self._drift.take(counts, values["remaining_capacity"], now):
            self._take_measured(measured)
        scale = values[SCALE] = self._verdict(identified=identified)
        if scale is None:
            del values["current"]
        else:
            values["current"] = round(counts * scale, 2) + 0
        if (learned := self._learned()) != self._stored:
            values[LEARNED], self._stored = learned, None

    def _learned(self) -> Part:
        """Return what has to outlast a restart; a measurement only if it contradicts."""
        expected = self._override or scale_of(self._rating)
        state = {
            "high": self._high,
            "doubted": self._doubted,
            "measured": None if self._measured == expected else self._measured,
            "override": self._override,
        }
        return {"rating": self._rating, "scale": state}

    def _verdict(self, *, identified: bool) -> float | None:
        if self._override and identified:
            return self._override
        if self._doubted and (self._override or not (self._named or self._high)):
            return None
        if self._override:
            claims = {self._override}
        else:
            claims = {scale_of(self._rating)} | ({0.1} if self._high else set())
        claims |= {self._measured} if self._measured else set()
        return claims.pop() if len(claims) == 1 else None

    def _afresh(self) -> None:
        self._measured, self._drift = None, Drift(SCALES.values())

    def _take_name(self, values: Mapping[str, Any]) -> None:
        if "device_name" in values:
            self._named = rating_by_name(values["device_name"])
            self._rating = self._named or self._rating

    def _take_limits(self, values: Mapping[str, Any], now: float, *, identified: bool) -> bool:
        """Return whether the limits have become, or ceased to be, those of a large board."""
        limit = max(values[key] for key in _LIMITS)
        if not 0 < limit <= _HIGHEST_LIMIT:
            return False
        rating = rating_by_limit(limit)
        was_high, self._high = self._high, rating >= COARSE_RATING
        if self._high and not self._named:
            self._rating = max(self._rating, rating)
        if self._high == was_high:
            return False
        if not identified:
            self._afresh()
            # Either the owner changed the limits, or the boards changed places.
            self._doubted = self._override == 0.01 if self._high else not self._override
            self.rose_at, self.fell_at = (now, -inf) if self._high else (-inf, now)
        return True

    def _follow_moves(self, values: Mapping[str, Any], peers: list[Judge], now: float) -> None:
        before, self._before = self._before, values
        bank = [self, *peers]
        if is_another(before, values):
            self._afresh()
            self._doubted |= bool(self._override) or any(judge.hides(now) for judge in bank)
        risen = sum(now - judge.rose_at < _TOGETHER for judge in bank)
        fallen = sum(now - judge.fell_at < _TOGETHER for judge in bank)
        if now - self.fell_at < _TOGETHER and risen >= fallen and not self._measured:
            self._rating = self._named or USUAL_RATING
            self._doubted = self._override == 0.1

    def hides(self, now: float) -> bool:
        """Whether this is a large board that nothing would give away on another unit."""
        large = (self._override or scale_of(self._rating)) == 0.1
        return large and not (self._high or self._named or now - self.fell_at < _TOGETHER)

    def _take_measured(self, scale: float) -> None:
        if self._doubted and not (self._named or self._high) and scale != scale_of(self._rating):
            self._rating = COARSE_RATING if scale == 0.1 else USUAL_RATING
        self._measured, self._doubted = scale, False
