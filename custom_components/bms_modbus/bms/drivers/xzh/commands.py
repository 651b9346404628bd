"""XZH commands: the SCA block. The boot request, 0x1519, is left out: it erases flash."""

from collections.abc import Callable
from datetime import datetime
import struct
from typing import Any

from ...model.config import Access
from ...model.controls import WRITE_TIMEOUT_SECONDS, Control, WriteError, WriteRequest
from ...model.device import Device
from ...model.internal_keys import CURRENT_SCALE
from ..clock import sync_command

OFF, ON = 0x55AA, 0xAA55


def _fet(key: str, *, off: int, on: int, bypass: str | None = None) -> Control:
    def done(device: Device, value: bool) -> bool:
        flowing = not value and bypass is not None and device.latest(bypass)
        return device.latest(key) == value and not flowing

    return Control(
        access=Access.CONTROL,
        build_request=lambda _, value: (
            WriteRequest(on, (ON,)) if value else WriteRequest(off, (OFF,))
        ),
        done=done,
    )


DISCHARGE_FET = _fet("discharge_fet", off=0x1510, on=0x1510)
# The limiter lets a charge current pass the open FET.
CHARGE_FET = _fet("charge_fet", off=0x1511, on=0x1515, bypass="current_limiter")


def _fixed(address: int, word: int) -> Callable[[Device, Any], WriteRequest]:
    return lambda _device, _value: WriteRequest(address, (word,))


def _near(reason: str, key: str, tolerance: float, least: float) -> Callable[[Device, Any], None]:
    """Refuse a calibration value far from the pack's measurement, which is probably a typo."""

    def check(device: Device, value: float | None) -> None:
        if (measured := device.values.get(key)) is None:
            raise WriteError("calibration_unmeasured")
        slack = max(least, tolerance * abs(measured))
        digits = device.points[key].digits
        low, high = round(measured - slack, digits), round(measured + slack, digits)
        if value is None and not low <= 0 <= high:
            raise WriteError(reason, measured=measured, maximum=least)
        if value is not None and not low <= value <= high:
            raise WriteError(reason, value=value, measured=measured, minimum=low, maximum=high)

    return check


def _check_current(device: Device, amps: float) -> None:
    if (scale := device.values.get(CURRENT_SCALE)) != 0.01:
        raise WriteError("calibration_in_tenths" if scale else "calibration_unmeasured")
    _near("calibration_too_far", "current", 0.2, 5)(device, amps)


def _clock_words(now: datetime) -> tuple[int, ...]:
    return struct.unpack(">4H", struct.pack("<H5Bx", *now.timetuple()[:6]))


def _switches(key: str, address: int, word: int, *, to: bool) -> Control:
    return Control(
        access=Access.CONTROL,
        build_request=_fixed(address, word),
        needs=(key,),
        done=lambda device, _: device.latest(key) is to,
        stops=not to,
    )


COMMANDS = {
    "sync_clock": sync_command(0x1500, _clock_words, WRITE_TIMEOUT_SECONDS),
    "calibrate_zero": Control(
        build_request=_fixed(0x150D, OFF),
        check=_near("calibration_not_idle", "current", 0, 5),
        confirm=True,
    ),
    "calibrate_current": Control(
        build_request=lambda _, amps: WriteRequest(0x150E, (round(amps * 100) & 0xFFFF,)),
        limits=(-300, 300),
        step=0.01,
        check=_check_current,
        confirm=True,
    ),
    "calibrate_voltage": Control(
        build_request=lambda _, volts: WriteRequest(0x150F, (round(volts * 1000),)),
        limits=(0, 1500),  # the check says what is accepted, and why
        step=0.001,
        check=_near("calibration_not_a_cell", "cell_voltage_average", 0.05, 0),
        confirm=True,
    ),
    "stop_current_limiter": _switches("current_limiter", 0x1512, OFF, to=False),
    "start_heater": _switches("heater", 0x1514, ON, to=True),
    "reset_parameters": Control(build_request=_fixed(0x1516, OFF), confirm=True),
    "power_off": Control(
        access=Access.CONTROL, build_request=_fixed(0x1517, OFF), confirm=True, stops=True
    ),
    "restart": Control(access=Access.CONTROL, build_request=_fixed(0x1518, OFF), confirm=True),
}
