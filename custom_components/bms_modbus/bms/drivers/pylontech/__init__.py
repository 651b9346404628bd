"""Pylontech's high-voltage stacks: Force H1, H2, H3 and PowerCube. Nothing is ever written."""

from typing import override

from ...assembly.rack import in_order
from ...model.blocks import Block, PollGroup
from ...model.device import MAIN, Device
from ...search.driver import Driver
from ...search.layout import Layout, Part
from ...search.search import Search
from . import alarms, readings
from .common import SYSTEM, base_of
from .search import find_layout


class Pylontech(Driver):
    """A single stack is one device. Stacks in parallel are a parent with a child for each."""

    key = "pylontech"
    name = "Pylontech"
    manufacturer = "Pylontech"
    transport = "solarman"
    other_baudrates = (115200,)
    searches_in_background = True

    @override
    async def discover(self, search: Search) -> Layout:
        return await find_layout(search)

    @override
    def build(self, layout: Layout) -> list[Device]:
        (_, main), *strings = in_order(layout)
        blocks = [
            readings.readings(SYSTEM, of_several=bool(strings)),
            alarms.alarms(SYSTEM, PollGroup.SUMMARY),
            alarms.faults(SYSTEM, PollGroup.ALARM),
            readings.counters(SYSTEM),
            *([alarms.system_warnings()] if main.get("system_warnings") else []),
            *([readings.VERSION] if main.get("model") else []),
            # A single stack is also string 1. A Force H2 leaves the system's warnings empty.
            *_string_only_blocks(base_of(1), main, PollGroup.ALARM),
        ]
        parent = Device(
            MAIN,
            "battery",
            main["unit"],
            blocks,
            model=main.get("model"),
            serial=main.get("serial"),
            liveness_block=blocks[0],
            adjust_values=readings.drop_empty_slots,
        )
        return [parent, *(_string(key, part, parent) for key, part in strings)]


def _string(device_id: str, part: Part, parent: Device) -> Device:
    at = base_of(part["number"])
    blocks = [
        readings.readings(at),
        alarms.alarms(at, PollGroup.ALARM),
        # These hold only warnings, and many strings would fill the line with them every second.
        alarms.faults(at, PollGroup.DETAIL),
        readings.counters(at),
        *_string_only_blocks(at, part, PollGroup.DETAIL),
    ]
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


def _string_only_blocks(at: int, part: Part, warning_group: PollGroup) -> list[Block]:
    return [
        *([alarms.string_warnings(at, warning_group)] if part.get("warnings") else []),
        *readings.arrays(at, part),
        *([readings.rating(at)] if part.get("rated") else []),
        *([readings.serial(at)] if part.get("serial") else []),
    ]
