"""A cut goes by the parts that count."""

import asyncio

from bms_simulator import Wattsonic

from ..incidents.conftest import site  # noqa: F401
from ..rig import until


async def test_only_a_cluster_in_use_gets_its_rack_cut(site):  # noqa: F811
    model = Wattsonic(2, cells=24, probes=12)
    first, second = model.clusters
    second.in_use = False
    second.stop()
    rack = await site.add("wattsonic", model)
    await rack["cluster_2"].shows(in_use="off")
    await site.automate(cut=("cut_charging", {}))
    second.raise_alarm("voltage_cable", "critical")
    second.raise_alarm("cell_overvoltage", "critical")
    await rack["cluster_2"].shows(alarm_cell_overvoltage="on")
    await site.restart()
    await asyncio.sleep(10)
    assert rack.written == []
    first.raise_alarm("cell_overvoltage", "protection")
    await until(lambda: not first.flowing)
