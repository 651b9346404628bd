"""Helpers for the layout of a rack: one unit ID, with numbered strings or clusters."""

from ..search.layout import Layout, Part
from ..search.search import Search


def known_at(search: Search, unit: int) -> Layout:
    """Return the known parts, moved to the unit ID on which the rack replies now."""
    return {key: part | {"unit": unit} for key, part in search.known.items()}


def in_order(layout: Layout) -> list[tuple[str, Part]]:
    """Return the (ID, part) pairs: those without a number first, then by number."""
    return sorted(layout.items(), key=lambda item: item[1].get("number", 0))
