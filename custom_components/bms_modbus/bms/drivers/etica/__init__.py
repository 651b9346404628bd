"""ETICA containers."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, override

from ...assembly.rack import in_order, known_at
from ...link import Link, NoReplyError, Table
from ...model.config import Access, Config
from ...model.device import MAIN, Device
from ...search.driver import CELL_COUNT, PROBE_COUNT, Driver, Option
from ...search.layout import Layout, Part
from ...search.plausibility import NoCellsError, check_is_battery
from ...search.search import Search
from ...search.sweep import NotRecognisedError
from . import environment, ipc, system
from .string import ARRAYS, CURRENT, MAX_READ, offset_of, string_blocks

MAX_STRINGS = 20
HEARTBEAT = "heartbeat"
# One documented register of each subsystem, and the option that overrides its unit ID.
SUBSYSTEMS = {
    "ipc": (4097, "ipc_unit_id"),
    "environment": (60, "plc_unit_id"),
    "fire": (256, "fire_unit_id"),
}
_UNCOUNTED = Part(packs=0, cells=0, probes=0, terminals=0)
PLC: dict[str, Any] = {
    "liveness_block": environment.CLIMATE,
    "combined": environment.FIRE_LEVEL,
    "link_alarm_exceptions": environment.BMS_LOST,
}


class Etica(Driver):
    """The battery, its strings, the fire system, the environment PLC and the IPC."""

    key = "etica"
    name = "ETICA"
    manufacturer = "ETICA"
    transport = "tcp"
    units = 1, 2, 255
    options = (
        *(Option(option, limits=(1, 255)) for _, option in SUBSYSTEMS.values()),
        Option(CELL_COUNT, limits=(1, 700)),
        Option(PROBE_COUNT, limits=(1, 700)),
        Option(HEARTBEAT, default=False),
    )
    searches_in_background = True

    @override
    async def discover(self, search: Search) -> Layout:
        link = search.link
        status = system.STATUS.address, system.RESERVED.start - 1
        # A container that is known is searched again at any time, even while it is starting.
        check = _check_known if search.known else _check_new
        unit = await search.first_unit(Table.INPUT, status, check=check)
        layout = known_at(search, unit)
        layout[MAIN] = {"unit": unit}
        strings = await _count_strings(link, unit)
        for number in range(1, strings + 1):
            key = f"string_{number}"
            if search.known and key not in layout and not await _is_running(link, unit, number):
                continue  # the controller may still count a silent string that was removed
            if not layout.get(key, {}).get("cells"):
                layout[key] = Part(unit=unit, number=number) | await _count(search, unit, number)
            else:
                address, most = ARRAYS["probes"]
                layout[key]["probes"] = await search.count_more(
                    unit, Table.INPUT, offset_of(number) + address, layout[key]["probes"], most
                )
            search.progress(0.5 + number / strings / 2)
        if not search.known:  # the cells can now be compared with each string's voltage
            await _check_strings(link, unit, [layout[f"string_{n + 1}"] for n in range(strings)])
        for key, (address, _) in SUBSYSTEMS.items():
            at = _unit_of(key, unit, self.config)
            if key not in layout and await link.read_optional(
                at, Table.HOLDING, address, 1, tries=2
            ):
                layout[key] = {"unit": unit}
        return layout

    @override
    def build(self, layout: Layout) -> list[Device]:
        unit, options = layout[MAIN]["unit"], self.config.options
        container = Device(
            MAIN,
            "container",
            unit,
            [system.STATUS, system.ALARMS, system.CLOCK],
            liveness_block=system.STATUS,
            commands=system.COMMANDS,
        )
        for key, part in in_order(layout):
            if number := part.get("number"):
                counts = part | {
                    "cells": options.get(CELL_COUNT) or part["cells"],
                    "probes": options.get(PROBE_COUNT) or part["probes"],
                }
                blocks = string_blocks(number, counts)
                Device(
                    key,
                    "string",
                    unit,
                    blocks,
                    number=number,
                    parent=container,
                    liveness_block=blocks[0],
                )
        tables = {"ipc": ipc.BLOCKS, "environment": environment.BLOCKS, "fire": [ipc.FIRE]}
        parts = {
            key: Device(
                key,
                key,
                _unit_of(key, unit, self.config),
                blocks,
                parent=container,
                **(PLC if key == "environment" else {}),
            )
            for key, blocks in tables.items()
            if key in layout
        }
        devices = [container, *container.children]
        if computer := parts.get("ipc"):
            if options.get(HEARTBEAT) and self.config.access is not Access.MONITOR:
                computer.heartbeat = ipc.EMS_HEARTBEAT
            else:
                # At a site that is only monitored, its own energy manager sends the heartbeat.
                is_ours = options.get(HEARTBEAT) or self.config.access is not Access.MONITOR
                computer.adjust_values = partial(ipc.note_missing_heartbeat, is_ours=bool(is_ours))
            for device in devices:
                if device.role not in ("ipc", "fire"):
                    device.link_alarm = computer, ipc.BATTERY_LINK
        return devices


async def _count_strings(link: Link, unit: int) -> int:
    counted = await link.read_optional(unit, Table.HOLDING, system.STRING_COUNT, 1)
    return counted[0] if counted and counted[0] <= MAX_STRINGS else 0


async def _is_running(link: Link, unit: int, number: int) -> bool:
    raw = await link.read_optional(unit, Table.INPUT, offset_of(number) + CURRENT, 1)
    return raw not in (None, [0], [0xFFFF])


async def _check_known(link: Link, unit: int) -> None:
    with suppress(NoCellsError):
        await check_is_battery(link, unit, [system.STATUS])


async def _check_new(link: Link, unit: int) -> None:
    """An inverter's first registers can pass for the summary, so a string has to fit as well."""
    await _check_known(link, unit)
    uncounted = [_UNCOUNTED] * await _count_strings(link, unit)
    await _check_strings(link, unit, uncounted)


async def _check_strings(link: Link, unit: int, strings: Sequence[Part]) -> None:
    failure = NotRecognisedError("it reports no strings")
    for number, counts in enumerate(strings, 1):
        try:
            return await check_is_battery(link, unit, string_blocks(number, counts))
        except NotRecognisedError as error:
            failure = error  # another string may still be valid
    raise failure


def _unit_of(subsystem: str, default: int, config: Config) -> int:
    return int(config.options.get(SUBSYSTEMS[subsystem][1]) or default)


async def _count(search: Search, unit: int, number: int) -> Part:
    """Return a string's array lengths. If there is no reply, the next search tries again."""
    counts = _UNCOUNTED.copy()
    for name, (address, most) in ARRAYS.items():
        try:
            counts[name] = await search.count_filled(
                unit, Table.INPUT, offset_of(number) + address, most, MAX_READ
            )
        except NoReplyError:
            if name != "terminals":  # these are only partly documented
                return _UNCOUNTED
    return counts
