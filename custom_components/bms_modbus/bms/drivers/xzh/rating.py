"""Infers an XZH board's current rating, which no register states."""

import re

from ...model.device import Device
from ...search.layout import Part

RATING = re.compile(r"\d+S(\d{2,3})A", re.IGNORECASE)
USUAL_RATING, COARSE_RATING = 200, 300  # from 300 A up, current is in tenths
_RATINGS = 50, 100, 150, 200, 300, 400
_LIMITS = "charge_current_limit", "discharge_current_limit"
_MAX_LIMIT = 1000  # A; more means no limit


def scale_of(rating: int) -> float:
    """Return the amperes per count of a board's current."""
    return 0.1 if rating >= COARSE_RATING else 0.01


def rating_by_name(model: str) -> int | None:
    """Return the rating in a name. Owners overwrite it, also with the like of `16S314Ah`."""
    match = RATING.search(model)
    if match is None or model[match.end() :].lower().startswith("h"):
        return None
    return int(match[1]) if int(match[1]) in _RATINGS else None


def rating_by_limit(amps: float) -> int:
    """Return the rating that a current limit implies. Any board can have a low limit."""
    return 400 if amps > 330 else 300 if amps > 250 else USUAL_RATING


def find_hints(pack: Device, *, reads_name: bool) -> set[float] | None:
    """Return the scales that a pack's name and limits point to; None while they are not known."""
    values = pack.values
    named = rating_by_name(values.get("device_name") or "")
    limit = max(values.get(key) or 0 for key in _LIMITS)
    has_limit = 0 < limit <= _MAX_LIMIT
    if (reads_name and "device_name" not in values) or not (named or has_limit):
        return None
    is_large = has_limit and rating_by_limit(limit) >= COARSE_RATING
    return {scale_of(rating) for rating in (named, is_large and COARSE_RATING) if rating}


def rating_of(part: Part) -> int:
    """Return a pack's stored rating, unless it is a number that was misread from its name."""
    model, rating = part.get("model") or "", part["rating"]
    match = RATING.search(model)
    misread = match and int(match[1]) == rating and not rating_by_name(model)
    return USUAL_RATING if misread else rating
