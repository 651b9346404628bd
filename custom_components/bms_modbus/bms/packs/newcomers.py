"""When a unit that is new in a bank's traffic becomes one of its packs. It is told the time."""

from collections.abc import Mapping
from enum import Enum, auto
from math import inf


class Standing(Enum):
    """How far a new unit has come."""

    PASSING = auto()
    """It has no device, unless it raises an alarm."""
    GUEST = auto()
    """It has a device, but neither joins the totals nor blocks them."""
    MEMBER = auto()


class Newcomers:
    """A unit joins once it has been heard for a while beside every member: it is none of them."""

    def __init__(self, cycle: float, probation: float) -> None:
        """Take the seconds of the longest cycle, and those after which a unit joins."""
        self._cycle = cycle
        self._probation = probation
        self._since: dict[int, float] = {}
        self._whole_since = inf
        self.began = inf
        """When the traffic began, after the start or a silence."""

    def update(
        self, heard: Mapping[int, float], now: float, *, whole: bool, silent: bool, all_at: float
    ) -> dict[int, Standing]:
        """Take when each new unit was last heard, and whether all members or no units are.

        `all_at` is when the member that has been quiet longest was heard.
        """
        self.began = inf if silent else min(self.began, now)
        self._whole_since = min(self._whole_since, now) if whole else inf
        heard = {unit: at for unit, at in heard.items() if now - at <= self._cycle}
        self._since = {unit: self._since.get(unit, at) for unit, at in heard.items()}
        return {unit: self._standing(unit, at, all_at) for unit, at in heard.items()}

    @property
    def expected(self) -> bool:
        """Whether a unit is about to join that was there from the start, as an added pack is."""
        return any(map(self._is_early, self._since))

    def _is_early(self, unit: int) -> bool:
        return self._since[unit] - self.began <= self._cycle

    def _standing(self, unit: int, heard_at: float, all_at: float) -> Standing:
        beside_all = min(heard_at, all_at) - max(self._since[unit], self._whole_since)
        if beside_all >= (self._cycle if self._is_early(unit) else self._probation):
            return Standing.MEMBER
        if beside_all >= self._probation / 4 or heard_at - self._since[unit] >= self._probation:
            return Standing.GUEST
        return Standing.PASSING
