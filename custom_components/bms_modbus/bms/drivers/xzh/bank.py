"""The bank totals that unit 0 may serve: EIA, EIB and EIC."""

from collections.abc import Collection
from typing import Any

from ...assembly import BANK, Bank, Part
from ...assembly.totals import EXTREMES, KEYS, TOTALS, WEIGHTED
from ...link import Table
from ...model.device import Device
from ...search.vendor import Search
from .readings import BANK_BLOCKS, EIA

__all__ = ["BANK", "EXTREMES", "KEYS", "TOTALS", "WEIGHTED", "find_bank", "make_bank"]

_MAX_PACKS = 32


async def find_bank(search: Search, answering: Collection[int]) -> Part | None:
    """Return the bank's part, if unit 0 serves the totals of several packs."""
    if search.config.unit_id is not None and 0 not in answering:
        return None
    link = search.link if 0 in answering else search.hasty
    totals = await link.read_if_served(0, Table.INPUT, EIA, 26, tries=2)
    return {"unit": 0, "packs": totals[22]} if totals and 1 < totals[22] <= _MAX_PACKS else None


def make_bank(part: dict[str, Any], *, listening: bool) -> Device:
    """Return the bank; `packs` in its part is how many a device that serves EIA counted."""
    return Bank(part, BANK_BLOCKS if part.get("packs") and not listening else ())
