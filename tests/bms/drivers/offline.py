"""Decoding a simulator model without a link, for checks that go through every bit."""

from pathlib import Path
import re

from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.link import Function
from custom_components.bms_modbus.bms.model.config import Access, Config
from custom_components.bms_modbus.bms.writing.checks import choices
from custom_components.bms_modbus.bms.writing.effects import default_request

DOCS = Path(__file__).parents[3] / "docs/dev/drivers"


def decode(vendor, layout, model):
    """Return the devices by id, holding what the model serves now."""
    devices = DRIVERS[vendor](Config(access=Access.CONFIGURE)).build(layout)
    for device in devices:
        for block in device.blocks:
            raw = model.view(device.unit, block.table.value, block.address, block.size)
            device.store(block, [round(word) & 0xFFFF for word in raw])
    for device in reversed(devices):
        device.refresh()
    return {device.id: device for device in devices}


def active(device):
    return {(alarm.kind, alarm.severity.value) for alarm in device.values["alarm_level"]}


def covered(device, now):
    """Return each (table, address) that the device reads a value from or writes to."""
    found = {
        (block.table.value, address)
        for block in device.blocks
        for row in block.rows
        for address in range(row.address, row.address + row.size)
    }
    for key, control in device.controls.items():
        values = choices(device, key) or control.limits or [device.values.get(key, now)]
        for value in values:
            put = (
                control.build_request(device, value)
                if control.build_request
                else default_request(device, key, value)
            )
            table = "coil" if put.function is Function.WRITE_COILS else "holding"
            if put.function is not Function.WRITE_COILS:
                found |= {(table, put.address + n) for n in range(len(put.values))}
    return found


def span(table, *runs):
    """Return addresses given singly or as (first, last)."""
    pairs = (run if isinstance(run, tuple) else (run, run) for run in runs)
    return {(table, address) for first, last in pairs for address in range(first, last + 1)}


def not_offered(page):
    """Return the addresses that a vendor's page lists as left out, each with a reason."""
    section = (DOCS / page).read_text().split("## Not offered")[1].split("\n## ")[0]
    found = set()
    for table, addresses, reason in re.findall(
        r"^\| (\w+) \| `(.+?)` \| .+? \| (.+) \|$", section, re.MULTILINE
    ):
        assert len(reason) > 10
        first, _, last = addresses.partition("-")
        found |= span(table, (int(first, 0), int(last or first, 0)))
    return found
