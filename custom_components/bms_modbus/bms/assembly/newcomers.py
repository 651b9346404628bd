"""When a unit that is new in a bank's traffic becomes one of its packs. It is told the time."""

from collections.abc import Mapping
from enum import Enum, auto
from math import inf


class Stage(Enum):
    """How far a new unit has come."""

    PASSING = auto()
    """It has no device, unless it raises an alarm."""
    GUEST = auto()
    """It has a device, but neither joins the totals nor blocks them."""
    MEMBER = auto()
    """It is part of the totals."""


class Newcomers:
    """A unit joins once it has been heard for a while beside every known pack.

    Until then it may be one of them: an XZH master renumbers its packs when one restarts.
    """

    def __init__(self, cycle: float, probation: float) -> None:
        """Take the seconds of the longest cycle, and those after which a unit joins."""
        self._cycle = cycle
        self._joins_after = probation
        self._since: dict[int, float] = {}
        self._whole_since = inf
        self.began = inf
        """When the traffic began, after the start or a silence."""

    def update(
        self, heard: Mapping[int, float], now: float, *, whole: bool, silent: bool, all_at: float
    ) -> dict[int, Stage]:
        """Take when each new unit was last heard, and whether all members or no units are.

        `all_at` is when the member that has been quiet longest was heard.
        """
        self.began = inf if silent else min(self.began, now)
        self._whole_since = min(self._whole_since, now) if whole else inf
        heard = {unit: at for unit, at in heard.items() if now - at <= self._cycle}
        self._since = {unit: self._since.get(unit, at) for unit, at in heard.items()}
        return {unit: self._stage(unit, at, all_at) for unit, at in heard.items()}

    @property
    def expected(self) -> bool:
        """Whether a unit is about to join that was there from the start, as an added pack is."""
        return any(map(self._is_early, self._since))

    def _is_early(self, unit: int) -> bool:
        return self._since[unit] - self.began <= self._cycle

    def _stage(self, unit: int, heard_at: float, all_at: float) -> Stage:
        beside_all = min(heard_at, all_at) - max(self._since[unit], self._whole_since)
        # A pack that was added while the bank was off is there from the start: one cycle will do.
        if beside_all >= (self._cycle if self._is_early(unit) else self._joins_after):
            return Stage.MEMBER
        # A pack that has replaced another is never heard beside it, but still has to be shown.
        if beside_all >= self._joins_after / 4 or heard_at - self._since[unit] >= self._joins_after:
            return Stage.GUEST
        return Stage.PASSING
