"""Builds a control's request, and checks whether a write took effect."""

from typing import Any

from modbus_connection.decode import decode_int

from ..link import Function, Table
from ..model.controls import WriteRequest
from ..model.device import Device


def default_request(device: Device, key: str, value: Any) -> WriteRequest:
    """Return the request that writes a point's own address."""
    control = device.controls[key]
    point, block = device.points[control.via or key], device.block_of[control.via or key]
    known = [device.registers.get(block, address) for address in block.addresses(point)]
    words = tuple(word or 0 for word in known)
    changes = [(point, value)]
    if None in known:
        # Only a stop is sent to a register that was never read. Write its other switches as off.
        switches = (
            device.points.get(device.controls[other].via or other) for other in device.switches
        )
        changes[:0] = [
            (p, False) for p in switches if p and p in block.points and p.address == point.address
        ]
    for changed, to in changes:
        words = changed.encode(
            to, decode_int(list(words), signed=False, word_order=point.word_order)
        )
    if block.table is Table.COIL:
        function = Function.WRITE_COIL if control.single else Function.WRITE_COILS
        return WriteRequest(point.address, words, function)
    if control.single and len(words) == 1:
        return WriteRequest(point.address, words, Function.WRITE_REGISTER)
    return WriteRequest(point.address, words)


def has_result(device: Device, key: str) -> bool:
    """Whether a write can be read back, beyond its acknowledgement."""
    return device.controls[key].done is not None or key in device.keys


def is_done(device: Device, key: str, value: Any) -> bool:
    """Whether the device shows the effect of a write."""
    control = device.controls[key]
    if control.done is not None:
        return control.done(device, value)
    if key not in device.keys or (shown := device.latest(key)) is None:
        return False
    return bool(shown == value) and (not control.via or device.latest(control.via) in (value, None))


def shows_on(device: Device, key: str) -> bool | None:
    """Whether the switch that a stop turns off still reads as on. None if it is unreadable."""
    control = device.controls[key]
    if control.via and device.latest(control.via):
        return True  # a protection may hold its FET open, but only for as long as it lasts
    if is_done(device, key, None if control.stops else False):
        return False
    shown_by = (key,) if key in device.keys else control.needs
    return True if any(device.latest(each) is not None for each in shown_by) else None


def is_settled(device: Device, key: str, value: Any) -> bool:
    """Whether trusted values show that a write is not needed. Stops have their own rules."""
    control, values = device.controls[key], device.values
    if control.settled is not None:
        return control.settled(device, value)
    if control.via:  # a protection may hold the FET open, which no write changes
        return bool(values.get(control.via) == value)
    return key in values and is_done(device, key, value)
