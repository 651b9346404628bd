"""Readings, and settings that the entry may not write."""

import asyncio
from datetime import datetime
import math
from typing import Any, override

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import EVENT_CORE_CONFIG_UPDATE, Platform
from homeassistant.core import Event, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.translation import async_get_translations
from homeassistant.util import dt as dt_util

from .bms.catalog.deadbands import MAIN_READINGS, Deadband, deadband_of
from .bms.catalog.periods import PERIODS
from .bms.model.describe import describe
from .bms.model.internal_keys import ONLINE, WATCHED_SINCE
from .const import DOMAIN
from .coordinator import BmsCoordinator
from .display.alarm_text import active_alarms
from .display.deadband import CONF_EVERY_CHANGE, DeadbandFilter
from .display.entity_specs import EntitySpec
from .display.translator import Translator
from .entity import BmsEntity, platform_setup
from .entry.events import SIGNAL_ALARMS, alarm_data
from .entry.references import SIGNAL_REFERENCES, async_referenced_sensors

PARALLEL_UPDATES = 0
# Including the polling interval, drift shows within five minutes, and that of energy within one.
DRIFT_DELAY = 285
ENERGY_DRIFT_DELAY = 50


def _create_entity(coordinator: BmsCoordinator, spec: EntitySpec) -> BmsEntity:
    if spec.key == "alarm_level":
        return AlarmLevelSensor(coordinator, spec)
    if spec.key == "active_alarms" and spec.key not in coordinator.device.keys:
        return ActiveAlarmsSensor(coordinator, spec)
    if spec.key in PERIODS and spec.key not in coordinator.device.keys:
        return PeriodSensor(coordinator, spec)
    deadband = deadband_of(spec.key, spec.described.entry)
    if deadband is None or coordinator.system.config.options.get(CONF_EVERY_CHANGE):
        return BmsSensor(coordinator, spec)
    return DeadbandSensor(coordinator, spec, deadband)


class BmsSensor(BmsEntity, SensorEntity):
    """A sensor. A set of cells shows as their count, and lists them in an attribute."""

    _unrecorded_attributes = frozenset({"cells", "alarms"})

    @override
    def _describe(self, **common: Any) -> SensorEntityDescription:
        entry, point = self.entry, self.coordinator.device.points.get(self.key)
        if entry.states:
            states = point.options.values() if point and point.options else entry.states
            return SensorEntityDescription(
                **common, device_class=SensorDeviceClass.ENUM, options=list(dict.fromkeys(states))
            )
        return SensorEntityDescription(
            **common,
            device_class=SensorDeviceClass(entry.device_class) if entry.device_class else None,
            state_class=SensorStateClass(entry.state_class) if entry.state_class else None,
            native_unit_of_measurement=entry.unit,
            suggested_display_precision=entry.precision,
        )

    @property
    @override
    def native_value(self) -> Any:
        if isinstance(value := self.reading, datetime) and value.tzinfo is None:
            return value.replace(tzinfo=dt_util.get_default_time_zone())
        return len(value) if isinstance(value, tuple) else value

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any] | None:
        # Until there has been a full charge, a blueprint counts the days from here.
        since = self.coordinator.data.get(WATCHED_SINCE)
        if since and self.key == "last_full_charge":
            return {"watched_since": since.isoformat()}
        return {"cells": list(value)} if isinstance(value := self.reading, tuple) else None


class DeadbandSensor(BmsSensor):
    """A measurement that shows a significant move at once, and smaller drift after a while."""

    def __init__(self, coordinator: BmsCoordinator, spec: EntitySpec, deadband: Deadband) -> None:
        super().__init__(coordinator, spec)
        self._filters = [DeadbandFilter(self.key, deadband)]
        if (other := deadband.follows) is not None:
            # Without a deadband, every change of the other key is significant.
            other_deadband = deadband_of(
                other, describe(coordinator.device, other).entry
            ) or Deadband(0)
            self._filters.append(DeadbandFilter(other, other_deadband))
        self._shown: Any = None
        self._timer: asyncio.TimerHandle | None = None
        self._update_requested = False
        self._min_interval = deadband.min_interval
        self._shown_at = -math.inf
        self._referenced = async_referenced_sensors(coordinator.hass)

    @property
    @override
    def reading(self) -> Any:
        return self._shown

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        listener = self._handle_coordinator_update
        self.async_on_remove(async_dispatcher_connect(self.hass, SIGNAL_REFERENCES, listener))
        for each in self._filters[1:]:
            self.async_on_remove(self.coordinator.async_add_listener(listener, each.key))
        self.async_on_remove(self._cancel_timer)
        self._use_latest_value()

    @override
    async def async_update(self) -> None:
        """On request, show the latest value and the next one, however small the change."""
        self._use_latest_value()
        self._update_requested = True
        await super().async_update()

    @callback
    @override
    def _handle_coordinator_update(self) -> None:
        values = self.coordinator.data
        moved = [each.has_moved(values) for each in self._filters]
        if not self._filters[0].differs(values):
            return
        # A value that appears or disappears is never delayed.
        if self._update_requested or None in (self._shown, super().reading):
            self._update_requested = False
            self._show()
        elif self._shows_every_reading:
            self._show_at(self.hass.loop.time() + self._sum_delay)
        elif any(moved):
            self._show_at(self._shown_at + self._min_interval)
        elif self._timer is None:
            is_energy = self.entry.device_class == "energy"
            delay = min(ENERGY_DRIFT_DELAY, DRIFT_DELAY) if is_energy else DRIFT_DELAY
            self._show_at(self.coordinator.next_flush(delay))

    @property
    def _shows_every_reading(self) -> bool:
        is_main = self.key in MAIN_READINGS and self.coordinator.device.parent is None
        return is_main or self.entity_id in self._referenced

    @property
    def _sum_delay(self) -> float:
        """A bank's packs are read one after another, so skip its sums in between."""
        device, intervals = self.coordinator.device, self.coordinator.system.config.intervals
        return min(intervals.readings / 5, 1) if device.combined and device.children else 0

    def _show_at(self, when: float) -> None:
        if when <= self.hass.loop.time():
            self._show()
        elif self._timer is None or when < self._timer.when():
            self._cancel_timer()
            self._timer = self.hass.loop.call_at(when, self._show)

    def _show(self) -> None:
        self._shown_at = self.hass.loop.time()
        self._use_latest_value()
        self.async_write_ha_state()

    def _use_latest_value(self) -> None:
        self._cancel_timer()
        self._shown = super().reading
        for each in self._filters:
            each.mark_shown(self.coordinator.data)

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None


class PeriodSensor(BmsSensor):
    """A measured polling interval. The poller reports only significant changes."""

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        listener = self._handle_coordinator_update
        self.async_on_remove(self.coordinator.async_add_listener(listener, ONLINE))

    @property
    @override
    def reading(self) -> float | None:
        return self.coordinator.system.poller.periods.values.get(self.key)

    @property
    @override
    def available(self) -> bool:
        return self.coordinator.device.online


class AlarmLevelSensor(BmsSensor):
    """The worst active severity, with the active alarms in an attribute."""

    @property
    @override
    def native_value(self) -> str:
        return str(self.reading[0].severity) if self.reading else "ok"

    @property
    @override
    def extra_state_attributes(self) -> dict[str, Any]:
        device = self.coordinator.device
        return {"alarms": [alarm_data(device, alarm) for alarm in self.reading or ()]}


class ActiveAlarmsSensor(BmsSensor):
    """The alarms in words, with their parts and cells."""

    _text: str | None = None

    @override
    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        hass = self.hass
        self.async_on_remove(async_dispatcher_connect(hass, SIGNAL_ALARMS, self._refresh))
        self.async_on_remove(hass.bus.async_listen(EVENT_CORE_CONFIG_UPDATE, self._translate))
        self._text = self._present_text()

    @property
    @override
    def reading(self) -> str | None:
        return self._text

    @property
    @override
    def available(self) -> bool:
        return self._text is not None

    def _present_text(self) -> str | None:
        device = self.coordinator.device
        is_read = "alarm_level" in device.values
        return active_alarms(Translator(self.hass), device) if is_read else None

    async def _translate(self, _event: Event) -> None:
        await async_get_translations(self.hass, self.hass.config.language, "common", [DOMAIN])
        self._refresh()

    @callback
    def _refresh(self) -> None:
        if (text := self._present_text()) != self._text:
            self._text = text
            self.async_write_ha_state()


async_setup_entry = platform_setup(Platform.SENSOR, _create_entity)
