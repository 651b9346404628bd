"""A bank of packs. If a pack is missing its totals are unavailable, not plausibly wrong."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, override

from ..model.agreement import checked_total
from ..model.blocks import Block
from ..model.controls import Control
from ..model.device import PARTS_CONNECTED, Combined, Device
from ..model.internal_keys import ALARMS_COMPLETE, NOMINAL_VOLTAGE, PACKS_ONLINE, SUMMED_PACKS
from ..model.rules import Rule
from ..model.totals import KEYS, known_values, total_keys, totals
from ..search.layout import Layout, Part
from .identity import BANK, packs_of, same_counters

type MakePack = Callable[[str, Part, Bank | None], Device]


@dataclass(frozen=True)
class UnitSpec:
    """What a driver defines for one unit. The first block has live readings, and is the witness."""

    blocks: Sequence[Block]
    commands: Mapping[str, Control] = field(default_factory=dict)
    rules: Sequence[Rule] = ()
    adjust_values: Callable[[Device], None] | None = None


class Bank(Device):
    """Packs in parallel. Its totals are computed from the packs, or read from their master.

    A point `_<key>` in the bank's own blocks is the master's total for `<key>`. It replaces the
    computed total while the packs do not contradict it, and while the master's count of online
    packs, if it has one, includes every pack.
    """

    def __init__(
        self, part: Part, blocks: Sequence[Block], offered: Collection[str] = KEYS
    ) -> None:
        """Create a bank with totals for the keys in `offered`, which all its packs have."""
        reported = {point.key[1:] for block in blocks for point in block.points}
        keys = total_keys(offered)
        keys += [key for key in KEYS if key in reported and key not in keys]
        super().__init__(
            BANK,
            "bank",
            part["unit"],
            blocks,
            liveness_block=blocks[0] if blocks else None,
            combined=Combined([*keys, PARTS_CONNECTED], lambda _: self._combine(keys)),
        )
        self._counted: int = part["packs"] if blocks else 0
        self.guests: set[Device] = set()
        """New packs that are left out of the totals: each may be a known one with a new unit ID."""
        self.aliases: set[Device] = set()
        """Packs on a unit ID that may be a second address of another pack."""
        self.settled = True
        """False while a master renumbers its packs, so that two units may show the same pack."""
        self.held: dict[str, Any] = {}
        """The totals from the last time it was settled."""

    @property
    @override
    def unreachable_parts(self) -> int:
        """The packs that an XZH master counts, but that do not reply on our connection."""
        counted: int = max(self._counted, self.values.get(PACKS_ONLINE) or 0)
        return max(0, counted - len(self.parts))

    @property
    @override
    def parts(self) -> list[Device]:
        """The packs to add up. XZH's first pack answers on unit 0 and on its own."""
        packs = [pack for pack in self.children if pack not in self.guests]
        own = [pack for pack in packs if pack not in self.aliases]
        return [p for p in packs if p in own or not any(_is_same_pack(p, other) for other in own)]

    def _combine(self, keys: Collection[str]) -> dict[str, Any]:
        packs, left_out, own = self.counted_parts, self.left_out_parts, self.values
        expected = max(self._counted - len(left_out), len(packs), 1)
        spare = sum(pack.online for pack in left_out)  # a master still counts these
        all_seen = len(packs) == expected
        # Keep the last totals during a brief renumbering, but not if a pack goes offline.
        if self.settled or not all(pack.online for pack in packs):
            self.held = totals(packs) if all_seen else {}
        values = dict(self.held)
        values["packs_online"] = sum(pack.online for pack in packs) + spare
        values[NOMINAL_VOLTAGE] = next(iter(known_values(packs, NOMINAL_VOLTAGE)), None)
        reported = {key: own[f"_{key}"] for key in keys if f"_{key}" in own}
        # An XZH master that has lost a pack keeps reporting the totals of the others.
        counts = PACKS_ONLINE in self.points
        covers = reported.get("packs_online", 0) - spare
        reports_all = covers >= expected if counts else bool(reported)
        if not (reports_all and "current" in reported):
            values[SUMMED_PACKS] = tuple(pack.id for pack in packs)  # their energy is the bank's
        if reports_all:
            for key, total in _verified(reported, packs, max(expected, covers)).items():
                # A total that the packs contradict is replaced by the computed one, if any.
                values[key] = values.get(key) if total is None else total
            if "current" in reported:
                values.pop("power", None)
                if None not in (volts := values.get("voltage"), amps := values["current"]):
                    values["power"] = round(volts * amps, 1) + 0
        elif "packs_online" in reported:
            values["packs_online"] = max(values["packs_online"], reported["packs_online"])
        packs_read = all_seen and all(pack.all_read for pack in packs)
        # The master's alarms cover an offline pack only if the master counts its packs.
        covered = reports_all and (counts or all(pack.all_read for pack in packs))
        values[ALARMS_COMPLETE] = packs_read or (covered and bool(self.kinds) and self.all_read)
        return values


def build_packs(
    layout: Layout, make_pack: MakePack, master: UnitSpec | None, aliases: Collection[int]
) -> list[Device]:
    """Return the packs of a layout, after their bank if the layout has one.

    `master` has the registers of the bank's own totals. `aliases` are the unit IDs on which any
    pack may answer.
    """
    parts = sorted(packs_of(layout).items(), key=lambda item: item[1]["unit"])
    standalone = [make_pack(device_id, part, None) for device_id, part in parts]
    if BANK not in layout:
        return standalone
    # A pack needs its bank first, but the bank's keys are those that all its packs have.
    each = [set(pack.keys) for pack in standalone]
    offered = set.intersection(*each) if each else () if master else KEYS
    bank = Bank(layout[BANK], master.blocks if master else (), offered)
    bank.adjust_values = master.adjust_values if master else None
    for device_id, part in parts:
        pack = make_pack(device_id, part, bank)
        if pack.unit in aliases and not part.get("distinct"):
            bank.aliases.add(pack)
    return [bank, *bank.children]


def _verified(reported: Mapping[str, Any], packs: Sequence[Device], covers: int) -> dict[str, Any]:
    """Return a master's totals over `covers` packs, with None where the packs contradict them.

    If it counts packs that we never found, those that we did find may not belong to its bank. Its
    current is still checked, since a wrong one would corrupt the energy totals permanently.
    """
    kept = dict(reported)
    for key, total in reported.items():
        if total is not None and (key == "current" or len(packs) == covers):
            read = known_values(packs, key)
            kept[key] = checked_total(key, total, read, covers - len(read))
    return kept


def _is_same_pack(pack: Device, other: Device) -> bool:
    """Boards leave the factory with equal serials, so their counters have to agree as well."""
    same_serial = bool(pack.serial) and pack.serial == other.serial
    return same_serial and pack.online and other.online and same_counters(pack.values, other.values)
