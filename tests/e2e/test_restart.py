"""Alarms and automations across restarts of the real process."""

import re

from bms_simulator import XzhPack
from ha_harness import wait_for

from .support import shows


def test_an_alarm_from_the_downtime_fires_once_and_a_restart_replays_nothing(hass, add_battery):
    model = XzhPack()
    (pack,) = add_battery("xzh", model).devices()
    shows(pack, alarm_level="ok")
    start = len(hass.log())
    triggers = [
        {"trigger": f"bms_modbus.alarm_{change}", "id": change, "target": {"device_id": pack.id}}
        for change in ("raised", "cleared")
    ]
    message = "Fired: {{ trigger.id }} {{ trigger.kind }}"
    write = {"action": "system_log.write", "data": {"level": "warning", "message": message}}
    automation = {"mode": "queued", "triggers": triggers, "actions": [write]}
    hass.api.post("/api/config/automation/config/alarms", automation)

    def fired(count):
        def firings():
            found = re.findall(r"Fired: (\w+ \w+)", hass.log()[start:])
            return found if len(found) >= count else None

        return wait_for(firings, f"{count} runs of the automation")

    hass.stop()
    model.raise_alarm("cell_overvoltage", "protection")
    hass.start()
    assert fired(1) == ["raised cell_overvoltage"]

    hass.restart()
    shows(pack, alarm_cell_overvoltage="on")
    # A replay would have to come before this later change.
    model.clear_alarm("cell_overvoltage")
    assert fired(2) == ["raised cell_overvoltage", "cleared cell_overvoltage"]
    hass.api.request("DELETE", "/api/config/automation/config/alarms")
