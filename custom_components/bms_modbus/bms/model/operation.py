"""Whether a part is connected, and the warnings that no BMS reports by itself."""

from collections.abc import Collection, Mapping
from enum import Enum, auto
import re
from typing import Any

PART_DISCONNECTED = "part_disconnected"
CAPACITY_LOST = "capacity_lost"
COOLING_LOST = "cooling_lost"
POWER_SHARE = "allowed_power_share"
_PATHS = ("charge_fet", "discharge_fet"), ("charge_circuit", "discharge_circuit")
CONNECTION_KEYS = "contactor_state", "state", *(key for pair in _PATHS for key in pair)


class Connection(Enum):
    """Between a part and the DC bus."""

    CLOSED = auto()
    CLOSING = auto()
    OPEN = auto()


_BY_STATE = {
    "closed": Connection.CLOSED,
    **dict.fromkeys(("starting", "precharging"), Connection.CLOSING),
    **dict.fromkeys(("open", "off", "powering_down", "fault", "recovering"), Connection.OPEN),
    **dict.fromkeys(("maintenance", "asleep")),  # its switches can be either way
}


def connection_of(
    values: Mapping[str, Any], keys: Collection[str], resting_amps: float
) -> Connection | None:
    """Return the connection of a device that has these keys, or None if it is not known."""
    if "contactor_state" in keys:
        return _BY_STATE.get(values.get("contactor_state") or "")
    if abs(values.get("current") or 0) >= resting_amps:
        return Connection.CLOSED
    if not ("current" in values or "cell_voltages" in values) or any(
        key in keys and key not in values for key in CONNECTION_KEYS
    ):
        return None
    by_state = _BY_STATE.get(values.get("state") or "", Connection.CLOSED)
    for pair in _PATHS:
        if by_state and None not in (paths := [values.get(key) for key in pair]):
            return Connection.CLOSED if any(paths) else Connection.OPEN
    return by_state


def pump_keys(keys: Collection[str]) -> list[str]:
    """Return the keys that say whether a coolant pump runs."""
    return [key for key in keys if re.fullmatch(r"rack_\d+_circulation", key)]


def warning_kinds(keys: Collection[str], *, is_part: bool) -> list[str]:
    """Return the warnings that can be computed from these keys."""
    possible = {
        PART_DISCONNECTED: is_part and any(key in keys for key in CONNECTION_KEYS),
        CAPACITY_LOST: POWER_SHARE in keys,
        COOLING_LOST: bool(pump_keys(keys)),
    }
    return [kind for kind, is_possible in possible.items() if is_possible]
