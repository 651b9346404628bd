"""XZH readings: PIA, PIB and PIC of a pack, and EIA, EIB and EIC of a bank."""

from collections.abc import Sequence
from dataclasses import replace

from ...assembly.rows import TEMPERATURES_CELSIUS, cell_volts
from ...link import Table
from ...model.alarms import CRITICAL, PROTECTION, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.internal_keys import PACKS_ONLINE, PROBE_COUNT
from ...model.points import BIT, INT16, INT32, UINT16, UINT32, Point
from ...model.slots import slots_in_use
from .commands import CHARGE_FET, DISCHARGE_FET

PIA, PIB, PIC = 0x1000, 0x1100, 0x1200
EIA, EIB, EIC = 0x2000, 0x2100, 0x2200
KELVIN = -273.1
STATES = {5: "off", 0: "discharging", 2: "float_charging", 1: "charging", 3: "full", 4: "idle"}


def temperature(key: str, address: int, count: int = 0) -> Point:
    """Return a reading in tenths of a kelvin."""
    return Point(key, address, UINT16, 0.1, KELVIN, count=count, valid=TEMPERATURES_CELSIUS)


def _probe(key: str, address: int, count: int = 0) -> Point:
    """A slot without a probe holds 273.1 K."""
    return replace(temperature(key, address, count), zero_if_absent=True)


def _probes_in_use(words: Sequence[int]) -> int:
    return slots_in_use(temperature("", 0, len(words)).decode(words))


def pia_is_plausible(raw: Sequence[int]) -> bool:
    """A pack that runs has a voltage, and a state of charge within range."""
    return 0 < raw[0] < 0xFFFF and raw[5] <= 1000


def pib_is_plausible(raw: Sequence[int]) -> bool:
    """Cell voltages and then temperatures in kelvin, which EIA, of the same length, is not."""
    return (
        max(raw[:16]) > 0
        and sorted(raw[:16])[-2] <= 6000
        and any(2281 <= word <= 4231 for word in raw[16:])
    )


# fmt: off
PIA_BLOCK = Block("PIA", Table.INPUT, PIA, 18, PollGroup.READING, plausible=pia_is_plausible, rows=[
    Point("voltage", 0x1000, UINT16, 0.01),
    Point("current", 0x1001, INT16, 0.01),  # or 0.1: the pack's detector rescales it
    Point("remaining_capacity", 0x1002, UINT16, 0.01),
    Point("total_capacity", 0x1003, UINT16, 0.01),
    Point("discharged_capacity", 0x1004, UINT16, 10),
    Point("soc", 0x1005, UINT16, 0.1),
    Point("soh", 0x1006, UINT16, 0.1),
    Point("cycles", 0x1007),
    cell_volts("cell_voltage_average", 0x1008),
    temperature("cell_temperature_average", 0x1009),
    cell_volts("cell_voltage_max", 0x100A),
    cell_volts("cell_voltage_min", 0x100B),
    temperature("cell_temperature_max", 0x100C),
    temperature("cell_temperature_min", 0x100D),
    Point("discharge_current_limit", 0x100F),
    Point("charge_current_limit", 0x1010),
])
# fmt: on


def pib(cells: int, probes: int, *, counted: bool = True) -> Block:
    """Return the fitted cells and probes. The pack has `counted` them, unless it was only heard."""
    cell_probes = temperature if counted else _probe
    # fmt: off
    return Block("PIB", Table.INPUT, PIB, 26, PollGroup.READING, plausible=pib_is_plausible, rows=[
        cell_volts("cell_voltages", 0x1100, cells),
        *([cell_probes("cell_temperatures", 0x1110, probes)] if probes else []),
        *([] if counted else [Point(PROBE_COUNT, 0x1110, count=8, convert=_probes_in_use)]),
        _probe("ambient_temperature", 0x1118),
        _probe("mosfet_temperature", 0x1119),
    ])
    # fmt: on


def _state(bits: Sequence[int]) -> str | None:
    return next((state for bit, state in STATES.items() if bits[bit]), None)


def _numbers(bits: Sequence[int]) -> tuple[int, ...]:
    return tuple(number for number, bit in enumerate(bits, 1) if bit)


def events(at: int, cold: range = range(0), hot: range = range(0)) -> list[Point | Alarm]:
    """Return the ten event bytes that PIC, EIC and a history record share, as coils from `at`."""
    return [
        Point("state", at, count=8, convert=_state),
        Alarm("cell_overvoltage", WARNING, at + 0x08),
        Alarm("cell_overvoltage", PROTECTION, at + 0x09),
        Alarm("cell_undervoltage", WARNING, at + 0x0A),
        Alarm("cell_undervoltage", PROTECTION, at + 0x0B),
        Alarm("overvoltage", WARNING, at + 0x0C),
        Alarm("overvoltage", PROTECTION, at + 0x0D),
        Alarm("undervoltage", WARNING, at + 0x0E),
        Alarm("undervoltage", PROTECTION, at + 0x0F),
        Alarm("charge_overtemperature", WARNING, at + 0x10, cells=hot),
        Alarm("charge_overtemperature", PROTECTION, at + 0x11, cells=hot),
        Alarm("charge_undertemperature", WARNING, at + 0x12, cells=cold),
        Alarm("charge_undertemperature", PROTECTION, at + 0x13, cells=cold),
        Alarm("discharge_overtemperature", WARNING, at + 0x14, cells=hot),
        Alarm("discharge_overtemperature", PROTECTION, at + 0x15, cells=hot),
        Alarm("discharge_undertemperature", WARNING, at + 0x16, cells=cold),
        Alarm("discharge_undertemperature", PROTECTION, at + 0x17, cells=cold),
        Alarm("ambient_overtemperature", WARNING, at + 0x18),
        Alarm("ambient_overtemperature", PROTECTION, at + 0x19),
        Alarm("ambient_undertemperature", WARNING, at + 0x1A),
        Alarm("ambient_undertemperature", PROTECTION, at + 0x1B),
        Alarm("mosfet_overtemperature", WARNING, at + 0x1C),
        Alarm("mosfet_overtemperature", PROTECTION, at + 0x1D),
        Point("heating", at + 0x1E, BIT),
        Alarm("charge_overcurrent", WARNING, at + 0x20),
        Alarm("charge_overcurrent", PROTECTION, at + 0x21),
        Alarm("charge_overcurrent", PROTECTION, at + 0x22),
        Alarm("discharge_overcurrent", WARNING, at + 0x23),
        Alarm("discharge_overcurrent", PROTECTION, at + 0x24),
        Alarm("discharge_overcurrent", PROTECTION, at + 0x25),
        Alarm("short_circuit", CRITICAL, at + 0x26),
        Alarm("short_circuit", CRITICAL, at + 0x28, action="lock_out"),
        Alarm("reverse_connection", CRITICAL, at + 0x29),
        Alarm("charge_overcurrent", CRITICAL, at + 0x2A, action="lock_out"),
        Alarm("discharge_overcurrent", CRITICAL, at + 0x2B, action="lock_out"),
        Alarm("current_uncalibrated", WARNING, at + 0x2E),
        Alarm("soc_low", WARNING, at + 0x32),
        Alarm("soc_low", PROTECTION, at + 0x33),
        Alarm("cell_voltage_spread", WARNING, at + 0x34),
        Alarm("tilt", PROTECTION, at + 0x36),
        Alarm("cell_fault", WARNING, at + 0x44),
        Alarm("temperature_sensor_fault", CRITICAL, at + 0x48),
        Alarm("measurement_chip_fault", CRITICAL, at + 0x49),
        Alarm("charge_fet_fault", CRITICAL, at + 0x4A),
        Alarm("discharge_fet_fault", CRITICAL, at + 0x4B),
        Alarm("cell_fault", CRITICAL, at + 0x4C),
        Alarm("voltage_wire_fault", CRITICAL, at + 0x4D),
        Alarm("button_fault", CRITICAL, at + 0x4E),
        Alarm("fire", CRITICAL, at + 0x4F),
    ]


_LOW, _HIGH = range(0x1200, 0x1210), range(0x1210, 0x1220)
_COLD, _HOT = range(0x1220, 0x1228), range(0x1228, 0x1230)

# fmt: off
PIC_BLOCK = Block("PIC", Table.COIL, PIC, 144, PollGroup.ALARM, max_read=144, rows=[
    Alarm("cell_undervoltage", WARNING, 0x1200, size=16, cells=_LOW),
    Alarm("cell_overvoltage", WARNING, 0x1210, size=16, cells=_HIGH),
    Alarm("cell_undertemperature", WARNING, 0x1220, size=8, cells=_COLD),
    Alarm("cell_overtemperature", WARNING, 0x1228, size=8, cells=_HOT),
    Point("balancing", 0x1230, count=16, convert=_numbers),
    *events(0x1240, _COLD, _HOT),
    Point("discharge_fet", 0x1278, BIT, control=DISCHARGE_FET),
    Point("charge_fet", 0x1279, BIT, control=CHARGE_FET),
    Point("current_limiter", 0x127A, BIT),
    Point("heater", 0x127B, BIT),
    Point("balancer", 0x1280, BIT),
    Point("static_balancing", 0x1281, BIT),
    Point("static_balancing_timed_out", 0x1282, BIT),
    Point("balancing_blocked", 0x1283, BIT),
])


def _long(key: str, address: int, scale: float) -> Point:
    return Point(key, address, UINT32, scale, word_order="little")


def _celsius(key: str, address: int) -> Point:
    return Point(key, address, INT16, 0.1, valid=TEMPERATURES_CELSIUS)


# The totals keep an underscore until the bank has checked that they cover every pack.
BANK_BLOCKS = [
    Block("EIA", Table.INPUT, EIA, 26, PollGroup.READING, plausible=any, rows=[
        _long("_voltage", 0x2000, 0.01),
        Point("_current", 0x2002, INT32, 0.1, word_order="little"),
        _long("_remaining_capacity", 0x2004, 0.01),
        _long("_total_capacity", 0x2006, 0.01),
        _long("_discharged_capacity", 0x2008, 10),
        _long("_discharge_current_limit", 0x2010, 0.1),
        _long("_charge_current_limit", 0x2012, 0.1),
        Point("charge_voltage_limit", 0x2014, UINT16, 0.1),
        Point("discharge_voltage_limit", 0x2015, UINT16, 0.1),
        Point(PACKS_ONLINE, 0x2016),
        Point("_cycles", 0x2017),
        Point("_soc", 0x2018, UINT16, 0.1),
        Point("_soh", 0x2019, UINT16, 0.1),
    ]),
    Block("EIB", Table.INPUT, EIB, 22, PollGroup.READING, plausible=any, optional=True, rows=[
        cell_volts("_cell_voltage_max", 0x2100),
        cell_volts("_cell_voltage_min", 0x2101),
        Point("_pack_voltage_max", 0x2104, UINT16, 0.01),
        Point("_pack_voltage_min", 0x2105, UINT16, 0.01),
        _celsius("_cell_temperature_max", 0x2108),
        _celsius("_cell_temperature_min", 0x2109),
        Point("_pack_soc_max", 0x210D, UINT16, 0.1),
        Point("_pack_soc_min", 0x210E, UINT16, 0.1),
        _celsius("_mosfet_temperature", 0x2111),
    ]),
    Block("EIC", Table.COIL, EIC, 80, PollGroup.ALARM, optional=True, rows=events(EIC)),
]
# fmt: on
