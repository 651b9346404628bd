"""Run a real Home Assistant process on loopback and drive it as a user would.

Example:
    with HomeAssistant() as hass:
        entry_id = add_entry(hass.api, {"vendor": "xzh", "transport": "tcp", "host": ...})
        (pack,) = devices(hass.api, entry_id)
        wait_for(lambda: pack.state("voltage") != "unavailable", "the first reading")
"""

from .api import Api, ApiError
from .devices import Device, devices
from .flows import FlowError, add_entry, set_options
from .process import HomeAssistant
from .support import REPOSITORY, environment_python, free_port, wait_for

__all__ = [
    "REPOSITORY",
    "Api",
    "ApiError",
    "Device",
    "FlowError",
    "HomeAssistant",
    "add_entry",
    "devices",
    "environment_python",
    "free_port",
    "set_options",
    "wait_for",
]
