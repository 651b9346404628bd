"""Checks the totals that a master reports against the parts that we read ourselves."""

from collections.abc import Callable, Sequence
from math import inf
from statistics import fmean
from typing import NamedTuple

_MAX_PACK_AMPS = 330
_FLOWING_AMPS = 10
_MAX_AMPS_AGAINST = 200
"""Parallel packs flow one way. A load step between reads explains this much the other way."""
_RACK_STEP_AMPS = 350
"""The same, for the strings of a rack."""
_CURRENT_TOLERANCE_FRACTION = 0.2


class _Agreement(NamedTuple):
    combine: Callable[[Sequence[float]], float]
    tolerance: float
    """In the total's unit. The master and the packs are read at different moments."""
    unread: tuple[float, float] = (-inf, inf)
    """The range to assume for a pack whose value was not read."""
    fraction: float = 0
    """Extra tolerance, as a fraction of the total."""


_CAPACITY = _Agreement(sum, 5, (0, inf), 0.1)
_PERCENT = _Agreement(fmean, 15, (0, 100))  # the master weights its packs by their capacity
# Current limits are not here: a master may allow less than its packs add up to.
_AGREEMENTS = {
    "voltage": _Agreement(fmean, 1, (0, inf), 0.05),
    "remaining_capacity": _CAPACITY,
    "total_capacity": _CAPACITY,
    "soc": _PERCENT,
    "soh": _PERCENT,
    "cell_voltage_max": _Agreement(max, 0.1),
    "cell_voltage_min": _Agreement(min, 0.1),
    "cell_temperature_max": _Agreement(max, 3),
    "cell_temperature_min": _Agreement(min, 3),
    "mosfet_temperature": _Agreement(max, 5),
    "pack_voltage_max": _Agreement(max, 1),
    "pack_voltage_min": _Agreement(min, 1),
    "pack_soc_max": _Agreement(max, 5),
    "pack_soc_min": _Agreement(min, 5),
}


def checked_total(key: str, reported: float, read: Sequence[float], unread: int) -> float | None:
    """Return a master's total, or None if the values `read` of its packs contradict it.

    `unread` counts the other packs that it covers. An EG4 master is one of them itself.
    """
    if not read:
        return reported
    if key == "current":
        return _checked_current(reported, read, unread)
    if (agreement := _AGREEMENTS.get(key)) is None:
        return reported
    lowest, highest = (agreement.combine([*read, *[end] * unread]) for end in agreement.unread)
    margin = agreement.tolerance + agreement.fraction * abs(agreement.combine(read))
    return reported if lowest - margin <= reported <= highest + margin else None


def rack_contradicts(reported: float, parts: float) -> bool:
    """Whether a rack's own current and the sum of its parts' cannot both be true.

    The rack may have parts that we have not found, and the others are read seconds apart under a
    changing load. So only a large current that is mostly missing, or reversed, counts.
    """
    missing = abs(parts) - (reported if parts > 0 else -reported)
    return abs(parts) > _FLOWING_AMPS and missing > max(_RACK_STEP_AMPS, abs(parts) / 2)


def _checked_current(reported: float, read: Sequence[float], unread: int) -> float | None:
    known = sum(read)
    if not unread:
        return reported if currents_agree(reported, known) else None
    rest = reported - known
    against = abs(known) > _FLOWING_AMPS and rest * known < 0
    limit = _MAX_AMPS_AGAINST if against else unread * _MAX_PACK_AMPS
    return reported if abs(rest) <= limit else None


def currents_agree(amps: float, expected: float) -> bool:
    """Whether two readings of one current agree, given that they are seconds apart."""
    return abs(amps - expected) <= _FLOWING_AMPS + _CURRENT_TOLERANCE_FRACTION * abs(expected)
