"""Removes a pack, cluster or string from a layout."""

from statistics import fmean

from ..model.device import MAIN, Device
from ..search.layout import Layout, Part
from .identity import BANK, packs_of, with_bank


def is_removable(device: Device) -> bool:
    """Whether a device is an offline child, and its parent has something left without it."""
    parent = device.parent
    if parent is None or device.online:
        return False
    return bool(parent.blocks) or len(parent.children) > 1


def without(layout: Layout, device: Device) -> Layout:
    """Return the layout without a device. The others keep their IDs."""
    rest = {key: part for key, part in layout.items() if key != device.id}
    if BANK not in layout:
        if device.id == MAIN:  # a cluster that was once alone also holds its rack's unit ID
            rest[MAIN] = {"unit": device.unit, "master": False}
        return rest
    if not layout[BANK].get("packs"):
        return rest
    if layout[BANK]["unit"] == device.unit:  # the master's totals go with it
        return with_bank(rest)
    return rest | {BANK: _recounted(rest, device)}


def _recounted(rest: Layout, removed: Device) -> Part:
    """Return a master's part, if it still counts the removed pack then without it."""
    bank = rest[BANK].copy()
    # A master that has a capacity counts itself, even if it serves no cells of its own.
    units = {part["unit"] for part in (rest if "capacity" in bank else packs_of(rest)).values()}
    if bank["packs"] > len(units):
        if capacity := bank.get("capacity"):
            assert removed.parent is not None
            each = (pack.values.get("rated_capacity") for pack in removed.parent.children)
            rated = list(filter(None, each))
            bank["capacity"] = round(
                fmean(rated or [capacity / bank["packs"]]) * (bank["packs"] - 1)
            )
        bank["packs"] -= 1
    return bank
