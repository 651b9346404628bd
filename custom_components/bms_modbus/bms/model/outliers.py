"""Finding the cells that stand apart from the rest."""

from collections.abc import Sequence
from statistics import median

from .chemistry import Chemistry, judge

MAD_TO_SIGMA = 1.4826
SIGMAS = 6
FLOOR = 0.030
KNEE_FLOOR = 0.250
FEWEST_CELLS = 4


def outliers(
    voltages: Sequence[float | None], soc: float | None, chemistry: Chemistry | None = None
) -> tuple[int, ...] | None:
    """Return the numbers of the cells far from the median, by a measure they cannot skew.

    Healthy cells fan out where the voltage curve is steep, near full and near empty. There a
    cell has to be much further off, or still be down on the plateau while the rest are full.
    """
    known = [voltage for voltage in voltages if voltage is not None]
    if len(known) < FEWEST_CELLS:
        return None
    middle = median(known)
    scatter = SIGMAS * MAD_TO_SIGMA * median(abs(voltage - middle) for voltage in known)
    margin = max(scatter, FLOOR)
    low, high = middle - margin, middle + margin
    # In doubt it is LFP, whose full cells may lie furthest apart.
    chemistry = chemistry or judge(middle, soc) or Chemistry.LFP
    if middle > chemistry.top or (soc is not None and soc >= 95):
        high = middle + max(scatter, KNEE_FLOOR)
        if chemistry is not Chemistry.NMC and middle > chemistry.top:
            low = chemistry.top - FLOOR
    elif middle < chemistry.bottom or (soc is not None and soc <= 10):
        low, high = middle - max(scatter, KNEE_FLOOR), middle + max(scatter, KNEE_FLOOR)
    return tuple(
        number
        for number, voltage in enumerate(voltages, 1)
        if voltage is not None and not low <= voltage <= high
    )
