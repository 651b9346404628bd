"""The lines above a map's header that describe the battery and its link, read and written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import partial
import re
from typing import Any

from ..catalog import lookup
from ..catalog.ranges import possible_range
from . import cells
from .cells import choose, parse_int, parse_number
from .keys import is_secret, row_kind
from .rows import NUMERIC, RELATIONS, Check, Map, Row, RowKind, Span
from .sheet import Problem, Sheet, either, normalize, quoted

MAX_TEXT = 100
_TRANSPORTS = {name: name for name in ("serial", "tcp", "rtu_over_tcp", "solarman")}
_DASH = r"\s*(?:\.\.|[-–—~]|\sto\s)\s*"


def _ranges(text: str, parse: Callable[[str], int]) -> Iterator[tuple[int, int]]:
    """Parse `5, 48-50`. A spreadsheet may have changed the commas, and added quotation marks."""
    for item in re.split(r'[\s,;|"]+', re.sub(_DASH, "-", text)):
        first, _, last = item.partition("-")
        low, high = sorted((parse(first), parse(last or first)))
        yield low, high


def _units(text: str) -> tuple[int, ...]:
    ranges = _ranges(text, partial(parse_int, mark=None, lowest=0, highest=255))
    return tuple(dict.fromkeys(unit for low, high in ranges for unit in range(low, high + 1)))


def _text(text: str) -> str:
    return "".join(char for char in text if char.isprintable())[:MAX_TEXT].strip(' ,;|"')


def _spans(text: str, numbering: str | None) -> list[Span]:
    name, addresses = re.split(r'[\s,;|"]+|$', text, maxsplit=1)
    table = choose(name, cells.TABLES)
    parse = partial(cells.parse_address, mark=None, table=table, numbering=numbering)
    return [Span(table, *ends) for ends in _ranges(addresses, parse)]


_SINGLE: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("title", "manufacturer", "model"), _text),
    "transport": partial(choose, words=_TRANSPORTS),
    "baudrate": partial(parse_int, mark=None, lowest=300, highest=4_000_000),
    "port": partial(parse_int, mark=None, lowest=1, highest=65535),
    "units": _units,
    "factory_units": _units,
    "bank": partial(choose, words=cells.YES_NO),
    "wake_time": partial(parse_int, mark=None, lowest=1, highest=120),
    "max_pause": partial(parse_int, mark=None, lowest=1, highest=3600),
    "recognition": partial(choose, words={word: word for word in ("strong", "weak")}),
}


def parse_settings(sheet: Sheet, rows: dict[int, Row], numbering: str | None) -> dict[str, Any]:
    """Return the fields of a `Map` that these lines give, and add their problems to the sheet."""
    found: dict[str, Any] = {}
    spans: list[Span] = []
    constants: dict[str, float] = {}
    rule: list[tuple[Check, ...]] = []
    known = list(rows.values())
    # The forbidden ranges come first, since a condition may not read them either.
    for number, name, text in sorted(sheet.settings, key=lambda line: line[1] != "never_read"):
        try:
            if name == "never_read":
                spans += _spans(text, numbering)
            elif name == "constant":
                constants.update([_constant(text, known)])
            elif name == "recognise":
                options = re.split(r"\s+or\s+", text)
                rule.append(tuple(_check(each, known, spans, numbering) for each in options))
            else:
                found[name] = _SINGLE[name](text)
        except ValueError as error:
            if name == "never_read":
                sheet.problems.append(Problem(f"{name}: {error}", number))
            else:  # it may be a comment, such as "Units: V and A"
                sheet.notes.append(Problem(f"the line {name} is ignored: {error}", number))
    if not rule:
        found.pop("recognition", None)
    sheet.problems += (
        Problem("a never_read line forbids this address.", number, "address")
        for number, row in rows.items()
        if any(span.touches(row.table, row.span) for span in spans)
    )
    return found | {
        "never_read": tuple(spans),
        "constants": tuple(constants.items()),
        "rule": tuple(rule),
    }


def _constant(text: str, rows: Sequence[Row]) -> tuple[str, float]:
    name, _, number = text.partition("=")
    key = normalize(name)
    described, limits = lookup(key), possible_range(key)
    if not (described and limits and row_kind(key, described.entry) in NUMERIC):
        raise ValueError(f"{quoted(name)} is not a standard key of a number.")
    if any(row.key == key for row in rows):
        raise ValueError(f"{key} has a row.")
    if not limits[0] <= (value := parse_number(number, ".")) <= limits[1]:
        raise ValueError(f"{key} cannot be {value:g}.")
    return key, value


def _check(
    text: str, rows: Sequence[Row], forbidden: Sequence[Span], numbering: str | None
) -> Check:
    kinds = {row.key: row.kind for row in rows if not is_secret(row.key)}
    if (relation := normalize(text)) in RELATIONS:
        if missing := [key for key in RELATIONS[relation] if key not in kinds]:
            raise ValueError(f"no row has {either(missing)}.")
        return Check(relation)
    if not (match := re.fullmatch(r"(\S.*?) +is +(\S.*)", text)):
        examples = "“soc is 0..100”, “model is AB*”, “holding 0 is 101” or “cells add up”"
        raise ValueError(f"{quoted(text)} is not a condition like {examples}.")
    key = normalize(match[1])
    if kinds.get(key) is RowKind.TEXT:
        return Check(
            key, tuple(dict.fromkeys(filter(None, map(_text, match[2].split("|"))))) or ("*",)
        )
    ends = sorted(parse_number(end, ".") for end in match[2].split("..", 1))
    if kinds.get(key) in NUMERIC:
        return Check(key, (ends[0], ends[-1]))
    if " " not in match[1]:
        raise ValueError(f"no row has a number or a text with the key {quoted(key)}.")
    span, *others = _spans(match[1], numbering)
    addresses = range(span.first, span.last + 1)
    secrets = [Span(r.table, r.address, r.span[-1]) for r in rows if is_secret(r.key)]
    if others or len(addresses) > 120:
        raise ValueError("give one range of up to 120 addresses.")
    if any(each.touches(span.table, addresses) for each in (*forbidden, *secrets)):
        raise ValueError("these addresses must never be read.")
    return Check(span.table, (ends[0], ends[-1]), (span.first, span.last))


def setting_lines(map_: Map) -> Iterator[str]:
    """Yield the lines that `parse_settings` reads back as this map's."""
    for field in fields(map_):
        if field.name in _SINGLE and (value := getattr(map_, field.name)) != field.default:
            text = " ".join(map(str, value)) if isinstance(value, tuple) else value
            yield f"{field.name}: {'no' if value is False else text}"
    yield from (f"never_read: {_span_text(*span)}" for span in map_.never_read)
    yield from (f"constant: {key} = {value}" for key, value in map_.constants)
    yield from (f"recognise: {' or '.join(map(check_text, line))}" for line in map_.rule)


def check_text(check: Check) -> str:
    """Return a condition as a file has it."""
    if not check.expected:
        return check.subject.replace("_", " ")
    subject = _span_text(check.subject, *check.addresses) if check.addresses else check.subject
    separator = "|" if isinstance(check.expected[0], str) else ".."
    return f"{subject} is {separator.join(map(str, dict.fromkeys(check.expected)))}"


def _span_text(table: str, first: int, last: int) -> str:
    return f"{table} 0x{first:04X}" + f"-0x{last:04X}" * (last > first)
