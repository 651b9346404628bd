"""The columns `options` and `severity`: what a row's numbers stand for."""

from dataclasses import replace
from functools import partial
import re
from typing import Any

from ..catalog.severity import Severity
from .cells import MAX_NAME, TWO_STATE, RowParser
from .keys import (
    Meaning,
)
from .problems import either, quoted
from .rows import Row, RowKind
from .sheet import word
from .words import SEVERITIES, YES_NO, choose


def read_states(cells: RowParser, row: Row, meaning: Meaning) -> Row:
    """Return the row with its options and its severity."""
    options = cells.get("options", partial(_options, cells), row, meaning)
    if row.sort in (RowKind.STATE, RowKind.CHOICE) and not options:
        options = tuple((cells.preset.options or {}).items())
        if not options and meaning.states:  # a key of one's own has options that are wrong
            states = list(meaning.states)
            cause = f"say what each number means, as in 0={states[0]}|1={states[1]}."
            cells.fail("options", f"{cause} A state is {either(states)}.")
    if row.sort is not RowKind.ALARM:
        if "severity" in cells.text:
            cells.fail("severity", f"{cells.key} is not an alarm. Leave it empty.")
        return replace(row, options=options or ())
    severity, possible = cells.get("severity", partial(_severity, cells)), cells.preset.severities
    if options and severity:
        cells.fail("severity", "the options give the severity. Leave it empty.")
    elif severity is None and "options" not in cells.text:
        if len(possible) == 1:
            severity = possible[0]
        else:
            cells.fail("severity", f"an alarm needs one: {either(Severity)}.")
    return replace(row, severity=severity, options=options or ())


def _severity(cells: RowParser, cell: str) -> Severity:
    if re.search(r"\d", cell):
        raise ValueError(
            f"{quoted(cell)} is a number, and makers count their levels in both directions."
            " Write warning (mild), protection (moderate) or critical (serious)."
        )
    severity = choose(cell, SEVERITIES | dict(cells.context.profile.severity_names))
    if severity not in (cells.preset.severities or Severity):
        raise ValueError(f"this BMS raises {cells.key} only as {either(cells.preset.severities)}.")
    return severity


def _options(
    cells: RowParser, cell: str, row: Row, meaning: Meaning
) -> tuple[tuple[int, Any], ...]:
    if row.sort not in (RowKind.STATE, RowKind.CHOICE, RowKind.ALARM, *TWO_STATE):
        raise ValueError(f"{cells.key} has no states to name. Leave it empty.")
    options: dict[int, Any] = {}
    for item in filter(str.strip, re.split(r"[|;\n]|,(?=\s*-?\w+\s*[=:])", cell)):
        if not (match := re.fullmatch(r"([^=:]+)[=:]\s*(\S.*)", item.strip())):
            raise ValueError(f"{quoted(item)} is not a number and its meaning, as in 0=off|1=on.")
        if (raw := cells.raw(match[1], row)) in options:
            raise ValueError(f"{raw} is there twice.")
        label = match[2]
        if row.sort is RowKind.ALARM:
            options[raw] = None if word(label) in ("ok", "off") else _severity(cells, label).value
        elif row.sort in TWO_STATE:
            options[raw] = choose(label, {"on": True, "off": False} | YES_NO)
        elif meaning.states:
            options[raw] = choose(label, {state: state for state in meaning.states})
        else:
            options[raw] = label[:MAX_NAME]
    if not options or (row.sort is RowKind.ALARM and not any(options.values())):
        raise ValueError(f"{quoted(cell)} names no state.")
    return tuple(options.items())
