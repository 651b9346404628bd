"""Units as people spell them."""

import re
import unicodedata

from .problems import quoted

# Each unit with Home Assistant's device class, and its size among the units of that quantity.
UNITS: dict[str, tuple[str | None, str, float]] = {
    "mV": ("voltage", "V", 1e-3),
    "V": ("voltage", "V", 1),
    "mA": ("current", "A", 1e-3),
    "A": ("current", "A", 1),
    "W": ("power", "W", 1),
    "kW": ("power", "W", 1e3),
    "Wh": ("energy", "Wh", 1),
    "kWh": ("energy", "Wh", 1e3),
    "mAh": (None, "Ah", 1e-3),
    "Ah": (None, "Ah", 1),
    "Ω": (None, "Ω", 1),
    "kΩ": (None, "Ω", 1e3),
    "MΩ": (None, "Ω", 1e6),
    "‰": (None, "%", 0.1),
    "%": (None, "%", 1),
    "ms": ("duration", "s", 1e-3),
    "s": ("duration", "s", 1),
    "min": ("duration", "s", 60),
    "h": ("duration", "s", 3600),
    "°C": (None, "°C", 1),
    "Hz": ("frequency", "Hz", 1),
}
SPELLINGS = (
    (r"\s|°|º|˚|deg(rees?)?", ""),
    (r"ohms?", "ω"),
    (r"^celsius$", "c"),
    (r"^(per ?cent|pct)$", "%"),
    (r"^(volts?|vdc)$", "v"),
    (r"^amp(ere)?s?$", "a"),
    (r"^watts?$", "w"),
    (r"^sec(ond)?s?$", "s"),
    (r"^minutes?$", "min"),
    (r"^hours?$", "h"),
    (r"^us$", "μs"),
)


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°")).lower()
    for pattern, replacement in SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def own_unit(cell: str) -> str:
    """Return the unit of a key that the catalog lacks. Case stays, since mΩ is not MΩ."""
    return "°C" if _plain(cell) == "c" and cell != "C" else cell


def device_class(unit: str | None) -> str | None:
    """Return what a unit measures. A temperature may be a difference, which converts otherwise."""
    return UNITS[unit][0] if unit in UNITS else None


def check_unit(cell: str, key: str, unit: str | None) -> None:
    """Raise `ValueError` unless the cell names the catalog's unit."""
    if unit is None:
        raise ValueError(f"{key} has no unit. Leave the cell empty, or use a key of your own.")
    # A code page that lacks the letter saves Ω as a question mark.
    if _plain(cell) in (_plain(unit), _plain(unit.replace("Ω", "?"))):
        return
    given = next((size for name, size in UNITS.items() if _plain(name) == _plain(cell)), None)
    advice = f"Choose scale and offset so that they give {unit}"
    if given and unit in UNITS and given[1] == UNITS[unit][1]:
        factor = f"{given[2] / UNITS[unit][2]:.9f}".rstrip("0").rstrip(".")
        advice = f"If scale and offset give {cell} now, multiply them by {factor}"
    raise ValueError(f"{key} is in {unit}, not {quoted(cell)}. {advice}, and write {unit} here.")
