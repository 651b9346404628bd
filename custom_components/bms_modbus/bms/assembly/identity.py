"""Which pack is which: the ids under which packs keep their history."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..model.device import MAIN
from ..search.search import Layout
from .bank import BANK

type Part = dict[str, Any]
"""One device's part of a layout."""

# How far one pack's values can fall and rise between two readings, each in its key's unit
_LARGEST_CHANGE_BY_KEY = {
    "cycles": (0, 1),
    "discharged_capacity": (0, 50),
    "total_capacity": (-5, 5),
    "soc": (-8, 8),
}


def packs_of(layout: Layout) -> Layout:
    """Return the packs of a layout."""
    return {device_id: part for device_id, part in layout.items() if device_id != BANK}


def with_bank(layout: Layout) -> Layout:
    """Return the packs of a layout under a bank that only adds them up."""
    return {BANK: {"unit": 0, "packs": 0}} | packs_of(layout)


def new_id(part: Part, taken: Collection[str]) -> str:
    """Return an id for a pack that was not known."""
    device_id = f"pack_{part.get('number', part['unit'])}"
    while device_id in taken:
        device_id += "_new"
    return device_id


def name(packs: Sequence[Part], known: Layout, *, alone: bool) -> Layout:
    """Give each pack the id it had: by its serial, by its unit, or as the only one there is."""
    free, left = packs_of(known), list(packs)
    layout: Layout = {}

    def match(*fields: str) -> None:
        for pack in list(left):
            for device_id, part in free.items():
                if all(pack.get(f) not in (None, "") and pack[f] == part.get(f) for f in fields):
                    layout[device_id] = pack
                    left.remove(pack)
                    del free[device_id]
                    break

    match("serial", "unit")
    match("serial")
    match("unit")
    if len(left) == len(free) == 1 and not layout:
        match()  # a lone pack without a serial, whose owner has changed its address
    for pack in left:
        layout[MAIN if alone and not known else new_id(pack, {*layout, *known})] = pack
    return layout


def is_another(before: Mapping[str, Any], after: Mapping[str, Any]) -> bool:
    """Whether two readings in a row on one unit are too far apart to be of one pack."""
    return any(
        not low <= after[key] - before[key] <= high
        for key, (low, high) in _LARGEST_CHANGE_BY_KEY.items()
        if before.get(key) is not None and after.get(key) is not None
        # A pack sets its state of charge right when it is full or empty.
        if key != "soc" or 1 < after[key] < 99
    )
