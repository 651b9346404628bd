"""What the register tables of several makers' packs have in common."""

from collections.abc import Iterator

STATES = {0: "idle", 1: "charging", 2: "discharging"}
TEMPERATURES_CELSIUS = -45, 150
"""Beyond these, a probe is open or shorted."""

_LEVELS = "warning_threshold", "protection_threshold", "protection_recovery"


def levels(kind: str, address: int) -> Iterator[tuple[str, int]]:
    """Return the keys and addresses of a warning, its protection and the recovery, in a row."""
    return ((f"{kind}_{level}", at) for at, level in enumerate(_LEVELS, address))
