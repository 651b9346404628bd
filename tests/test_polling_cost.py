"""Reads that are saved must not cost freshness."""

from bms_simulator import Etica

from .faulty import settled
from .rig import until


async def test_cell_socs_are_not_scanned_but_read_when_asked_for(add):
    container = Etica(1, cells=20)
    string = (await add("etica", container))["string_1"]
    await settled(string)
    container.strings[0].cell_socs[4] = 17
    device = string.entry.runtime_data.system.devices["string_1"]
    for volts in (3.111, 3.222):  # so that a whole interval of the cells has passed
        container.strings[0].cell_voltages[4] = volts
        await until(lambda volts=volts: device.values["cell_voltages"][4] == volts)
    await string.polls(40)
    assert device.values["cell_socs"][4] != 17
    assert (await string.ask("get_cells"))["socs"][4] == 17
