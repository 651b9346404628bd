"""Telling a master's own alarms from those that it only repeats for its parts.

A master's summary is read before its parts, so at first a new alarm could be either. It is held
back until a part shows it too, or until the parts have been read without it.
"""

from collections.abc import Iterator
from time import monotonic
from typing import NamedTuple

from ..bms.model.alarms import ActiveAlarm, AlarmChange
from ..bms.model.device import Device
from ..bms.system import System
from .entry_store import EntryStore

MAX_HOLD_IN_ALARM_INTERVALS = 5


class Sorted(NamedTuple):
    """A change, and the ids of the parts that it is repeated for: none for the master's own."""

    change: AlarmChange
    parts: list[str]


class ParentAlarmFilter:
    """For one device. Without parts, every alarm is its own."""

    def __init__(self, device: Device, system: System, memory: EntryStore) -> None:
        """Go on from what is stored, where an alarm that is held back has no parts."""
        self._device = device
        self._system = system
        self._memory = memory
        self._repeated = memory.repeated.setdefault(device.id, {})
        self._alone_since: dict[str, float] = {}

    @property
    def needs_review(self) -> bool:
        """Whether any alarm has not been told as the master's own."""
        return bool(self._repeated)

    def sort(self, change: AlarmChange) -> Iterator[Sorted]:
        """Yield what can be told now of a change in the master's alarms."""
        alarm, kind = change.alarm, change.alarm.kind
        if self._repeated.get(kind) == []:
            # It has changed again while it was held back, so the wait is over.
            held = alarm._replace(severity=change.previous or alarm.severity)
            yield self._raised(held, self._parts_with(held))
        if change.type == "raised" and any(kind in part.kinds for part in self._device.children):
            self._repeated[kind] = []
            return
        yield Sorted(change, self._repeated.get(kind, []))
        if change.type == "cleared":
            self._repeated.pop(kind, None)
            self._alone_since.pop(kind, None)

    def review(self) -> Iterator[Sorted]:
        """Yield the alarms that have turned out to be repeats, or the master's own."""
        for kind, before in list(self._repeated.items()):
            alarm = self._memory.alarms[self._device.id][kind]
            if parts := self._parts_with(alarm):
                self._alone_since.pop(kind, None)
                if not before:
                    yield self._raised(alarm, parts)
            elif self._has_waited(kind, was_repeat=bool(before)):
                yield self._raised(alarm, [])

    def _raised(self, alarm: ActiveAlarm, parts: list[str]) -> Sorted:
        self._alone_since.pop(alarm.kind, None)
        if parts:
            self._repeated[alarm.kind] = parts
        else:
            del self._repeated[alarm.kind]
        return Sorted(AlarmChange("raised", alarm, None), parts)

    def _parts_with(self, alarm: ActiveAlarm) -> list[str]:
        """Return the parts for which this alarm, or a worse one of its kind, was announced."""
        return [
            part.id
            for part in self._device.children
            if (theirs := self._memory.alarms.get(part.id, {}).get(alarm.kind))
            and theirs.severity.rank >= alarm.severity.rank
        ]

    def _has_waited(self, kind: str, *, was_repeat: bool) -> bool:
        if self._device.values.get(f"alarm_{kind}") is None and was_repeat:
            # It cannot be read, and may have ended with the part's.
            self._alone_since.pop(kind, None)
            return False
        since = self._alone_since.setdefault(kind, monotonic())
        longest = MAX_HOLD_IN_ALARM_INTERVALS * self._system.config.intervals.alarms
        if monotonic() - since >= longest:
            return True
        # A master clears its summary some time after the part has, and a listener asks for nothing.
        if was_repeat or self._system.config.listen_only:
            return False
        return all(
            self._system.poller.has_read_since(part, block, since)
            for part in self._device.children
            if part.reachable or part.id not in self._memory.lost
            for block in part.blocks
            if kind in block.kinds
        )
