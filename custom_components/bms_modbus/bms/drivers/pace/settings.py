"""PACE thresholds. No write was ever captured, so each needs an admin's confirmation."""

from collections.abc import Sequence

from ...link import Table
from ...model.blocks import Block, PollGroup
from ...model.controls import Control
from ...model.points import INT16, UINT16, Point, Type

SETTINGS, SETTINGS_SIZE = 60, 55

type _Limits = tuple[float, float]


def has_settings(raw: Sequence[int]) -> bool:
    """Whether the cell overvoltage protection is set. Clones may return zeros."""
    return raw[65 - SETTINGS] not in (0, 0xFFFF)


def _setting(
    key: str, address: int, scale: float, limits: _Limits | None, type_: Type = UINT16
) -> Point:
    """Without known limits a setting is only read."""
    control = limits and Control(limits=limits, confirm=True)
    return Point(key, address, type_, scale, no_data=(0xFFFF, -1), control=control)


def _levels(
    kind: str, address: int, scale: float, limits: _Limits, type_: Type = UINT16
) -> list[Point]:
    keys = "warning_threshold", "protection_threshold", "protection_recovery"
    return [
        _setting(f"{kind}_{key}", at, scale, limits, type_) for at, key in enumerate(keys, address)
    ]


def settings(cells: int) -> Block:
    """Return the settings with the limits of the maker's program, fitted to the cell count."""
    pack_high, pack_low = (2.5 * cells, min(4.5 * cells, 65)), (2 * cells, min(3.5 * cells, 50))
    delay, amps, amps_delay, hot, cold = (1, 20), (1, 220), (0.5, 25), (20, 100), (-35, 30)
    # fmt: off
    return Block("settings", Table.HOLDING, SETTINGS, SETTINGS_SIZE, PollGroup.SETTINGS,
                 plausible=has_settings, rows=[
        *_levels("overvoltage", 60, 0.001, pack_high),
        _setting("overvoltage_delay", 63, 0.1, delay),
        *_levels("cell_overvoltage", 64, 0.001, (2.5, 4.5)),
        _setting("cell_overvoltage_delay", 67, 0.1, delay),
        *_levels("undervoltage", 68, 0.001, pack_low),
        _setting("undervoltage_delay", 71, 0.1, delay),
        *_levels("cell_undervoltage", 72, 0.001, (2, 3.5)),
        _setting("cell_undervoltage_delay", 75, 0.1, delay),
        _setting("charge_overcurrent_warning_threshold", 76, 1, amps),
        _setting("charge_overcurrent_protection_threshold", 77, 1, amps),
        _setting("charge_overcurrent_delay", 78, 0.1, amps_delay),
        _setting("discharge_overcurrent_warning_threshold", 79, 1, amps),
        _setting("discharge_overcurrent_protection_threshold", 80, 1, amps),
        _setting("discharge_overcurrent_delay", 81, 0.1, amps_delay),
        _setting("discharge_overcurrent_fast_threshold", 82, 1, None),
        _setting("discharge_overcurrent_fast_delay", 83, 25, (100, 2000)),
        *_levels("charge_overtemperature", 84, 0.1, hot, INT16),
        *_levels("discharge_overtemperature", 87, 0.1, hot, INT16),
        *_levels("charge_undertemperature", 90, 0.1, cold, INT16),
        *_levels("discharge_undertemperature", 93, 0.1, cold, INT16),
        *_levels("mosfet_overtemperature", 96, 0.1, (30, 120), INT16),
        *_levels("ambient_overtemperature", 99, 0.1, hot, INT16),
        *_levels("ambient_undertemperature", 102, 0.1, cold, INT16),
        _setting("balancing_start_voltage", 105, 0.001, (3.3, 4.5)),
        _setting("balancing_start_spread", 106, 0.001, (0.02, 0.5)),
        _setting("full_charge_voltage", 107, 0.001, pack_high),
        _setting("full_charge_current", 108, 0.001, (0.5, 5)),
        _setting("sleep_cell_voltage", 109, 0.001, (2, 4)),
        _setting("sleep_cell_delay", 110, 1, (1, 120)),
        _setting("short_circuit_delay", 111, 25, (100, 500)),
        _setting("soc_low_warning_threshold", 112, 1, (0, 100)),
        _setting("charge_overcurrent_fast_threshold", 113, 1, None),
        _setting("charge_overcurrent_fast_delay", 114, 25, (25, 6375)),
    ])
    # fmt: on
