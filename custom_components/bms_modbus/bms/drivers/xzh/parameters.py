"""XZH thresholds and parameters: the SPA block."""

from collections.abc import Sequence
from dataclasses import replace

from ...assembly.rows import TEMPERATURES_CELSIUS
from ...link import Table
from ...model.blocks import Block, PollGroup
from ...model.controls import Control, WriteRequest
from ...model.device import Device
from ...model.points import INT16, UINT16, Point, Type
from .readings import KELVIN

SPA, SPA_SIZE, SPA_READ = 0x1300, 106, 53
LIVE_CAPACITY = 0x135A


def _setting(
    key: str,
    address: int,
    scale: float,
    limits: tuple[float, float],
    type_: Type = UINT16,
    offset: float = 0,
) -> Point:
    # Firmware saves a write to flash only if it spans two registers, so the neighbour, read a
    # moment before, goes along. The live capacity must never be that neighbour.
    first = address if address == LIVE_CAPACITY + 1 else address & ~1

    def build_request(device: Device, value: float) -> WriteRequest:
        words = [device.register(key, at) for at in (first, first + 1)]
        (words[address - first],) = device.points[key].encode(value, 0)
        return WriteRequest(first, tuple(words))

    return Point(
        key,
        address,
        type_,
        scale,
        offset,
        control=Control(limits=limits, build_request=build_request),
    )


def _temperature(key: str, address: int, limits: tuple[float, float]) -> Point:
    return replace(_setting(key, address, 0.1, limits, offset=KELVIN), valid=TEMPERATURES_CELSIUS)


def _own(point: Point) -> Point:
    """Keep a setting that describes this very pack out of backups."""
    assert point.control
    return replace(point, control=replace(point.control, backup=False))


def _levels(kind: str, address: int, scale: float, limits: tuple[float, float]) -> list[Point]:
    """Return the four registers in the order the table always has them."""
    keys = "warning_recovery", "warning_threshold", "protection_recovery", "protection_threshold"
    if kind.endswith("temperature"):
        return [_temperature(f"{kind}_{key}", address + n, limits) for n, key in enumerate(keys)]
    return [_setting(f"{kind}_{key}", address + n, scale, limits) for n, key in enumerate(keys)]


def _is_plausible(raw: Sequence[int]) -> bool:
    return 0 < raw[1] <= 16 and any(raw[SPA_READ:])


def spa(cells: int, rating: int, *, high_voltage_cells: bool) -> Block:
    """Return the settings, with ranges that fit the pack. Discharge currents are magnitudes."""
    cell_high, cell_low = (3.0, 4.25 if high_voltage_cells else 3.9), (2.0, 3.4)
    pack_high = round(cell_high[0] * cells, 2), round(cell_high[1] * cells, 2)
    pack_low = round(cell_low[0] * cells, 2), round(cell_low[1] * cells, 2)
    amps, surge = (1, round(rating * 1.25)), (1, round(rating * 2.5))
    spread, balance = (0.01, 2), (0.001, 0.5)
    # fmt: off
    return Block("SPA", Table.INPUT, SPA, SPA_SIZE, PollGroup.SETTINGS, max_read=SPA_READ,
                 plausible=_is_plausible, rows=[
        Point("probe_count", 0x1300),
        Point("cell_count", 0x1301),
        *_levels("overvoltage", 0x1302, 0.01, pack_high),
        *_levels("undervoltage", 0x1306, 0.01, pack_low),
        *_levels("cell_overvoltage", 0x130A, 0.001, cell_high),
        *_levels("cell_undervoltage", 0x130E, 0.001, cell_low),
        _setting("cell_undervoltage_critical_threshold", 0x1312, 0.001, (1.5, 3.0)),
        _setting("cell_voltage_spread_protection_threshold", 0x1313, 0.001, spread),
        _setting("cell_voltage_spread_protection_recovery", 0x1314, 0.001, spread),
        _setting("charge_overcurrent_warning_recovery", 0x1315, 1, amps, INT16),
        _setting("charge_overcurrent_warning_threshold", 0x1316, 1, amps, INT16),
        _setting("charge_overcurrent_protection_threshold", 0x1317, 1, amps, INT16),
        _setting("charge_overcurrent_delay", 0x1318, 0.1, (0.1, 60)),
        _setting("charge_overcurrent_fast_threshold", 0x1319, 1, surge, INT16),
        _setting("charge_overcurrent_fast_delay", 0x131A, 1, (1, 2000)),
        _setting("discharge_overcurrent_warning_recovery", 0x131B, -1, amps, INT16),
        _setting("discharge_overcurrent_warning_threshold", 0x131C, -1, amps, INT16),
        _setting("discharge_overcurrent_protection_threshold", 0x131D, -1, amps, INT16),
        _setting("discharge_overcurrent_delay", 0x131E, 0.1, (0.1, 60)),
        _setting("discharge_overcurrent_fast_threshold", 0x131F, -1, surge, INT16),
        _setting("discharge_overcurrent_fast_delay", 0x1320, 1, (1, 2000)),
        _setting("short_circuit_current", 0x1321, -1, (1, rating * 5), INT16),
        _setting("short_circuit_delay", 0x1322, 1, (1, 1000)),
        _setting("overcurrent_recovery_delay", 0x1323, 0.1, (1, 600)),
        _setting("overcurrent_lock_count", 0x1324, 1, (1, 20)),
        _setting("current_limiter_duration", 0x1325, 0.1, (1, 3600)),
        _setting("pulse_current", 0x1326, 1, surge),
        _setting("pulse_duration", 0x1327, 0.1, (0.1, 60)),
        _setting("float_lock_voltage", 0x1328, 0.001, cell_high),
        _setting("float_release_voltage", 0x1329, 0.001, cell_high),
        _setting("float_current", 0x132A, 0.001, (0, 20)),
        _setting("precharge_short_level", 0x132B, 0.1, (0, 100)),
        _setting("precharge_done_level", 0x132C, 0.1, (0, 100)),
        _setting("precharge_fault_level", 0x132D, 0.1, (0, 100)),
        _setting("precharge_timeout", 0x132E, 0.1, (0.1, 60)),
        *_levels("charge_overtemperature", 0x132F, 0.1, (20, 65)),
        *_levels("charge_undertemperature", 0x1333, 0.1, (-20, 20)),
        *_levels("discharge_overtemperature", 0x1337, 0.1, (20, 70)),
        *_levels("discharge_undertemperature", 0x133B, 0.1, (-30, 20)),
        *_levels("ambient_overtemperature", 0x133F, 0.1, (20, 80)),
        *_levels("ambient_undertemperature", 0x1343, 0.1, (-30, 20)),
        *_levels("mosfet_overtemperature", 0x1347, 0.1, (40, 120)),
        _temperature("heating_stop_temperature", 0x134B, (-10, 30)),
        _temperature("heating_start_temperature", 0x134C, (-20, 20)),
        _temperature("balancing_max_temperature", 0x134D, (20, 65)),
        _temperature("balancing_min_temperature", 0x134E, (-20, 20)),
        _setting("static_balancing_duration", 0x134F, 1, (1, 100)),
        _setting("balancing_start_voltage", 0x1350, 0.001, cell_high),
        _setting("balancing_start_spread", 0x1351, 0.001, balance),
        _setting("balancing_stop_spread", 0x1352, 0.001, balance),
        _setting("recharge_soc", 0x1353, 0.1, (50, 100)),
        *_levels("soc_low", 0x1354, 0.1, (0, 60)),
        _own(_setting("rated_capacity", 0x1358, 0.01, (5, 650))),
        _own(_setting("learned_capacity", 0x1359, 0.01, (5, 650))),
        _setting("sleep_delay", 0x135B, 1, (1, 1000)),
        _setting("forced_output_delay", 0x135C, 0.1, (0, 600)),
        _setting("forced_output_interval", 0x135D, 1, (0, 1440)),
        _setting("forced_output_count", 0x135E, 1, (0, 100)),
        _own(_setting("compensation_1_position", 0x135F, 1, (0, 16))),
        _own(_setting("compensation_1_resistance", 0x1360, 1, (0, 100))),
        _own(_setting("compensation_2_position", 0x1361, 1, (0, 16))),
        _own(_setting("compensation_2_resistance", 0x1362, 1, (0, 100))),
        _setting("cell_voltage_spread_warning_threshold", 0x1363, 0.001, spread),
        _setting("cell_voltage_spread_warning_recovery", 0x1364, 0.001, spread),
        _setting("requested_charge_voltage", 0x1365, 0.01, pack_high),
        _setting("requested_charge_current", 0x1366, 1, (0, rating)),
        _setting("requested_discharge_current", 0x1367, -1, (0, rating), INT16),
    ])
    # fmt: on
