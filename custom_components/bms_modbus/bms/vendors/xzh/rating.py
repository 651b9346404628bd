"""What shows an XZH board's rating in amperes, which no register states."""

from collections.abc import Mapping
import re
from typing import Any

RATING = re.compile(r"\d+S(\d{2,3})A", re.IGNORECASE)
USUAL_RATING, COARSE_RATING = 200, 300  # from 300 A up, current is in tenths
_RATINGS = 50, 100, 150, 200, 300, 400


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
    """Return the rating that a current limit gives away. A low one can be any board's."""
    return 400 if amps > 330 else 300 if amps > 250 else USUAL_RATING


def rating_of(part: Mapping[str, Any]) -> int:
    """Return a pack's stored rating, unless it is a number from its name that is none."""
    model, rating = part.get("model") or "", int(part["rating"])
    match = RATING.search(model)
    misread = match and int(match[1]) == rating and not rating_by_name(model)
    return USUAL_RATING if misread and "scale" not in part else rating
