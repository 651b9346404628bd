"""The card's subscription: cells reach the browser without becoming states."""

import asyncio
from collections.abc import Callable
from datetime import date
from functools import cache, partial
from typing import Any

from homeassistant.components.websocket_api import async_register_command
from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.const import ERR_NOT_FOUND
from homeassistant.components.websocket_api.decorators import websocket_command
from homeassistant.const import STATE_UNAVAILABLE
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.dispatcher import async_dispatcher_connect
import probatio as vol

from ..bms.catalog.alarms import ALWAYS_COUNTED
from ..bms.model.alarms import ActiveAlarm
from ..bms.model.internal_keys import CELL_RESISTANCES
from ..bms.model.time_left import time_left
from ..bms.observers.cells.offsets import last_days
from ..const import DOMAIN, SIGNAL_CHANGED
from ..coordinator import BmsCoordinator
from ..entry.events import alarm_data
from ..entry.ids import key_of, name_of
from ..entry.lookup import find
from .thresholds import get_thresholds, has_thresholds, write_thresholds

BATCH_SECONDS = 0.25
READINGS = "soc", "power", "voltage", "current"
_TIMES = "time_to_full", "time_to_empty"
# The keys whose history the card opens, of the whole battery and of each group of cells.
_SUMMARY_KEYS = (
    *READINGS,
    *_TIMES,
    "alarm_level",
    *(f"cell_{of}_{end}" for of in ("voltage", "temperature") for end in ("min", "max", "delta")),
)
_GROUP_ARRAYS = {"voltages": "cell_voltages", "temperatures": "cell_temperatures"}
_NO_CELLS = {
    "available": False,
    **dict.fromkeys(("voltages", "temperatures", "resistances")),
    **dict.fromkeys(("balancing", "outliers", "high_resistance", "sinking"), ()),
}

type _Entities = Callable[[str], dict[str, str]]
type _Alarms = list[tuple[BmsCoordinator, ActiveAlarm]]


@callback
def async_setup(hass: HomeAssistant) -> None:
    """Register the commands."""
    async_register_command(hass, subscribe_cells)
    async_register_command(hass, _cell_standings)
    async_register_command(hass, get_thresholds)
    async_register_command(hass, write_thresholds)


@websocket_command(
    {
        vol.Required("type"): f"{DOMAIN}/cell_standings",
        vol.Required("device_id"): str,
        vol.Required("cell"): int,
    }
)
@callback
def _cell_standings(hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]) -> None:
    """Send one cell's daily standings."""
    coordinator = find(hass, msg["device_id"])
    cells = coordinator.device.elements.get("cell_voltages", ()) if coordinator else ()
    if coordinator is None or not 1 <= msg["cell"] <= len(cells):
        connection.send_error(msg["id"], ERR_NOT_FOUND, "No such cell")
        return
    year = coordinator.health.year(coordinator.device)
    days = last_days([year])
    (standings,) = year.volts([msg["cell"] - 1], days)
    dates = [date.fromordinal(day).isoformat() for day in days]
    connection.send_result(msg["id"], {"days": dates, "standings": standings})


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
    name = name_of(device) or ""
    sent: dict[str, dict[str, Any]] = {}
    timer: asyncio.TimerHandle | None = None
    entities = cache(partial(_entity_ids, hass))

    def flush() -> None:
        nonlocal timer
        timer = None
        for slot, message in _messages(find(hass, msg["device_id"]), name, sent, entities).items():
            if sent.get(slot) != message:
                sent[slot] = message
                connection.send_event(msg["id"], message)

    @callback
    def changed() -> None:
        nonlocal timer
        timer = timer or hass.loop.call_later(BATCH_SECONDS, flush)

    @callback
    def entities_changed(_event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        entities.cache_clear()
        changed()

    unlisten = hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, entities_changed)
    disconnect = async_dispatcher_connect(hass, SIGNAL_CHANGED.format(entry.entry_id), changed)

    def unsubscribe() -> None:
        disconnect()
        unlisten()
        if timer is not None:
            timer.cancel()

    connection.subscriptions[msg["id"]] = unsubscribe
    connection.send_result(msg["id"])
    flush()


def _entity_ids(hass: HomeAssistant, device_id: str) -> dict[str, str]:
    """Return a device's enabled entities by key."""
    found = er.async_entries_for_device(er.async_get(hass), device_id)
    return {key_of(e): e.entity_id for e in found if e.platform == DOMAIN}


def _messages(
    coordinator: BmsCoordinator | None,
    name: str,
    sent: dict[str, dict[str, Any]],
    entities: _Entities,
) -> dict[str, dict[str, Any]]:
    if coordinator is None:
        cells = {slot: m["cells"] | _NO_CELLS for slot, m in sent.items() if "cells" in m}
        summary = {"name": name, "available": False, "alarm_level": None, "alarms": []}
        summary |= dict.fromkeys(READINGS + _TIMES) | {"entities": {}, "parts": []}
        summary |= {"loaded": False, "has_thresholds": False}
    else:
        members = (c for c in coordinator.family if c.device.elements)
        cells = {c.device_id: _cells(c, entities(c.device_id)) for c in members}
        summary = _summary(coordinator, entities)
    return {"": {"summary": summary | {"groups": list(cells)}}} | {
        slot: {"cells": group} for slot, group in cells.items()
    }


def _summary(coordinator: BmsCoordinator, entities: _Entities) -> dict[str, Any]:
    hass, device, family = coordinator.hass, coordinator.device, coordinator.family
    active = _without_repeats(
        [(c, a) for c in family for a in c.data.get("alarm_level", ())], coordinator
    )
    counted = [a for c, a in active if c is coordinator or _counts(c, a)]
    # The stored alarms are those that have not been read as cleared, even before a restart.
    unread = [
        (c, alarm)
        for c in family
        for kind, alarm in c.store.alarms.get(c.device.id, {}).items()
        if f"alarm_{kind}" not in c.data and _counts(c, alarm)
    ]
    alarms = active + _without_repeats(unread, coordinator)
    all_read, own = "alarm_level" in coordinator.data, entities(coordinator.device_id)
    return {
        "name": coordinator.device_name,
        "loaded": True,
        "available": device.online,
        **{key: device.values.get(key) for key in READINGS},
        **{key: time_left(device, key) for key in _TIMES},
        "alarm_level": counted[0].severity.value if counted else "ok" if all_read else None,
        "alarms": [_alarm(c, alarm, entities(c.device_id)) for c, alarm in alarms],
        "parts": [
            {
                "name": c.device_name,
                "in_service": c.device.in_service,
                "since": _unavailable_since(hass, entities(c.device_id), "voltage", "alarm_level"),
            }
            for c in family
            if not c.device.in_service or (device.online and not c.device.online)
        ],
        "has_thresholds": any(has_thresholds(c.device) for c in family),
        "entities": {key: own[key] for key in _SUMMARY_KEYS if key in own},
    }


def _without_repeats(alarms: _Alarms, parent: BmsCoordinator) -> _Alarms:
    """Sort them worst first. A parent repeats its children's, without saying whose they are."""
    below = {(a.kind, a.severity) for c, a in alarms if c is not parent}
    kept = [(c, a) for c, a in alarms if c is not parent or (a.kind, a.severity) not in below]
    return sorted(kept, key=lambda item: -item[1].severity.rank)


def _counts(coordinator: BmsCoordinator, alarm: ActiveAlarm) -> bool:
    return not coordinator.device.left_out or alarm.kind in ALWAYS_COUNTED


def _unavailable_since(hass: HomeAssistant, entities: dict[str, str], *keys: str) -> str | None:
    """Return when the first of these keys that is unavailable became so."""
    states = (hass.states.get(entities[key]) for key in keys if key in entities)
    lost = (state for state in states if state and state.state == STATE_UNAVAILABLE)
    return next((state.last_changed.isoformat() for state in lost), None)


def _alarm(
    coordinator: BmsCoordinator, alarm: ActiveAlarm, entities: dict[str, str]
) -> dict[str, Any]:
    key = f"alarm_{alarm.kind}"
    is_stale = key not in coordinator.data and alarm not in coordinator.data.get("alarm_level", ())
    since = _unavailable_since(coordinator.hass, entities, key, "alarm_level") if is_stale else None
    return alarm_data(coordinator.device, alarm) | {
        "device": coordinator.device_name,
        "entity_id": entities.get(key) or entities.get("alarm_level"),
        "own_name": key in coordinator.device.custom,
        "stale": is_stale,
        "since": since,
    }


def _cells(coordinator: BmsCoordinator, entities: dict[str, str]) -> dict[str, Any]:
    elements = coordinator.device.elements if coordinator.device.cell_entities else {}
    values = coordinator.data
    balancing = values.get("balancing")
    return {
        "device_id": coordinator.device_id,
        "name": coordinator.device_name,
        "available": coordinator.device.online,
        "in_service": coordinator.device.in_service,
        "voltages": values.get("cell_voltages"),
        "temperatures": values.get("cell_temperatures"),
        "balancing": balancing if isinstance(balancing, tuple) else (),
        "outliers": values.get("outlying_cells") or (),
        "resistances": values.get(CELL_RESISTANCES),
        "high_resistance": values.get("high_resistance_cells") or (),
        "sinking": values.get("sinking_cells") or (),
        "entities": {
            "sinking_cells": entities.get("sinking_cells"),
            "cell_resistance_max": entities.get("cell_resistance_max"),
            **{
                name: [entities.get(element) for element in elements.get(key, ())]
                for name, key in _GROUP_ARRAYS.items()
            },
        },
    }
