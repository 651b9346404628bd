"""The same batteries, configured for Home Assistant's own YAML `modbus` integration."""

from collections.abc import Sequence
from typing import Any

from .rig import Connection

_SCAN_INTERVAL = 5
_VOLTS = {"unit_of_measurement": "V", "device_class": "voltage", "precision": 3}
_CELSIUS = {"unit_of_measurement": "°C", "device_class": "temperature", "precision": 1}
_CELL = {**_VOLTS, "scale": 0.001}
_KELVIN = {**_CELSIUS, "scale": 0.1, "offset": -273.1}
_PERCENT = {"unit_of_measurement": "%", "scale": 0.1, "precision": 1}
_AMPS = {"unit_of_measurement": "A", "device_class": "current"}
_CAPACITY = {"unit_of_measurement": "Ah", "scale": 0.01, "precision": 2}
_XZH_POINTS: dict[int, dict[str, Any]] = {
    0x1000: {**_VOLTS, "scale": 0.01},
    0x1001: {**_AMPS, "scale": 0.01, "precision": 2, "data_type": "int16"},
    0x1004: {"unit_of_measurement": "Ah", "scale": 10},
    **dict.fromkeys((0x1002, 0x1003), _CAPACITY),
    **dict.fromkeys((0x1005, 0x1006, 0x1011), _PERCENT),
    0x1007: {},
    **dict.fromkeys((0x1008, 0x100A, 0x100B, *range(0x1100, 0x1110)), _CELL),
    **dict.fromkeys((0x1009, 0x100C, 0x100D, *range(0x1110, 0x1114), 0x1118, 0x1119), _KELVIN),
    **dict.fromkeys((0x100F, 0x1010), _AMPS),
}


def _entity(unit: int, table: str, address: int, count: int = 1, **more: Any) -> dict[str, Any]:
    name = f"{unit} {table} {address}"
    is_number = table in ("input", "holding")
    return {
        "name": name,
        "unique_id": name,
        "device_address": unit,
        "input_type": table,
        "address": address,
        "scan_interval": _SCAN_INTERVAL,
        **({"virtual_count": count - 1} if count > 1 else {}),
        **({"state_class": "measurement", "data_type": "uint16"} if is_number else {}),
        **more,
    }


def _hub(connection: Connection, baudrate: int = 9600) -> dict[str, Any]:
    if connection["transport"] != "serial":
        kind = "tcp" if connection["transport"] == "tcp" else "rtuovertcp"
        return {"name": "hub", "type": kind, "host": connection["host"], "port": connection["port"]}
    return {
        "name": "hub",
        "type": "serial",
        "port": connection["device"],
        "method": "rtu",
        "baudrate": baudrate,
        "bytesize": 8,
        "parity": "N",
        "stopbits": 1,
    }


def xzh_per_point(connection: Connection, units: Sequence[int] = (0,)) -> dict[str, Any]:
    """A sensor for each reading, and a binary sensor for one coil of each PIC byte."""
    points, coils = _XZH_POINTS.items(), range(0x1200, 0x1290, 8)
    return _hub(connection, 19200) | {
        "sensors": [_entity(unit, "input", at, **point) for unit in units for at, point in points],
        "binary_sensors": [_entity(unit, "coil", at) for unit in units for at in coils],
    }


def eg4_per_point(connection: Connection, units: Sequence[int]) -> dict[str, Any]:
    """A sensor for each register from the voltage to the alarm words."""
    sensors = [_entity(unit, "holding", at) for unit in units for at in range(29)]
    return _hub(connection) | {"sensors": sensors}


def etica_per_point(connection: Connection, strings: int, cells: int) -> dict[str, Any]:
    """The cells, the fire system, and each string's voltage, current, charge and 36 alarms."""
    hub, each = etica_cells(connection, strings, cells), range(strings)
    readings = [
        _entity(1, "input", 3000 * string + at) for string in each for at in (115, 116, 118)
    ]
    return hub | {
        "sensors": [_entity(1, "holding", 256), *readings, *hub["sensors"]],
        "binary_sensors": [_entity(1, "discrete_input", 100 * n + 201, 36) for n in each],
    }


def etica_cells(connection: Connection, strings: int, cells: int) -> dict[str, Any]:
    """A sensor for each cell's voltage and temperature, read 120 at a time."""
    return _hub(connection) | {
        "sensors": [
            _entity(1, "input", 3000 * string + start + cell, min(120, cells - cell), **point)
            for string in range(strings)
            for start, point in ((191, _CELL), (891, {**_CELSIUS, "offset": -40}))
            for cell in range(0, cells, 120)
        ],
    }
