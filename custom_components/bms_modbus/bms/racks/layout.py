"""A rack's layout, in which each string has its `number`."""

from typing import Any

from ..search.search import Layout, Search
from ..search.timing import TimedLink


def is_unattended(search: Search) -> bool:
    """Whether a running entry is looking again, rather than a user setting one up."""
    return TimedLink.of(search.link).timing.fixed


def known_at(search: Search, unit: int) -> Layout:
    """Return the parts that were found before, on the unit where the rack answers now."""
    return {key: part | {"unit": unit} for key, part in search.known.items()}


def in_order(layout: Layout) -> list[tuple[str, dict[str, Any]]]:
    """Return the parts with their ids: those without a number first, and then by number."""
    return sorted(layout.items(), key=lambda item: item[1].get("number", 0))
