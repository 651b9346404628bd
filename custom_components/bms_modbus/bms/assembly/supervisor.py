"""Decides the alarms that depend on several devices of one battery.

The devices are read one after another, so for a moment they disagree about any change. Nothing is
concluded until those concerned have been read again.
"""

from collections.abc import Callable, Iterable, Iterator
from math import inf

from ..catalog.alarms import ALWAYS_COUNTED
from ..model.alarms import LINK_LOST, WARNING, ActiveAlarm
from ..model.blocks import Block
from ..model.device import Device
from ..model.operation import (
    CAPACITY_LOST,
    CONNECTION_KEYS,
    COOLING_LOST,
    PART_DISCONNECTED,
    POWER_SHARE,
    Connection,
)

# In seconds:
SETTLING_TIME = 3  # the parts of a battery that is being stopped do not all open at once
JOINING_TIME = 60  # a master pre-charges and closes its parts one after another
PUMP_START_TIME = 10
SUMMARY_LAG = 5  # a master clears its summary some time after the part has
MAX_READ_WAIT = 30
LOAD_AMPS = 10

_LINK_KINDS = "cluster_link", "string_link"
_SUMMARY_KINDS = "bms_fault", "bms_warning"

type Reads = Iterable[tuple[Device, Block]]


class Supervisor:
    """Sets the `warnings` of a battery and its children, and the battery's `echoes`."""

    def __init__(
        self,
        battery: Device,
        has_read_since: Callable[[Device, Block, float], bool],
        is_stopped: Callable[[Device], bool],
    ) -> None:
        """`is_stopped` is whether a stop that the user asked for is in force."""
        self._battery = battery
        self._has_read_since = has_read_since
        self._is_stopped = is_stopped
        self._rules = {
            PART_DISCONNECTED: (self._has_dropped_out, SETTLING_TIME),
            CAPACITY_LOST: (self._allows_no_power, SETTLING_TIME),
            COOLING_LOST: (self._has_lost_cooling, PUMP_START_TIME),
        }
        self._now = 0.0
        self._due: dict[tuple[Device, str], float] = {}
        """From when a read can confirm each alarm that is pending."""
        self._connections: dict[Device, Connection] = {}
        self._may_join_until: dict[Device, float] = {}
        self._shown: set[str] = set()

    def review(self, now: float) -> None:
        """Decide from the present values, and mark the devices that need a refresh."""
        battery, self._now = self._battery, now
        self._follow_connections()
        for device in (battery, *battery.children):
            for kind in device.warning_kinds:
                if (is_on := self._warning(device, kind)) != device.warnings.get(kind):
                    device.warnings[kind], device.dirty = is_on, True
        echoes = {alarm.kind for alarm in battery.reported_alarms if self._is_echo(alarm)}
        self._shown = {alarm.kind for alarm in battery.reported_alarms} - echoes
        for kind in (battery.echoes | self._shown) - echoes:
            self._due.pop((battery, kind), None)
        battery.dirty |= echoes != battery.echoes
        battery.echoes = echoes

    def _is_confirmed(self, key: tuple[Device, str], delay: float, reads: Reads) -> bool:
        """Whether a condition has lasted for `delay`, and its blocks were read after that."""
        due = self._due.setdefault(key, self._now + delay)
        return self._now >= due + MAX_READ_WAIT or (
            self._now >= due and all(self._has_read_since(*read, due) for read in reads)
        )

    def _warning(self, device: Device, kind: str) -> bool | None:
        rule, delay = self._rules[kind]
        if not (holds := rule(device) if device.online else None):
            self._due.pop((device, kind), None)
            return holds
        # Until it is confirmed it stays as it was, so that a restart does not clear it.
        before = device.warnings.get(kind)
        return before or self._is_confirmed((device, kind), delay, self._reads()) or before

    def _reads(self) -> Iterator[tuple[Device, Block]]:
        for device in (self._battery, *self._battery.children):
            for key in ("current", POWER_SHARE, *CONNECTION_KEYS, *device.pumps):
                if key in device.values and (block := device.block_of.get(key)):
                    yield device, block

    def _follow_connections(self) -> None:
        """Whenever a part begins to close, or has closed, the others get time to follow."""
        for part in self._battery.children:
            if (connection := part.connection) is None:
                continue
            before, self._connections[part] = self._connections.get(part), connection
            has_closed = before is not None and connection is Connection.CLOSED
            if connection is not before and (has_closed or connection is Connection.CLOSING):
                for other in self._battery.children:
                    self._may_join_until[other] = self._now + JOINING_TIME
            if connection is Connection.CLOSED:
                self._may_join_until.pop(part, None)

    def _has_dropped_out(self, part: Device) -> bool | None:
        if part.connection is Connection.CLOSED:
            return False
        battery = self._battery
        if not part.in_service or self._is_stopped(part) or self._is_stopped(battery):
            self._may_join_until[part] = self._now + JOINING_TIME
            return False
        if part.connection is None:
            return None
        before = part.warnings.get(PART_DISCONNECTED)
        others = [other.connection for other in battery.counted_parts if other is not part]
        if Connection.CLOSED not in others:
            return None if before is not False and None in others else False
        is_joining = self._now < self._may_join_until.get(part, -inf)
        # A part that a protection has opened already has an alarm, which says more.
        is_explained = any(alarm.severity is not WARNING for alarm in part.alarms)
        return before or not (is_joining or is_explained)

    def _allows_no_power(self, device: Device) -> bool | None:
        if (share := device.values.get(POWER_SHARE)) != 0:
            return None if share is None else False
        battery = self._battery
        connections = [each.connection for each in battery.counted_parts or [battery]]
        if Connection.CLOSED not in connections:
            return None if None in connections else False
        return not self._is_stopped(battery)

    def _has_lost_cooling(self, device: Device) -> bool | None:
        # Firmware from before these registers were defined has zeros in them.
        if not device.has_pumps or any(pumps := [device.values.get(key) for key in device.pumps]):
            return False
        if (amps := self._battery.values.get("current")) is None or None in pumps:
            return None
        return bool(abs(amps) >= LOAD_AMPS)

    def _is_echo(self, alarm: ActiveAlarm) -> bool:
        """Whether a master's alarm only repeats that of a part that is left out, or still may."""
        battery, key = self._battery, (self._battery, alarm.kind)
        suspects = [p for p in battery.children if p.left_out and _causes(alarm, p)]
        if not suspects or alarm.kind in ALWAYS_COUNTED or battery.unreachable_parts:
            return False
        if alarm.kind in _SUMMARY_KINDS and battery.values.get("state") == "fault":
            return False  # it has stopped the whole battery
        others = battery.counted_parts
        if any(_has_cause(alarm, part) or not _causes(alarm, part) for part in others):
            return False
        all_read = all(_causes(alarm, part).isdisjoint(part.unread_kinds) for part in others)
        if all_read and any(_has_cause(alarm, part) for part in suspects):
            self._due[key] = self._now + SUMMARY_LAG
            return True
        reads = (
            (part, block)
            for part in (*suspects, *others)
            for block in part.blocks
            if not block.kinds.isdisjoint(_causes(alarm, part))
        )
        return alarm.kind not in self._shown and not self._is_confirmed(key, 0, reads)


def _causes(alarm: ActiveAlarm, part: Device) -> set[str]:
    """Return the part's kinds of alarm that its master reports as this one."""
    if alarm.kind in _SUMMARY_KINDS:
        return {kind for block in part.blocks for kind in block.needed}
    return {LINK_LOST if alarm.kind in _LINK_KINDS else alarm.kind}.intersection(part.kinds)


def _has_cause(alarm: ActiveAlarm, part: Device) -> bool:
    causes = _causes(alarm, part)
    return any(
        each.kind in causes and each.severity.rank >= alarm.severity.rank for each in part.alarms
    )
