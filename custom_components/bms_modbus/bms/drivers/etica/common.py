"""What ETICA's tables have in common."""

from collections.abc import Sequence
from typing import Any

from ...link import Function
from ...model.alarms import CRITICAL, PROTECTION, WARNING, Alarm
from ...model.config import Access
from ...model.controls import Control, WriteRequest
from ...model.device import Device
from ...model.points import UINT16, UINT32, Point

QUEUE_TIMEOUT = 15.0  # the IPC acknowledges a write when it queues it
PERCENT = 0, 100
STATES = dict(
    enumerate(
        (
            "starting",
            "charging",
            "discharging",
            "idle",
            "maintenance",
            "charge_prohibited",
            "discharge_prohibited",
            "prohibited",
            "fault",
            "recovering",
            "test",
            "powering_down",
            "off",
        )
    )
)
# Whether the relay is closed in each state. In maintenance it can be either.
POWERED = {
    raw: state not in ("starting", "fault", "recovering", "powering_down", "off")
    for raw, state in STATES.items()
}
RESTING_CURRENT = 5  # A; sensors made for 1600 A do not read 0
# What a medium alarm restricts, from the appendix. Kinds it leaves blank are not here.
RESTRICTS = {
    "undervoltage": "stop_discharging",
    "overvoltage": "stop_charging",
    "overcurrent": "stop_present_direction",
    "insulation_low": "stop_both",
    "cell_overvoltage": "stop_charging",
    "cell_undervoltage": "stop_discharging",
    "cell_voltage_spread": "stop_both",
    "cell_undertemperature": "stop_present_direction",
    "cell_overtemperature": "stop_present_direction",
    "cell_temperature_spread": "stop_both",
}


def levels(kind: str, address: int) -> list[Alarm]:
    """Return the slight, medium and serious inputs of one alarm."""
    known = kind in RESTRICTS
    return [
        Alarm(kind, WARNING, address, action="none" if known else None),
        Alarm(kind, PROTECTION, address + 1, action=RESTRICTS.get(kind)),
        Alarm(kind, CRITICAL, address + 2, action="open_relay" if known else None),
    ]


def has_content(raw: Sequence[int]) -> bool:
    """Whether any register that was read is not zero."""
    return max(raw) > 0


def volts(key: str, address: int) -> Point:
    """Return a voltage in tenths."""
    return Point(key, address, UINT16, 0.1, valid=(0, 1600))


def current(address: int) -> Point:
    """The device adds 1600 A and counts discharge as positive; raw 0 is no reading."""
    return Point("current", address, UINT16, -0.1, 1600, no_data=(0,), valid=(-1600, 1600))


def current_limit(key: str, address: int) -> Point:
    """Older firmware may add 1600 A here too, which puts the value out of range."""
    return Point(key, address, UINT16, 0.1, valid=(0, 1599.9))


def celsius(key: str, address: int, count: int = 0) -> Point:
    """Return a temperature; raw 0 is an absent probe."""
    return Point(key, address, UINT16, 1, -40, count=count, valid=(-39, 200))


def percent(key: str, address: int, count: int = 0) -> Point:
    """Return an integer percentage."""
    return Point(key, address, count=count, valid=PERCENT)


def energy(key: str, address: int) -> Point:
    """Return a counter in tenths of a kWh."""
    return Point(key, address, UINT32, 0.1)


def single(address: int, word: int) -> WriteRequest:
    """Return a write of one register."""
    return WriteRequest(address, (word,), Function.WRITE_REGISTER)


def power_switch(key: str, address: int, **more: Any) -> Control:
    """Return a switch that is off only beside a valid current: a fault state proves nothing."""

    def done(device: Device, on: bool) -> bool:
        return device.latest(key) is on and (on or device.latest("current") is not None)

    return switch(address, on=1, off=2, done=done, shown_by=(), **more)


def switch(address: int, *, on: int, off: int, **more: Any) -> Control:
    """Return a switch that is commanded in one register and shows in another."""
    return Control(
        access=Access.CONTROL,
        build_request=lambda _, value: single(address, on if value else off),
        timeout=QUEUE_TIMEOUT,
        queue_flag="commands_waiting",
        resting_amps=RESTING_CURRENT,
        **more,
    )
