"""The order in which vendors, speeds and unit IDs are tried to find out which BMS it is."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .vendor import Driver

USUAL_UNITS = 3


class Attempt(NamedTuple):
    """Some of a vendor's units, at one speed. The speed of a socket is None."""

    vendor: type[Driver]
    baudrate: int | None
    units: tuple[int, ...]


class Rounds(NamedTuple):
    """Each round takes in the one before, so that a lost request costs only time."""

    factory: list[Attempt]
    usual: list[Attempt]
    every: list[Attempt]


def plan(choices: Iterable[tuple[type[Driver], Sequence[int | None], tuple[int, ...]]]) -> Rounds:
    """Return the rounds for each vendor's speeds and units, the likeliest of both first."""
    rounds = Rounds([], [], [])
    for vendor, (speed, *other_speeds), units in choices:
        if units:
            factory = tuple(unit for unit in vendor.factory_units if unit in units) or units[:1]
            usual = tuple(dict.fromkeys((*factory, *units[:USUAL_UNITS])))
            others = [Attempt(vendor, other, factory) for other in other_speeds]
            rounds.factory.append(Attempt(vendor, speed, factory))
            rounds.usual.extend([Attempt(vendor, speed, usual), *others])
            rounds.every.extend([Attempt(vendor, speed, units), *others])
    for attempts in rounds:
        attempts.sort(key=lambda attempt: attempt.baudrate or 0)  # a port opens once for each
    return rounds
