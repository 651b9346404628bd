"""The rules of the manual's section 8 that the keys of its settings do not imply already."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...model.controls import WriteError
from ...model.rules import Rule
from .readings import INPUTS


class Distinct(NamedTuple):
    """No two of these settings have the same value, unless it is `free`."""

    keys: tuple[str, ...]
    free: str

    def check(self, present: Mapping[str, Any], key: str, value: Any) -> None:
        """Raise `WriteError` if another setting has the value."""
        for other in self.keys:
            if other != key and value != self.free and present.get(other) == value:
                raise WriteError("already_assigned", value=value, other=other)


RULES: tuple[Rule, ...] = (Distinct(tuple(f"input_{n}_function" for n in INPUTS), "not_used"),)
