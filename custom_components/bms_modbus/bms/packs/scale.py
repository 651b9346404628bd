"""The unit of a pack's current, where boards differ in it and no register says which."""

from collections.abc import Mapping
from typing import Any

SCALES = {"hundredths": 0.01, "tenths": 0.1}
OVERRIDES = {name: f"current_in_{name}" for name in SCALES}
"""The options that list the ids of the packs to which the owner gave a scale."""
SCALE = "_current_scale"
"""Among a pack's values: its amperes per count, or None while the evidence conflicts."""


def override_of(options: Mapping[str, Any], device_id: str) -> float | None:
    """Return the scale that the owner gave this pack, unless they gave it both."""
    given = [SCALES[name] for name, key in OVERRIDES.items() if device_id in options.get(key, ())]
    return given[0] if len(given) == 1 else None


def with_override(options: Mapping[str, Any], device_id: str, scale: str) -> dict[str, Any]:
    """Return the options, with one pack given the scale of this name."""
    changed = dict(options)
    for name, key in OVERRIDES.items():
        others = [other for other in options.get(key, ()) if other != device_id]
        changed[key] = [*others, device_id] if name == scale else others
    return changed
