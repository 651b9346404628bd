"""Pylontech's high-voltage stacks: Force H1, H2, H3 and PowerCube. Nothing is ever written."""

from collections.abc import Collection
from typing import Any, override

from ...assembly.rack import in_order
from ...model.blocks import Block, PollGroup
from ...model.device import MAIN, Combined, Device
from ...model.points import Point
from ...model.totals import EXTREMES, totals
from ...search.driver import Driver
from ...search.layout import Layout, Part
from ...search.search import Search
from . import alarms, readings
from .common import SYSTEM, base_of
from .search import find_layout

# The values of a system whose towers have no common controller.
_TOTALS = (
    *("voltage", "current", "power", "soc", "soh", "remaining_capacity", "total_capacity"),
    *("charge_current_limit", "discharge_current_limit", "cycles", *EXTREMES),
    *("alarm_level", "problem"),
)


class Pylontech(Driver):
    """A single stack is one device. Stacks in parallel are a parent with a child for each."""

    key = "pylontech"
    name = "Pylontech"
    manufacturer = "Pylontech"
    transport = "solarman"
    units = tuple(range(1, 9))
    factory_units = (1, 2, 3)  # behind a further tower's own logger, nothing answers on 1
    other_baudrates = (115200,)
    searches_in_background = True

    @override
    async def discover(self, search: Search) -> Layout:
        return await find_layout(search)

    @override
    def build(self, layout: Layout) -> list[Device]:
        (_, main), *strings = in_order(layout)
        if not main.get("no_system"):
            # A string's faults are only warnings, and many strings would fill the line with them.
            blocks, group = _system_blocks(main, has_strings=bool(strings)), PollGroup.DETAIL
        else:
            group = PollGroup.ALARM
            blocks = [] if strings else _string_blocks(base_of(1), main, group)
        parent = Device(
            MAIN,
            "battery",
            main["unit"],
            [*blocks, *readings.identity(main)] if blocks else [],
            model=main.get("model"),
            serial=main.get("serial"),
            liveness_block=blocks[0] if blocks else None,
            adjust_values=readings.drop_empty_slots,
            combined=None if blocks else Combined(_TOTALS, _add_up),
        )
        return [parent, *(_string(key, part, parent, group) for key, part in strings)]


def _add_up(system: Device) -> dict[str, Any]:
    return {key: value for key, value in totals(system.counted_parts).items() if key in _TOTALS}


def _system_blocks(main: Part, *, has_strings: bool) -> list[Block]:
    extras = [p for p in readings.SYSTEM_EXTRAS if p.key in main.get("system_extras", ())]
    # A single stack is also string 1, with the same faults. One copy is enough to be read often:
    # the system's, unless that looks empty, as it is on a Force H2.
    groups = [PollGroup.ALARM, PollGroup.READING]
    system, string = reversed(groups) if main.get("warnings") and not extras else groups
    blocks = [
        readings.readings(SYSTEM, of_several=has_strings),
        alarms.alarms(SYSTEM, PollGroup.SUMMARY),
        alarms.faults(SYSTEM, system, extras, has_warnings=main.get("system_warnings", False)),
        readings.counters(SYSTEM, main["unit"]),
    ]
    if main.get("warnings"):
        others = _extras(base_of(1), {*main.get("extras", ())} - {p.key for p in extras})
        blocks += [alarms.faults(base_of(1), string, others, has_warnings=True, only_alarms=True)]
    return blocks + _string_only_blocks(base_of(1), main)


def _string(device_id: str, part: Part, parent: Device, fault_group: PollGroup) -> Device:
    blocks = _string_blocks(base_of(1 if part.get("tower") else part["number"]), part, fault_group)
    return Device(
        device_id,
        "string",
        part["unit"],
        blocks,
        number=part["number"],
        parent=parent,
        serial=part.get("serial"),
        liveness_block=blocks[0],
        adjust_values=readings.drop_empty_slots,
    )


def _string_blocks(at: int, part: Part, fault_group: PollGroup) -> list[Block]:
    extras = _extras(at, part.get("extras", ()))
    return [
        readings.readings(at),
        alarms.alarms(at, PollGroup.ALARM),
        alarms.faults(at, fault_group, extras, has_warnings=part.get("warnings", False)),
        readings.counters(at, part["unit"]),
        *_string_only_blocks(at, part),
    ]


def _extras(at: int, keys: Collection[str]) -> list[Point]:
    return [point for point in readings.string_extras(at) if point.key in keys]


def _string_only_blocks(at: int, part: Part) -> list[Block]:
    return [
        *readings.arrays(at, part),
        *([readings.rating(at)] if part.get("rated") else []),
        *([readings.serial(at)] if part.get("serial") else []),
    ]
