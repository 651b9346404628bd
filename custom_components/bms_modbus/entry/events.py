"""Firing a device's events: alarms, going silent, and settings changed from outside."""

from collections.abc import Callable
from typing import Any, Protocol

from homeassistant.core import HomeAssistant, callback

from ..bms.model.alarms import Active, changes
from ..bms.model.device import Device
from ..bms.writing.backup import setting_keys
from ..catalog import alarm_name, describe
from ..const import EVENT_ALARM, EVENT_CONNECTION, EVENT_SETTING_CHANGED
from .storage import Memory


class _Subject(Protocol):
    """A device, as Home Assistant knows it."""

    hass: HomeAssistant
    memory: Memory
    device: Device
    device_id: str

    @property
    def device_name(self) -> str:
        """The name the user sees."""


def alarm_data(device: Device, alarm: Active) -> dict[str, Any]:
    """Return an alarm as events, attributes and the card give it."""
    return {
        "kind": alarm.kind,
        "name": alarm_name(device, alarm.kind),
        "severity": alarm.severity.value,
        "cells": list(alarm.cells),
        "action": alarm.action,
    }


class Announcer:
    """Compares with what was last announced, which is stored, and not with the last poll."""

    def __init__(self, coordinator: _Subject) -> None:
        """Stay quiet until started."""
        self._coordinator = coordinator
        self._device = device = coordinator.device
        self._memory = coordinator.memory
        self._announced = self._memory.alarms.setdefault(device.id, {})
        self._setting_keys = frozenset(setting_keys(device, own=False))
        self._started = False
        self.is_waiting = True
        """Whether the device has neither answered nor been given up since the entry loaded."""
        self.settings: dict[str, Any] = {}
        self.on_alarm: Callable[[str, dict[str, Any]], None] | None = None

    @callback
    def async_start(self) -> None:
        """Begin, with whatever happened while nobody was listening."""
        self._started = True
        self.async_take(set(self._device.values))

    @callback
    def async_stop_waiting(self) -> None:
        """Take it that the device is silent, unless it has answered."""
        self.is_waiting = False
        self.async_take(set())

    @callback
    def async_take(self, changed: set[str]) -> None:
        """Announce what these changes mean."""
        if not self._started:
            return
        self._announce_connection()
        if any(key.startswith("alarm_") for key in changed):
            self._announce_alarms()
        for key in changed & self._setting_keys:
            self._announce_setting(key)

    def _announce_connection(self) -> None:
        device, lost = self._device, self._memory.lost
        self.is_waiting &= not device.online
        if not self.is_waiting and device.online == (device.id in lost):
            (lost.discard if device.online else lost.add)(device.id)
            self._fire(EVENT_CONNECTION, {"type": "restored" if device.online else "lost"})
            self._memory.async_changed(urgent=True)

    def _announce_alarms(self) -> None:
        device = self._device
        keys = {kind: f"alarm_{kind}" for kind in device.kinds}
        read = {kind: device.values[key] for kind, key in keys.items() if key in device.values}
        # An alarm has not eased while its worse levels cannot be read.
        for kind in read.keys() & self._announced.keys() & set(device.unread_kinds):
            if read[kind].severity.rank < self._announced[kind].severity.rank:
                del read[kind]
        for change in changes(self._announced, read):
            data = alarm_data(device, change.alarm)
            data["previous_severity"] = change.previous and change.previous.value
            fired = self._fire(EVENT_ALARM, {"type": change.type, **data})
            if self.on_alarm is not None:
                self.on_alarm(change.type, {k: v for k, v in fired.items() if k != "type"})
            self._memory.async_changed(urgent=True)

    def _announce_setting(self, key: str) -> None:
        device = self._device
        if (value := device.values.get(key)) is None:
            return
        before, self.settings[key] = self.settings.get(key, value), value
        if value != before and device.written.pop(key, None) != value:
            data = {"key": key, "name": describe(device, key).name, "old": before, "new": value}
            self._fire(EVENT_SETTING_CHANGED, data)

    def _fire(self, event: str, data: dict[str, Any]) -> dict[str, Any]:
        coordinator = self._coordinator
        data = {"device_id": coordinator.device_id, "device": coordinator.device_name, **data}
        coordinator.hass.bus.async_fire(event, data)
        return data
