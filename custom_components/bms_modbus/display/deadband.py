"""Separates a measurement's significant changes from noise, which would flood the recorder."""

from collections.abc import Mapping
from typing import Any

from ..bms.catalog.deadbands import Deadband

CONF_EVERY_CHANGE = "every_change"
_ABSENT = object()
_NUMBER = int, float
_ROUNDING = 1 - 1e-6


class DeadbandFilter:
    """Applies a deadband to one key."""

    def __init__(self, key: str, deadband: Deadband) -> None:
        self.key = key
        self._deadband = deadband
        self._shown: Any = _ABSENT
        self._last: Any = _ABSENT

    def mark_shown(self, values: Mapping[str, Any]) -> None:
        """Note that the entity now shows the current value."""
        self._shown = self._last = values.get(self.key, _ABSENT)

    def differs(self, values: Mapping[str, Any]) -> bool:
        """Whether the current value differs from the one shown."""
        return bool(values.get(self.key, _ABSENT) != self._shown)

    def has_moved(self, values: Mapping[str, Any]) -> bool:
        """Return whether a new value is a deadband away from the shown or the previous one."""
        value, last = values.get(self.key, _ABSENT), self._last
        self._last = value
        if value == self._shown:
            return False
        if not value or not isinstance(value, _NUMBER):
            return True
        minimum, fraction = self._deadband.minimum, self._deadband.fraction
        if self._deadband.per_volt:
            minimum *= values.get("voltage") or 0
        for other in (self._shown, last):
            if not isinstance(other, _NUMBER):
                return True
            step = max(minimum, fraction * min(abs(value), abs(other)))
            if other != value and abs(value - other) >= step * _ROUNDING:
                return True
        return False
