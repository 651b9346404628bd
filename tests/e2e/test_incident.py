"""An incident in the real process, with a power cut in the middle."""

import re

from bms_simulator import Etica
from ha_harness import devices, wait_for

from .support import shows


def test_gas_a_power_cut_and_a_fire(hass, add_battery):
    model = Etica(1, cells=20)
    battery = add_battery("etica", model, access="control")
    (plc,) = (d for d in devices(hass.api, battery.entry_id) if "fan_a" in d.entity_ids)
    container = battery.devices()[0]
    shows(container, alarm_level="ok")
    start = len(hass.log())
    data = {"level": "warning", "logger": "owner", "message": "Told: {{ message }}"}
    inputs = {
        "batteries": [container.id],
        "fans": [plc.entity_ids["fan_a"]],
        "notify": [{"action": "system_log.write", "data": data}],
    }
    blueprint = {"path": "bms_modbus/ventilate.yaml", "input": inputs}
    hass.api.post("/api/config/automation/config/fans", {"use_blueprint": blueprint})

    def told(count):
        def messages():
            found = re.findall(r"Told: (.*?):", hass.log()[start:])
            return found if len(found) >= count else None

        return wait_for(messages, f"{count} messages")

    model.plc.raise_alarm("hydrogen", "warning")
    told(1)
    hass.stop()
    model.plc.write(1, 0)
    hass.start()
    told(2)
    assert model.plc.fans[0]
    model.fire.raise_alarm("level_2")
    assert told(3) == [
        "Turned on",
        "Turned on again, as it will be while this automation is on",
        "The fire alarm is on. Turned off",
    ]
    assert not model.plc.fans[0]
    hass.api.request("DELETE", "/api/config/automation/config/fans")
