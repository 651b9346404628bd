"""ETICA's environment PLC: climate, gas, UPS, air conditioners and coolant."""

from ...catalog.severity import Severity
from ...link import Table
from ...model.alarms import CRITICAL, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.config import Access
from ...model.controls import Control, WriteRequest
from ...model.device import Combined, Device
from ...model.points import BIT, INT16, UINT16, Point
from .common import PERCENT, QUEUE_TIMEOUT, has_content, single, switch

RACKS = range(1, 10)
PROTECTIONS = 20  # each protection register lies this far behind its alarm register
CONTROL_MODES = {
    1: "mean_return",
    2: "mean_supply",
    4: "hottest_return",
    8: "hottest_supply",
    16: "monitored",
}
AIR_CONDITIONER_FAULTS = (
    "overtemperature",
    "indoor_fan",
    "outdoor_fan",
    "compressor",
    "return_sensor",
    "high_pressure",
    "undertemperature",
    "overvoltage",
    "undervoltage",
    "evaporator_sensor",
    "condenser_sensor",
    "ambient_sensor",
    "evaporator_frozen",
    "frequent_high_pressure",
    "high_humidity",
    "humidity_sensor",
    "exhaust_overtemperature",
    "exhaust_sensor",
    "exhaust_locked",
)


def _both(kind: str, address: int, bit: int) -> list[Alarm]:
    """Return an alarm register's bit, and the same bit of the protection register."""
    return [Alarm(kind, WARNING, address, bit), Alarm(kind, CRITICAL, address + PROTECTIONS, bit)]


def _always(kind: str, severity: Severity, address: int, bit: int) -> list[Alarm]:
    """Return both bits of an alarm for which the document gives one severity."""
    return [Alarm(kind, severity, at, bit) for at in (address, address + PROTECTIONS)]


def _fire_level(plc: Device) -> dict[str, int]:
    stages = [plc.values.get(key) for key in ("_fire_alarm", "_fire_protection")]
    level = max(stage or 0 for stage in stages).bit_length()
    return {"fire_level": level} if level or None not in stages else {}


def _links(name: str) -> tuple[str, str]:
    return f"{name}_link", f"{name}_link_live"


def _remote(key: str, address: int, bit: int) -> Control:
    """Return a switch that is one bit of a command register."""

    def build_request(plc: Device, on: bool) -> WriteRequest:
        return single(address, plc.register("_remote", address) & ~(1 << bit) | on << bit)

    def settled(plc: Device, on: bool) -> bool:
        # The PLC also runs these by itself, and stops them again unless told to keep them on.
        return plc.values.get(key) == on == bool(plc.register("_remote", address) >> bit & 1)

    return Control(
        access=Access.CONTROL,
        build_request=build_request,
        needs=("_remote",),
        settled=settled,
        timeout=QUEUE_TIMEOUT,
    )


def _tenths(key: str, address: int, stale_on: str | tuple[str, ...]) -> Point:
    valid = PERCENT if "humid" in key else (-50, 100)
    return Point(key, address, INT16, 0.1, valid=valid, stale_on=stale_on)


def _air_conditioner(letter: str, at: int, bit: int) -> list[Point]:
    name = f"air_conditioner_{letter}"
    link = _links(name)
    return [
        _tenths(f"{name}_humidity", at, link),
        _tenths(f"{name}_temperature", at + 1, link),
        Point(f"{name}_supply_fan", at + 2, BIT, bit=0, stale_on=link),
        Point(f"{name}_indoor_fan", at + 3, BIT, bit=0, stale_on=link),
        Point(f"{name}_outdoor_fan", at + 4, BIT, bit=0, stale_on=link),
        Point(f"{name}_compressor", at + 5, BIT, bit=0, stale_on=link),
        Point(f"{name}_heater", at + 6, BIT, bit=0, stale_on=link),
        _tenths(f"{name}_cooling_target", at + 7, link),
        _tenths(f"{name}_humidity_target", at + 8, link),
        _tenths(f"{name}_heating_target", at + 9, link),
        Point(name, at + 10, BIT, bit=0, stale_on=link, control=_remote(name, 0, bit)),
        Point(f"{name}_mode", at + 11, options=CONTROL_MODES, stale_on=link),
    ]


def _air_conditioner_faults(letter: str, at: int) -> list[Alarm]:
    return [
        Alarm(f"air_conditioner_{letter}_{fault}", WARNING, at + n // 16, n % 16)
        for n, fault in enumerate(AIR_CONDITIONER_FAULTS)
    ]


FIRE_LEVEL = Combined(["fire_level"], _fire_level)
# The IPC has one flag for losing the BMS or the PLC. These PLC alarms show that it is the BMS.
BMS_LOST = _links("sbms")

_LIMIT = Control(
    limits=(0, 100),
    build_request=lambda _, limit: single(2, round(limit * 10)),
    timeout=QUEUE_TIMEOUT,
)

# fmt: off
CLIMATE = Block("climate", Table.HOLDING, 60, 15, PollGroup.READING, plausible=has_content,
                elastic=True, rows=[
    Point("container_temperature_limit", 60, UINT16, 0.1, control=_LIMIT),
    Point("fan_a", 63, BIT, bit=0, control=_remote("fan_a", 1, 0)),
    Point("fan_b", 63, BIT, bit=1, control=_remote("fan_b", 1, 1)),
    *(Point(f"rack_{n}_coolant_high", 64, BIT, bit=n - 1) for n in RACKS),
    *(Point(f"rack_{n}_coolant_low", 65, BIT, bit=n - 1) for n in RACKS),
    Point("dc_switch", 66, options={0: False, 1: True},
          control=switch(5, on=0b10, off=0b01, feedback_optional=True)),
    *(Point(f"rack_{n}_circulation", 67, BIT, bit=n - 1) for n in RACKS),
    _tenths("climate_a_temperature", 70, "climate_a_link"),
    _tenths("climate_a_humidity", 71, "climate_a_link"),
    _tenths("climate_b_temperature", 72, "climate_b_link"),
    _tenths("climate_b_humidity", 73, "climate_b_link"),
    Point("hydrogen", 74, stale_on="hydrogen_detector_link"),
])

BLOCKS = [
    CLIMATE,
    Block("alarms", Table.HOLDING, 10, 44, PollGroup.SUMMARY, elastic=True, rows=[
        *_both("emergency_stop", 10, 0),
        *_both("fire_system_fault", 10, 1),
        *_always("fire", CRITICAL, 10, 2),
        *_always("fire", CRITICAL, 10, 3),
        Point("_fire_alarm", 10, bit=2, bits=2),
        Point("_fire_protection", 10 + PROTECTIONS, bit=2, bits=2),
        *_both("flood", 10, 4),
        *_both("door", 10, 5),
        *_both("flammable_gas", 10, 8),
        *_both("surge_protector", 10, 11),
        *(alarm for n in RACKS for alarm in _both(f"rack_{n}_coolant_level", 11, n - 1)),
        *_both("climate_a_overtemperature", 12, 0),
        *_both("climate_a_undertemperature", 12, 1),
        *_both("climate_a_high_humidity", 12, 2),
        *_both("climate_b_overtemperature", 12, 4),
        *_both("climate_b_undertemperature", 12, 5),
        *_both("climate_b_high_humidity", 12, 6),
        *_both("climate_a_link", 12, 8),
        *_both("climate_b_link", 12, 9),
        *_both("hydrogen", 13, 0),
        *_both("hydrogen_detector_link", 13, 1),
        *_always("auxiliary_power_loss", CRITICAL, 14, 1),
        *_always("ac_meter_link", WARNING, 14, 2),
        *_always("dc_meter_link", CRITICAL, 14, 4),
        *_always("auxiliary_voltage_live", CRITICAL, 14, 8),
        *_always("auxiliary_power_loss_live", CRITICAL, 14, 9),
        *_both("ups_fault", 15, 0),
        *_both("ups_low", 15, 1),
        *_both("ups_mains", 15, 2),
        *_both("ups_link", 15, 3),
        *_both("ups_low_live", 15, 8),
        *_both("ups_link_live", 15, 9),
        *_both("air_conditioner_a_fault", 16, 0),
        *_both("air_conditioner_a_link", 16, 1),
        *_both("air_conditioner_b_fault", 16, 2),
        *_both("air_conditioner_b_link", 16, 3),
        *_both("air_conditioner_a_link_live", 16, 8),
        *_both("air_conditioner_b_link_live", 16, 9),
        *_both("ipc_link", 18, 0),
        *_both("sbms_link", 18, 1),
        *_both("ipc_link_live", 18, 8),
        *_both("sbms_link_live", 18, 9),
        *_air_conditioner_faults("a", 50),
        *_air_conditioner_faults("b", 52),
    ]),
    Block("equipment", Table.HOLDING, 133, 41, PollGroup.READING, elastic=True, rows=[
        Point("ups_output_current", 133, stale_on=_links("ups")),
        Point("ups_input_voltage", 136, stale_on=_links("ups")),
        Point("ups_output_voltage", 139, stale_on=_links("ups")),
        Point("ups_output_power", 142, stale_on=_links("ups")),
        Point("ups_runtime", 143, stale_on=_links("ups")),
        Point("ups_charge", 144, stale_on=_links("ups")),
        Point("ups_load", 145, stale_on=_links("ups")),
        Point("ups_battery_voltage", 146, stale_on=_links("ups")),
        *_air_conditioner("a", 150, 0),
        *_air_conditioner("b", 162, 1),
    ]),
    Block("commands", Table.HOLDING, 0, 2, PollGroup.SETTINGS, rows=[Point("_remote", 0, count=2)]),
]
# fmt: on
