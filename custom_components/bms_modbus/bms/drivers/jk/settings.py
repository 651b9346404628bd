"""JK settings and switches. Each has 32 bits, is written in one request and saved to EEPROM."""

from collections.abc import Sequence
from itertools import pairwise
import re

from ...link import Table
from ...model.blocks import Block, PollGroup
from ...model.config import Access
from ...model.controls import Control, WriteError
from ...model.device import Device
from ...model.points import BIT, INT32, UINT32, Point
from ...model.rules import Order
from ...search.layout import Part

SETTINGS, SETTINGS_SIZE = 0x1000, 68
RATINGS = re.compile(r"(\d)A\d+S(\d{1,2})P")  # the balancer's amperes, and tens of the FETs'
LFP_VOLTS, ANY_VOLTS = (2.0, 3.9), (1.2, 4.4)
ON = {0: False, 1: True}

_RISING = (
    "power_off_cell_voltage",
    "cell_undervoltage_protection_threshold",
    "empty_cell_voltage",
    "cell_undervoltage_protection_recovery",
    "cell_overvoltage_protection_recovery",
    "full_cell_voltage",
    "requested_cell_charge_voltage",
    "cell_overvoltage_protection_threshold",
)
# The last rule keeps the order on firmware that lacks the requested voltage.
RULES = (*(Order(*pair) for pair in pairwise(_RISING)), Order(_RISING[-3], _RISING[-1]))

CHARGE_FET = Control(access=Access.CONTROL, via="charge_switch", saved=True)
DISCHARGE_FET = Control(access=Access.CONTROL, via="discharge_switch", saved=True, timeout=15)
_BALANCER = Control(access=Access.CONTROL, saved=True)


def describe_settings(raw: Sequence[int] | None, model: str) -> Part:
    """Return the limits that suit a pack. No register states its chemistry or its ratings."""
    match = RATINGS.search(model)
    balancer, rating = (min(int(match[1]), 2), 10 * int(match[2])) if match else (2, 200)
    part: Part = {"volts": list(LFP_VOLTS), "rating": rating, "balancer": balancer}
    if not raw or not _is_plausible(raw):
        return part
    now = settings(part | {"cells": 0}).decode(raw).values
    volts = [now[key] for key in _RISING if now[key]]
    is_lfp = LFP_VOLTS[0] <= min(volts) and max(volts) <= LFP_VOLTS[1]
    amps = (now[f"{way}_overcurrent_protection_threshold"] for way in ("charge", "discharge"))
    return {
        "cells": now["cell_count"],
        "volts": list(LFP_VOLTS if is_lfp else ANY_VOLTS),
        "rating": max(rating, *amps),
        "balancer": max(balancer, now["balancing_current_limit"]),
    }


def _is_plausible(raw: Sequence[int]) -> bool:
    """The cell count, and the cell overvoltage."""
    return raw[0x36] == raw[6] == 0 and 0 < raw[0x37] <= 32 and raw[7] > 0


def _setting(key: str, address: int, scale: float, limits: tuple[float, float]) -> Point:
    return Point(key, address, INT32, scale, control=Control(limits=limits))


def _temperatures(kind: str, address: int, limits: tuple[float, float]) -> list[Point]:
    keys = f"{kind}_protection_threshold", f"{kind}_protection_recovery"
    return [_setting(key, address + 4 * n, 0.1, limits) for n, key in enumerate(keys)]


def _requested(key: str, address: int, limits: tuple[float, float]) -> Point:
    """Return a setting that V1.0 of the protocol does not have."""

    def check(device: Device, _value: float) -> None:
        if device.values.get(key) is None:
            raise WriteError("not_supported")

    control = Control(limits=limits, check=check)
    return Point(key, address, INT32, 0.001, no_data=(0,), control=control)


# fmt: off
def settings(part: Part) -> Block:
    """Return the settings. Those without limits are never written; see docs/dev/drivers/jk.md."""
    volts, amps, seconds = (part["volts"][0], part["volts"][1]), (1, part["rating"]), (2, 600)
    return Block("settings", Table.HOLDING, SETTINGS, SETTINGS_SIZE + 2 * part["cells"],
                 PollGroup.SETTINGS, stride=2, plausible=_is_plausible, rows=[
        _setting("sleep_cell_voltage", 0x1000, 0.001, volts),
        _setting("cell_undervoltage_protection_threshold", 0x1004, 0.001, volts),
        _setting("cell_undervoltage_protection_recovery", 0x1008, 0.001, volts),
        _setting("cell_overvoltage_protection_threshold", 0x100C, 0.001, volts),
        _setting("cell_overvoltage_protection_recovery", 0x1010, 0.001, volts),
        _setting("balancing_start_spread", 0x1014, 0.001, (0.003, 0.998)),
        _setting("full_cell_voltage", 0x1018, 0.001, volts),
        _setting("empty_cell_voltage", 0x101C, 0.001, volts),
        _requested("requested_cell_charge_voltage", 0x1020, volts),
        _requested("requested_cell_float_voltage", 0x1024, volts),
        _setting("power_off_cell_voltage", 0x1028, 0.001, volts),
        _setting("charge_overcurrent_protection_threshold", 0x102C, 0.001, amps),
        _setting("charge_overcurrent_delay", 0x1030, 1, seconds),
        _setting("charge_overcurrent_recovery_delay", 0x1034, 1, seconds),
        _setting("discharge_overcurrent_protection_threshold", 0x1038, 0.001, amps),
        _setting("discharge_overcurrent_delay", 0x103C, 1, (10, 600)),
        _setting("discharge_overcurrent_recovery_delay", 0x1040, 1, seconds),
        _setting("short_circuit_recovery_delay", 0x1044, 1, seconds),
        _setting("balancing_current_limit", 0x1048, 0.001, (0.3, part["balancer"])),
        *_temperatures("charge_overtemperature", 0x104C, (30, 80)),
        *_temperatures("discharge_overtemperature", 0x1054, (30, 80)),
        *_temperatures("charge_undertemperature", 0x105C, (-45, 20)),
        *_temperatures("mosfet_overtemperature", 0x1064, (50, 110)),
        Point("cell_count", 0x106C, UINT32),
        Point("charge_switch", 0x1070, UINT32, options=ON),
        Point("discharge_switch", 0x1074, UINT32, options=ON),
        Point("balancing_enabled", 0x1078, UINT32, options=ON, control=_BALANCER),
        Point("rated_capacity", 0x107C, UINT32, 0.001),
        Point("short_circuit_delay", 0x1080, UINT32),
        _setting("balancing_start_voltage", 0x1084, 0.001, volts),
        *(Point(f"cell_{n + 1}_link_resistance", 0x1088 + 4 * n, UINT32, 0.001)
          for n in range(part["cells"])),
    ])


FUNCTION_BLOCK = Block("functions", Table.HOLDING, 0x1108, 9, PollGroup.SETTINGS, stride=2,
                       optional=True, elastic=True, rows=[
    Point("pack_address", 0x1108, UINT32),
    Point("precharge_duration", 0x110C, UINT32),
    Point("heating_enabled", 0x1114, BIT, bit=0),
    Point("probes_ignored", 0x1114, BIT, bit=1),
    Point("gps_heartbeat_enabled", 0x1114, BIT, bit=2),
    Point("shared_port_is_rs485", 0x1114, BIT, bit=3),
    Point("display_always_on", 0x1114, BIT, bit=4),
    Point("special_charger_enabled", 0x1114, BIT, bit=5),
    Point("sleep_enabled", 0x1114, BIT, bit=6),
    Point("current_limiter_enabled", 0x1114, BIT, bit=7, options={0: True, 1: False}),
    Point("history_enabled", 0x1114, BIT, bit=8),
    Point("float_charging_enabled", 0x1114, BIT, bit=9),
    Point("discharge_overcurrent_level_2_enabled", 0x1114, BIT, bit=12),
    Point("discharge_overcurrent_level_3_enabled", 0x1114, BIT, bit=13),
    Point("sleep_delay", 0x1118, bit=8, bits=8),
])
# fmt: on
