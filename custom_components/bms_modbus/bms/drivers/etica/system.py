"""ETICA's SBMS, which reports on the entire battery."""

from collections.abc import Sequence
from datetime import datetime

from ...assembly.rows import cell_volts
from ...link import Table
from ...model.alarms import CRITICAL, WARNING, Alarm, state_alarms
from ...model.blocks import Block, PollGroup
from ...model.config import Access
from ...model.controls import Control
from ...model.device import Device
from ...model.points import BIT, UINT16, Point
from ..clock import sync_command, to_datetime
from .common import (
    POWERED,
    QUEUE_TIMEOUT,
    STATES,
    celsius,
    current,
    current_limit,
    energy,
    levels,
    percent,
    power_switch,
    single,
    volts,
)

STRING_COUNT = 500
RESERVED = range(30, 32)
_STATE = Point("state", 43, options=STATES)


def _decode_clock(words: Sequence[int]) -> datetime | None:
    return to_datetime(2000 + words[0], *words[1:])


def _encode_clock(now: datetime) -> list[int]:
    return [now.year - 2000, *now.timetuple()[1:6]]


def _allows_current(container: Device) -> bool:
    """A load that ends by itself leaves the BMS's current limits as they were."""
    return any(container.latest(f"{way}_current_limit") != 0 for way in ("charge", "discharge"))


# fmt: off
STATUS = Block("status", Table.INPUT, 1, 47, PollGroup.READING, plausible=lambda raw: raw[2] != 0,
               reserved=[RESERVED], rows=[
    Point("main_breaker", 1, options={0: False, 1: True},
          control=power_switch("main_breaker", 502, feedback_optional=True,
                               other_sign=_allows_current)),
    volts("voltage", 2),
    current(3),
    percent("soc", 4),
    percent("soh", 5),
    cell_volts("cell_voltage_max", 6),
    Point("cell_voltage_max_string", 7),
    Point("cell_voltage_max_cell", 8),
    cell_volts("cell_voltage_min", 9),
    Point("cell_voltage_min_string", 10),
    Point("cell_voltage_min_cell", 11),
    celsius("cell_temperature_max", 12),
    Point("cell_temperature_max_string", 13),
    Point("cell_temperature_max_cell", 14),
    celsius("cell_temperature_min", 15),
    Point("cell_temperature_min_string", 16),
    Point("cell_temperature_min_cell", 17),
    energy("energy_charged", 18),
    energy("energy_discharged", 20),
    energy("energy_last_charge", 22),
    energy("energy_last_discharge", 24),
    energy("chargeable_energy", 26),
    energy("stored_energy", 28),
    Point("discharge_power_limit", 32, UINT16, 100),
    Point("charge_power_limit", 33, UINT16, 100),
    current_limit("discharge_current_limit", 34),
    current_limit("charge_current_limit", 35),
    Point("discharges_today", 36),
    Point("charges_today", 37),
    energy("energy_discharged_today", 38),
    energy("energy_charged_today", 40),
    celsius("cell_temperature_average", 42),
    _STATE,
    *state_alarms(_STATE),
    Point("system_power", 43, options=POWERED, control=power_switch("system_power", 503)),
    Point("charge_state", 44, options={0: "idle", 1: "discharging", 2: "charging"}),
    Point("insulation_resistance", 45),
    Alarm("pcs_link", WARNING, 46),
    Alarm("ems_link", WARNING, 47),
])

ALARMS = Block("alarms", Table.DISCRETE, 1, 80, PollGroup.SUMMARY, reserved=[range(58, 70)], rows=[
    *levels("undervoltage", 1),
    *levels("overvoltage", 4),
    *levels("overcurrent", 7),
    *levels("insulation_low", 10),
    *levels("module_undertemperature", 13),
    *levels("module_overtemperature", 16),
    *levels("cell_overvoltage", 19),
    *levels("cell_undervoltage", 22),
    *levels("cell_voltage_spread", 25),
    *levels("cell_undertemperature", 28),
    *levels("cell_overtemperature", 31),
    *levels("cell_temperature_spread", 34),
    *levels("soc_low", 37),
    *levels("soc_high", 40),
    *levels("soh_low", 43),
    *levels("soh_high", 46),
    Alarm("string_link", CRITICAL, 49),
    Alarm("module_link", CRITICAL, 50),
    Alarm("voltage_spread", WARNING, 51),
    Alarm("contactor_open_fault", CRITICAL, 52),
    Alarm("contactor_close_fault", CRITICAL, 53),
    Point("charging_prohibited", 54, BIT),
    Point("discharging_prohibited", 55, BIT),
    Alarm("bms_warning", WARNING, 56),
    Alarm("bms_fault", CRITICAL, 57),
    *levels("terminal_overtemperature", 70),
    *levels("module_overvoltage", 73),
    *levels("module_undervoltage", 76),
    Alarm("voltage_sensor_fault", CRITICAL, 79),
    Alarm("temperature_sensor_fault", CRITICAL, 80),
])

CLOCK = Block("clock", Table.HOLDING, STRING_COUNT, 30, PollGroup.SETTINGS, elastic=True, rows=[
    Point("string_count", STRING_COUNT),
    Point("clock", 524, count=6, convert=_decode_clock),
])
# fmt: on

COMMANDS = {
    "reset_faults": Control(access=Access.CONTROL, build_request=lambda *_: single(501, 1)),
    "sync_clock": sync_command(524, _encode_clock, QUEUE_TIMEOUT),
}
