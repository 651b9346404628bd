"""When a button can be pressed."""

from contextlib import suppress

from homeassistant.exceptions import HomeAssistantError

from .faulty import wattsonic


async def test_a_stop_is_sent_to_a_cluster_whose_readings_are_lost(start, impatient):
    rig, cluster = await start(wattsonic, "tcp", access="control")
    rig.model.poke("holding", 0x1082, 1)  # the master has lost cluster 1
    await cluster.shows(voltage="unavailable", reset_cell_resistances="unavailable")

    assert cluster.state("shut_down") != "unavailable"
    with suppress(HomeAssistantError):  # it may go unconfirmed
        await cluster.set("shut_down")
    assert (6, 0x2010, 0) in cluster.written
