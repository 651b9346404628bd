"""Each vendor's simulator, set up for faults to be tried on it."""

from typing import NamedTuple

import pytest

from bms_simulator import (
    DalyPack,
    Eg4Pack,
    Etica,
    JkPack,
    MapDevice,
    PacePack,
    Pylontech,
    Wattsonic,
    XzhPack,
)
from custom_components.bms_modbus.bms.polling.belief import State

from .bms.maps.support import EXAMPLE
from .rig import until


class Rig(NamedTuple):
    """A vendor's model, the part of it that holds the cells, and where things are read."""

    model: object
    battery: object
    part: str | None
    readings: tuple[int, int, int, int]
    alarms: int | None


def xzh():
    pack = XzhPack()
    return Rig(pack, pack, None, (0, 4, 0x1000, 18), 0x1200)


def wattsonic():
    rack = Wattsonic(2, cells=21, probes=21)  # arrays as long as the status block
    return Rig(rack, rack.clusters[0], "cluster_1", (1, 3, 0x2100, 21), 0x2140)


def etica():
    container = Etica(2, cells=20)
    return Rig(container, container.strings[0], "string_1", (1, 4, 115, 2), 200)


def smartgen():
    device = MapDevice(EXAMPLE)
    return Rig(device, device, None, (1, 3, 0, 2), None)


def jk():
    pack = JkPack()
    return Rig(pack, pack, None, (1, 3, 0x1200, 120), 0x128C)


def pace():
    pack = PacePack()
    return Rig(pack, pack, None, (1, 3, 0, 8), 9)


def daly():
    pack = DalyPack()
    return Rig(pack, pack, None, (0x81, 3, 0, 64), 0x6D)


def eg4():
    pack = Eg4Pack(1)
    return Rig(pack, pack, None, (1, 3, 0, 39), None)


def pylontech():
    stack = Pylontech(modules=2, cells_per_module=32)  # arrays of two requests alike
    return Rig(stack, stack.strings[0], None, (1, 3, 0x1103, 29), 0x1101)


VENDORS = xzh, wattsonic, etica, smartgen
# Those that are tried on one transport only.
BOARDS = jk, pace, daly, eg4, pylontech


@pytest.fixture
def start(add, upload):
    async def begin(make, transport, **options):
        rig = make()
        if make is smartgen:
            options["map_file"] = await upload(EXAMPLE.read_bytes())
        entry = await add(
            make.__name__, rig.model, transport, unit_id=str(rig.readings[0]), **options
        )
        part = entry[rig.part] if rig.part else entry
        await part.shows(alarm_level="ok", outlying_cells=0, soc=rig.battery.soc)
        await settled(part)
        return rig, part

    return begin


async def settled(part):
    """Wait until every block has been read once."""
    devices = part.entry.runtime_data.system.devices.values()
    await until(lambda: all(len(d.raw) == len(d.blocks) for d in devices), "every block", 60)


async def recovered(part):
    """Wait until no block awaits a second reading, so that a next fault is one of its own."""
    jobs = part.entry.runtime_data.system.poller._jobs
    await until(lambda: all(job.state is State.BELIEVED for job in jobs), "every block believed")
