"""The values that each reading can physically have.

The ranges are wide enough for any battery, a failing one included. They only rule out what cannot
have been measured.
"""

from functools import lru_cache
from math import inf
import re

from . import ValueKind, lookup

type Range = tuple[float, float]

_MAX_VOLTS, _MAX_AMPS = 2000, 10_000
_MAX_WATTS = _MAX_VOLTS * _MAX_AMPS
_MAX_CELL_VOLTS = 20  # a cell may be a 12 V block
_MAX_KWH = 1e8
TEMPERATURE: Range = -70, 300

# The first match counts.
_BY_KEY: dict[str, Range] = {
    r"\w+_(cell|pack|string|count)": (0, 10_000),
    # One cell can be dead. If all of them read 0 V, they have not been measured.
    r"cell_voltage_(max|average)": (0.001, _MAX_CELL_VOLTS),
    r"cell_(voltages|voltage_min|voltage_delta|n_voltage)": (0, _MAX_CELL_VOLTS),
    r"(\w+_)?voltage(_\w+)?": (0, _MAX_VOLTS),
    # Some devices give the discharge limits the sign of a discharge.
    r"charge_current_limit": (0, _MAX_AMPS),
    r"charge_power_limit": (0, _MAX_WATTS),
    r"(cell_)?soh(s|_min|_max)?": (0, 150),  # new cells can hold more than they are rated for
    r"(\w+_)?(socs?|soc_min|soc_max|humidity|usage)|ups_charge": (0, 100),
    r"cell_temperature_delta": (0, TEMPERATURE[1] - TEMPERATURE[0]),
    r"\w+_(temperatures?|temperature_(min|max|average)|(cooling|heating)_target)": TEMPERATURE,
    r"(remaining|total|rated)_capacity|(stored|chargeable)_energy": (0, 100_000),
    r"cycles": (0, 1_000_000),
    r"(\w+_)?energy_\w+": (0, _MAX_KWH),
    r"insulation_resistance\w*|\w+_capacity|time_to_\w+|hydrogen": (0, inf),
}
_BY_UNIT: dict[str, Range] = {
    "V": (-_MAX_VOLTS, _MAX_VOLTS),
    "mV": (-_MAX_VOLTS * 1000, _MAX_VOLTS * 1000),
    "A": (-_MAX_AMPS, _MAX_AMPS),
    "mA": (-_MAX_AMPS * 1000, _MAX_AMPS * 1000),
    "W": (-_MAX_WATTS, _MAX_WATTS),
    "kW": (-_MAX_WATTS / 1000, _MAX_WATTS / 1000),
    "Wh": (-_MAX_KWH * 1000, _MAX_KWH * 1000),
    "kWh": (-_MAX_KWH, _MAX_KWH),
    "°C": TEMPERATURE,
}
_ANY: Range = -inf, inf
_ARRAYS = (
    *("cell_voltages", "cell_temperatures", "cell_socs", "cell_sohs"),
    *("pack_socs", "terminal_temperatures"),
)
# Every pattern of bits is a valid value of these.
_CODES = "error_code_n", "software_checksum", "mac_address_n", "fire_level"


@lru_cache(maxsize=4096)
def possible_range(key: str, unit: str | None = None) -> Range | None:
    """Return the lowest and highest value of a numeric reading, or None for anything else.

    Settings, states, flags and codes have no range. A key that the catalog lacks goes by `unit`,
    which is "" for a plain number.
    """
    if key not in _ARRAYS:
        if (described := lookup(key)) is None:
            return None if unit is None else _BY_UNIT.get(unit, _ANY)
        entry, key, unit = described.entry, described.family or key, described.entry.unit
        is_number = entry.kind is ValueKind.READING and entry.precision is not None
        # The other capacities are derived from the rated one.
        if not (is_number or key == "rated_capacity") or key in _CODES:
            return None
    by_key = (limits for pattern, limits in _BY_KEY.items() if re.fullmatch(pattern, key))
    return next(by_key, _BY_UNIT.get(unit or "", _ANY))
