"""A bank's device. With a pack missing its totals are unavailable, since they would look right."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, override

from ..model.agreement import checked
from ..model.blocks import Block
from ..model.device import Combined, Device
from .duplicates import same_counters
from .totals import KEYS, known_values, total_keys, totals

BANK = "bank"


class Bank(Device):
    """Packs in parallel, and the totals that one of them may serve.

    A point of the bank's own blocks whose key is a total's, after an underscore, takes the place
    of that total for as long as `_packs_online`, if there is such a point, counts every pack,
    and the packs do not contradict it.
    """

    def __init__(
        self, part: dict[str, Any], blocks: Sequence[Block], offered: Collection[str] = KEYS
    ) -> None:
        """Take the keys its packs have. `packs` in its part is how many the blocks cover."""
        served = {point.key[1:] for block in blocks for point in block.points}
        keys = total_keys(offered)
        keys += [key for key in KEYS if key in served and key not in keys]
        super().__init__(
            BANK,
            "bank",
            part["unit"],
            blocks,
            witness=blocks[0] if blocks else None,
            combined=Combined(keys, lambda _: self._combine(keys)),
        )
        self._counted: int = part["packs"] if blocks else 0
        self.guests: set[Device] = set()
        """New packs that the totals leave out: each may be a known one under another unit ID."""
        self.aliases: set[Device] = set()
        """Children on a unit where any of the packs may answer too."""
        self.settled = True
        """False while a master renumbers its packs, so that two units may show the same pack."""
        self.held: dict[str, Any] = {}
        """The totals as they were when it was last settled."""

    @property
    @override
    def parts_unreached(self) -> int:
        """An XZH master counts the packs behind it, which need not answer on our line."""
        counted: int = max(self._counted, self.values.get("_packs_online") or 0)
        return max(0, counted - len(self.parts))

    @property
    @override
    def parts(self) -> list[Device]:
        """The packs to add up. XZH's first pack answers on unit 0 and on its own."""
        packs = [pack for pack in self.children if pack not in self.guests]
        own = [pack for pack in packs if pack not in self.aliases]
        return [p for p in packs if p in own or not any(_is_same_pack(p, other) for other in own)]

    def _combine(self, keys: Collection[str]) -> dict[str, Any]:
        packs, own = self.parts, self.values
        expected = max(self._counted, len(packs), 1)
        all_seen = len(packs) == expected
        # Renumbering takes a moment, for which the totals stand. A silent pack ends them at once.
        if self.settled or not all(pack.online for pack in packs):
            self.held = totals(packs) if all_seen else {}
        values = dict(self.held)
        values["packs_online"] = sum(pack.online for pack in packs)
        values["_nominal_voltage"] = next(iter(known_values(packs, "_nominal_voltage")), None)
        served = {key: own[f"_{key}"] for key in keys if f"_{key}" in own}
        # An XZH master that has lost a pack goes on serving the totals of the others.
        counts = "_packs_online" in self.points
        serves_all = served.get("packs_online", 0) >= expected if counts else bool(served)
        if not (serves_all and "current" in served):
            values["_summed"] = tuple(pack.id for pack in packs)  # whose energy makes the bank's
        if serves_all:
            covers = max(expected, served.get("packs_online", 0))
            for key, total in _checked(served, packs, covers).items():
                # In place of one that is contradicted comes the packs' own, where there is one.
                values[key] = values.get(key) if total is None else total
            if "current" in served:
                values.pop("power", None)
                if None not in (volts := values.get("voltage"), amps := values["current"]):
                    values["power"] = round(volts * amps, 1) + 0
        elif "packs_online" in served:
            values["packs_online"] = max(values["packs_online"], served["packs_online"])
        packs_read = all_seen and all(pack.all_read for pack in packs)
        # Only blocks that count the packs speak for one that is silent.
        covered = serves_all and (counts or all(pack.all_read for pack in packs))
        values["_complete"] = packs_read or (covered and bool(self.kinds) and self.all_read)
        return values


def _checked(served: Mapping[str, Any], packs: Sequence[Device], covers: int) -> dict[str, Any]:
    """Return a master's totals of so many packs, with None for those that ours contradict.

    If it counts packs that we never found, those that we did find may be no part of its bank. Its
    current is checked all the same, since a wrong one would go into the energy totals for good.
    """
    kept = dict(served)
    for key, total in served.items():
        if total is not None and (key == "current" or len(packs) == covers):
            read = known_values(packs, key)
            kept[key] = checked(key, total, read, covers - len(read))
    return kept


def _is_same_pack(pack: Device, other: Device) -> bool:
    """Boards leave the factory with equal serials, so their counters have to agree as well."""
    same_serial = bool(pack.serial) and pack.serial == other.serial
    return same_serial and pack.online and other.online and same_counters(pack.values, other.values)
