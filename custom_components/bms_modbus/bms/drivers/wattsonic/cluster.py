"""A Wattsonic cluster, behind a master or on its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...assembly.rows import array_block, cell_volts, celsius
from ...link import Function
from ...model.alarms import CRITICAL, PROTECTION, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.config import Access
from ...model.controls import Control, WriteRequest
from ...model.device import MAIN, Device
from ...model.internal_keys import FIRMWARE
from ...model.points import UINT16, Point
from .common import (
    CONTACTOR_TIMEOUT,
    HOLDING,
    MAX_READ,
    PERCENT,
    RESTING_CURRENT,
    RUNNING,
    STATES,
    bits,
    current,
    ems_timeout,
    link_commands,
)
from .master import CONTACTOR_SWITCH, about_cluster, is_closing, link_block
from .thresholds import threshold_blocks

STATUS, STATUS_SIZE, VOLTAGES, TEMPERATURES = 0x100, 21, 0x800, 0xC00
# Offsets in the status block
_SOC, HIGHEST_CELL, _LOWEST_CELL, _MEAN_CELL, _STATE = 0x04, 0x06, 0x08, 0x0D, 0x13
WARMEST_PROBE, COLDEST_PROBE = 0x09, 0x0B
MAX_CELLS, MAX_PROBES = 512, 256
CONTACTOR = {0: "open", 1: "starting", 2: "precharging", 3: "closed"}
SAMPLING_SKEW = 50  # mV by which extremes and mean, taken at different moments, may disagree
MODULE_FAULTS = (
    "voltage_wire_fault",
    "power_cable_fault",
    "measurement_chip_fault",
    "voltage_sensor_fault",
    "temperature_wire_fault",
    "temperature_sensor_fault",
    "terminal_sensor_fault",
    "temperature_board_link",
    "balancer_fault",
    "temperature_sensor_fault",
    "internal_link",
    "memory_fault",
    "module_start_fault",
)
# Every other fault disables a protection, or makes its thresholds unreliable.
HARMLESS = ("balancer_fault",)
HARDWARE_FAULTS = "master_link", "module_link", "temperature_board_link", "module_fault"


def base_of(number: int) -> int:
    """Return a cluster's base address."""
    return 0x1000 * (number + 1)


def is_plausible(raw: Sequence[int]) -> bool:
    """Whether the mean cell voltage is plausible. A and B firmware has other data here."""
    highest, lowest, mean = raw[HIGHEST_CELL], raw[_LOWEST_CELL], raw[_MEAN_CELL]
    return (
        0 < mean <= 5000
        and lowest - SAMPLING_SKEW <= mean <= highest + SAMPLING_SKEW
        and raw[_SOC] <= 100
        and raw[_STATE] in RUNNING
    )


def _firmware(words: Sequence[int]) -> str:
    return "{1}.{2}.{3} (project {0})".format(*words)


def _readings(at: int, cells: int, probes: int) -> list[Block]:
    # fmt: off
    blocks = [
        Block("status", HOLDING, at + STATUS, STATUS_SIZE, PollGroup.READING,
              plausible=is_plausible, rows=[
            Point("voltage", at + 0x100, UINT16, 0.1),
            current(at + 0x101),
            Point("state", at + 0x102, options=STATES),
            Point("soc", at + 0x103),
            Point("soh", at + 0x104, valid=PERCENT),
            Point("cell_voltage_max_cell", at + 0x105),
            cell_volts("cell_voltage_max", at + 0x106),
            Point("cell_voltage_min_cell", at + 0x107),
            cell_volts("cell_voltage_min", at + 0x108),
            Point("cell_temperature_max_cell", at + 0x109),
            celsius("cell_temperature_max", at + 0x10A),
            Point("cell_temperature_min_cell", at + 0x10B),
            celsius("cell_temperature_min", at + 0x10C),
            cell_volts("cell_voltage_average", at + 0x10D),
            Point("insulation_resistance", at + 0x10E),
            Point("charge_current_limit", at + 0x10F, UINT16, 0.1),
            Point("discharge_current_limit", at + 0x110, UINT16, 0.1),
            Point("insulation_resistance_positive", at + 0x111),
            Point("insulation_resistance_negative", at + 0x112),
            Point("running_status", at + 0x113, options=RUNNING),
            celsius("cell_temperature_average", at + 0x114),
        ]),
    ]
    # fmt: on
    arrays = (
        cell_volts("cell_voltages", at + VOLTAGES, cells),
        replace(celsius("cell_temperatures", at + TEMPERATURES, probes), zero_if_absent=True),
    )
    return blocks + [array_block(HOLDING, point, MAX_READ) for point in arrays if point.count]


def _alarms(at: int, group: PollGroup) -> list[Block]:
    # fmt: off
    return [
        Block("alarms", HOLDING, at + 0x140, 3, group, rows=[
            *bits(at + 0x140, CRITICAL),
            *bits(at + 0x141, PROTECTION),
            *bits(at + 0x142, WARNING),
        ]),
        Block("module faults", HOLDING, at + 0x185, 1, PollGroup.DETAIL,
              [Alarm(kind, WARNING if kind in HARMLESS else CRITICAL, at + 0x185, bit)
               for bit, kind in enumerate(MODULE_FAULTS)]),
        Block("hardware faults", HOLDING, at + 0x1A5, 1, PollGroup.DETAIL,
              bits(at + 0x1A5, CRITICAL, HARDWARE_FAULTS)),
    ]
    # fmt: on


def _settings(at: int, *, alone: bool) -> list[Block]:
    # fmt: off
    return [
        *threshold_blocks(at),
        Block("capacity", HOLDING, at + 0xCC, 1, PollGroup.SETTINGS, rows=[
            Point("rated_capacity", at + 0xCC,
                  control=Control(limits=(1, 2000), single=True, backup=False)),
        ]),
        Block("limits", HOLDING, at + 0xF3, 2 if alone else 1, PollGroup.SETTINGS, rows=[
            Point("cell_undervoltage_limit", at + 0xF3, UINT16, 0.001,
                  control=Control(limits=(2.0, 3.2), single=True)),
            *([ems_timeout(at + 0xF4, single=True)] if alone else []),
        ]),
        Block("firmware", HOLDING, at + 0x18B, 4, PollGroup.SETTINGS, optional=True, rows=[
            Point(FIRMWARE, at + 0x18B, count=4, convert=_firmware),
        ]),
    ]
    # fmt: on


def _reached(cluster: Device, on: Any) -> bool:
    """Starting and pre-charging are neither on nor off."""
    return bool(cluster.latest("contactor_state") == ("closed" if on is True else "open"))


def make_cluster(
    number: int,
    unit: int,
    cells: int,
    probes: int,
    master: Device | None,
    *,
    was_alone: bool = False,
) -> Device:
    """Return a cluster. With a master, only the master may close its contactor.

    One that `was_alone` until its master was found keeps its ID and its keys, and its switch still
    controls the entire battery.
    """
    at = base_of(number)
    switch = Control(
        access=Access.CONTROL,
        build_request=lambda _, on: WriteRequest(
            at + 0x10, (int(on is True),), Function.WRITE_REGISTER
        ),
        needs=("contactor_state",),
        done=_reached,
        is_closing=is_closing,
        stops=master is not None,
        resting_amps=RESTING_CURRENT,
        timeout=CONTACTOR_TIMEOUT,
    )
    own_switch = CONTACTOR_SWITCH if was_alone else None if master else switch
    closed = {raw: state == "closed" for raw, state in CONTACTOR.items()}
    address = Control(limits=(0, 4), single=True, confirm=True, backup=False)
    # fmt: off
    contactor = Block("contactor", HOLDING, at + 0x10, 6, PollGroup.DETAIL, elastic=True, rows=[
        Point("contactor_state", at + 0x10, options=CONTACTOR),
        Point("contactor", at + 0x10, options=closed, control=own_switch),
        Point("cluster_address", at + 0x15, control=address),
    ])
    # fmt: on
    blocks = [
        *_readings(at, cells, probes),
        *_alarms(at, PollGroup.DETAIL if master else PollGroup.SUMMARY),
        contactor,
        *_settings(at, alone=master is None),
        *(about_cluster(number) if master else ()),
        *([link_block(in_parent=True)] if was_alone else []),
    ]
    return Device(
        f"cluster_{number}" if master and not was_alone else MAIN,
        "cluster",
        unit,
        blocks,
        number=number if master else None,
        parent=master,
        liveness_block=blocks[0],
        commands={"shut_down": switch} if master else link_commands(at + 0x0B),
    )
