"""What the Wattsonic master and its clusters have in common."""

from ...assembly import rows
from ...catalog.severity import Severity
from ...link import Table
from ...model.alarms import Alarm
from ...model.controls import Control, WriteRequest
from ...model.points import INT16, Point

HOLDING = Table.HOLDING
MAX_READ = 100
PERCENT = 0, 100
CONTACTOR_TIMEOUT = 60.0  # the master joins its clusters one after another
RESTING_CURRENT = 2  # A; sensors made for 500 A do not read 0
STATES = {0: "idle", 1: "discharging", 2: "charging"}
RUNNING = {0: "normal", 1: "full", 2: "empty", 3: "standby", 4: "stopped"}
BAUD_CODES = {9600: 1, 19200: 3, 57600: 4}
ALARM_BITS = (
    "cell_overvoltage",
    "overvoltage",
    "charge_overcurrent",
    "cell_undervoltage",
    "undervoltage",
    "discharge_overcurrent",
    "charge_overtemperature",
    "charge_undertemperature",
    "soc_low",
    "cell_temperature_spread",
    "terminal_overtemperature",
    "cell_voltage_spread",
    "insulation_low",
    "voltage_spread",
    "discharge_overtemperature",
    "discharge_undertemperature",
)


def bits(address: int, severity: Severity, kinds: tuple[str, ...] = ALARM_BITS) -> list[Alarm]:
    """Return a register's alarms, which in most are the same sixteen."""
    return rows.bits(address, severity, kinds)


def current(address: int) -> Point:
    """The device counts discharge as positive."""
    return Point("current", address, INT16, -0.1)


def ems_timeout(address: int, *, single: bool) -> Point:
    """Whether 0 turns the watchdog off is not known, so it is not offered."""
    return Point("ems_timeout", address, control=Control(limits=(10, 3600), single=single))


def link_commands(address: int) -> dict[str, Control]:
    """Return the commands for the unit ID at this address and the baud code after it."""
    return {
        "set_address": Control(
            build_request=lambda _, unit: WriteRequest(address, (int(unit),)),
            limits=(1, 247),
            confirm=True,
        ),
        "set_baudrate": Control(
            build_request=lambda _, rate: WriteRequest(address + 1, (BAUD_CODES[rate],)),
            choices=tuple(BAUD_CODES),
            confirm=True,
        ),
    }
