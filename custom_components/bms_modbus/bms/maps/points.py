"""Turns a map's row into the point or alarm that decodes it, and the control that writes it.

The safeguards on a write follow from the row's key, so a file cannot turn them off.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
import re
import struct
from typing import Any, override

from ..catalog import lookup
from ..catalog.roles import DEFAULT_ROLES, LIMITS_CURRENT, NAMED_ROLES
from ..catalog.severity import Severity
from ..link import Function, Table
from ..model.alarms import CRITICAL, ActiveAlarm, Alarm
from ..model.config import Access
from ..model.controls import Control, WriteError, WriteRequest
from ..model.device import Device
from ..model.points import BIT, FLOAT32, STRING, Point, decode_text
from ..model.serials import is_distinctive
from .cells import UNITS
from .coding import CodedPoint
from .keys import MAP_KEYS, is_secret
from .rows import ENUMERATED, NUMERIC, ON_OFF, Row, RowKind

LARGE_OFFSET = 40  # an offset this large makes an empty register read as -40 °C or -1600 A
VALUE_KINDS = {
    RowKind.OPTION: "switch",
    RowKind.COMMAND: "button",
    RowKind.TEXT: "reading",
    RowKind.STATE: "reading",
}
# These are specific to one unit and can make it unreachable, so they are not backed up.
ADDRESSING = re.compile(r"module_address|rs485_\w+|(ip_address|subnet_mask|gateway_address)_\d+")
# These change how the unit is wired or measures, or take it out of service.
WIRING = re.compile(
    r"(input_\d+|output_\d+|module_input)_(function|polarity)|module_(\d+_(cell|probe)_)?count"
    r"|modules_alike|box_probe_count|current_sensor_\w+|inverter_type"
    r"|restart|power_off|reset_parameters|set_address|set_baudrate|calibrate_\w+"
)
# Values that turn off a protection.
RISKY: dict[str, tuple[Any, ...]] = {
    r"\w+_(warning|protection|critical)_type": ("disabled",),
    r"\w+_(protection|critical)_action": ("warning",),
    r"\w+_(warning|protection|critical|fast|lock|limit|derating|monitoring)_enabled": (False,),
}
WRONG_SCALE_FACTOR = 5  # a setting that reads this many times its limit has a wrong scale


@dataclass(frozen=True, slots=True)
class CodedAlarm(Alarm):
    """An alarm whose register holds a code for its severity."""

    code: Point = field(kw_only=True)
    levels: Mapping[int, str | None] = field(kw_only=True)
    unlisted: bool = field(default=True, kw_only=True)
    """Whether a code that `levels` lacks raises the alarm, since it may be a fault."""

    @override
    def decode(self, raw: Sequence[int], start: int) -> ActiveAlarm | None:
        code = self.code.decode(raw[self.address - start :][: self.size])
        is_fault = code != 0 and self.unlisted and not self.inverted
        level = self.levels.get(code, self.severity if is_fault else None)
        return ActiveAlarm(self.kind, Severity(level)) if level else None


def value_key(row: Row) -> str:
    """Return the key under which a row's own value is decoded."""
    if row.kind is RowKind.ARRAY:
        return f"_{row.key}_{row.first}"
    return f"_{row.key}" if row.key in MAP_KEYS and not row.name else row.key


def row_id(row: Row) -> str:
    """Return the name under which a layout lists a row. An alarm may have several rows."""
    return f"{row.key}@{row.address}" if row.kind is RowKind.ALARM else value_key(row)


def is_zero_if_absent(row: Row) -> bool:
    """Whether a row is a temperature without `no_data`, so a missing probe may read as 0."""
    return not row.name and not row.no_data and row.key.endswith(("_temperature", "_temperatures"))


def decoder_of(row: Row, serial: str | None) -> Point | Alarm:
    """Return the point or alarm for a row. `serial` is the entry's stored serial number."""
    if row.key == "serial" and row.type is STRING:
        return replace(plain_point(row), convert=partial(_decode_serial, serial))
    return _alarm(row) if row.kind is RowKind.ALARM else point_of(row)


def decoders_of(rows: Iterable[Row], serial: str | None) -> dict[Row, list[Point | Alarm]]:
    """Return each row's decoder. Alarms that share a register of fault codes keep to their own."""
    decoders = {row: [decoder_of(row, serial)] for row in rows}
    sharing: defaultdict[object, dict[Row, CodedAlarm]] = defaultdict(dict)
    for row, (alarm,) in decoders.items():
        if row.options and isinstance(alarm, CodedAlarm):
            sharing[row.table, row.span, row.bit, row.bits][row] = alarm
    for alarms in sharing.values():
        if len({frozenset(alarm.levels) for alarm in alarms.values()}) > 1:
            listed = dict.fromkeys(code for alarm in alarms.values() for code in alarm.levels)
            for row, alarm in alarms.items():
                decoders[row] = [replace(alarm, unlisted=False)]
            # A code that no row lists is still a fault, of an unknown kind.
            row = max(alarms, key=lambda each: alarms[each].severity.rank)
            decoders[row].append(replace(alarms[row], kind="bms_fault", levels=listed))
    return decoders


def point_of(row: Row) -> Point:
    """Return the point of a row that is not an alarm."""
    # A custom key may since have joined the catalog, with another meaning.
    checked = row.kind in NUMERIC and not (row.name and lookup(row.key))
    point = replace(plain_point(row), control=control_of(row), checked=checked)
    if row.kind in (RowKind.READING, RowKind.ARRAY):
        no_data = (*point.no_data, 0) if abs(row.offset) >= LARGE_OFFSET else point.no_data
        point = replace(
            point,
            valid=row.limits or point.valid,
            unit=row.unit or "",
            no_data=no_data,
            zero_if_absent=row.kind is RowKind.READING and is_zero_if_absent(row),
        )
        return _packed(point, row) if row.packed else point
    if row.options:
        return replace(point, options=dict(row.options))
    if row.kind in ON_OFF:
        if row.type is BIT or row.writable:
            return replace(point, options={0: row.invert, 1: not row.invert})
        return _converted(point, lambda value: bool(value) != row.invert)
    return _converted(point, str) if row.kind is RowKind.TEXT and row.type is not STRING else point


def catalog_fields(row: Row) -> dict[str, Any]:
    """Return the fields of a `KeyDescription` for a custom key."""
    if row.kind is RowKind.ALARM:
        name = f"Alarm: {row.name}"
        return {"name": name, "kind": "flag", "device_class": "problem", "category": "diagnostic"}
    fields: dict[str, Any] = {"name": row.name, "kind": VALUE_KINDS.get(row.kind, row.kind.value)}
    if row.kind in (RowKind.SETTING, RowKind.CHOICE):
        fields["category"] = "config"
    if row.kind in ENUMERATED:
        fields["states"] = {label: label for _, label in row.options}
    if row.kind in (RowKind.READING, RowKind.SETTING):
        device_class = UNITS[row.unit][0] if row.unit in UNITS else None
        digits = None if row.type is FLOAT32 else plain_point(row).digits
        fields |= {"unit": row.unit, "device_class": device_class, "precision": digits}
        if row.kind is RowKind.READING and device_class != "energy":
            fields["state_class"] = "measurement"
    return fields


def plain_point(row: Row) -> Point:
    """Return a row's point without its states, limits and control."""
    is_coded = row.coding or row.swap_bytes or row.odd_length
    return (partial(CodedPoint, row=row) if is_coded else Point)(
        value_key(row),
        row.address,
        row.type,
        row.scale,
        row.offset,
        bit=row.bit,
        bits=row.bits,
        count=row.count,
        word_order=row.word_order,
        no_data=() if row.coding else row.no_data,
        checked=False,
    )


def _decode_serial(stored: str | None, words: Sequence[int]) -> str:
    """Return the serial number as text, or in hex if text would drop bytes that identify it."""
    text, data = decode_text(words), struct.pack(f">{len(words)}H", *words)
    # Bytes after the end of a full-length text are left-over memory, and may change.
    content = data.lstrip(b"\0").partition(b"\0")[0] if is_distinctive(text) else data
    is_text = re.fullmatch(rb"[\0\xff]*[ -~]{4,}[\0\xff\r\n]*|[\0\xff ]*", content)
    # Older entries stored the text even then, and have to keep matching.
    return text if is_text or text == stored else f"0x{data.hex().upper()}"


def _converted(point: Point, make: Callable[[Any], Any]) -> Point:
    def convert(words: Sequence[int]) -> Any:
        return None if (value := point.decode(words)) is None else make(value)

    return replace(point, convert=convert)


def _packed(point: Point, row: Row) -> Point:
    """Return the point of an array that has two values in each register."""
    halves = [replace(point, bit=bit, count=0) for bit in (8, 0)]
    if row.word_order == "little":
        halves.reverse()

    def convert(words: Sequence[int]) -> tuple[Any, ...]:
        values = tuple(half.decode((word,)) for word in words for half in halves)
        return values[row.skipped :][: row.count]

    return replace(point, count=len(row.span), convert=convert)


def _alarm(row: Row) -> Alarm:
    kind, size = row.key.removeprefix("alarm_"), len(row.span)
    if row.options:
        levels = dict(row.options)
        severity = max(
            (Severity(level) for level in levels.values() if level), key=lambda s: s.rank
        )
    else:
        severity = row.severity or CRITICAL
        if not row.bits:
            return Alarm(kind, severity, row.address, row.bit, size=size, inverted=row.invert)
        levels = {0: severity if row.invert else None}
    return CodedAlarm(
        kind,
        severity,
        row.address,
        size=size,
        inverted=row.invert,
        code=plain_point(row),
        levels=levels,
    )


def control_of(row: Row) -> Control | None:
    """Return the control of a writable row, or None."""
    if not row.writable:
        return None
    private = is_secret(row.key) or bool(ADDRESSING.fullmatch(row.key))
    confirm = row.confirm or private or bool(WIRING.fullmatch(row.key))
    role = NAMED_ROLES[row.role] if row.role else DEFAULT_ROLES.get(row.key)
    is_command = row.kind is RowKind.COMMAND
    stops = is_command and role is not None and role.stops
    operates = stops or row.kind is RowKind.SWITCH or (is_command and not confirm)
    control = Control(
        access=Access.CONTROL if operates else Access.CONFIGURE,
        limits=row.limits,
        step=row.step,
        single=row.single,
        check=partial(_check_scale, row) if row.limits else None,
        confirm=confirm,
        risky=next((risky for key, risky in RISKY.items() if re.fullmatch(key, row.key)), ()),
        role=role,
        stops=stops,
        # The register of an unknown device may not read back what was written.
        feedback_optional=operates,
        backup=not private,
        secret=is_secret(row.key),
    )
    if stops and role is LIMITS_CURRENT:
        control = replace(control, needs=("current_limiter",), done=_is_limiter_off)
    elif stops:
        # A command has no state, so only the current can confirm it.
        control = replace(
            control, needs=("current",), done=lambda device, _: device.latest("current") is not None
        )
    if is_command:
        raw = replace(row, scale=1, offset=0)
        return replace(
            control, build_request=lambda _device, _value: write_request(raw, row.write_value)
        )
    if is_secret(row.key):
        return replace(control, build_request=lambda _device, value: write_request(row, value))
    return control


def _is_limiter_off(device: Device, _value: Any) -> bool:
    """Without a row for the limiter, the acknowledgement has to do."""
    return "current_limiter" not in device.points or device.latest("current_limiter") is False


def write_request(row: Row, value: Any) -> WriteRequest:
    """Return the request that writes a row's address without reading it first."""
    words = plain_point(row).encode(value, 0)
    if row.table is Table.COIL:
        return WriteRequest(
            row.address, words, Function.WRITE_COIL if row.single else Function.WRITE_COILS
        )
    single = row.single and len(words) == 1
    return WriteRequest(
        row.address, words, Function.WRITE_REGISTER if single else Function.WRITE_REGISTERS
    )


def _check_scale(row: Row, device: Device, _value: Any) -> None:
    """Refuse a wrong scale: a cell limit that reads 3600 V would be written 1000 times too low."""
    assert row.limits is not None
    present = device.values.get(row.key)
    if present is not None and abs(present) > WRONG_SCALE_FACTOR * max(map(abs, row.limits)):
        raise WriteError(
            "map_suspect", actual=present, minimum=row.limits[0], maximum=row.limits[1]
        )
