"""Whether a total that a master serves can be true, given the parts that we read ourselves."""

from collections.abc import Callable, Sequence
from math import inf
from statistics import fmean
from typing import NamedTuple

_MAX_PACK_AMPS = 330
_FLOWING_AMPS = 10
_MAX_AMPS_AGAINST = 200
"""Packs in parallel flow one way. Against it, this much is a step of the load between reads."""
_RACK_STEP_AMPS = 350
"""The same, for the strings of a rack."""
_CURRENT_TOLERANCE_FRACTION = 0.2


class _Agreement(NamedTuple):
    combine: Callable[[Sequence[float]], float]
    tolerance: float
    """In the total's unit. The master and the packs are read at different moments."""
    unread: tuple[float, float] = (-inf, inf)
    """What a pack may have whose own value we do not know."""
    fraction: float = 0
    """Further tolerance, as a part of the total."""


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


def checked(key: str, served: float, read: Sequence[float], unread: int) -> float | None:
    """Return a master's total, or None if the values `read` of its packs contradict it.

    `unread` counts the other packs that it covers. An EG4 master is one of them itself.
    """
    if not read:
        return served
    if key == "current":
        return _checked_current(served, read, unread)
    if (agreement := _AGREEMENTS.get(key)) is None:
        return served
    lowest, highest = (agreement.combine([*read, *[end] * unread]) for end in agreement.unread)
    margin = agreement.tolerance + agreement.fraction * abs(agreement.combine(read))
    return served if lowest - margin <= served <= highest + margin else None


def rack_contradicts(served: float, parts: float) -> bool:
    """Whether a rack's own current and the sum of its parts' cannot both be true.

    It may have parts that we have not found, and the others are read seconds apart under a load
    that keeps changing. So it takes most of a large current to be missing, or to be reversed.
    """
    missing = abs(parts) - (served if parts > 0 else -served)
    return abs(parts) > _FLOWING_AMPS and missing > max(_RACK_STEP_AMPS, abs(parts) / 2)


def _checked_current(served: float, read: Sequence[float], unread: int) -> float | None:
    known = sum(read)
    if not unread:
        return served if currents_agree(served, known) else None
    rest = served - known
    against = abs(known) > _FLOWING_AMPS and rest * known < 0
    limit = _MAX_AMPS_AGAINST if against else unread * _MAX_PACK_AMPS
    return served if abs(rest) <= limit else None


def currents_agree(amps: float, expected: float) -> bool:
    """Whether two readings of one current agree, given that they are seconds apart."""
    return abs(amps - expected) <= _FLOWING_AMPS + _CURRENT_TOLERANCE_FRACTION * abs(expected)
