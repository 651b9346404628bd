"""What a key means to Home Assistant."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any


class Kind(StrEnum):
    """The sort of value. One that cannot be written shows as a sensor or a binary sensor."""

    READING = "reading"
    FLAG = "flag"
    SETTING = "setting"
    SWITCH = "switch"
    CHOICE = "choice"
    BUTTON = "button"
    EVENT = "event"


@dataclass(frozen=True, slots=True)
class Entry:
    """`{n}` in a name stands for the number in the key. `states` maps a state to its words."""

    name: str
    unit: str | None = None
    device_class: str | None = None
    precision: int | None = None
    kind: Kind = Kind.READING
    state_class: str | None = None
    category: str | None = None
    enabled: bool = True
    icon: str | None = None
    states: Mapping[str, str] | None = None

    def __call__(self, name: str, **changes: Any) -> Entry:
        """Return another key of the same quantity."""
        return replace(self, name=name, **changes)


def detail(entry: Entry) -> Entry:
    """Move an entry to the device page's diagnostic section."""
    return replace(entry, category="diagnostic")


def rare(entry: Entry) -> Entry:
    """Leave an entry disabled until a user asks for it."""
    return replace(entry, category=entry.category or "diagnostic", enabled=False)


def setting(quantity: Entry, name: str, *, common: bool = False) -> Entry:
    """Return a number that can be set. A limit is not a state of charge or a statistic."""
    device_class = None if quantity.device_class == "battery" else quantity.device_class
    return quantity(
        name,
        kind=Kind.SETTING,
        category="config",
        state_class=None,
        device_class=device_class,
        enabled=common,
        icon=None if device_class else "mdi:tune-variant",
    )


def _measured(unit: str | None, device_class: str | None, precision: int) -> Entry:
    return Entry("", unit, device_class, precision, state_class="measurement")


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
COUNTED = Entry("", "kWh", "energy", 2, state_class="total_increasing")
SECONDS = Entry("", "s", "duration", 1)
MILLISECONDS = Entry("", "ms", "duration", 0)
MINUTES = Entry("", "min", "duration", 0)
HOURS = Entry("", "h", "duration", 0)
NUMBER = Entry("", precision=0, icon="mdi:numeric")
TEXT = Entry("", icon="mdi:text-short")
FLAG = Entry("", kind=Kind.FLAG)
RUNNING = Entry("", device_class="running", kind=Kind.FLAG)
SWITCH = Entry("", kind=Kind.SWITCH)
BUTTON = Entry("", kind=Kind.BUTTON)


def words(*states: str, **others: str) -> dict[str, str]:
    """Return states that read as they are spelled, and others with their own words."""
    return {state: state.replace("_", " ").capitalize() for state in states} | others


def enum(name: str, states: Mapping[str, str], icon: str) -> Entry:
    """Return a reading that is one of several states."""
    return Entry(name, device_class="enum", states=states, icon=icon)
