"""One device of each kind that each vendor has, built without a link."""

from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.drivers.pylontech import readings as pylontech
from custom_components.bms_modbus.bms.model.config import Access, Config
from custom_components.bms_modbus.bms.model.device import Device
from custom_components.bms_modbus.bms.search.layout import Layout, Part

CONFIG = Config(access=Access.CONFIGURE)
_CLUSTER: Part = {"unit": 1, "number": 1, "cells": 1, "probes": 1}
_BANK: Layout = {"bank": {"unit": 0, "packs": 0}}
_PACK: Part = {"unit": 1, "cells": 16, "probes": 4, "settings": True}
_JK: Part = {"cells": 1, "tail": 60, "volts": [2, 3.9], "rating": 200, "balancer": 2}
_STRING = _CLUSTER | {"modules": 1, "module_probes": 1, "rated": True, "warnings": True}
_SYSTEM: Part = {"unit": 1, "system_warnings": True}
_STRING["extras"] = [point.key for point in pylontech.string_extras(0)]
_SYSTEM["system_extras"] = [p.key for p in (*pylontech.IDENTITY_EXTRAS, *pylontech.SYSTEM_EXTRAS)]
LAYOUTS: list[tuple[str, Layout]] = [
    (
        "xzh",
        {
            "bank": {"unit": 0, "packs": 2},
            "pack_1": {"unit": 1, "cells": 16, "probes": 4, "rating": 200},
        },
    ),
    ("jk", _BANK | {"pack_1": _PACK | _JK}),
    ("pace", _BANK | {"pack_1": _PACK | {"texts": True}}),
    ("daly", _BANK | {"pack_1": _PACK | {"unit": 0x81}}),
    ("daly", {"main": _PACK | {"unit": 0xD2, "size": 80}}),
    (
        "eg4",
        {
            "bank": {"unit": 1, "packs": 2, "capacity": 200},
            "pack_1": _PACK | {"master": True},
            "pack_2": _PACK | {"unit": 2, "tenths": False},
        },
    ),
    ("pylontech", {"main": _STRING | _SYSTEM}),
    ("pylontech", {"main": _SYSTEM, "string_1": _STRING}),
    ("wattsonic", {"main": {"unit": 1, "master": True}, "cluster_1": _CLUSTER}),
    ("wattsonic", {"main": _CLUSTER | {"master": False}}),
    (
        "etica",
        {
            **{key: {"unit": 1} for key in ("main", "ipc", "environment", "fire")},
            "string_1": _CLUSTER | {"packs": 1, "terminals": 1},
        },
    ),
]


def sample_devices() -> list[tuple[str, Device]]:
    """Return each device with its vendor's name."""
    devices = [
        (DRIVERS[vendor].name, device)
        for vendor, layout in LAYOUTS
        for device in DRIVERS[vendor](CONFIG).build(layout)
    ]
    for _, device in devices:
        device.cell_entities = True
    return devices
