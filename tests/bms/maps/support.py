"""Reading maps from text, and uploading them as a browser does."""

from pathlib import Path

import pytest

from bms_simulator import RegisterImage
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.maps.reader import read_map
from custom_components.bms_modbus.bms.maps.sheet import MapError
from custom_components.bms_modbus.bms.model.config import Config

EXAMPLE = Path(__file__).parents[3] / "examples" / "hbcu300-made-up.csv"


def sheet(*rows):
    """Return a file for rows such as "soc holding 3 uint16 scale=0.1"; `~` stands for a space."""
    records = []
    for row in rows:
        words = [word.replace("~", " ") for word in row.split()]
        placed = [word for word in words if "=" not in word]
        record = dict(zip(("key", "table", "address", "type"), placed, strict=False))
        records.append(record | dict(word.split("=", 1) for word in words if "=" in word))
    columns = ["key", "table", "address", "type"]
    columns = list(dict.fromkeys(columns + [column for record in records for column in record]))
    lines = [",".join(f'"{record.get(column, "")}"' for column in columns) for record in records]
    return "\n".join([",".join(columns), *lines]) + "\n"


def packs(*units, model=None):
    """Return packs of four cells in eight slots, with their readings from address 0."""
    model = model or RegisterImage()
    for n, unit in enumerate(units):
        registers = [1320, 50, 40 + 10 * n, 100, *[0] * 6, 3300 - n, 3300, 3300, 3300, 0, 0, 0, 0]
        model.load("holding", 0, registers, unit)
    return model


def parse_map(text, vendor="custom", encoding=None):
    """Parse a file. Pass bytes to have the encoding detected."""
    if isinstance(text, str):
        text, encoding = text.encode(), "utf-8"
    return read_map(text, DRIVERS[vendor].profile, encoding)


def rows_of(text, vendor="custom", encoding=None):
    return parse_map(text, vendor, encoding).map.rows


def problems(text, vendor="custom", encoding=None):
    with pytest.raises(MapError) as caught:
        parse_map(text, vendor, encoding)
    return [str(problem) for problem in caught.value.problems]


def device_of(text, vendor="custom"):
    layout = {"main": {"unit": 1, "map": parse_map(text, vendor).map.as_dict()}}
    return DRIVERS[vendor](Config()).build(layout)[0]


def values_of(device, registers):
    """Return the device's values if every table held these registers and otherwise zeros."""
    for block in device.blocks:
        addresses = range(block.address, block.address + block.size * block.stride, block.stride)
        device.store(block, [registers.get(address, 0) for address in addresses])
    device.refresh()
    return device.values
