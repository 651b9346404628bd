"""Hours to full or empty at the present load, counting only the parts that can carry it."""

from collections.abc import Mapping, Sequence
import re
from typing import Any, NamedTuple, Protocol

from .alarms import WARNING
from .derived import IDLE_CURRENT

type Values = Mapping[str, Any]


class _Battery(Protocol):
    @property
    def values(self) -> Values: ...
    @property
    def points(self) -> Mapping[str, object]: ...
    @property
    def counted_parts(self) -> Sequence[_Battery]: ...
    @property
    def unreachable_parts(self) -> int: ...


class _Direction(NamedTuple):
    sign: int
    name: str
    prohibited: str
    harmless: str
    """Matches the kinds of protection that only stop the other direction."""
    left: Mapping[str, Mapping[str, int]]
    """For current and for power: the values that add up to what is left, with their factors."""


TIMES = {
    "time_to_full": _Direction(
        1,
        "charge",
        "charging_prohibited",
        r"undervoltage|^discharge_|soc_low",
        {
            "current": {"total_capacity": 1, "remaining_capacity": -1},
            "power": {"chargeable_energy": 1000},
        },
    ),
    "time_to_empty": _Direction(
        -1,
        "discharge",
        "discharging_prohibited",
        r"overvoltage|^charge_|soc_high",
        {"current": {"remaining_capacity": 1}, "power": {"stored_energy": 1000}},
    ),
}
_STOPPED_STATES = "prohibited", "off", "starting", "fault", "recovering", "powering_down", "asleep"


def time_left(device: _Battery, key: str) -> float | None:
    """Return `time_to_full` or `time_to_empty`: the device's own, or from what is left in it."""
    values, direction = device.values, TIMES[key]
    if key in device.points and (own := values.get(key)) is not None:
        return float(own)
    rates = {name: direction.sign * (values.get(name) or 0) for name in direction.left}
    if rates["current"] < IDLE_CURRENT:
        return None
    parts = [part.values for part in device.counted_parts]
    blocked = [part for part in parts if _is_blocked(part, direction)]
    able = [part for part in parts if not _is_blocked(part, direction)]
    # The device's total may already leave out what is blocked, so the sum of the others is better.
    # Where some of them cannot be read, as the master of an EG4 bank, the total has to do.
    from_parts: list[tuple[list[Values], list[Values]]] = [
        ([] if device.unreachable_parts else able, [])
    ]
    from_total = [([values], blocked)]
    for added, removed in from_parts + from_total if blocked else from_total + from_parts:
        for name, factors in direction.left.items():
            terms = [(each.get(k), f) for each in added for k, f in factors.items()]
            terms += [(each.get(k), -f) for each in removed for k, f in factors.items()]
            if added and rates[name] > 0 and all(value is not None for value, _ in terms):
                left = sum((value or 0) * factor for value, factor in terms)
                return round(float(max(left, 0) / rates[name]), 2)
    return None


def _is_blocked(values: Values, direction: _Direction) -> bool:
    amps, name = values.get("current"), direction.name
    # A current limiter charges past an open FET, and not every protection opens one.
    if direction.sign * (amps or 0) >= IDLE_CURRENT:
        return False
    keys = f"{name}_fet", f"{name}_switch", f"{name}_circuit", "contactor", "in_use"
    switches = [on for key in keys if (on := values.get(key)) is not None]
    return (
        (not all(switches) if switches else amps == 0)
        or bool(values.get(direction.prohibited))
        or values.get(f"{name}_current_limit") == 0
        or values.get("state") in (*_STOPPED_STATES, f"{name}_prohibited")
        or any(
            alarm.severity is not WARNING and not re.search(direction.harmless, alarm.kind)
            for alarm in values.get("alarm_level", ())
        )
    )
