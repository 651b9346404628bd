"""Deadbands: how much a measurement has to change to be shown at once."""

import math
import re
from typing import NamedTuple

from .description import KeyDescription, ValueKind


class Deadband(NamedTuple):
    """A significant change is `minimum`, or `fraction` of the value, whichever is more."""

    minimum: float
    fraction: float = 0
    follows: str | None = None
    """Another key. When that changes significantly, any change of this one is shown too."""
    per_volt: bool = False
    """Whether `minimum` is a current, to be multiplied by the battery's voltage."""
    min_interval: float = 0
    """The minimum seconds between two significant changes."""


MAIN_READINGS = (
    *("voltage", "current", "power", "soc", "cell_voltage_delta"),
    *("cell_voltage_max", "cell_voltage_min", "cell_temperature_max", "cell_temperature_min"),
)
"""On an entry's top device these show every reading, since automations act on them."""

_BY_UNIT = {
    "V": Deadband(0.005, 0.001),
    "mV": Deadband(5, 0.001),
    "A": Deadband(0.3, 0.01),
    "W": Deadband(15, 0.01),
    "kW": Deadband(0.015, 0.01),
    "°C": Deadband(0.5),
    "Ah": Deadband(1, 0.01),
    "kWh": Deadband(0.05, 0.01),
    "kΩ": Deadband(1, 0.05),
    "Ω/V": Deadband(1, 0.05),
    "mΩ": Deadband(0.05, 0.05),
    "ppm": Deadband(5, 0.05),
    "s": Deadband(60, 0.05),
    "min": Deadband(1, 0.05),
    "h": Deadband(0.1, 0.05),
}
_OTHER_UNIT = Deadband(0, 0.001)
_TIME_LEFT = Deadband(0, 0.1, min_interval=75)  # in a house, it jumps with every appliance
_BY_KEY = {
    "power": Deadband(0.3, 0.01, follows="current", per_volt=True),
    "time_to_full": _TIME_LEFT,
    "time_to_empty": _TIME_LEFT,
    "cpu_usage": Deadband(10),
    "memory_usage": Deadband(5),
    "ups_load": Deadband(5),
}
_HUMIDITY = Deadband(2)
_POSITION = re.compile(r"(\w+_(?:max|min))_(?:cell|pack|string)")
# What the BMS decides rather than measures, and totals, which are shown as they are saved.
_EXACT = re.compile(r"\w+_(limit|target)|energy_(dis)?charged")


def deadband_of(key: str, entry: KeyDescription) -> Deadband | None:
    """Return a reading's deadband, or None if every change is shown."""
    if entry.kind is not ValueKind.READING or _EXACT.fullmatch(key):
        return None
    if key in _BY_KEY:
        return _BY_KEY[key]
    if entry.device_class == "humidity":
        return _HUMIDITY
    if entry.unit is None:
        # Among cells that are level, noise alone decides which is the highest.
        position = _POSITION.fullmatch(key)
        return Deadband(math.inf, follows=position[1]) if position else None
    return None if entry.unit == "%" else _BY_UNIT.get(entry.unit, _OTHER_UNIT)
