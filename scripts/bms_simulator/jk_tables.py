"""What the JK protocol notes tabulate: alarm bits, settings and their order."""

from typing import NamedTuple

from .battery import CRITICAL, PROTECTION, WARNING, Alarm

SETTINGS, LIVE, INFO = 0x1000, 0x1200, 0x1400
BLOCK_BYTES = 0x124
PASSCODES = range(0x1438, 0x1448), range(0x1470, 0x1480)
CHANGE_PASSWORD = 19
CHARGE_SWITCH, DISCHARGE_SWITCH, BALANCER_SWITCH = 0x1070, 0x1074, 0x1078
CHARGE_LIMIT, DISCHARGE_LIMIT, BALANCE_LIMIT = 0x102C, 0x1038, 0x1048
CELL_COUNT, CAPACITY = 0x106C, 0x107C


class Bit(NamedTuple):
    """A bit of 0x12A0, and the FETs that it opens."""

    number: int
    stops: tuple[str, ...] = ()


_CHARGE, _DISCHARGE = ("charge",), ("discharge",)
_BOTH = _CHARGE + _DISCHARGE

ALARMS: dict[Alarm, Bit] = {
    ("lead_resistance", WARNING): Bit(0),
    ("mosfet_overtemperature", PROTECTION): Bit(1, _BOTH),
    ("cell_count", CRITICAL): Bit(2, _BOTH),
    ("current_sensor", CRITICAL): Bit(3),
    ("cell_overvoltage", PROTECTION): Bit(4, _CHARGE),
    ("overvoltage", PROTECTION): Bit(5, _CHARGE),
    ("charge_overcurrent", PROTECTION): Bit(6, _CHARGE),
    ("charge_short_circuit", PROTECTION): Bit(7, _CHARGE),
    ("charge_overtemperature", PROTECTION): Bit(8, _CHARGE),
    ("charge_undertemperature", PROTECTION): Bit(9, _CHARGE),
    ("internal_communication", CRITICAL): Bit(10),
    ("cell_undervoltage", PROTECTION): Bit(11, _DISCHARGE),
    ("undervoltage", PROTECTION): Bit(12, _DISCHARGE),
    ("discharge_overcurrent", PROTECTION): Bit(13, _DISCHARGE),
    ("discharge_short_circuit", PROTECTION): Bit(14, _DISCHARGE),
    ("discharge_overtemperature", PROTECTION): Bit(15, _DISCHARGE),
    ("charge_mosfet", CRITICAL): Bit(16),
    ("discharge_mosfet", CRITICAL): Bit(17),
    ("gps_disconnected", WARNING): Bit(18),
    ("discharge_start", CRITICAL): Bit(20, _DISCHARGE),
    ("battery_hot", WARNING): Bit(21),
    ("temperature_sensor", CRITICAL): Bit(22),
    ("current_limiter", CRITICAL): Bit(23),
    ("short_circuit_release", CRITICAL): Bit(24, _DISCHARGE),
    ("discharge_overcurrent_2", PROTECTION): Bit(25, _DISCHARGE),
    ("discharge_overcurrent_3", PROTECTION): Bit(26, _DISCHARGE),
    ("discharge_undertemperature", WARNING): Bit(27),
    ("gps_lock", WARNING): Bit(28),
}


class Setting(NamedTuple):
    """A 32-bit setting. Without `most`, the board's rating is the most."""

    factory: int
    least: int
    most: int | None


def _cell(millivolts: int) -> Setting:
    return Setting(millivolts, 1200, 4400)


FACTORY = {
    0x1000: _cell(3500),
    0x1004: _cell(2500),
    0x1008: _cell(2900),
    0x100C: _cell(3650),
    0x1010: _cell(3400),
    0x1014: Setting(10, 3, 998),
    0x1018: _cell(3445),
    0x101C: _cell(2700),
    0x1020: _cell(3450),
    0x1024: _cell(3350),
    0x1028: _cell(2490),
    CHARGE_LIMIT: Setting(200_000, 1000, None),
    0x1030: Setting(3, 2, 600),
    0x1034: Setting(60, 2, 600),
    DISCHARGE_LIMIT: Setting(200_000, 1000, None),
    0x103C: Setting(300, 10, 600),
    0x1040: Setting(60, 2, 600),
    0x1044: Setting(5, 2, 600),
    BALANCE_LIMIT: Setting(2000, 300, 2000),
    0x104C: Setting(700, 300, 1000),
    0x1050: Setting(600, 300, 1000),
    0x1054: Setting(700, 300, 1000),
    0x1058: Setting(600, 300, 1000),
    0x105C: Setting(-100, -450, 200),
    0x1060: Setting(0, -450, 200),
    0x1064: Setting(800, 500, 1100),
    0x1068: Setting(700, 500, 1100),
    CELL_COUNT: Setting(16, 2, 16),
    CHARGE_SWITCH: Setting(1, 0, 1),
    DISCHARGE_SWITCH: Setting(1, 0, 1),
    BALANCER_SWITCH: Setting(1, 0, 1),
    CAPACITY: Setting(200_000, 2000, 2_000_000),
    0x1080: Setting(5, 0, 50),
    0x1084: _cell(3000),
}

# Each run of settings has to rise from left to right.
RISING = (
    (0x1028, 0x1004, 0x101C, 0x1008, 0x1010, 0x1018, 0x1020, 0x100C),
    (0x1050, 0x104C),
    (0x1058, 0x1054),
    (0x105C, 0x1060),
    (0x1068, 0x1064),
)
