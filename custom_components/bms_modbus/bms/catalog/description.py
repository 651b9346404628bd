"""What a key means to Home Assistant."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any


class ValueKind(StrEnum):
    """The sort of value. One that cannot be written shows as a sensor or a binary sensor."""

    READING = "reading"
    FLAG = "flag"
    SETTING = "setting"
    SWITCH = "switch"
    CHOICE = "choice"
    BUTTON = "button"
    EVENT = "event"


@dataclass(frozen=True, slots=True)
class KeyDescription:
    """`{n}` in a name stands for the number in the key. `states` maps a state to its label."""

    name: str
    unit: str | None = None
    device_class: str | None = None
    precision: int | None = None
    kind: ValueKind = ValueKind.READING
    state_class: str | None = None
    category: str | None = None
    enabled: bool = True
    icon: str | None = None
    states: Mapping[str, str] | None = None

    def __call__(self, name: str, **changes: Any) -> KeyDescription:
        """Return a copy with another name, for another key of the same quantity."""
        return replace(self, name=name, **changes)


def detail(entry: KeyDescription) -> KeyDescription:
    """Move an entry to the device page's diagnostic section."""
    return replace(entry, category="diagnostic")


def rare(entry: KeyDescription) -> KeyDescription:
    """Leave an entry disabled until a user asks for it."""
    return replace(entry, category=entry.category or "diagnostic", enabled=False)


def setting(quantity: KeyDescription, name: str, *, common: bool = False) -> KeyDescription:
    """Return a number that can be set. A limit is not a state of charge or a statistic."""
    device_class = None if quantity.device_class == "battery" else quantity.device_class
    return quantity(
        name,
        kind=ValueKind.SETTING,
        category="config",
        state_class=None,
        device_class=device_class,
        enabled=common,
        icon=None if device_class else "mdi:tune-variant",
    )


def _measured(unit: str | None, device_class: str | None, precision: int) -> KeyDescription:
    return KeyDescription("", unit, device_class, precision, state_class="measurement")


VOLTS = _measured("V", "voltage", 2)
CELL_VOLTS = _measured("V", "voltage", 3)
AMPS = _measured("A", "current", 2)
WATTS = _measured("W", "power", 0)
CELSIUS = _measured("°C", "temperature", 1)
CELSIUS_APART = _measured("°C", "temperature_delta", 1)
PERCENT = _measured("%", None, 0)
HUMIDITY = _measured("%", "humidity", 0)
AMP_HOURS = _measured("Ah", None, 1)("", icon="mdi:battery-50")
KILOHMS = _measured("kΩ", None, 0)("", icon="mdi:omega")
OHMS_PER_VOLT = _measured("Ω/V", None, 0)
STORED = _measured("kWh", "energy_storage", 2)
COUNTED = KeyDescription("", "kWh", "energy", 2, state_class="total_increasing")
SECONDS = KeyDescription("", "s", "duration", 1)
MILLISECONDS = KeyDescription("", "ms", "duration", 0)
MINUTES = KeyDescription("", "min", "duration", 0)
HOURS = KeyDescription("", "h", "duration", 0)
NUMBER = KeyDescription("", precision=0, icon="mdi:numeric")
TEXT = KeyDescription("", icon="mdi:text-short")
FLAG = KeyDescription("", kind=ValueKind.FLAG)
RUNNING = KeyDescription("", device_class="running", kind=ValueKind.FLAG)
SWITCH = KeyDescription("", kind=ValueKind.SWITCH)
BUTTON = KeyDescription("", kind=ValueKind.BUTTON)


def words(*states: str, **others: str) -> dict[str, str]:
    """Return labels by state: spelled like the state, or as given in `others`."""
    return {state: state.replace("_", " ").capitalize() for state in states} | others


def enum(name: str, states: Mapping[str, str], icon: str) -> KeyDescription:
    """Return a reading that is one of several states."""
    return KeyDescription(name, device_class="enum", states=states, icon=icon)
