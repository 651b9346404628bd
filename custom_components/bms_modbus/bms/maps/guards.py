"""The terms on which a row is written. They follow from its key, whatever the file says."""

from dataclasses import replace
from functools import partial
import re
from typing import Any

from ..link import Function, Table
from ..model.config import Access
from ..model.controls import Control, WriteError, WriteRequest
from ..model.device import Device
from ..model.points import Point
from .rows import Row, RowKind

SECRET = re.compile(
    r"(?!alarm_)(\w*(pass_?(word|code|phrase)|passwd|secret|(pin|access|unlock|installer)_?code)\w*"
    r"|pin|(\w+_)?(pwd|token))"
)
# These belong to one unit and can put it out of reach, so they are not backed up either.
REACH = re.compile(r"module_address|rs485_\w+|(ip_address|subnet_mask|gateway_address)_\d+")
# These say how the unit is wired and measures, or take it out of service.
WIRING = re.compile(
    r"(input_\d+|output_\d+|module_input)_(function|polarity)|module_(\d+_(cell|probe)_)?count"
    r"|modules_alike|box_probe_count|current_sensor_\w+|inverter_type"
    r"|restart|power_off|reset_parameters|set_address|set_baudrate|calibrate_\w+"
)
# Turning these off is no stop. Any other switch may be a contactor under a name of the user's.
_EQUIPMENT = re.compile(r"(fan|air_conditioner)_[ab]")
RISKY: dict[str, tuple[Any, ...]] = {
    r"\w+_(warning|protection|critical)_type": ("disabled",),
    r"\w+_(protection|critical)_action": ("warning",),
    r"\w+_(warning|protection|critical|fast|lock|limit|derating|monitoring)_enabled": (False,),
}
FAR = 5  # times its largest limit, at which a setting's present value shows a wrong scale


def is_secret(key: str) -> bool:
    """Whether the value may be written but must never be read."""
    return bool(SECRET.fullmatch(key))


def control_of(row: Row) -> Control | None:
    """Return how a row may be written, if at all."""
    if not row.writable:
        return None
    private = is_secret(row.key) or bool(REACH.fullmatch(row.key))
    confirm = row.confirm or private or bool(WIRING.fullmatch(row.key))
    operates = row.sort is RowKind.SWITCH or (row.sort is RowKind.COMMAND and not confirm)
    control = Control(
        access=Access.CONTROL if operates else Access.CONFIGURE,
        limits=row.limits,
        step=row.step,
        single=row.single,
        check=partial(_check_scale, row) if row.limits else None,
        confirm=confirm,
        risky=next((risky for key, risky in RISKY.items() if re.fullmatch(key, row.key)), ()),
        stops=row.key == "shut_down",
        auxiliary=bool(_EQUIPMENT.fullmatch(row.key)),
        # No document of ours says that the register reads back what was written.
        feedback_optional=operates,
        backup=not private,
        secret=is_secret(row.key),
    )
    if control.stops:
        # A command has no state, so only a current that stops can show it.
        control = replace(control, needs=("current",), done=_has_current)
    if row.sort is RowKind.COMMAND:
        raw = replace(row, scale=1, offset=0)
        return replace(control, put=lambda _device, _value: put(raw, row.write_value))
    if is_secret(row.key):
        return replace(control, put=lambda _device, value: put(row, value))
    return control


def put(row: Row, value: Any) -> WriteRequest:
    """Return the request that writes a row's address without reading it first."""
    point = Point(row.key, row.address, row.type, row.scale, row.offset, word_order=row.word_order)
    words = point.encode(value, 0)
    if row.table is Table.COIL:
        return WriteRequest(
            row.address, words, Function.WRITE_COIL if row.single else Function.WRITE_COILS
        )
    single = row.single and len(words) == 1
    return WriteRequest(
        row.address, words, Function.WRITE_REGISTER if single else Function.WRITE_REGISTERS
    )


def _has_current(device: Device, _value: Any) -> bool:
    return device.latest("current") is not None


def _check_scale(row: Row, device: Device, _value: Any) -> None:
    """A cell limit that reads as 3600 V would be written a thousand times too small."""
    assert row.limits is not None
    present = device.values.get(row.key)
    if present is not None and abs(present) > FAR * max(map(abs, row.limits)):
        raise WriteError(
            "map_suspect", actual=present, minimum=row.limits[0], maximum=row.limits[1]
        )
