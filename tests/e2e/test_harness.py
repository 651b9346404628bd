"""The checks that every other end-to-end test relies on can fail."""

import json

import psutil

from ha_harness import HomeAssistant

from .support import complaints

CARELESS_INTEGRATION = """
import logging

async def async_setup(hass, config):
    open(__file__).close()
    logging.getLogger(__name__).error("Something broke")
    return True
"""


def test_blocking_calls_and_errors_are_noticed(tmp_path):
    manifest = {"domain": "bms_modbus", "name": "Careless", "version": "1.0.0"}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    (tmp_path / "__init__.py").write_text(CARELESS_INTEGRATION)

    with HomeAssistant("bms_modbus:\n", integration=tmp_path) as hass:
        blocking, error = complaints(hass.log())

    assert "Detected blocking call to open" in blocking
    assert "Something broke" in error


def test_home_assistant_is_on_loopback_for_good(hass):
    http = hass.api.command("http/config")
    sockets = psutil.Process(hass.pid).net_connections("inet")

    assert (http["active_config_type"], http["revert_at"]) == ("stable", None)
    assert {s.laddr.ip for s in sockets} | {s.raddr.ip for s in sockets if s.raddr} == {"127.0.0.1"}
