"""Firing a device's events: alarms, going silent, and settings changed from outside."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CoreState, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_send

from ..bms.model.alarms import ActiveAlarm, changes
from ..bms.model.describe import alarm_name, describe
from ..bms.model.device import Device
from ..bms.system import System
from ..bms.writing.backup import setting_keys
from ..const import DOMAIN, EVENT_ALARM, EVENT_CONNECTION, EVENT_SETTING_CHANGED
from .entry_store import EntryStore
from .ids import layout_id_of
from .parent_alarms import ParentAlarmFilter, Sorted

EVENT_ALARM_REPEATED = f"{DOMAIN}_alarm_repeated"
SIGNAL_ALARMS = f"{DOMAIN}_alarms"
"""What is known of some device's alarms may have changed."""
MAX_UNSENT_EVENTS = 200


class _Subject(Protocol):
    """A device, as Home Assistant knows it."""

    hass: HomeAssistant
    system: System
    memory: EntryStore
    device: Device
    device_id: str

    @property
    def device_name(self) -> str:
        """The name the user sees."""

    @property
    def can_act(self) -> bool:
        """Whether automations are listening, and an action on the device would be taken."""

    @property
    def family(self) -> Sequence[_Subject]:
        """The device and its parts."""


def alarm_data(device: Device, alarm: ActiveAlarm) -> dict[str, Any]:
    """Return an alarm as events, attributes and the card give it."""
    return {
        "kind": alarm.kind,
        "name": alarm_name(device, alarm.kind),
        "severity": alarm.severity.value,
        "cells": list(alarm.cells),
        "action": alarm.action,
    }


class EventEmitter:
    """Compares with what was last announced, which is stored, and not with the last poll.

    An event waits, stored too, until it can be heard and acted on. So an alarm that comes and goes
    while Home Assistant starts is still told.
    """

    def __init__(self, coordinator: _Subject) -> None:
        """Fire nothing until started."""
        self._coordinator = coordinator
        self._device = device = coordinator.device
        self._memory = coordinator.memory
        self._announced = self._memory.alarms.setdefault(device.id, {})
        # A kind that a changed map has dropped can never be read as cleared.
        for kind in self._announced.keys() - set(device.kinds):
            del self._announced[kind]
            self._memory.repeated.get(device.id, {}).pop(kind, None)
        self._unsent = self._memory.unsent.setdefault(device.id, [])
        self._repeats = ParentAlarmFilter(device, coordinator.system, self._memory)
        self._next_review: asyncio.TimerHandle | None = None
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
        # Which block happened to be read first means nothing, so each kind is told in turn.
        order = {kind: place for place, kind in enumerate(self._device.kinds)}
        self._unsent.sort(key=lambda each: order.get(each[1].get("kind", ""), -1))
        self.async_take(set(self._device.values))
        self._review_repeats()

    @callback
    def async_stop(self) -> None:
        """Leave what is still to be told to the next load."""
        if self._next_review is not None:
            self._next_review.cancel()

    @callback
    def async_stop_waiting(self) -> None:
        """Take it that the device is silent, unless it has answered."""
        self.is_waiting = False
        self.async_take(set())

    @callback
    def async_take(self, changed: set[str]) -> None:
        """Announce what these changes mean."""
        self._announce_connection()
        for key in changed & self._setting_keys:
            self._announce_setting(key)
        if any(key.startswith("alarm_") for key in changed):
            self._announce_alarms()
            async_dispatcher_send(self._coordinator.hass, SIGNAL_ALARMS)
        self._send()

    def _announce_connection(self) -> None:
        device, lost = self._device, self._memory.lost
        self.is_waiting &= not device.online
        if not self.is_waiting and device.online == (device.id in lost):
            (lost.discard if device.online else lost.add)(device.id)
            self._add(EVENT_CONNECTION, {"type": "restored" if device.online else "lost"})

    def _announce_alarms(self) -> None:
        device = self._device
        keys = {kind: f"alarm_{kind}" for kind in device.kinds}
        read = {kind: device.values[key] for kind, key in keys.items() if key in device.values}
        # An alarm has not eased while its worse levels cannot be read.
        for kind in read.keys() & self._announced.keys() & set(device.unread_kinds):
            if read[kind].severity.rank < self._announced[kind].severity.rank:
                del read[kind]
        # Behind a lost link no alarm is called off, but one that went and came again is news.
        for kind in [kind for kind in device.ended if read.get(kind)]:
            device.ended.remove(kind)
            self._announced.pop(kind, None)
        for change in changes(self._announced, read):
            self._add_alarms(self._repeats.sort(change))
            self._memory.async_changed(urgent=True)
        self._review_repeats()

    def _review_repeats(self) -> None:
        """Reads that change nothing are not reported, so this keeps its own time."""
        self.async_stop()
        self._add_alarms(self._repeats.review())
        self._send()
        if self._repeats.needs_review:
            pause = self._coordinator.system.config.intervals.alarms / 4
            self._next_review = self._coordinator.hass.loop.call_later(pause, self._review_repeats)

    def _add_alarms(self, found: Iterable[Sorted]) -> None:
        for change, parts in found:
            data = {"type": change.type, **alarm_data(self._device, change.alarm)}
            data["previous_severity"] = change.previous and change.previous.value
            if parts:
                family = self._coordinator.family
                data["parts"] = [each.device_id for each in family if each.device.id in parts]
            self._add(EVENT_ALARM_REPEATED if parts else EVENT_ALARM, data)

    def _announce_setting(self, key: str) -> None:
        device = self._device
        if (value := device.values.get(key)) is None:
            return
        before, self.settings[key] = self.settings.get(key, value), value
        if value != before and device.written.pop(key, None) != value:
            data = {"key": key, "name": describe(device, key).name, "old": before, "new": value}
            self._add(EVENT_SETTING_CHANGED, data)

    def _add(self, event: str, data: dict[str, Any]) -> None:
        self._unsent.append((event, data))
        del self._unsent[:-MAX_UNSENT_EVENTS]
        self._memory.async_changed(urgent=True)

    def _send(self) -> None:
        coordinator = self._coordinator
        while self._unsent and self._started and coordinator.can_act:
            event, data = self._unsent.pop(0)
            data = {"device_id": coordinator.device_id, "device": coordinator.device_name, **data}
            coordinator.hass.bus.async_fire(event, data)
            if self.on_alarm is not None and event in (EVENT_ALARM, EVENT_ALARM_REPEATED):
                self.on_alarm(data["type"], {k: v for k, v in data.items() if k != "type"})
            self._memory.async_changed(urgent=True)


async def async_announce_no_port(
    hass: HomeAssistant, entry: ConfigEntry, memory: EntryStore
) -> None:
    """Announce the silence of an entry that cannot load for its port, unless that has been done.

    While Home Assistant starts, nobody would hear it. It tries the entry again once it has.
    """
    if hass.state is not CoreState.running:
        return
    for registered in dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id):
        device_id = layout_id_of(entry, registered)
        unsent = memory.unsent.get(device_id, [])
        told = [data for event, data in unsent if event == EVENT_CONNECTION]
        # Alarms go on waiting for an entry that can act on them.
        unsent[:] = [(event, data) for event, data in unsent if event != EVENT_CONNECTION]
        if device_id not in memory.lost:
            memory.lost.add(device_id)
            told.append({"type": "lost"})
        for data in told:
            name = registered.name_by_user or registered.name
            hass.bus.async_fire(
                EVENT_CONNECTION, {"device_id": registered.id, "device": name, **data}
            )
    await memory.async_save()
