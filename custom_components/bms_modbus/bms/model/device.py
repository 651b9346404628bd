"""A device, which turns raw blocks into values under vendor-neutral keys."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ..catalog.alarms import ALWAYS_COUNTED, NEEDS
from ..catalog.energy import ENERGY_KEYS
from ..catalog.health_keys import OUTLYING, health_keys
from .agreement import rack_contradicts
from .alarm_needs import add_needs, need_keys
from .alarms import LINK_LOST, WARNING, ActiveAlarm, merge, summarise, with_cells
from .block_cache import BlockCache
from .blocks import Block
from .config import Access
from .controls import RESTING_AMPS, Control
from .derived import DerivedValues, align_signs
from .internal_keys import ALARMS_COMPLETE, ONLINE, PROBES_LEARNED
from .missing import LOWEST, DeadCells, Lost, LostExtremes, unknown_extreme, zero_lowest
from .operation import Connection, connection_of, pump_keys, warning_kinds
from .points import Point
from .probes import Probes
from .rules import Rule, threshold_rules
from .time_left import TIMES, time_left
from .totals import FROM_PARTS, leave_out, totals
from .unknown_protections import assign_actions

MAIN = "main"
IN_SERVICE, PARTS_CONNECTED = "in_service", "parts_connected"
ELEMENTS = {
    "cell_voltages": "cell_{}_voltage",
    "cell_temperatures": "cell_{}_temperature",
    "pack_socs": "pack_{}_soc",
    "terminal_temperatures": "terminal_{}_temperature",
}
_ABSENT = object()


class Combined(NamedTuple):
    """The values that a device computes from its children.

    `compute` may return `ALARMS_COMPLETE` to overrule the default, which is that the device and
    each child have read all their alarms.
    """

    keys: Sequence[str]
    compute: Callable[[Device], Mapping[str, Any]]


@dataclass(eq=False)
class Device(BlockCache):
    """A pack, bank, cluster, rack, string or container.

    A key that is missing from `values` could not be read. None means that the device has no valid
    value for it.
    """

    id: str
    """Its key in the layout, and part of its identity."""
    role: str
    unit: int
    blocks: Sequence[Block]
    _: KW_ONLY
    number: int | None = None
    parent: Device | None = None
    model: str | None = None
    serial: str | None = None
    """If given, a device whose `_serial` value differs is not read or written."""
    liveness_block: Block | None = None
    """The block whose `plausible` check shows that the expected device is up and running."""
    liveness_candidates: Sequence[Block] = ()
    """The blocks that may become the liveness block, if the main readings span several."""
    link_alarm: tuple[Device, str] | None = None
    """Another device, and its kind of alarm that reports the link to this one as lost."""
    link_alarm_exceptions: Collection[str] = ()
    """This device's kinds of alarm which show that `link_alarm` is about another device."""
    adjust_values: Callable[[Device], None] | None = None
    """A driver's hook to correct or remove `values` before others are derived from them."""
    combined: Combined | None = None
    commands: Mapping[str, Control] = field(default_factory=dict)
    extra_rules: Sequence[Rule] = ()
    cell_entities: bool = False
    """Whether each element of the arrays is a value of its own."""
    heartbeat: int | None = None
    """The holding register to write a counter to, every second."""
    custom: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Catalog fields, a `name` at least, for keys the catalog does not have."""

    def __post_init__(self) -> None:
        BlockCache.__init__(self, self.blocks)
        self.children: list[Device] = []
        if self.parent is not None:
            self.parent.children.append(self)
        self.values: dict[str, Any] = {}
        self.live_values: dict[str, Any] = {}
        """`values` as they would be without dead cells, which must not spoil what is learned."""
        self.written: dict[str, Any] = {}
        self.alarms: tuple[ActiveAlarm, ...] = ()
        """The active alarms, without those of the children."""
        self.located_cells: dict[str, tuple[int, ...]] = {}
        """By kind of alarm, the cell that is furthest out. An observer keeps this up to date."""
        self.reported_alarms: tuple[ActiveAlarm, ...] = ()
        """The active alarms as its registers have them, without `warnings` and with `echoes`."""
        self.echoes: set[str] = set()
        """The kinds that it reports only because of a part that is left out."""
        self.warnings: dict[str, bool | None] = {}
        """Whether each of `warning_kinds` is on, if that is known."""
        self.unread_kinds: Collection[str] = self._reported_kinds
        """The kinds of alarm that could not be read completely."""
        self.all_read = False
        """Whether all required alarms were read."""
        self.online = False
        self.reachable = False
        """Whether its unit ID answers any request."""
        self.cut_off = False
        self.taken_out = False
        """Whether the owner has turned off its `in_service` switch."""
        self.bypassed = False
        """Whether its master does not use it, as last read."""
        self.has_pumps = False
        """Whether one of its `pumps` has ever been seen running."""
        self.connection: Connection | None = None
        self._service = False, False, False, False
        self._reported_lost = self._own_link_lost = self._was_reachable = False
        self._current_override: float | None = None
        self._learned: Mapping[str, Any] = {}
        self._lost = LostExtremes()
        self.lost_extremes: set[Lost] = set()
        """The extremes whose cell or probe, here or in a part, has become unreadable."""

    @cached_property
    def points(self) -> dict[str, Point]:
        """The points by key."""
        return {point.key: point for block in self.blocks for point in block.points}

    @cached_property
    def probes(self) -> Probes:
        """Tracks which temperature probes exist."""
        return Probes(self.points.values())

    @cached_property
    def _dead_cells(self) -> DeadCells:
        return DeadCells(self.points)

    @cached_property
    def block_of(self) -> dict[str, Block]:
        """The block of each point, by key."""
        return {point.key: block for block in self.blocks for point in block.points}

    @cached_property
    def _reported_kinds(self) -> list[str]:
        return list(dict.fromkeys(alarm.kind for block in self.blocks for alarm in block.alarms))

    @cached_property
    def warning_kinds(self) -> list[str]:
        """The kinds of alarm that are computed. Alone, they would add an "OK" that was not read."""
        kinds = warning_kinds(self.points, is_part=self.is_part) if self._reported_kinds else []
        return [kind for kind in kinds if kind not in self._reported_kinds]

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of alarm the device can raise."""
        return [*self._reported_kinds, *self.warning_kinds]

    @cached_property
    def pumps(self) -> list[str]:
        """The keys of its coolant pumps."""
        return pump_keys(self.points)

    @cached_property
    def controls(self) -> dict[str, Control]:
        """Everything that can be written."""
        own = {key: point.control for key, point in self.points.items() if point.control}
        return {key: control.for_key(key) for key, control in (own | dict(self.commands)).items()}

    @cached_property
    def switches(self) -> set[str]:
        """The controls that stay available while the device is `reachable`, even if unread."""
        return {
            key
            for key, control in self.controls.items()
            if control.access is Access.CONTROL
            and (control.stops or key in self.keys)
            and not (control.auxiliary and key in self.points and self.points[key].stale_on)
        }

    @cached_property
    def rules(self) -> list[Rule]:
        """The constraints between its settings."""
        return [*threshold_rules(self.points), *self.extra_rules]

    @cached_property
    def _given(self) -> dict[str, None]:
        return dict.fromkeys([*self._own_keys, *self._keys_from_parts])

    @cached_property
    def _own_keys(self) -> list[str]:
        return [*self.points, *(self.combined.keys if self.combined else ())]

    @cached_property
    def _keys_from_parts(self) -> list[str]:
        if not (parts := self.parts):
            return []
        own = {*self._own_keys, *DerivedValues(self._own_keys).keys}
        shared = (key for key in FROM_PARTS if all(key in part.keys for part in parts))
        return [key for key in (*shared, PARTS_CONNECTED) if key not in own]

    @cached_property
    def _watched_in_parts(self) -> set[str]:
        return {*self._keys_from_parts, *NEEDS, ONLINE}

    @cached_property
    def _derived(self) -> DerivedValues:
        return DerivedValues(self._given)

    @cached_property
    def elements(self) -> dict[str, list[str]]:
        """The keys of each array's elements."""
        return {
            key: [pattern.format(n + 1) for n in range(self.points[key].count)]
            for key, pattern in ELEMENTS.items()
            if key in self.points
        }

    @cached_property
    def keys(self) -> list[str]:
        """The keys that can become entities."""
        keys = [*self._given, *self._derived.keys]
        if self.kinds:
            keys += ["alarm_level", "problem", *(f"alarm_{kind}" for kind in self.kinds)]
        keys += need_keys(self)
        if "power" in keys:
            keys += ENERGY_KEYS
        if self.has_coarse_cells:
            keys = [key for key in keys if key not in ("cell_voltages", "cell_voltage_delta")]
        keys += health_keys(keys)
        if self.cell_entities:
            keys += [key for elements in self.elements.values() for key in elements]
        arrays = {key for key, point in self.points.items() if point.is_array}
        return [key for key in dict.fromkeys(keys) if key[0] != "_" and key not in arrays]

    @property
    def has_coarse_cells(self) -> bool:
        """Whether rounding alone would look like a spread: Renogy counts cells in 0.1 V."""
        steps = (point.scale for key, point in self.points.items() if "cell_voltages" in key)
        return 0.1 in steps or any(child.has_coarse_cells for child in self.children)

    @property
    def is_part(self) -> bool:
        """Whether it is a pack, cluster or string of a larger battery."""
        points = self.points
        return self.parent is not None and ("current" in points or "cell_voltages" in points)

    @property
    def in_service(self) -> bool:
        """False for a part that its owner has taken out of service, or its master bypasses."""
        return not (self.taken_out or self.bypassed)

    @cached_property
    def resting_amps(self) -> float:
        """The current below which none flows, since no sensor reads exactly 0."""
        return max((each.resting_amps for each in self.controls.values()), default=RESTING_AMPS)

    @property
    def left_out(self) -> bool:
        """Whether its parent ignores it: it is out of service, and silent or without current."""
        if self.in_service:
            return False
        amps = self.values.get("current")
        return not self.online or (amps is not None and abs(amps) < self.resting_amps)

    @property
    def counted_alarms(self) -> tuple[ActiveAlarm, ...]:
        """Its active alarms that count for its parent."""
        return tuple(a for a in self.alarms if not self.left_out or a.kind in ALWAYS_COUNTED)

    @property
    def parts(self) -> list[Device]:
        """The children that hold its charge, including those that are left out."""
        return [child for child in self.children if child.is_part]

    @property
    def counted_parts(self) -> list[Device]:
        """The parts that make its totals."""
        return [part for part in self.parts if not part.left_out]

    @property
    def left_out_parts(self) -> list[Device]:
        """The other parts."""
        return [part for part in self.parts if part.left_out]

    @property
    def unreachable_parts(self) -> int:
        """How many more parts the device reports than it has children."""
        return 0

    @property
    def always_enabled(self) -> Collection[str]:
        """The keys whose entities are enabled even where the catalog would disable them."""
        return ()

    def register(self, key: str, address: int) -> int:
        """Return the last known value of an address in this key's block, or else 0."""
        return self.registers.get(self.block_of[key], address) or 0

    def latest(self, key: str) -> Any:
        """Return the last value read, even a doubted one, to see whether a switch has moved."""
        block = self.block_of.get(key)
        return self._last_read(key, block, self.liveness_block) if block else self.values.get(key)

    def set_observed(self, values: Mapping[str, Any]) -> None:
        """Set the values from observers. They are shown while the device is online."""
        before = self._learned
        self._learned = {
            key: value
            for key, value in values.items()
            if key[0] == "_" or (key in self.keys and key not in self._given)
        }
        self.dirty |= self._learned != before

    def recheck_current(self) -> None:
        """Ask for a refresh if a part's new current changes what the rack shows."""
        self.dirty |= self._current_of_parts() != self._current_override

    def depends_on(self, changed: Collection[str]) -> bool:
        """Whether it needs a refresh when these keys of a child have changed."""
        return (
            self.combined is not None
            or any(key.startswith("alarm_") or key in self._watched_in_parts for key in changed)
            or any(child.left_out for child in self.children)
        )

    def refresh(self) -> set[str]:
        """Recompute `values` and return the keys that changed."""
        self.dirty = False
        before, was_online = self.values, self.online
        self.values = values = self._collect_values()
        if (in_use := values.get("in_use")) is not None:
            self.bypassed = self.is_part and not in_use
        if self.adjust_values is not None:
            self.adjust_values(self)
        self._include_children(values)
        align_signs(values, self.points)
        probes_learned = self.probes.review(values)
        self._dead_cells.remove(values)
        self._derived.add_to(values)
        # Before dead cells are put back: one would pass for an empty battery, which may be charged.
        self.alarms = assign_actions(self.alarms, values, before)
        add_needs(self)
        self._correct_extremes(values, before)
        if self.children:
            values.update({key: time_left(self, key) for key in TIMES if key in values})
        if self.cell_entities:
            for key, elements in self.elements.items():
                values.update(zip(elements, values.get(key, ()), strict=False))
        self.online = self._is_online()
        if self.online:
            values.update(self._learned)
            if "cell_voltages" not in values:
                values.pop(OUTLYING, None)  # never report "no outlying cells" without a reading
        changed = {key for key, value in values.items() if before.get(key, _ABSENT) != value}
        if self.parent and before.get("current") != values.get("current"):
            self.parent.recheck_current()
        if self._update_service():
            changed.add(IN_SERVICE)
        if probes_learned:
            changed.add(PROBES_LEARNED)
        if self.online != was_online:
            changed.add(ONLINE)
        if self.reachable != self._was_reachable:
            self._was_reachable = self.reachable
            changed |= self.switches
        return changed | (before.keys() - values.keys())

    def _update_service(self) -> bool:
        """Update the connection, and return whether anything about its service has changed."""
        values, before = self.values, (self.connection, self._service)
        self.connection = connection_of(values, self.points, self.resting_amps)
        self.has_pumps |= any(values.get(key) for key in self.pumps)
        self._service = self.taken_out, self.bypassed, self.left_out, self.has_pumps
        if self.parent and before != (self.connection, self._service):
            self.parent.dirty = True
        return self._service != before[1]

    def _is_online(self) -> bool:
        return not self.cut_off and (
            any(block in self.raw and not block.in_parent for block in self.blocks)
            or (self.combined is not None and any(child.online for child in self.children))
        )

    def _collect_values(self) -> dict[str, Any]:
        """Return the values and alarms of the trusted blocks, and the raised alarms of all."""
        self.alarms = self.reported_alarms = with_cells(self._active_alarms(), self.located_cells)
        if self.echoes:
            # A part that counts may have the same kind of alarm at a lower severity.
            theirs = (a for part in self.counted_parts for a in part.alarms)
            self.alarms = merge(
                [a for a in self.alarms if a.kind not in self.echoes]
                + [a._replace(cells=()) for a in theirs if a.kind in self.echoes]
            )
        if warnings := [ActiveAlarm(kind, WARNING) for kind, on in self.warnings.items() if on]:
            self.alarms = merge([*self.alarms, *warnings])
        raised = {alarm.kind for alarm in self.alarms}
        self.cut_off = self._is_cut_off(raised)
        values: dict[str, Any] = {}
        unread: set[str] = set()
        self.all_read = True
        for block in self.blocks:
            read = self._decoded.get(block)
            # What the parent holds about a device it cannot reach is still true; the rest is stale.
            if read is not None and (block.in_parent or not self.cut_off):
                values.update(read.values)
                missing = read.unread
            else:
                missing = block.kinds
            unread |= missing
            self.all_read &= missing.isdisjoint(block.needed)
        self.unread_kinds = unread
        if self.kinds:
            known = [kind for kind in self._reported_kinds if kind not in unread]
            known += (kind for kind, on in self.warnings.items() if on is not None)
            values.update((f"alarm_{kind}", None) for kind in known)
            values.update((f"alarm_{alarm.kind}", alarm) for alarm in self.alarms)
            values.update(summarise(self.alarms, complete=self.all_read))
        for key, point in self.points.items() if raised else ():
            if point.stale_on and point.is_stale(raised):
                values.pop(key, None)
        return values

    def _is_cut_off(self, raised: set[str]) -> bool:
        """A "link lost" alarm stays in force until it is read as off."""
        self._own_link_lost = LINK_LOST in raised or (
            self._own_link_lost and not self._has_read_alarm(LINK_LOST)
        )
        if self.link_alarm is not None:
            reporter, kind = self.link_alarm
            self._reported_lost = bool(reporter.values.get(f"alarm_{kind}", self._reported_lost))
        return self._own_link_lost or (
            self._reported_lost and raised.isdisjoint(self.link_alarm_exceptions)
        )

    def _include_children(self, values: dict[str, Any]) -> None:
        if any(child.left_out for child in self.children):
            leave_out(
                values, None if self.unreachable_parts else self.counted_parts, self.left_out_parts
            )
        if self.combined is not None and not self.cut_off:
            values.update(self.combined.compute(self))
        if self.children and not (self.cut_off or self.unreachable_parts):
            self._include_parts(values)
        if self.children or ALARMS_COMPLETE in values:
            self._include_child_alarms(values)
        self._current_override = self._current_of_parts()
        if self._current_override is not None and "current" in values:
            values["current"] = self._current_override

    def _include_parts(self, values: dict[str, Any]) -> None:
        parts = self.counted_parts
        if table := {key: FROM_PARTS[key] for key in self._keys_from_parts if key in FROM_PARTS}:
            values.update(item for item in totals(parts, table).items() if item[0] in table)
        if any(part.online for part in self.parts):
            values[PARTS_CONNECTED] = sum(part.connection is Connection.CLOSED for part in parts)

    def _include_child_alarms(self, values: dict[str, Any]) -> None:
        """Include the children in `alarm_level` and `problem`. Each kind stays with its child."""
        parts = [child for child in self.children if child.kinds]
        if not (parts or self.kinds):
            return
        theirs = (alarm._replace(cells=()) for part in parts for alarm in part.counted_alarms)
        counted = [device for device in (self, *parts) if device.kinds and not device.left_out]
        all_read = bool(counted) and all(device.all_read for device in counted)
        values.pop("alarm_level", None)
        values.pop("problem", None)
        complete = values.pop(ALARMS_COMPLETE, all_read)
        values.update(summarise(merge([*self.alarms, *theirs]), complete=complete))

    def _current_of_parts(self) -> float | None:
        """Return the sum of a rack's parts, but only if that contradicts its own current."""
        if not self.children or "current" not in self.points:
            return None
        each: list[Any] = [
            p.values.get("current") for p in self.counted_parts if "current" in p.points
        ]
        if (own := self.latest("current")) is None or None in each:
            return None
        total: float = round(sum(each), 2)
        return total if rack_contradicts(own, total) else None

    def _correct_extremes(self, values: dict[str, Any], before: Mapping[str, Any]) -> None:
        """Correct the extremes for dead or lost cells, which a device's own tend to skip."""
        shown = self._dead_cells.restore(values)
        children = [child for child in self.children if not child.left_out]
        if part := next((p for p in children if p.values.get(LOWEST) == 0), None):
            shown = zero_lowest(values, part.values.get(f"{LOWEST}_cell"))
            shown |= {f"{LOWEST}_pack": part.number, f"{LOWEST}_string": part.number}
        of_parts = (lost for child in children for lost in child.lost_extremes)
        lost = self._lost.find(values | shown if shown else values, of_parts)
        if self.parent and (shown or before.get(LOWEST) == 0 or lost != self.lost_extremes):
            self.parent.dirty = True
        self.lost_extremes = lost
        for name, end, _ in lost:
            shown |= unknown_extreme(name, end)
        self.live_values = dict(values) if shown else values
        if not self.cut_off:
            values.update({key: shown[key] for key in shown if key in values or key in self.keys})
