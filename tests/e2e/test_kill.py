"""The real process is killed while a battery charges."""

import os
import signal

from bms_simulator import XzhPack
from ha_harness import HomeAssistant, add_entry, devices, set_options, wait_for
from ha_harness.simulation import simulate


def test_an_energy_total_does_not_decrease_after_a_kill():
    with simulate(XzhPack(current=190), "tcp") as simulator, HomeAssistant() as hass:
        entry_id = add_entry(hass.api, {"vendor": "xzh", **simulator.connection})
        set_options(hass.api, entry_id, {"reading_interval": 0.2, "every_change": True})
        (pack,) = devices(hass.api, entry_id)
        shown = wait_for(lambda: (n := pack.number("energy_charged") or 0) > 0.01 and n, "energy")
        os.kill(hass.pid, signal.SIGKILL)
        simulator.model.current = 0
        hass.restart()
        (pack,) = devices(hass.api, entry_id)
        assert wait_for(lambda: pack.number("energy_charged"), "the total") >= shown
