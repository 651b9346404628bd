"""Detects the cell chemistry, which few devices report."""

from enum import Enum

HIGHEST_LFP = 3.85  # V; no BMS lets a whole LFP pack get further
HIGHEST_LTO = 2.95
HIGHEST_LFP_TRIP = 3.9


class Chemistry(Enum):
    """Volts per cell: nominal, the ends of the flat part of the curve, and full at rest."""

    LFP = 3.2, 3.10, 3.37, 3.44
    NMC = 3.65, 3.45, 4.10, 4.15
    LTO = 2.3, 2.10, 2.55, 2.65

    def __init__(self, nominal: float, bottom: float, top: float, full: float) -> None:
        self.nominal = nominal
        self.bottom = bottom
        self.top = top
        self.full = full


def detect_chemistry(
    average: float,
    soc: float | None = None,
    trip: float | None = None,
    before: Chemistry | None = None,
) -> Chemistry | None:
    """Return the chemistry, or None while it could be several.

    A full LFP cell and a half-full NMC cell have the same voltage, so the `average` cell is
    compared with the state of charge. Only a reading that fits a single chemistry overrules the
    result from `before`. `trip` is the cell overvoltage protection threshold.
    """
    if average > HIGHEST_LFP:
        return Chemistry.NMC
    if before is by_trip(trip) is Chemistry.NMC and average > Chemistry.LFP.top:
        return before  # sagging under load
    if soc is not None and soc >= 40 and 3.05 <= average <= (3.78 if soc >= 90 else 3.42):
        return Chemistry.LFP
    return before or by_trip(trip) or _likeliest(average, soc)


def by_trip(trip: float | None) -> Chemistry | None:
    """Return the chemistry that a cell overvoltage protection threshold was set for."""
    if not trip:
        return None
    if trip <= HIGHEST_LTO:
        return Chemistry.LTO
    return Chemistry.LFP if trip <= HIGHEST_LFP_TRIP else Chemistry.NMC


def _likeliest(average: float, soc: float | None) -> Chemistry | None:
    if soc is None:
        return Chemistry.LFP if Chemistry.LFP.bottom <= average <= Chemistry.LFP.top else None
    if soc >= 30 and 1.9 <= average <= 2.75:
        return Chemistry.LTO
    if soc >= 10 and 3.0 <= average <= (3.66 if soc >= 60 else 3.40):
        return Chemistry.LFP
    return Chemistry.NMC if average > 3.66 and soc < 90 else None
