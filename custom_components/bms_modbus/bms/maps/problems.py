"""What is wrong with a file, said so that its author can find and fix it."""

from collections.abc import Iterable
from typing import NamedTuple

MAX_QUOTE = 40


class Problem(NamedTuple):
    """Rows count from 1, as a spreadsheet shows them."""

    cause: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = f"Row {self.row}" + (f", column {self.column}" if self.column else "")
        return f"{place}: {self.cause}" if self.row else self.cause


class MapError(Exception):
    """A file cannot be used, for all of these reasons."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = sorted(problems, key=lambda problem: problem.row or 0)
        super().__init__("\n".join(map(str, self.problems)))


def quoted(text: str) -> str:
    """Return a cell as a message shows it: short, and on one line."""
    text = "".join(char if char.isprintable() else " " for char in text[: MAX_QUOTE + 1])
    return f"“{text[:MAX_QUOTE]}{'…' if len(text) > MAX_QUOTE else ''}”"


def either(words: Iterable[object]) -> str:
    """Return "a, b or c"."""
    *others, last = map(str, words)
    return f"{', '.join(others)} or {last}" if others else last
