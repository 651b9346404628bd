"""One row's cells while they are read, and the problems found in them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from difflib import get_close_matches
import re
from typing import Any

from ..model.points import BIT, INT16, INT32, UINT32
from . import numbers
from .keys import (
    ARRAYS,
    IDENTITY,
    Known,
    Meaning,
    Preset,
    Profile,
    meaning_of,
)
from .problems import Problem
from .rows import Row, RowKind
from .sheet import Record, word

MAX_NAME = 100
MAX_SEARCHES = 100
NUMERIC = RowKind.READING, RowKind.ARRAY, RowKind.SETTING
TWO_STATE = RowKind.FLAG, RowKind.SWITCH, RowKind.OPTION


@dataclass
class Context:
    """What holds for the whole file. Searching for a similar key is slow, so it is rationed."""

    known: Known
    profile: Profile
    mark: str | None
    numbering: str | None
    searches: Counter[float] = field(default_factory=Counter)

    def nearest(self, key: str, likeness: float) -> str | None:
        """Return the known key that is most like this one."""
        self.searches[likeness] += 1
        if self.searches[likeness] > MAX_SEARCHES:
            return None
        digits = re.search(r"\d+", key)
        keys = (*self.known.keys, *ARRAYS, *IDENTITY, *self.profile.presets)
        numbered = {re.sub(r"_n(?=_|$)", f"_{digits[0] if digits else 1}", k) for k in keys}
        return next(iter(get_close_matches(key, numbered, 1, likeness)), None)


class RowParser:
    """Reading goes on after a bad cell, so that a file needs only one round of corrections."""

    def __init__(self, record: Record, context: Context) -> None:
        self.problems: list[Problem] = []
        self.notes: list[Problem] = []
        self.number, self.text = record
        self.context = context
        self.mark = context.mark
        self.key = word(self.text.get("key", ""))
        if "severity" in self.text and not self.key.startswith("alarm_"):
            is_other = self.meaning or not self.key
            self.key = self.key if is_other else f"alarm_{self.key}"
        self.preset = context.profile.presets.get(self.key, Preset())

    @property
    def meaning(self) -> Meaning | None:
        """What the key means, unless it is one of the file's own."""
        if "name" in self.text and self.context.known.is_later(self.key):
            return None
        return meaning_of(self.key, self.context.known)

    def fail(self, column: str, cause: str) -> None:
        """Note a problem, unless the cell has one already."""
        if all(problem.column != column for problem in self.problems):
            self.problems.append(Problem(cause, self.number, column))

    def get[T](self, column: str, parse: Callable[..., T], *arguments: Any) -> T | None:
        """Return a cell's value; None if it is blank or bad."""
        try:
            return parse(self.text[column], *arguments) if column in self.text else None
        except ValueError as error:
            self.fail(column, str(error))
            return None

    def raw(self, cell: str, row: Row) -> int:
        """Read a register's content, for which 0xFFFF and -1 are the same."""
        width = 1 if row.type is BIT else 32 if row.type in (UINT32, INT32) else 16
        span = 1 << (row.bits or width)
        raw = numbers.whole(cell, self.mark, 0 if row.type is BIT else -span // 2, span - 1) % span
        return raw - span if row.type in (INT16, INT32) and raw >= span // 2 else raw
