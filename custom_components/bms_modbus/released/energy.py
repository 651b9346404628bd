"""Earlier names of the energy totals."""


def integrate(before: float, after: float, seconds: float) -> tuple[float, float]:
    """Return the kWh charged and discharged while power went straight between two values."""
    swing = abs(before) + abs(after)
    if not swing:
        return 0.0, 0.0
    charging = max(before, 0) + max(after, 0)
    scale = seconds / 3_600_000 / 2 / swing
    return charging**2 * scale, (swing - charging) ** 2 * scale


NAMES = {"bms.model.energy.integrate": integrate}
