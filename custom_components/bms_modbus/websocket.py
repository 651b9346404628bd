"""The card's subscription: cells reach the browser without becoming states."""

import asyncio
from typing import Any

from homeassistant.components.websocket_api import async_register_command
from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.const import ERR_NOT_FOUND
from homeassistant.components.websocket_api.decorators import websocket_command
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_connect
import probatio as vol

from .announcer import alarm_data
from .const import DOMAIN, SIGNAL_CHANGED
from .coordinator import BmsCoordinator
from .lookup import find

GATHER_TIME = 0.25
READINGS = "soc", "power", "voltage", "current"


@callback
def async_setup(hass: HomeAssistant) -> None:
    """Register the command."""
    async_register_command(hass, subscribe_cells)


@websocket_command(
    {vol.Required("type"): f"{DOMAIN}/subscribe_cells", vol.Required("device_id"): str}
)
@callback
def subscribe_cells(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    """Send a device's summary and cells, and then each whenever it changes."""
    device, entry = dr.async_get_device_and_config_entry_for_domain(
        hass, msg["device_id"], domain=DOMAIN
    )
    if device is None or entry is None:
        connection.send_error(msg["id"], ERR_NOT_FOUND, "No such battery")
        return
    name = device.name_by_user or device.name or ""
    sent: dict[str, dict[str, Any]] = {}
    timer: asyncio.TimerHandle | None = None

    def flush() -> None:
        nonlocal timer
        timer = None
        for slot, message in _messages(find(hass, msg["device_id"]), name, sent).items():
            if sent.get(slot) != message:
                sent[slot] = message
                connection.send_event(msg["id"], message)

    @callback
    def changed() -> None:
        nonlocal timer
        timer = timer or hass.loop.call_later(GATHER_TIME, flush)

    disconnect = async_dispatcher_connect(hass, SIGNAL_CHANGED.format(entry.entry_id), changed)

    def unsubscribe() -> None:
        disconnect()
        if timer is not None:
            timer.cancel()

    connection.subscriptions[msg["id"]] = unsubscribe
    connection.send_result(msg["id"])
    flush()


def _messages(
    coordinator: BmsCoordinator | None, name: str, sent: dict[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    if coordinator is None:
        blank = {"voltages": None, "temperatures": None, "balancing": (), "outliers": ()}
        cells = {slot: m["cells"] | blank for slot, m in sent.items() if "cells" in m}
        summary = {"name": name, "available": False, "alarm_level": None, "alarms": []}
        summary |= dict.fromkeys(READINGS)
    else:
        cells = {c.device_id: _cells(c) for c in coordinator.family if c.device.elements}
        summary = _summary(coordinator)
    return {"": {"summary": summary | {"groups": list(cells)}}} | {
        slot: {"cells": group} for slot, group in cells.items()
    }


def _summary(coordinator: BmsCoordinator) -> dict[str, Any]:
    device, family = coordinator.device, coordinator.family
    active = [(c, alarm) for c in family for alarm in c.data.get("alarm_level", ())]
    # A parent repeats its children's alarms, without saying whose they are.
    below = {(alarm.kind, alarm.severity) for c, alarm in active if c is not coordinator}
    active = [
        (c, a) for c, a in active if c is not coordinator or (a.kind, a.severity) not in below
    ]
    active.sort(key=lambda item: -item[1].severity.rank)
    all_read = all("alarm_level" in c.data for c in family if c.device.kinds)
    return {
        "name": coordinator.device_name,
        "available": device.online,
        **{key: device.values.get(key) for key in READINGS},
        "alarm_level": active[0][1].severity.value if active else "ok" if all_read else None,
        "alarms": [alarm_data(c.device, alarm) | {"device": c.device_name} for c, alarm in active],
    }


def _cells(coordinator: BmsCoordinator) -> dict[str, Any]:
    values = coordinator.data
    balancing = values.get("balancing")
    return {
        "device_id": coordinator.device_id,
        "name": coordinator.device_name,
        "voltages": values.get("cell_voltages"),
        "temperatures": values.get("cell_temperatures"),
        "balancing": balancing if isinstance(balancing, tuple) else (),
        "outliers": values.get("outlying_cells") or (),
    }
