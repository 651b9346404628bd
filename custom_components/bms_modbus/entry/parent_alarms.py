"""Separates a parent's own alarms from those that duplicate a child's.

A parent's summary is read before its children, so at first a new alarm could be either. It is
delayed until a child shows it too, or until the children have been read without it.
"""

from collections.abc import Iterator
from time import monotonic
from typing import NamedTuple

from ..bms.model.alarms import ActiveAlarm, AlarmChange
from ..bms.model.device import Device
from ..bms.system import System
from .entry_store import EntryStore

MAX_HOLD_IN_ALARM_INTERVALS = 5


class FilteredChange(NamedTuple):
    """A change, and the IDs of the children that it duplicates; none if it is the parent's own."""

    change: AlarmChange
    parts: list[str]


class ParentAlarmFilter:
    """Marks a parent's alarm events that duplicate a child's."""

    def __init__(self, device: Device, system: System, store: EntryStore) -> None:
        """In the stored state, an alarm that is still delayed has an empty list of children."""
        self._device = device
        self._system = system
        self._store = store
        self._repeated = store.repeated.setdefault(device.id, {})
        self._unmatched_since: dict[str, float] = {}

    @property
    def needs_review(self) -> bool:
        """Whether any alarm is delayed or is a duplicate."""
        return bool(self._repeated)

    def filter(self, change: AlarmChange) -> Iterator[FilteredChange]:
        """Yield the events that can be fired now for a change in the parent's alarms."""
        alarm, kind = change.alarm, change.alarm.kind
        if self._repeated.get(kind) == []:
            # It has changed again while it was delayed, so the wait is over.
            held = alarm._replace(severity=change.previous or alarm.severity)
            yield self._raised(held, self._parts_with(held))
        if change.type == "raised" and any(kind in part.kinds for part in self._device.children):
            self._repeated[kind] = []
            return
        yield FilteredChange(change, self._repeated.get(kind, []))
        if change.type == "cleared":
            self._repeated.pop(kind, None)
            self._unmatched_since.pop(kind, None)

    def review(self) -> Iterator[FilteredChange]:
        """Yield the alarms that have turned out to be duplicates, or the parent's own."""
        for kind, before in list(self._repeated.items()):
            alarm = self._store.alarms[self._device.id][kind]
            if parts := self._parts_with(alarm):
                self._unmatched_since.pop(kind, None)
                if not before:
                    yield self._raised(alarm, parts)
            elif self._has_waited(kind, was_duplicate=bool(before)):
                yield self._raised(alarm, [])

    def _raised(self, alarm: ActiveAlarm, parts: list[str]) -> FilteredChange:
        self._unmatched_since.pop(alarm.kind, None)
        if parts:
            self._repeated[alarm.kind] = parts
        else:
            del self._repeated[alarm.kind]
        return FilteredChange(AlarmChange("raised", alarm, None), parts)

    def _parts_with(self, alarm: ActiveAlarm) -> list[str]:
        """Return the parts for which this alarm, or a worse one of its kind, was announced."""
        return [
            part.id
            for part in self._device.children
            if (theirs := self._store.alarms.get(part.id, {}).get(alarm.kind))
            and theirs.severity.rank >= alarm.severity.rank
        ]

    def _has_waited(self, kind: str, *, was_duplicate: bool) -> bool:
        if self._device.values.get(f"alarm_{kind}") is None and was_duplicate:
            # It cannot be read, and may have ended with the part's.
            self._unmatched_since.pop(kind, None)
            return False
        since = self._unmatched_since.setdefault(kind, monotonic())
        longest = MAX_HOLD_IN_ALARM_INTERVALS * self._system.config.intervals.alarms
        if monotonic() - since >= longest:
            return True
        # A master clears its summary some time after the part has, and a listener asks for nothing.
        if was_duplicate or self._system.config.listen_only:
            return False
        return all(
            self._system.poller.has_read_since(part, block, since)
            for part in self._device.children
            if part.reachable or part.id not in self._store.lost
            for block in part.blocks
            if kind in block.kinds
        )
