"""Alarm definitions, active alarms, and the changes between two reads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, override

from ..catalog.severity import Severity
from .points import Point

LINK_LOST = "link_lost"


WARNING, PROTECTION, CRITICAL = Severity
_STATE_ALARMS = {
    "fault": ("bms_fault", CRITICAL),
    "recovering": ("bms_fault", WARNING),
    "test": ("protection_off", WARNING),
}


class ActiveAlarm(NamedTuple):
    """An alarm that is on. `action` is what the BMS does about it, where that is documented."""

    kind: str
    severity: Severity
    cells: tuple[int, ...] = ()
    action: str | None = None
    stage: int | None = None
    """A fire's stage. Every stage is critical."""

    @property
    def level(self) -> tuple[int, int]:
        """Orders the states of one kind of alarm, the mildest first."""
        return self.severity.rank, self.stage or 1


@dataclass(frozen=True, slots=True)
class Alarm:
    """A bit that raises an alarm.

    Without `bit`, any value but 0 in the `size` addresses does. `cells` are the addresses of
    the flags that name the cells concerned. `inverted` is for a bit that is 1 when all is well.
    """

    kind: str
    severity: Severity
    address: int
    bit: int | None = None
    _: KW_ONLY
    size: int = 1
    cells: range = range(0)
    action: str | None = None
    inverted: bool = False

    def decode(self, raw: Sequence[int], start: int) -> ActiveAlarm | None:
        """Read the alarm from a block that begins at `start`."""
        at = self.address - start
        is_set = any(raw[at : at + self.size]) if self.bit is None else raw[at] >> self.bit & 1
        if bool(is_set) == self.inverted:
            return None
        cells = tuple(n for n, address in enumerate(self.cells, 1) if raw[address - start] > 0)
        return ActiveAlarm(self.kind, self.severity, cells, self.action)


@dataclass(frozen=True, slots=True, kw_only=True)
class SummaryAlarm(Alarm):
    """A summary bit. It raises its own alarm only while none of its `details` is active."""

    details: Sequence[Alarm]

    @override
    def decode(self, raw: Sequence[int], start: int) -> ActiveAlarm | None:
        is_named = any(alarm.decode(raw, start) for alarm in self.details)
        return None if is_named else super().decode(raw, start)


@dataclass(frozen=True, slots=True, kw_only=True)
class _StateAlarm(Alarm):
    point: Point
    state: str

    @override
    def decode(self, raw: Sequence[int], start: int) -> ActiveAlarm | None:
        is_on = self.point.decode(raw[self.address - start :][: self.size]) == self.state
        return ActiveAlarm(self.kind, self.severity) if is_on else None


def state_alarms(point: Point) -> list[Alarm]:
    """Return an alarm for each of a state's options that is a fault, or turns protection off."""
    return [
        _StateAlarm(kind, severity, point.address, size=point.size, point=point, state=state)
        for state, (kind, severity) in _STATE_ALARMS.items()
        if state in (point.options or {}).values()
    ]


def merge(alarms: Iterable[ActiveAlarm]) -> tuple[ActiveAlarm, ...]:
    """Keep one alarm of each kind: the worst, with the cells of all. The worst kind is first."""
    kinds: dict[str, ActiveAlarm] = {}
    for alarm in sorted(alarms, key=lambda alarm: (-alarm.severity.rank, alarm.kind)):
        worst = kinds.get(alarm.kind, alarm)
        kinds[alarm.kind] = worst._replace(cells=tuple(sorted({*worst.cells, *alarm.cells})))
    return tuple(kinds.values())


def with_cells(
    alarms: tuple[ActiveAlarm, ...], cells: Mapping[str, tuple[int, ...]]
) -> tuple[ActiveAlarm, ...]:
    """Give each alarm that names no cell the `cells` of its kind."""
    return tuple(alarm._replace(cells=alarm.cells or cells.get(alarm.kind, ())) for alarm in alarms)


def summarise(active: tuple[ActiveAlarm, ...], *, complete: bool) -> dict[str, object]:
    """Return `alarm_level` and `problem`. "OK" is left out unless all alarms were read."""
    summary: dict[str, object] = {}
    if active or complete:
        summary["alarm_level"] = active
    problem = any(alarm.severity is not WARNING for alarm in active)
    if problem or complete:
        summary["problem"] = problem
    return summary


class AlarmChange(NamedTuple):
    """A raise, escalation, easing or clear. A clear carries the alarm as it last was."""

    type: str
    alarm: ActiveAlarm
    previous: Severity | None


def changes(
    known: dict[str, ActiveAlarm], read: Mapping[str, ActiveAlarm | None]
) -> list[AlarmChange]:
    """Update `known` with the kinds that could be read, and return the changes."""
    found = []
    for kind, now in read.items():
        before = known.get(kind)
        if now is None:
            if before is not None:
                found.append(AlarmChange("cleared", known.pop(kind), before.severity))
            continue
        known[kind] = now
        if before is None:
            found.append(AlarmChange("raised", now, None))
        elif before.level != now.level:
            worse = now.level > before.level
            found.append(AlarmChange("escalated" if worse else "eased", now, before.severity))
    return found
