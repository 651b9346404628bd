"""What each control is for, so that stopping and starting need no key names."""

from dataclasses import dataclass, replace
from enum import Enum, auto


class Purpose(Enum):
    """What turning a control off does."""

    STOPS_CHARGING = auto()
    STOPS_DISCHARGING = auto()
    LIMITS_CURRENT = auto()
    """It ends a limited charging current that bypasses the open charge FET."""
    DISCONNECTS = auto()
    EQUIPMENT = auto()
    """Nothing to the battery's current: it is a fan, a heater or a balancer."""


@dataclass(frozen=True, slots=True)
class Role:
    """A control's part in stopping and starting a battery."""

    purpose: Purpose
    rank: int = 0
    """Of a device's disconnects, the lowest is opened first and closed last."""
    breaks_current: bool = True
    """Whether it may be opened under load. An isolator may arc, so it waits for the others."""
    bypasses: bool = False
    """Whether it takes a part out of service, which need not open the part's contactor."""

    @property
    def stops(self) -> bool:
        """Whether turning it off stops the battery, or a part of it."""
        return self.purpose is not Purpose.EQUIPMENT


STOPS_CHARGING = Role(Purpose.STOPS_CHARGING)
STOPS_DISCHARGING = Role(Purpose.STOPS_DISCHARGING)
LIMITS_CURRENT = Role(Purpose.LIMITS_CURRENT)
DISCONNECTS = Role(Purpose.DISCONNECTS)
ISOLATES = Role(Purpose.DISCONNECTS, rank=6, breaks_current=False)
EQUIPMENT = Role(Purpose.EQUIPMENT)

# As a map file's `role` column names them.
NAMED_ROLES = {
    "stops_charging": STOPS_CHARGING,
    "stops_discharging": STOPS_DISCHARGING,
    "limits_current": LIMITS_CURRENT,
    "disconnects": DISCONNECTS,
    "isolates": ISOLATES,
    "equipment": EQUIPMENT,
}
_MOST_DIRECT_FIRST = "contactor", "main_breaker", "shut_down", "system_power", "maintenance"
_EQUIPMENT = "fan_a", "fan_b", "air_conditioner_a", "air_conditioner_b", "balancing_enabled"
DEFAULT_ROLES = {
    "charge_fet": STOPS_CHARGING,
    "discharge_fet": STOPS_DISCHARGING,
    "stop_current_limiter": LIMITS_CURRENT,
    **{key: replace(DISCONNECTS, rank=rank) for rank, key in enumerate(_MOST_DIRECT_FIRST)},
    "in_use": replace(DISCONNECTS, rank=5, bypasses=True),
    "dc_switch": ISOLATES,
    **dict.fromkeys(_EQUIPMENT, EQUIPMENT),
}
