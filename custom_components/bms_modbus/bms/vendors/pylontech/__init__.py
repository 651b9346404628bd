"""Pylontech's high-voltage stacks: Force H1, H2, H3 and PowerCube. Nothing is ever written."""

from collections.abc import Mapping
from typing import Any, override

from ...discovery.vendor import Layout, Search, Vendor
from ...model.blocks import Block, Pace
from ...model.config import Config
from ...model.device import MAIN, Device
from ...racks import in_order
from . import alarms, readings
from .common import STRING_WARNINGS, SYSTEM, base_of
from .search import find_layout


class Pylontech(Vendor):
    """A single stack is one device. Stacks in parallel are a whole with a device for each."""

    key = "pylontech"
    name = "Pylontech"
    manufacturer = "Pylontech"
    transport = "tcp"
    other_baudrates = (115200,)
    grows = True

    @override
    async def discover(self, search: Search) -> Layout:
        return await find_layout(search)

    @override
    def build(self, config: Config, layout: Layout) -> list[Device]:
        (_, main), *strings = in_order(layout)
        blocks = [
            readings.readings(SYSTEM, of_several=bool(strings)),
            alarms.alarms(SYSTEM, Pace.SUMMARY),
            alarms.faults(SYSTEM, alarms.of_system() if main.get("system_warnings") else ()),
            readings.counters(SYSTEM),
            *([readings.VERSION] if main.get("model") else []),
            # A single stack's cells are those of string 1.
            *_only_in_a_string(base_of(1), main),
            *([alarms.string_warnings(base_of(1))] if main.get("warnings") else []),
        ]
        whole = Device(
            MAIN,
            "battery",
            main["unit"],
            blocks,
            model=main.get("model"),
            serial=main.get("serial"),
            witness=blocks[0],
            review=readings.drop_empty_slots,
        )
        return [whole, *(_string(key, part, whole) for key, part in strings)]


def _string(device_id: str, part: Mapping[str, Any], whole: Device) -> Device:
    at = base_of(part["number"])
    blocks = [
        readings.readings(at),
        alarms.alarms(at, Pace.ALARM),
        alarms.faults(
            at, alarms.more_warnings(at + STRING_WARNINGS) if part.get("warnings") else ()
        ),
        readings.counters(at),
        *_only_in_a_string(at, part),
    ]
    return Device(
        device_id,
        "string",
        part["unit"],
        blocks,
        number=part["number"],
        parent=whole,
        serial=part.get("serial"),
        witness=blocks[0],
        review=readings.drop_empty_slots,
    )


def _only_in_a_string(at: int, part: Mapping[str, Any]) -> list[Block]:
    return [
        *readings.arrays(at, part),
        *([readings.rating(at)] if part.get("rated") else []),
        *([readings.serial(at)] if part.get("serial") else []),
    ]
