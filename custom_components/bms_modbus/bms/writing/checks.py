"""The checks before a write: access, range, step and related settings."""

from bisect import bisect_left
from collections.abc import Mapping
import math
from typing import Any

from ..link.secrets import MASK
from ..model.config import Config
from ..model.controls import WriteError
from ..model.device import Device
from ..model.points import BIT, FLOAT32
from ..model.rules import check_rules
from .limits import check_suits_cells, nearest_suitable


def choices(device: Device, key: str) -> tuple[Any, ...] | None:
    """Return the values that a control accepts, or None for a number, a text or a command."""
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


def nearest_step(device: Device, key: str, value: float) -> float:
    """Return the number nearest to a value that the device can be set to."""
    return _at_step(device, key, round(_in_steps(device, key, value)))


def _in_steps(device: Device, key: str, value: float) -> float:
    point = device.points.get(key)
    return round((value - (point.offset if point else 0)) / step(device, key), 4)


def _at_step(device: Device, key: str, steps: int) -> float:
    point = device.points.get(key)
    return round(steps * step(device, key) + (point.offset if point else 0), 9)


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
    is_plain_stop = control.role is not None and control.is_stop(value)
    if not (confirmed or is_plain_stop) and (control.confirm or value in control.risky):
        raise WriteError("needs_confirmation")


def checked_value(device: Device, key: str, value: Any) -> Any:
    """Return the value as the device will read it back, if its range and step allow it."""
    try:
        return _checked_value(device, key, value)
    except WriteError as error:
        if device.controls[key].secret:
            revealing = error.details.keys() & {"value", "lower", "upper", "nearest"}
            error.details.update(dict.fromkeys(revealing, MASK))
        raise


def _checked_value(device: Device, key: str, value: Any) -> Any:
    if (allowed := choices(device, key)) is not None:
        if value not in allowed:
            raise WriteError("not_a_choice", value=value, choices=allowed)
        return allowed[allowed.index(value)]
    if (limits := device.controls[key].limits) is None:
        return value
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or not limits[0] <= value <= limits[1]:
        raise WriteError("out_of_range", value=value, minimum=limits[0], maximum=limits[1])
    if (steps := _in_steps(device, key, value)) % 1:
        lower, upper = (_at_step(device, key, end(steps)) for end in (math.floor, math.ceil))
        raise WriteError("off_step", value=value, step=step(device, key), lower=lower, upper=upper)
    if (point := device.points.get(key)) is None or point.convert is not None:
        return round(value, 9)
    if (read_back := point.decode(point.encode(value, 0))) is None:
        inwards = 1 if value < sum(limits) / 2 else -1
        neighbour = _at_step(device, key, round(steps) + inwards)
        if point.decode(point.encode(neighbour, 0)) is None:
            raise WriteError("not_representable", value=value)
        raise WriteError("not_representable", value=value, nearest=neighbour)
    return read_back


def check_related(device: Device, present: Mapping[str, Any], key: str, value: Any) -> None:
    """Raise `WriteError` if the value does not fit the device's other settings or its state."""
    check_setting(device, present, key, value)
    if (check := device.controls[key].check) is not None:
        check(device, value)


def check_setting(device: Device, present: Mapping[str, Any], key: str, value: Any) -> None:
    """Raise `WriteError` if the value breaks the device's rules, or does not suit its cells."""
    try:
        check_device_rules(device, present, key, value)
    except WriteError as error:
        if "nearest" in error.details:  # the suggested value has to suit the cells too
            error.details["nearest"] = nearest_suitable(present, key, error.details["nearest"])
        raise
    check_suits_cells(present, key, value)


def check_device_rules(device: Device, present: Mapping[str, Any], key: str, value: Any) -> None:
    """Raise `WriteError`, with what would be accepted, if the value breaks the device's rules."""

    def refusal(candidate: Any) -> WriteError | None:
        try:
            check_rules(device.rules, present, key, candidate)
        except WriteError as error:
            return error
        return None

    if (error := refusal(value)) is None:
        return
    if (allowed := choices(device, key)) is not None:
        error.details["choices"] = tuple(choice for choice in allowed if not refusal(choice))
    elif (limits := device.controls[key].limits) is not None:
        steps = _steps_to_limit(device, key, value, limits, down=error.reason != "must_be_above")
        # Find the first step that is no longer refused for this reason, by any rule.
        reason = error.reason
        first = bisect_left(
            steps,
            True,
            key=lambda n: getattr(refusal(_at_step(device, key, n)), "reason", 0) != reason,
        )
        if first < len(steps) and not refusal(nearest := _at_step(device, key, steps[first])):
            error = refusal(_at_step(device, key, steps[first - 1])) or error
            error.details |= {"value": value, "nearest": nearest}
    raise error


def _steps_to_limit(
    device: Device, key: str, value: float, limits: tuple[float, float], *, down: bool
) -> range:
    """Return the steps from a value to one end of its range."""
    start, lowest, highest = (_in_steps(device, key, number) for number in (value, *limits))
    if down:
        return range(round(start), math.ceil(lowest) - 1, -1)
    return range(round(start), math.floor(highest) + 1)
