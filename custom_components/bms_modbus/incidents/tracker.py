"""Triggers a blueprint whenever it has to decide again."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from homeassistant.core import (
    CALLBACK_TYPE,
    CoreState,
    Event,
    EventStateChangedData,
    HassJob,
    HomeAssistant,
    callback,
)
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.event import async_call_later, async_track_state_change_event
from homeassistant.helpers.start import async_at_started

from ..entry.events import SIGNAL_ALARMS
from ..entry.lookup import targeted_devices
from .facts import Options, incident
from .switching import ENFORCERS

CHECK_SECONDS = 1
IDLE_SECONDS = 5
REPEAT_SECONDS = 60


class IncidentTracker:
    """Fires with the incident's state once Home Assistant has started, and when that changes.

    While an alarm is on it also fires each minute, and when one of the `switches` changes.
    Afterwards it does so only while a switch is due, such as a fan that could not be turned off,
    so that the automation does not fill the logbook.
    """

    def __init__(
        self,
        hass: HomeAssistant,
        target: dict[str, Any] | None,
        options: Options,
        fire: Callable[[dict[str, Any]], None],
    ) -> None:
        self._hass = hass
        self._target = target
        self._options = options
        self._fire = fire
        self._last_fired: dict[str, Any] | None = None
        self._must_repeat = False
        self._cancels: dict[str, CALLBACK_TYPE] = {}
        self._cancels["start"] = async_at_started(hass, self._begin)

    @callback
    def async_stop(self) -> None:
        """Cancel the listeners and timers."""
        while self._cancels:
            self._cancels.popitem()[1]()

    @callback
    def _begin(self, hass: HomeAssistant) -> None:
        self._cancels["signal"] = async_dispatcher_connect(hass, SIGNAL_ALARMS, self._check)
        self._cancels["switches"] = async_track_state_change_event(
            hass, self._options["switches"], self._on_switch
        )
        # Not at once: an automation that is being added has no state yet, and so no `this`.
        self._schedule("check", CHECK_SECONDS, self._check)

    def _schedule(self, name: str, seconds: float, work: Callable[[datetime], None]) -> None:
        if cancel := self._cancels.get(name):
            cancel()
        job = HassJob(work, cancel_on_shutdown=True)
        self._cancels[name] = async_call_later(self._hass, seconds, job)

    @callback
    def _check(self, _now: datetime | None = None) -> None:
        if self._hass.state is not CoreState.running:
            return
        devices = targeted_devices(self._hass, self._target)
        facts = incident(self._hass, devices, self._options)
        ours = {*devices, *self._options["switches"]}
        enforcers = [each for each in self._hass.data[ENFORCERS].enabled() if each.dump()]
        due = [target_id for each in enforcers for target_id in each.due() if target_id in ours]
        is_ongoing = bool(facts["alarms"] or facts["last_seen"])
        self._must_repeat = is_ongoing or bool(due)
        if is_ongoing or enforcers:
            # No signal says that a battery has begun to charge, or that it was started.
            self._schedule("check", CHECK_SECONDS if is_ongoing else IDLE_SECONDS, self._check)
        # The cells that an alarm names come and go, and no decision depends on them.
        alarms = [alarm | {"cells": None} for alarm in facts["alarms"]]
        signature = facts | {"alarms": alarms, "due": due}
        if signature != self._last_fired:
            self._last_fired = signature
            self._schedule("repeat", REPEAT_SECONDS, self._repeat)
            self._fire(facts)

    @callback
    def _on_switch(self, event: Event[EventStateChangedData]) -> None:
        old, new = event.data["old_state"], event.data["new_state"]
        if (old and old.state) != (new and new.state):
            self._repeat()

    @callback
    def _repeat(self, _now: datetime | None = None) -> None:
        if self._must_repeat:
            self._last_fired = None
        self._check()
