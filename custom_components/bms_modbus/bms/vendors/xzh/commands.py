"""XZH commands: the SCA block. The boot request, 0x1519, is left out: it erases flash."""

from collections.abc import Callable
from datetime import datetime
import struct
from typing import Any

from ...clock import sync_command
from ...config import Access
from ...controls import PATIENCE, Control, Put, WriteError
from ...device import Device

OFF, ON = 0x55AA, 0xAA55


def _fet(key: str, *, off: int, on: int) -> Control:
    def settled(device: Device, value: bool) -> bool:
        # A FET that a protection opened closes again by itself unless it is also told off.
        return device.values[key] == value and (value or not device.values.get("problem"))

    return Control(
        access=Access.CONTROL,
        put=lambda _, value: Put(on, (ON,)) if value else Put(off, (OFF,)),
        settled=settled,
    )


DISCHARGE_FET = _fet("discharge_fet", off=0x1510, on=0x1510)
CHARGE_FET = _fet("charge_fet", off=0x1511, on=0x1515)


def _fixed(address: int, word: int) -> Callable[[Device, Any], Put]:
    return lambda _device, _value: Put(address, (word,))


def _near(tolerance: float, least: float, *keys: str) -> Callable[[Device, Any], None]:
    """Refuse a calibration far from what the pack measures: that is a slip, not an error."""

    def check(device: Device, value: float | None) -> None:
        measured = [device.values[key] for key in keys if device.values.get(key) is not None]
        if not any(abs((value or 0) - m) <= max(least, tolerance * abs(m)) for m in measured):
            raise WriteError("calibration_too_far", value=value or 0, measured=measured[0])

    return check


def _clock_words(now: datetime) -> tuple[int, ...]:
    return struct.unpack(">4H", struct.pack("<H5Bx", *now.timetuple()[:6]))


def _switches(key: str, address: int, word: int, *, to: bool) -> Control:
    return Control(
        access=Access.CONTROL,
        put=_fixed(address, word),
        needs=(key,),
        done=lambda device, _: device.values.get(key) is to,
        stops=not to,
    )


COMMANDS = {
    "sync_clock": sync_command(0x1500, _clock_words, PATIENCE),
    "calibrate_zero": Control(put=_fixed(0x150D, OFF), check=_near(0, 5, "current"), confirm=True),
    "calibrate_current": Control(
        put=lambda _, amps: Put(0x150E, (round(amps * 100) & 0xFFFF,)),
        limits=(-300, 300),
        step=0.01,
        check=_near(0.2, 5, "current"),
        confirm=True,
    ),
    "calibrate_voltage": Control(
        put=lambda _, volts: Put(0x150F, (round(volts * 1000),)),
        limits=(1, 65),
        step=0.001,
        check=_near(0.05, 0, "voltage", "cell_voltage_average"),
        confirm=True,
    ),
    "stop_current_limiter": _switches("current_limiter", 0x1512, OFF, to=False),
    "start_heater": _switches("heater", 0x1514, ON, to=True),
    "reset_parameters": Control(put=_fixed(0x1516, OFF), confirm=True),
    "power_off": Control(access=Access.CONTROL, put=_fixed(0x1517, OFF), confirm=True, stops=True),
    "restart": Control(access=Access.CONTROL, put=_fixed(0x1518, OFF), confirm=True),
}
