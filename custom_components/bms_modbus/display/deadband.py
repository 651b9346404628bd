"""Telling a measurement's significant moves from the noise, which would flood the recorder."""

from collections.abc import Mapping
from typing import Any

from ..bms.catalog.deadbands import Deadband

CONF_EVERY_CHANGE = "every_change"
_ABSENT = object()
_NUMBER = int, float
_ROUNDING = 1 - 1e-6


class DeadbandFilter:
    """Watches one key."""

    def __init__(self, key: str, step: Deadband) -> None:
        self.key = key
        self._step = step
        self._shown: Any = _ABSENT
        self._last: Any = _ABSENT

    def settle(self, values: Mapping[str, Any]) -> None:
        """Note that the present value is the one on show."""
        self._shown = self._last = values.get(self.key, _ABSENT)

    def differs(self, values: Mapping[str, Any]) -> bool:
        """Whether the value on show is not the present one."""
        return bool(values.get(self.key, _ABSENT) != self._shown)

    def has_moved(self, values: Mapping[str, Any]) -> bool:
        """Take a reading; return whether it is a step from the one shown, or from the last."""
        value, last = values.get(self.key, _ABSENT), self._last
        self._last = value
        if value == self._shown:
            return False
        if not value or not isinstance(value, _NUMBER):
            return True
        least, share = self._step.least, self._step.share
        if self._step.per_volt:
            least *= values.get("voltage") or 0
        for other in (self._shown, last):
            if not isinstance(other, _NUMBER):
                return True
            step = max(least, share * min(abs(value), abs(other)))
            if other != value and abs(value - other) >= step * _ROUNDING:
                return True
        return False
