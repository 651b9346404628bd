"""How far a measurement has to move to be shown at once. It follows from the quantity."""

import math
import re
from typing import NamedTuple

from .entry import Entry, Kind


class Step(NamedTuple):
    """A significant move is `least`, or `share` of the value, whichever is more."""

    least: float
    share: float = 0
    follows: str | None = None
    """Another key, whose significant move makes any move of this one significant."""
    per_volt: bool = False
    """Whether `least` is a current, to be multiplied by the battery's voltage."""
    min_interval: float = 0
    """The seconds that a significant move waits after the one before."""


MAIN_READINGS = (
    *("voltage", "current", "power", "soc", "cell_voltage_delta"),
    *("cell_voltage_max", "cell_voltage_min", "cell_temperature_max", "cell_temperature_min"),
)
"""On an entry's top device these show every reading, since automations act on them."""

_BY_UNIT = {
    "V": Step(0.005, 0.001),
    "mV": Step(5, 0.001),
    "A": Step(0.3, 0.01),
    "W": Step(15, 0.01),
    "kW": Step(0.015, 0.01),
    "°C": Step(0.5),
    "Ah": Step(1, 0.01),
    "kWh": Step(0.05, 0.01),
    "kΩ": Step(1, 0.05),
    "Ω/V": Step(1, 0.05),
    "mΩ": Step(0.05, 0.05),
    "ppm": Step(5, 0.05),
    "s": Step(60, 0.05),
    "min": Step(1, 0.05),
    "h": Step(0.1, 0.05),
}
_OTHER_UNIT = Step(0, 0.001)
_TIME_LEFT = Step(0, 0.1, min_interval=75)  # in a house, it jumps with every appliance
_BY_KEY = {
    "power": Step(0.3, 0.01, follows="current", per_volt=True),
    "time_to_full": _TIME_LEFT,
    "time_to_empty": _TIME_LEFT,
    "cpu_usage": Step(10),
    "memory_usage": Step(5),
    "ups_load": Step(5),
}
_HUMIDITY = Step(2)
_POSITION = re.compile(r"(\w+_(?:max|min))_(?:cell|pack|string)")
# What the BMS decides rather than measures, and totals, which are shown as they are saved.
_EXACT = re.compile(r"\w+_(limit|target)|energy_(dis)?charged")


def step_of(key: str, entry: Entry) -> Step | None:
    """Return the significant step of a reading, or None if every change of it is."""
    if entry.kind is not Kind.READING or _EXACT.fullmatch(key):
        return None
    if key in _BY_KEY:
        return _BY_KEY[key]
    if entry.device_class == "humidity":
        return _HUMIDITY
    if entry.unit is None:
        # Among cells that are level, noise alone decides which is the highest.
        position = _POSITION.fullmatch(key)
        return Step(math.inf, follows=position[1]) if position else None
    return None if entry.unit == "%" else _BY_UNIT.get(entry.unit, _OTHER_UNIT)
