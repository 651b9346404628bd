"""Links in the real process, whose Modbus client is newer than the one in the main suite."""

from concurrent.futures import ThreadPoolExecutor
import json
import socket

import pytest

from bms_simulator import Wattsonic, rtu_frame
from ha_harness import HomeAssistant, add_entry, wait_for
from ha_harness.api import ApiError
from ha_harness.browser import open_tab
from ha_harness.flows import set_options
from ha_harness.simulation import simulate

from .support import USUAL_YAML, Battery, complaints, shows

SILENT = 9
METER = """
from contextlib import suppress
from homeassistant.components.modbus import async_get_unit
from modbus_connection import ModbusError, ModbusSerialParams

async def async_setup_entry(hass, entry):
    params = ModbusSerialParams(device=entry.data["device"], baudrate=115200)

    async def read(call):
        unit = async_get_unit(hass, entry, params, call.data["unit"])
        with suppress(ModbusError):
            await unit.read_holding_registers(0x2100, 1)

    hass.services.async_register("meter", "read", read)
    return True
"""
METER_FLOW = """
from homeassistant.config_entries import ConfigFlow

class Flow(ConfigFlow, domain="meter"):
    async def async_step_user(self, user_input=None):
        return self.async_create_entry(title="Meter", data={"device": "%s"})
"""


@pytest.fixture
def gateway():
    with simulate(Wattsonic(1), "rtu_over_tcp", transparent=True, latency=0.01) as simulator:
        yield simulator


@pytest.fixture
def home(gateway):
    """A Home Assistant that has another integration for the same gateway."""
    hass = HomeAssistant(USUAL_YAML)
    folder = hass.config_dir / "custom_components" / "meter"
    folder.mkdir()
    manifest = {"domain": "meter", "name": "Meter", "version": "1", "config_flow": True}
    (folder / "manifest.json").write_text(json.dumps(manifest | {"dependencies": ["modbus"]}))
    (folder / "__init__.py").write_text(METER)
    url = "socket://{host}:{port}".format(**gateway.connection)
    (folder / "config_flow.py").write_text(METER_FLOW % url)
    with hass:
        yield hass


def test_beside_another_integration_and_another_client(home, gateway, browser):
    api, cluster = home.api, gateway.model.clusters[0]
    add_entry(api, {}, "meter")
    api.call("meter.read", unit=1)
    answers = {"vendor": "wattsonic", "unit_id": "1", "access": "configure", **gateway.connection}
    entry_id = add_entry(api, answers)
    device = Battery(api, gateway, entry_id).devices()[-1]
    shows(device, soc=cluster.soc, in_use="on")

    with ThreadPoolExecutor() as pool:
        pool.submit(api.call, "meter.read", unit=SILENT)
        wait_for(lambda: gateway.requests[-1].unit == SILENT, "the neighbour's request")
        api.call("switch.turn_off", entity_id=device.entity_ids["in_use"])
    assert len(gateway.writes) == 1
    assert gateway.total_clients == 1
    assert complaints(home.log()) == []

    set_options(api, entry_id, {"timeout": 20})
    threshold = "cell_overvoltage_protection_threshold"
    shows(device, **{threshold: 3.6})
    gateway.faults.always("busy", function=16)
    with pytest.raises(ApiError, match="busy"):
        api.call("number.set_value", entity_id=device.entity_ids[threshold], value=3.55)
    assert len(gateway.writes) == 2

    with socket.create_connection(
        (gateway.connection["host"], gateway.connection["port"])
    ) as other:

        def is_noticed():
            other.sendall(rtu_frame(1, bytes.fromhex("03 2101 0001")))
            return device.state("voltage") == "unavailable"

        wait_for(is_noticed, "the other client to be noticed")
        with open_tab(browser, home, "/config/repairs") as tab:
            row = tab.page.get_by_text("Another Modbus master is on the bus").first
            explanation = tab.page.get_by_text("responses that it did not ask for")

            def is_explained():
                """The repair ends when the client is quiet, and a loading page loses clicks."""
                is_noticed()
                if row.is_visible() and not explanation.is_visible():
                    row.click(force=True)
                    tab.page.wait_for_timeout(2000)
                return explanation.is_visible()

            wait_for(is_explained, "the repair's explanation")
    assert "[tmodbus" not in home.log()
