"""A device: raw blocks in, values by neutral key out."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from .alarms import LINK_LOST, merge, summarise
from .blocks import Block, Decoded
from .controls import Control
from .derived import DERIVED, Derived
from .energy import ENERGY_KEYS
from .points import Point
from .rules import Rule, threshold_rules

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
    """Values a device works out from its children: which keys, and how."""

    keys: Sequence[str]
    compute: Callable[[Device], Mapping[str, Any]]


@dataclass(eq=False)
class Device:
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
    behind: tuple[Device, str] | None = None
    """Another device's kind of alarm, which says that all values here are stale."""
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
        """Start with nothing read."""
        self.children: list[Device] = []
        if self.parent is not None:
            self.parent.children.append(self)
        self.raw: dict[Block, Sequence[int]] = {}
        self.values: dict[str, Any] = {}
        self.written: dict[str, Any] = {}
        self.online = False
        self.cut_off = False
        self.dirty = False
        self._reported_lost = False
        self._decoded: dict[Block, Decoded] = {}
        self._memo: dict[str, tuple[list[Any], Any]] = {}

    @cached_property
    def points(self) -> dict[str, Point]:
        """The points by key."""
        return {point.key: point for block in self.blocks for point in block.points}

    @cached_property
    def block_of(self) -> dict[str, Block]:
        """Where each point is read."""
        return {point.key: block for block in self.blocks for point in block.points}

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of alarm the device can raise."""
        return list(dict.fromkeys(alarm.kind for block in self.blocks for alarm in block.alarms))

    @cached_property
    def controls(self) -> dict[str, Control]:
        """Everything that can be written."""
        own = {key: point.control for key, point in self.points.items() if point.control}
        return own | dict(self.commands)

    @cached_property
    def rules(self) -> list[Rule]:
        """How its settings have to stand to one another."""
        return [*threshold_rules(self.points), *self.extra_rules]

    @cached_property
    def _given(self) -> list[str]:
        return [*self.points, *(self.combined.keys if self.combined else ())]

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
        if self.cell_entities:
            keys += [key for elements in self.elements.values() for key in elements]
        arrays = {key for key, point in self.points.items() if point.is_array}
        return [key for key in dict.fromkeys(keys) if key[0] != "_" and key not in arrays]

    def register(self, key: str, address: int) -> int:
        """Return the raw value at an address in the block that holds this key."""
        block = self.block_of[key]
        return self.raw[block][block.index(address)]

    def store(self, block: Block, raw: Sequence[int]) -> None:
        """Take a block that was read."""
        if self.raw.get(block) != raw:
            self._decoded[block] = block.decode(raw)
            self.raw[block] = raw
            self.dirty = True

    def drop(self, block: Block) -> None:
        """Forget a block that can no longer be read."""
        if self.raw.pop(block, None) is not None:
            del self._decoded[block]
            self.dirty = True

    def refresh(self) -> set[str]:
        """Work out `values` anew and return the keys that changed."""
        self.dirty = False
        before, was_online = self.values, self.online
        self.values = values = self._read_values()
        if self.combined is not None and not self.cut_off:
            values.update(self.combined.compute(self))
        self._derive(values)
        if self.cell_entities:
            for key, elements in self.elements.items():
                values.update(zip(elements, values.get(key, ()), strict=False))
        own = [block for block in self.blocks if not block.borrowed]
        self.online = not self.cut_off and (
            any(block in self.raw for block in own)
            or (self.combined is not None and any(child.online for child in self.children))
        )
        changed = {key for key, value in values.items() if before.get(key, _ABSENT) != value}
        if self.online != was_online:
            changed.add(ONLINE)
        return changed | (before.keys() - values.keys())

    def _read_values(self) -> dict[str, Any]:
        if self.behind is not None:
            # A report that can no longer be read has not been withdrawn.
            reporter, kind = self.behind
            self._reported_lost = bool(reporter.values.get(f"alarm_{kind}", self._reported_lost))
        if self._reported_lost:
            self.cut_off = True
            return {}
        decoded = self._decoded.items()
        self.cut_off = any(a.kind == LINK_LOST for _, read in decoded for a in read.active)
        # What the parent holds about a device it cannot reach is still true; the rest is stale.
        usable = {block: read for block, read in decoded if block.borrowed or not self.cut_off}
        active = merge(
            alarm
            for block, read in decoded
            for alarm in read.active
            if block in usable or alarm.kind == LINK_LOST
        )
        values: dict[str, Any] = {}
        unread: set[str] = set()
        for block in self.blocks:
            if (read := usable.get(block)) is None:
                unread |= block.kinds
            else:
                values.update(read.values)
                unread |= read.unread
        if self.kinds:
            values.update((f"alarm_{kind}", None) for kind in self.kinds if kind not in unread)
            values.update((f"alarm_{alarm.kind}", alarm) for alarm in active)
            values.update(summarise(active, complete=not unread))
        if active:
            for key in self._stale({alarm.kind for alarm in active}):
                values.pop(key, None)
        return values

    def _stale(self, kinds: Collection[str]) -> list[str]:
        return [key for key, point in self.points.items() if point.unless in kinds]

    def _derive(self, values: dict[str, Any]) -> None:
        for key, inputs, compute, optional in self._derived:
            # A value the device has but that could not be read stays unavailable.
            if values.get(key, _ABSENT if key in self._given else None) is not None:
                continue
            if not all(name in values for name in inputs):
                continue
            arguments = [values[name] for name in inputs]
            if None in arguments:
                values[key] = None
                continue
            arguments += map(values.get, optional)
            if (memo := self._memo.get(key)) is None or memo[0] != arguments:
                memo = self._memo[key] = arguments, compute(*arguments)
            values[key] = memo[1]
