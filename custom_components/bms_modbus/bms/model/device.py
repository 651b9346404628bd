"""A device: raw blocks in, values by neutral key out."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from math import copysign
from typing import Any, NamedTuple

from ..catalog.energy import ENERGY_KEYS
from .agreement import rack_contradicts
from .alarms import LINK_LOST, ActiveAlarm, merge, summarise
from .block_cache import BlockCache
from .blocks import Block
from .config import Access
from .controls import Control
from .derived import DERIVED, Derived
from .internal_keys import ALARMS_COMPLETE, PROBES_LEARNED
from .learned_keys import OUTLYING, learned_keys
from .missing import LOWEST, DeadCells, Lost, LostExtremes, unknown_extreme, zero_lowest
from .points import Point
from .probes import Probes
from .rules import Rule, threshold_rules
from .time_left import TIMES, time_left
from .unnamed import assign_actions

MAIN = "main"
ONLINE = "_online"  # among the changed keys when `online` changes
ELEMENTS = {
    "cell_voltages": "cell_{}_voltage",
    "cell_temperatures": "cell_{}_temperature",
    "pack_socs": "pack_{}_soc",
    "terminal_temperatures": "terminal_{}_temperature",
}
_ABSENT = object()


class Combined(NamedTuple):
    """Values a device works out from its children: which keys, and how.

    A value `_complete` says whether every alarm of the whole has been read, where that is not
    just the device's own and its children's.
    """

    keys: Sequence[str]
    compute: Callable[[Device], Mapping[str, Any]]


@dataclass(eq=False)
class Device(BlockCache):
    """In `values` a missing key could not be read, and None is a value the device lacks."""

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
    witness: Block | None = None
    """The block whose `plausible` shows that the device is up and is what we take it for."""
    witness_candidates: Sequence[Block] = ()
    """Where the main readings lie in several blocks: those, any of which may become the witness."""
    behind: tuple[Device, str] | None = None
    """Another device's kind of alarm, which says that all values here are stale."""
    spared_by: Collection[str] = ()
    """Its own kinds of alarm which say that the report it is `behind` is about another device."""
    review: Callable[[Device], None] | None = None
    """May change or withhold `values` as read, before any is worked out from them."""
    combined: Combined | None = None
    commands: Mapping[str, Control] = field(default_factory=dict)
    extra_rules: Sequence[Rule] = ()
    cell_entities: bool = False
    """Whether each element of the arrays is a value of its own."""
    heartbeat: int | None = None
    """The holding register to count up in, every second."""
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
        """Its own, without its children's."""
        self.unread_kinds: Collection[str] = self.kinds
        """Kinds of alarm that may be on, or worse, for all we know."""
        self.all_read = False
        """Whether it has no alarm that may be on unseen."""
        self.online = False
        self.reachable = False
        """Whether its unit answers anything at all."""
        self.cut_off = False
        self._reported_lost = self._own_link_lost = self._was_reachable = False
        self._current_instead: float | None = None
        self._learned: Mapping[str, Any] = {}
        self._lost = LostExtremes()
        self.lost_extremes: set[Lost] = set()
        """The extremes whose cell or probe, here or in a part, has become unreadable."""
        self._memo: dict[str, tuple[list[Any], Any]] = {}

    @cached_property
    def points(self) -> dict[str, Point]:
        """The points by key."""
        return {point.key: point for block in self.blocks for point in block.points}

    @cached_property
    def probes(self) -> Probes:
        """Which of its temperature probes exist."""
        return Probes(self.points.values())

    @cached_property
    def _cells(self) -> DeadCells:
        return DeadCells(self.points)

    @cached_property
    def block_of(self) -> dict[str, Block]:
        """Where each point is read."""
        return {point.key: block for block in self.blocks for point in block.points}

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of alarm the device can raise."""
        return list(dict.fromkeys(alarm.kind for block in self.blocks for alarm in block.alarms))

    @cached_property
    def _no_alarms(self) -> dict[str, None]:
        return {f"alarm_{kind}": None for kind in self.kinds}

    @cached_property
    def controls(self) -> dict[str, Control]:
        """Everything that can be written."""
        own = {key: point.control for key, point in self.points.items() if point.control}
        return own | dict(self.commands)

    @cached_property
    def switches(self) -> set[str]:
        """What can be operated for as long as the device is `reachable`, even if unread."""
        return {
            key
            for key, control in self.controls.items()
            if control.access is Access.CONTROL
            and (control.stops or key in self.keys)
            and not (control.auxiliary and key in self.points and self.points[key].unless)
        }

    @cached_property
    def rules(self) -> list[Rule]:
        """How its settings have to stand to one another."""
        return [*threshold_rules(self.points), *self.extra_rules]

    @cached_property
    def _given(self) -> dict[str, None]:
        return dict.fromkeys([*self.points, *(self.combined.keys if self.combined else ())])

    @cached_property
    def _derived(self) -> list[Derived]:
        keys, usable = set(self._given), []
        for derived in DERIVED:
            if keys.issuperset(derived.inputs):
                usable.append(derived)
                keys.add(derived.key)
        return usable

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
        """The key of every single value on offer."""
        keys = [*self._given, *(derived.key for derived in self._derived)]
        if self.kinds:
            keys += ["alarm_level", "problem", *(f"alarm_{kind}" for kind in self.kinds)]
        if "power" in keys:
            keys += ENERGY_KEYS
        keys += learned_keys(keys)
        if self.cell_entities:
            keys += [key for elements in self.elements.values() for key in elements]
        arrays = {key for key, point in self.points.items() if point.is_array}
        return [key for key in dict.fromkeys(keys) if key[0] != "_" and key not in arrays]

    @property
    def parts(self) -> list[Device]:
        """The children that hold its charge: packs, clusters or strings."""
        return [c for c in self.children if "current" in c.points or "cell_voltages" in c.points]

    @property
    def parts_unreached(self) -> int:
        """How many parts it counts that are not among its children."""
        return 0

    @property
    def always_enabled(self) -> Collection[str]:
        """The keys whose entities are enabled even where the catalog would disable them."""
        return ()

    def register(self, key: str, address: int) -> int:
        """Return what an address in the block of this key is last known to hold, or else 0."""
        return self.registers.get(self.block_of[key], address) or 0

    def latest(self, key: str) -> Any:
        """Return a value as last served, believed or not, to see whether a switch has moved."""
        block = self.block_of.get(key)
        return self._last_served(key, block, self.witness) if block else self.values.get(key)

    def learn(self, values: Mapping[str, Any]) -> None:
        """Take values that were learned over time; they show while the device is online."""
        before = self._learned
        self._learned = {
            key: value
            for key, value in values.items()
            if key[0] == "_" or (key in self.keys and key not in self._given)
        }
        self.dirty |= self._learned != before

    def recheck_current(self) -> None:
        """Take note that a part's current has changed, which seldom bears on a rack's own."""
        self.dirty |= self._current_of_parts() != self._current_instead

    def refresh(self) -> set[str]:
        """Work out `values` anew and return the keys that changed."""
        self.dirty = False
        before, was_online = self.values, self.online
        self.values = values = self._read_values()
        if self.review is not None:
            self.review(self)
        if self.combined is not None and not self.cut_off:
            values.update(self.combined.compute(self))
        if self.children or ALARMS_COMPLETE in values:
            self._take_in_parts(values)
        self._current_instead = self._current_of_parts()
        if self._current_instead is not None and "current" in values:
            values["current"] = self._current_instead
        self._sign_power(values)
        probes_learned = self.probes.review(values)
        self._cells.remove(values)
        self._derive(values)
        # Before dead cells are put back: one would pass for an empty battery, which may be charged.
        self.alarms = assign_actions(self.alarms, values, before)
        self._show_missing(values, before)
        if self.children:
            values.update({key: time_left(self, key) for key in TIMES if key in values})
        if self.cell_entities:
            for key, elements in self.elements.items():
                values.update(zip(elements, values.get(key, ()), strict=False))
        own = [block for block in self.blocks if not block.borrowed]
        self.online = not self.cut_off and (
            any(block in self.raw for block in own)
            or (self.combined is not None and any(child.online for child in self.children))
        )
        if self.online:
            values.update(self._learned)
            if "cell_voltages" not in values:
                values.pop(OUTLYING, None)  # no "all is well" of cells that were not read
        changed = {key for key, value in values.items() if before.get(key, _ABSENT) != value}
        if self.parent and before.get("current") != values.get("current"):
            self.parent.recheck_current()
        if probes_learned:
            changed.add(PROBES_LEARNED)
        if self.online != was_online:
            changed.add(ONLINE)
        if self.reachable != self._was_reachable:
            self._was_reachable = self.reachable
            changed |= self.switches
        return changed | (before.keys() - values.keys())

    def _read_values(self) -> dict[str, Any]:
        reads = [*self._decoded.values(), *(doubted.read for doubted in self._doubted.values())]
        self.alarms = active = merge(alarm for read in reads for alarm in read.active)
        raised = {alarm.kind for alarm in active}
        self.cut_off = self._is_cut_off(raised)
        values: dict[str, Any] = {}
        unread: set[str] = set()
        complete = True
        for block in self.blocks:
            read = self._decoded.get(block)
            # What the parent holds about a device it cannot reach is still true; the rest is stale.
            if read is not None and (block.borrowed or not self.cut_off):
                values.update(read.values)
                missing = read.unread
            else:
                missing = block.kinds
            unread |= missing
            complete = complete and missing.isdisjoint(block.needed)
        self.unread_kinds, self.all_read = unread, complete
        if self.kinds:
            values.update(self._no_alarms)
            for kind in unread:
                del values[f"alarm_{kind}"]
            values.update((f"alarm_{alarm.kind}", alarm) for alarm in active)
            values.update(summarise(active, complete=complete))
        for key, point in self.points.items() if raised else ():
            if point.unless and point.is_stale(raised):
                values.pop(key, None)
        return values

    def _is_cut_off(self, raised: set[str]) -> bool:
        """A report of a lost link that can no longer be read has not been withdrawn."""
        if LINK_LOST in raised:
            self._own_link_lost = True
        elif self._own_link_lost:
            self._own_link_lost = not any(
                LINK_LOST in block.kinds - read.unread for block, read in self._decoded.items()
            )
        if self.behind is not None:
            reporter, kind = self.behind
            self._reported_lost = bool(reporter.values.get(f"alarm_{kind}", self._reported_lost))
        return self._own_link_lost or (self._reported_lost and raised.isdisjoint(self.spared_by))

    def _take_in_parts(self, values: dict[str, Any]) -> None:
        """Make the level that of the whole. Each kind, and so each event, stays with its part."""
        parts = [child for child in self.children if child.kinds]
        if not (parts or self.kinds):
            return
        theirs = (alarm._replace(cells=()) for part in parts for alarm in part.alarms)
        all_read = all(device.all_read for device in (self, *parts))
        values.pop("alarm_level", None)
        values.pop("problem", None)
        complete = values.pop(ALARMS_COMPLETE, all_read)
        values.update(summarise(merge([*self.alarms, *theirs]), complete=complete))

    def _current_of_parts(self) -> float | None:
        """Return the sum of a rack's parts, but only if that contradicts its own current."""
        if not self.children or "current" not in self.points:
            return None
        each: list[Any] = [c.values.get("current") for c in self.children if "current" in c.points]
        if (own := self.latest("current")) is None or None in each:
            return None
        total: float = round(sum(each), 2)
        return total if rack_contradicts(own, total) else None

    def _sign_power(self, values: dict[str, Any]) -> None:
        """Devices serve power as a magnitude, or with the opposite sign to their current."""
        if not (watts := values.get("power")) or not {"power", "current"} <= self.points.keys():
            return
        amps, is_unsigned = values.get("current"), self.points["power"].is_magnitude
        if amps is None and is_unsigned:
            values["power"] = None
        elif amps and self.points["current"].is_magnitude and not is_unsigned:
            values["current"] = copysign(amps, watts)  # here only the power tells the direction
        elif amps:
            values["power"] = abs(watts) if amps > 0 else -abs(watts)

    def _show_missing(self, values: dict[str, Any], before: Mapping[str, Any]) -> None:
        """Correct the extremes for dead or lost cells, which a device's own tend to skip."""
        shown = self._cells.restore(values)
        if part := next((p for p in self.children if p.values.get(LOWEST) == 0), None):
            shown = zero_lowest(values, part.values.get(f"{LOWEST}_cell"))
            shown |= {f"{LOWEST}_pack": part.number, f"{LOWEST}_string": part.number}
        of_parts = (lost for child in self.children for lost in child.lost_extremes)
        lost = self._lost.find(values | shown if shown else values, of_parts)
        if self.parent and (shown or before.get(LOWEST) == 0 or lost != self.lost_extremes):
            self.parent.dirty = True
        self.lost_extremes = lost
        for name, end, _ in lost:
            shown |= unknown_extreme(name, end)
        self.live_values = dict(values) if shown else values
        if not self.cut_off:
            values.update({key: shown[key] for key in shown if key in values or key in self.keys})

    def _derive(self, values: dict[str, Any]) -> None:
        for key, inputs, compute, optional in self._derived:
            # A value the device has but that could not be read stays unavailable.
            if values.get(key, _ABSENT if key in self._given else None) is not None:
                continue
            arguments = [values.get(name, _ABSENT) for name in inputs]
            if _ABSENT in arguments:
                continue
            if None in arguments:
                values[key] = None
                continue
            memo = self._memo.get(key)
            # Its own key among the optional inputs stands for its last result.
            arguments += [memo and memo[1] if n == key else values.get(n) for n in optional]
            if memo is None or memo[0] != arguments:
                memo = self._memo[key] = arguments, compute(*arguments)
            values[key] = memo[1]
