"""Fires a device's events: alarms, lost connections, and settings changed from outside."""

import asyncio
from collections.abc import Callable, Iterable
from math import inf
from time import monotonic
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import CoreState, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.dispatcher import async_dispatcher_send

from ..bms.model.alarms import WARNING, ActiveAlarm, changes
from ..bms.model.describe import alarm_name, describe
from ..bms.model.device import Device
from ..bms.writing.backup import setting_keys
from ..const import DOMAIN, EVENT_ALARM, EVENT_CONNECTION, EVENT_SETTING_CHANGED
from ..coordinator import BmsCoordinator
from ..display.alarm_text import trip_summary
from ..display.translator import Translator
from .entry_store import EntryStore
from .ids import layout_id_of, name_of
from .observers import Observers
from .parent_alarms import FilteredChange, ParentAlarmFilter

EVENT_ALARM_REPEATED = f"{DOMAIN}_alarm_repeated"
SIGNAL_ALARMS = f"{DOMAIN}_alarms"
"""Sent when any device's alarms may have changed."""
MAX_UNSENT_EVENTS = 200
MAX_READINGS_WAIT = 0.9  # seconds, so that the event is out within one
_WORSE = "raised", "escalated"


def alarm_data(device: Device, alarm: ActiveAlarm) -> dict[str, Any]:
    """Return an alarm as events, attributes and the card give it."""
    return {
        "kind": alarm.kind,
        "name": alarm_name(device, alarm.kind),
        "severity": alarm.severity.value,
        "cells": list(alarm.cells),
        "action": alarm.action,
    } | ({"stage": alarm.stage} if alarm.stage else {})


class EventEmitter:
    """Fires events for what differs from the last fired state, which is stored.

    Events are queued, and stored, until automations can act on them. So an alarm that comes and
    goes while Home Assistant starts is not missed. An alarm that has risen also waits a moment for
    its readings, and the device's later events wait behind it.
    """

    def __init__(self, coordinator: BmsCoordinator) -> None:
        self._coordinator = coordinator
        self.device = device = coordinator.device
        self._store = coordinator.store
        self._announced = self._store.alarms.setdefault(device.id, {})
        # A kind that a changed map has dropped can never be read as cleared.
        for kind in self._announced.keys() - set(device.kinds):
            del self._announced[kind]
            self._store.repeated.get(device.id, {}).pop(kind, None)
        self._unsent = self._store.unsent.setdefault(device.id, [])
        self._parent_filter = ParentAlarmFilter(device, coordinator.system, self._store)
        self._next_review: asyncio.TimerHandle | None = None
        self._observers: Observers = coordinator.entry.runtime_data.observers
        self._readings = self._observers.alarm_readings.devices[device.id]
        self._incomplete: list[tuple[dict[str, Any], float]] = []
        """The data of the queued events that wait for their readings, and since when."""
        self._setting_keys = frozenset(setting_keys(device, own=False))
        self._started = False
        self.is_waiting = True
        """Whether the device has neither answered nor been given up since the entry loaded."""
        self.settings: dict[str, Any] = {}
        self.on_alarm: Callable[[str, dict[str, Any]], None] | None = None

    @callback
    def async_start(self) -> None:
        """Start firing, beginning with the queued events."""
        self._started = True
        # The order in which blocks were read means nothing, so sort the events by kind.
        order = {kind: place for place, kind in enumerate(self.device.kinds)}
        self._unsent.sort(key=lambda each: order.get(each[1].get("kind", ""), -1))
        self.async_handle_changes(set(self.device.values))
        self._review()

    @callback
    def async_stop(self) -> None:
        """Stop the timer. Queued events are fired after the next load."""
        if self._next_review is not None:
            self._next_review.cancel()

    @callback
    def async_stop_waiting(self) -> None:
        """Treat the device as lost, unless it has answered."""
        self.is_waiting = False
        self.async_handle_changes(set())

    @callback
    def async_handle_changes(self, changed: set[str]) -> None:
        """Fire the events for these changed keys."""
        self._queue_connection()
        for key in changed & self._setting_keys:
            self._queue_setting(key)
        if any(key.startswith("alarm_") or key == "fire_level" for key in changed):
            self._queue_alarms()
            async_dispatcher_send(self._coordinator.hass, SIGNAL_ALARMS)
        self._fire_queued()

    def _queue_connection(self) -> None:
        device, lost = self.device, self._store.lost
        self.is_waiting &= not device.online
        if not self.is_waiting and device.online == (device.id in lost):
            (lost.discard if device.online else lost.add)(device.id)
            self._queue(EVENT_CONNECTION, {"type": "restored" if device.online else "lost"})

    def _queue_alarms(self) -> None:
        device = self.device
        keys = {kind: f"alarm_{kind}" for kind in device.kinds}
        read = {kind: device.values[key] for kind, key in keys.items() if key in device.values}
        if fire := read.get("fire"):
            # A stage that cannot be read has not changed.
            stage = device.latest("fire_level") or self._announced.get("fire", fire).stage
            read["fire"] = fire._replace(stage=stage and int(stage))
        # An alarm has not eased while its worse levels cannot be read.
        for kind in read.keys() & self._announced.keys() & set(device.unread_kinds):
            if read[kind].severity.rank < self._announced[kind].severity.rank:
                del read[kind]
        # While a device is cut off no alarm clears, but one that ended and returned fires again.
        for kind in [kind for kind in device.cleared_unseen if read.get(kind)]:
            device.cleared_unseen.remove(kind)
            self._announced.pop(kind, None)
        for change in changes(self._announced, read):
            if change.type in _WORSE:
                self._coordinator.system.poller.read_after_alarm(device)
            self._queue_alarm_changes(self._parent_filter.filter(change))
            self._store.async_request_save()
        self._review()

    def _review(self) -> None:
        """Release the delayed events. This needs a timer, since not every read is reported."""
        self.async_stop()
        self._queue_alarm_changes(self._parent_filter.review())
        self._fire_queued()
        pauses = [since + MAX_READINGS_WAIT - monotonic() for _, since in self._incomplete]
        if self._parent_filter.needs_review:
            pauses.append(self._coordinator.system.config.intervals.alarms / 4)
        if pauses:
            self._next_review = self._coordinator.hass.loop.call_later(min(pauses), self._review)

    def _queue_alarm_changes(self, found: Iterable[FilteredChange]) -> None:
        for change, parts in found:
            data = {"type": change.type, **alarm_data(self.device, change.alarm)}
            data["previous_severity"] = change.previous and change.previous.value
            data |= {"readings": self._readings.readings(-inf), "summary": None}
            if change.type in _WORSE:
                since = self._readings.raised_at.get(change.alarm.kind, -inf)
                data["readings"] = self._readings.readings(since)
                self._incomplete.append((data, since))
            if parts:
                family = self._coordinator.family
                data["parts"] = [each.device_id for each in family if each.device.id in parts]
            self._queue(EVENT_ALARM_REPEATED if parts else EVENT_ALARM, data)

    def _complete(self, data: dict[str, Any], since: float) -> bool:
        """Add to a raised alarm's event what has been read since, unless more is to come."""
        if not self._readings.is_complete(since) and monotonic() < since + MAX_READINGS_WAIT:
            return False
        device, kind = self.device, data["kind"]
        data["readings"] = self._readings.readings(since)
        if alarm := device.values.get(f"alarm_{kind}"):
            data["cells"] = list(alarm.cells)
        if data["severity"] != WARNING and (
            trip := self._observers.trips.in_progress(device, kind)
        ):
            data["summary"] = trip_summary(Translator(self._coordinator.hass), device, kind, trip)
        return True

    def _queue_setting(self, key: str) -> None:
        device = self.device
        if (value := device.values.get(key)) is None:
            return
        before, self.settings[key] = self.settings.get(key, value), value
        if value != before and device.written.pop(key, None) != value:
            data = {"key": key, "name": describe(device, key).name, "old": before, "new": value}
            self._queue(EVENT_SETTING_CHANGED, data)

    def _queue(self, event: str, data: dict[str, Any]) -> None:
        self._unsent.append((event, data))
        del self._unsent[:-MAX_UNSENT_EVENTS]
        self._store.async_request_save()

    @property
    def _can_fire(self) -> bool:
        """Whether automations are running, and their actions on the device would be accepted."""
        coordinator = self._coordinator
        return (
            self._started
            and coordinator.hass.state is CoreState.running
            and coordinator.entry.state is ConfigEntryState.LOADED
            and coordinator.system.started
        )

    def _fire_queued(self) -> None:
        coordinator = self._coordinator
        self._incomplete = [each for each in self._incomplete if not self._complete(*each)]
        while self._unsent and self._can_fire:
            if any(data is self._unsent[0][1] for data, _ in self._incomplete):
                return
            event, data = self._unsent.pop(0)
            data = {"device_id": coordinator.device_id, "device": coordinator.device_name, **data}
            coordinator.hass.bus.async_fire(event, data)
            if self.on_alarm is not None and event in (EVENT_ALARM, EVENT_ALARM_REPEATED):
                self.on_alarm(data["type"], {k: v for k, v in data.items() if k != "type"})
            self._store.async_request_save()


async def async_announce_no_port(
    hass: HomeAssistant, entry: ConfigEntry, store: EntryStore
) -> None:
    """Report the devices as lost, once, when the entry cannot open its port.

    Not while Home Assistant starts, as no automation is running. It retries the entry afterwards.
    """
    if hass.state is not CoreState.running:
        return
    for registered in dr.async_entries_for_config_entry(dr.async_get(hass), entry.entry_id):
        device_id = layout_id_of(entry, registered)
        unsent = store.unsent.get(device_id, [])
        pending = [data for event, data in unsent if event == EVENT_CONNECTION]
        # Alarms go on waiting for an entry that can act on them.
        unsent[:] = [(event, data) for event, data in unsent if event != EVENT_CONNECTION]
        if device_id not in store.lost:
            store.lost.add(device_id)
            pending.append({"type": "lost"})
        for data in pending:
            device = {"device_id": registered.id, "device": name_of(registered)}
            hass.bus.async_fire(EVENT_CONNECTION, device | data)
    await store.async_save()
