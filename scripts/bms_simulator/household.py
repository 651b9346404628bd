"""The load of a house: appliances that switch at random, second by second."""

from collections.abc import Iterator
from random import Random

_BASE_WATTS = 500
_NOISE_WATTS = 3
# Watts, and the mean seconds on and off. They are chosen so that steps of each size come as often
# as in a metered house; docs/dev/performance.md names it.
_APPLIANCES = (2100, 20, 290), (700, 400, 900), (200, 110, 110), (80, 50, 50), (30, 13, 13)


def household_watts(seed: int = 0) -> Iterator[float]:
    """Yield the load of each second, without end."""
    random, running = Random(seed), set[int]()
    while True:
        for watts, on_seconds, off_seconds in _APPLIANCES:
            if random.random() < 1 / (on_seconds if watts in running else off_seconds):
                running ^= {watts}
        yield _BASE_WATTS + sum(running) + random.gauss(0, _NOISE_WATTS)
