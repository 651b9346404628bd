"""The trip recorder: the readings and cells around each alarm from `protection` up."""

from base64 import b64decode, b64encode
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
import json
from math import inf
from time import monotonic, time
from typing import Any, override
import zlib

from ..catalog.severity import Severity
from ..model.alarms import WARNING, ActiveAlarm
from ..model.blocks import Block
from ..model.config import Config
from ..model.device import Device
from ..model.internal_keys import CURRENT_SCALE
from ..model.points import UNREAD, Point
from . import Observer, Save, Update
from .alarm_readings import ARRAYS, MEASURED_BY, READINGS, AlarmReadings, AlarmReadingsObserver

BEFORE_SECONDS, AFTER_SECONDS = 300, 60
FLAP_SECONDS = BEFORE_SECONDS  # an alarm that returns within this time is the same trip
SAME_VOLTS = 0.02  # two reads of a cell that are this close show the same state
MAX_TRIPS = 20
MAX_BYTES = 4_500_000  # of an entry's packed readings, which leaves its file below 5 MB

type Trip = dict[str, Any]


def unpack(data: str) -> dict[str, Any]:
    """Return a trip's `keys`, `rows`, `cells_before`, `cells_after` and `read_after`.

    A row is its seconds from the trip, and a value for each key. `read_after` is how many seconds
    after the trip the alarm's own reading was first read, if it was.
    """
    unpacked: dict[str, Any] = json.loads(zlib.decompress(b64decode(data)))
    return unpacked


@dataclass
class _Recording:
    """A trip within its first minute."""

    trip: Trip
    started_at: float
    cells_before: dict[str, Any]
    cells_after: dict[str, Any] = field(default_factory=dict)
    read_after: float | None = None


class _DeviceLog:
    """One device's recent readings, and its trips, the oldest first."""

    def __init__(self, readings: AlarmReadings, stored: dict[str, Any]) -> None:
        self.device = device = readings.device
        self.trips: list[Trip] = stored.setdefault("trips", [])
        self.days: dict[str, int] = stored.setdefault("days", {})
        self.recordings: list[_Recording] = []
        self.alarm_keys = {f"alarm_{kind}" for kind in device.kinds}
        self.last_trip = {trip["kind"]: trip for trip in self.trips}
        self.ended_at: dict[str, float] = {
            trip["kind"]: min(trip["ended"] - time(), 0) + monotonic() if trip["ended"] else inf
            for trip in self.trips
        }
        """When each kind last ended, on the monotonic clock; infinity while it is on."""
        self.latest: dict[str, Any] = {}
        self._readings = readings
        self._keys = [key for key in READINGS if key in device.keys]
        self._rows: deque[tuple[Any, ...]] = deque()
        self._keys_of = {
            block: [key for key, blocks in readings.sources.items() if block in blocks]
            for block in device.blocks
        }
        self._split_extremes = [
            key
            for key in ("cell_voltage_max", "cell_voltage_min")
            if {key, f"{key}_cell"} <= {*self._keys}
            and readings.sources[key] != readings.sources[f"{key}_cell"]
        ]
        self._carried = {block: _carried_points(device, block) for block in device.blocks}

    def read(self, block: Block) -> bool:
        """Take the readings that came with a block, and return whether there were any."""
        values, keys, carried = self.device.values, self._keys_of[block], self._carried[block]
        for key in keys:
            self.latest[key] = values.get(key)
        for point in carried:
            words = self.device.raw.get(block, ())[block.index(point.address) :][: point.size]
            # Some boards' current is scaled after it has been decoded.
            if not words or UNREAD in words or (point.key == "current" and CURRENT_SCALE in values):
                continue
            self.latest[point.key] = value = point.decode(words)
            if point.is_array and (known := [volts for volts in value if volts]):
                for end, volts in (("max", max(known)), ("min", min(known))):
                    self.latest[f"cell_voltage_{end}"] = volts
                    self.latest[f"cell_voltage_{end}_cell"] = value.index(volts) + 1
        return bool(keys or carried)

    def add_row(self, now: float) -> None:
        """A value that the device does not show is not recorded either."""
        values, latest, rows = self.device.values, self.latest, self._rows
        row = {k: None if (v := values.get(k)) is None else latest.get(k, v) for k in self._keys}
        # Some boards give an extreme in one block and its cell in another, read at another time.
        for key in self._split_extremes:
            volts = dict(enumerate(latest.get("cell_voltages") or (), 1)).get(
                row[f"{key}_cell"] or 0
            )
            if volts is None or row[key] is None or abs(volts - row[key]) > SAME_VOLTS:
                row[f"{key}_cell"] = None
        rows.append((now, *row.values()))
        while rows[0][0] < now - BEFORE_SECONDS - AFTER_SECONDS:
            rows.popleft()

    def follow(self, recording: _Recording, now: float) -> None:
        """Add what has become known since the trip."""
        device, trip, since = self.device, recording.trip, recording.started_at

        def is_read(key: str) -> bool:
            return device.values.get(key) is not None and self._readings.is_fresh(key, since)

        for key in filter(is_read, ARRAYS):
            recording.cells_after.setdefault(key, device.values[key])
        if recording.read_after is None and is_read(MEASURED_BY.get(trip["kind"], "voltage")):
            recording.read_after = round(now - since, 2)
        trip["cells"] = trip["cells"] or list(self._readings.cells(trip["kind"]))
        if trip["threshold"] is None:  # after a start, the settings are read last
            key = f"{trip['kind']}_{trip['severity']}_threshold"
            # A rack's master holds the cell thresholds for its clusters.
            parent = device.parent.values if device.parent and key.startswith("cell_") else {}
            trip["threshold"] = device.values.get(key, parent.get(key))

    def data(self, recording: _Recording) -> dict[str, Any]:
        """Return what has been recorded so far; see `unpack`."""
        return {
            "keys": self._keys,
            "rows": [
                (round(offset, 2), *row)
                for at, *row in self._rows
                if -BEFORE_SECONDS <= (offset := at - recording.started_at) <= AFTER_SECONDS
            ],
            "cells_before": recording.cells_before,
            "cells_after": recording.cells_after,
            "read_after": recording.read_after,
        }

    def pack(self, recording: _Recording) -> None:
        """Put what has been recorded so far into the trip."""
        text = json.dumps(self.data(recording), separators=(",", ":"))
        recording.trip["data"] = b64encode(zlib.compress(text.encode())).decode()


def _carried_points(device: Device, block: Block) -> list[Point]:
    """Return the readings of slower blocks that lie within an alarm block's request."""
    return [
        point
        for key in ("voltage", "current", "soc", "cell_voltages")
        if block.alarms and (point := device.points.get(key))
        # A map's joined array, or its current from two registers, has no register of its own.
        if (own := device.block_of.get(key, block)) is not block
        and point in own.points
        and not point.is_magnitude
        and (own.table, own.stride) == (block.table, block.stride)
        and 0 <= block.index(point.address) <= block.size - point.size
    ]


class TripRecorder(Observer):
    """Records the trips of every device that has alarms."""

    def __init__(
        self, readings: AlarmReadingsObserver, request_save: Callable[[Save], None], zone: tzinfo
    ) -> None:
        super().__init__(request_save, zone)
        self._readings = readings
        self._stored: dict[str, Any] = {}
        self._logs: dict[str, _DeviceLog] = {}
        self._recording: set[_DeviceLog] = set()

    @override
    def load(self, stored: dict[str, Any]) -> None:
        self._stored = stored

    @override
    def dump(self) -> dict[str, Any]:
        for log in self._recording:
            for recording in log.recordings:
                log.pack(recording)
        lists = [each["trips"] for each in self._stored.values()]
        for trips in lists:
            del trips[:-MAX_TRIPS]
        size = sum(len(trip["data"]) for trips in lists for trip in trips)
        while size > MAX_BYTES:
            size -= len(max(lists, key=len).pop(0)["data"])
        return {key: each for key, each in self._stored.items() if each["days"] or each["trips"]}

    @override
    def add_device(self, device: Device, config: Config) -> None:
        if device.kinds:
            stored = self._stored.setdefault(device.id, {})
            self._logs[device.id] = _DeviceLog(self._readings.devices[device.id], stored)

    @override
    def observe(self, update: Update) -> None:
        now = monotonic()
        for each in list(self._recording):
            self._finish(each, now)
        # Before the blocks: cells that come with the alarm were not read before it.
        for device, keys in update.changed.items():
            if (log := self._logs.get(device.id)) and not log.alarm_keys.isdisjoint(keys):
                self._review_alarms(log, now)
        logs = ((self._logs.get(device.id), block) for device, block in update.blocks)
        for log in {log for log, block in logs if log and log.read(block)}:
            log.add_row(now)
        for log in self._recording:
            for recording in log.recordings:
                log.follow(recording, now)

    def keep_only(self, device_ids: Collection[str]) -> None:
        """Drop the other devices' trips. They still count for the first, the whole battery."""
        root = next(iter(device_ids))
        for device_id in self._stored.keys() - device_ids:
            days = self._stored.setdefault(root, {"trips": [], "days": {}})["days"]
            for day, count in self._stored.pop(device_id)["days"].items():
                days[day] = days.get(day, 0) + count
            self.request_save(Save.SOON)

    def trips(self, device: Device) -> list[Trip]:
        """Return a device's own trips, the oldest first."""
        if (log := self._logs.get(device.id)) is None:
            return []
        for recording in log.recordings:
            log.pack(recording)
        return log.trips[-MAX_TRIPS:]

    def in_progress(self, device: Device, kind: str) -> dict[str, Any] | None:
        """Return the data of a trip that has just begun, unless its alarm has returned since."""
        log = self._logs[device.id]
        for recording in log.recordings:
            if recording.trip is log.last_trip.get(kind) and recording.trip["count"] == 1:
                return log.data(recording)
        return None

    def count(self, device: Device, first: str, last: str) -> int:
        """Return the number of a device's own trips from one ISO date to another."""
        days = self._stored.get(device.id, {}).get("days", {})
        return sum(count for day, count in days.items() if first <= day <= last)

    def _review_alarms(self, log: _DeviceLog, now: float) -> None:
        device = log.device
        tripped = {alarm.kind: alarm for alarm in device.alarms if alarm.severity is not WARNING}
        for kind, ended_at in log.ended_at.items():
            if ended_at == inf and kind not in tripped and kind not in device.unread_kinds:
                log.ended_at[kind] = now
                log.last_trip.get(kind, {})["ended"] = time()
                self.request_save(Save.LATER)
        for kind, alarm in tripped.items():
            trip, ended_at = log.last_trip.get(kind), log.ended_at.get(kind, -inf)
            log.ended_at[kind] = inf
            is_worse = trip and alarm.severity.rank > Severity(trip["severity"]).rank
            if ended_at == inf and not is_worse:
                continue
            if trip is None or now - ended_at > FLAP_SECONDS:
                self._begin(log, alarm, now)
            elif is_worse and all(each.trip is not trip for each in log.recordings):
                trip["ended"] = time()
                self._begin(log, alarm, now)
            else:
                trip.update(ended=None, count=trip["count"] + (ended_at < inf))
                if is_worse:
                    trip.update(severity=alarm.severity.value, threshold=None)
                self.request_save(Save.LATER)
            self._drop_duplicate(device.parent, kind)

    def _begin(self, log: _DeviceLog, alarm: ActiveAlarm, now: float) -> None:
        log.last_trip.pop(alarm.kind, None)
        parts = (self._logs.get(child.id) for child in log.device.children)
        if any(
            part and part.ended_at.get(alarm.kind, -inf) > now - AFTER_SECONDS for part in parts
        ):
            return  # a master repeats its parts' alarms, and may be read before or after them
        trip: Trip = {
            "time": time(),
            "ended": None,
            "kind": alarm.kind,
            "severity": alarm.severity.value,
            "cells": [],
            "count": 1,
            "threshold": None,
        }
        cells = {key: log.latest[key] for key in ARRAYS if log.latest.get(key)}
        log.trips.append(trip)
        log.last_trip[alarm.kind] = trip
        log.recordings.append(_Recording(trip, now, cells))
        self._recording.add(log)
        self._count(log, trip, 1)

    def _drop_duplicate(self, parent: Device | None, kind: str) -> None:
        if parent and (log := self._logs.get(parent.id)):
            for recording in [each for each in log.recordings if each.trip["kind"] == kind]:
                log.recordings.remove(recording)
                log.last_trip.pop(kind, None)
                log.trips[:] = [trip for trip in log.trips if trip is not recording.trip]
                self._count(log, recording.trip, -1)

    def _count(self, log: _DeviceLog, trip: Trip, change: int) -> None:
        day = datetime.fromtimestamp(trip["time"], self.time_zone).date().isoformat()
        log.days[day] = log.days.get(day, 0) + change
        self.request_save(Save.SOON)

    def _finish(self, log: _DeviceLog, now: float) -> None:
        while log.recordings and now - log.recordings[0].started_at > AFTER_SECONDS:
            log.pack(log.recordings.pop(0))
            self.request_save(Save.SOON)
        if not log.recordings:
            self._recording.remove(log)
