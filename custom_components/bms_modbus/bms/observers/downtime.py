"""Adds up, day by day, how long each device was offline or in alarm."""

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import datetime, time as day_time, tzinfo
from time import monotonic, time
from typing import Any, override

from ..model.config import Config
from ..model.device import Device
from ..model.internal_keys import ONLINE
from . import Observer, Save, Update

OFFLINE = "offline"
_FIRST_READ_SECONDS = 60  # the wait for the first read after a load is no outage
_MAX_GAP_SECONDS = 366 * 86400  # more than this means that the clock was wrong


class DowntimeObserver(Observer):
    """Counts the seconds offline, and at each alarm level."""

    def __init__(self, request_save: Callable[[Save], None], time_zone: tzinfo) -> None:
        super().__init__(request_save, time_zone)
        self._stored: dict[str, Any] = {}
        self._open: dict[str, tuple[list[str], float]] = {}
        """The states that each troubled device is in, and up to when they have been counted."""
        self._loading: set[str] = set()

    @override
    def load(self, stored: dict[str, Any]) -> None:
        self._stored = stored

    @override
    def dump(self) -> dict[str, Any]:
        for device_id, (states, _) in list(self._open.items()):
            self._enter(device_id, states)
        return self._stored

    @override
    def add_device(self, device: Device, config: Config) -> None:
        stored = self._stored.setdefault(device.id, {"days": {}})
        stored.setdefault("since", datetime.now(self.time_zone).date().isoformat())
        # An outage goes on while the entry is not loaded, as when its port is missing.
        gap = time() - stored.get("offline_at", 0)
        if is_outage := 0 <= gap < _MAX_GAP_SECONDS and device.id not in self._open:
            self._add(device.id, OFFLINE, gap)
        self._enter(device.id, [OFFLINE])
        if not is_outage:
            self._loading.add(device.id)
        self.request_save(Save.LATER)

    @override
    def observe(self, update: Update) -> None:
        for device, keys in update.changed.items():
            if ONLINE in keys or "alarm_level" in keys:
                worst = [alarm.severity.value for alarm in device.values.get("alarm_level", ())[:1]]
                self._enter(device.id, worst if device.online else [OFFLINE, *worst])
                self.request_save(Save.LATER)
        if self._open:
            self.request_save(Save.LATER)

    def keep_only(self, device_ids: Iterable[str]) -> None:
        """Drop the times of all other devices."""
        self._stored = {device_id: self._stored[device_id] for device_id in device_ids}

    def since(self, device: Device) -> str:
        """Return the ISO date on which counting began."""
        return str(self._stored[device.id]["since"])

    def seconds(self, device: Device, first: str, last: str) -> Counter[str]:
        """Return the seconds in each state from one ISO date to another."""
        total: Counter[str] = Counter()
        for day, seconds in self.dump()[device.id]["days"].items():
            if first <= day <= last:
                total.update(seconds)
        return total

    def _enter(self, device_id: str, states: list[str]) -> None:
        """Count the time in the device's states until now, and go on with these."""
        now, stored = monotonic(), self._stored[device_id]
        before, since = self._open.pop(device_id, ([], now))
        is_first_read = device_id in self._loading and now - since < _FIRST_READ_SECONDS
        self._loading.discard(device_id)
        for state in () if is_first_read else before:
            self._add(device_id, state, now - since)
        if states:
            self._open[device_id] = states, now
        if OFFLINE in states:
            stored["offline_at"] = time()
        else:
            stored.pop("offline_at", None)

    def _add(self, device_id: str, state: str, seconds: float) -> None:
        """Spread the seconds that have just passed over their days."""
        end = time()
        start = end - seconds
        while start < end:
            day = datetime.fromtimestamp(end - 0.001, self.time_zone).date()
            begin = max(start, datetime.combine(day, day_time.min, self.time_zone).timestamp())
            totals = self._stored[device_id]["days"].setdefault(day.isoformat(), {})
            totals[state] = round(totals.get(state, 0) + end - begin, 1)
            end = begin
