"""Work that is saved must not cost freshness."""

from types import SimpleNamespace

import pytest

from bms_simulator import Etica

from ...faulty import settled, xzh
from ...rig import until

CELL_SOCS = 1591  # string 1's first input register


async def scanned_twice(container, string):
    """Let a whole interval of the cells pass."""
    device = string.entry.runtime_data.system.devices["string_1"]
    for volts in (3.111, 3.222):
        container.strings[0].cell_voltages[4] = volts
        await until(lambda volts=volts: device.values["cell_voltages"][4] == volts)
    await string.polls(40)
    return device


async def test_an_array_that_nothing_shows_is_read_when_asked_for(add):
    container = Etica(1, cells=20)
    string = (await add("etica", container))["string_1"]
    await settled(string)
    container.strings[0].cell_socs[2] = 17
    device = await scanned_twice(container, string)
    assert device.values["cell_socs"][2] != 17
    assert (await string.ask("get_cells"))["socs"][2] == 17

    await scanned_twice(container, string)
    string.sim.faults.always("refused", function=4, address=CELL_SOCS)
    cells = await string.ask("get_cells")
    assert set(cells["socs"]) == {None}
    assert cells["voltages"][4] == 3.222


async def test_terminals_that_are_entities_are_scanned(add):
    container = Etica(1, cells=20)
    entry = await add("etica", container)
    await entry.configure(cell_entities=["string_1"])
    await settled(entry)
    container.strings[0].terminal_temperatures[2] = 61
    await entry["string_1"].shows(terminal_3_temperature=61)


async def test_one_reading_of_a_pack_is_worked_out_once(start, monkeypatch):
    monkeypatch.setattr(
        "custom_components.bms_modbus.bms.polling.poller.QUICK_IN_ALARM_INTERVALS", 1000
    )
    _, pack = await start(xzh, "tcp")
    shown = []
    pack.entry.runtime_data.system.observers.append(
        SimpleNamespace(observe=lambda update: shown.append({b.name for _, b in update.blocks}))
    )
    await until(lambda: {"PIA", "PIB"} in shown)


@pytest.mark.parametrize("fault", ["refused", "dropped_reply", "zeros"])
async def test_readings_show_although_the_block_they_wait_for_fails(start, monkeypatch, fault):
    monkeypatch.setattr(
        "custom_components.bms_modbus.bms.polling.poller.QUICK_IN_ALARM_INTERVALS", 1000
    )
    rig, pack = await start(xzh, "tcp")
    pack.sim.faults.always(fault, function=4, address=0x1100)
    for amps in (-20, 35, 4):
        rig.battery.current = amps
        await pack.shows(current=amps)
    rig.battery.current, before = 150, pack.state("energy_charged")
    await until(lambda: pack.state("energy_charged") > before)
