"""Whether a value may be written at all."""

from collections.abc import Mapping
import math
from typing import Any

from .config import Config
from .controls import WriteError
from .device import Device
from .points import BIT, FLOAT32
from .rules import check_rules


def choices(device: Device, key: str) -> tuple[Any, ...] | None:
    """Return the values a control takes, unless it takes a number, a text or nothing."""
    control, point = device.controls[key], device.points.get(key)
    if control.choices is not None or point is None:
        return control.choices
    if point.options is not None:
        return tuple(dict.fromkeys(point.options.values()))
    return (False, True) if point.type is BIT else None


def step(device: Device, key: str) -> float:
    """Return the smallest change of a number."""
    if explicit := device.controls[key].step:
        return explicit
    if (point := device.points.get(key)) is None:
        return 1
    return abs(point.scale) * (0.001 if point.type is FLOAT32 else 1)


def check_permitted(
    config: Config, device: Device, key: str, value: Any, *, confirmed: bool
) -> None:
    """Raise `WriteError` unless this entry, and this caller, may make the write."""
    if config.listen_only:
        raise WriteError("listen_only")
    if (control := device.controls.get(key)) is None:
        raise WriteError("not_supported")
    if not config.access.allows(control.access):
        raise WriteError("access_denied", needed=control.access, access=config.access)
    if not confirmed and (control.confirm or value in control.risky):
        raise WriteError("needs_confirmation")


def checked_value(device: Device, key: str, value: Any) -> Any:
    """Return the value as the device will read it back, if its range and step allow it."""
    if (allowed := choices(device, key)) is not None:
        if value not in allowed:
            raise WriteError("not_a_choice", value=value, choices=", ".join(map(str, allowed)))
        return allowed[allowed.index(value)]
    if (limits := device.controls[key].limits) is None:
        return value
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or not limits[0] <= value <= limits[1]:
        raise WriteError("out_of_range", value=value, minimum=limits[0], maximum=limits[1])
    size, point = step(device, key), device.points.get(key)
    steps = (value - (point.offset if point else 0)) / size
    if not math.isclose(steps, round(steps), abs_tol=1e-4):
        raise WriteError("off_step", value=value, step=size)
    if point is None or point.convert is not None:
        return round(value, 9)
    return point.decode(point.encode(value, 0))


def check_related(device: Device, present: Mapping[str, Any], key: str, value: Any) -> None:
    """Raise `WriteError` if the value does not fit the device's other settings or its state."""
    check_rules(device.rules, present, key, value)
    if (check := device.controls[key].check) is not None:
        check(device, value)
