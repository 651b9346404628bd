"""From a file to a `Map`: its directives, its rows, and what has to hold between rows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from . import numbers
from .cells import Context, RowParser
from .guards import is_secret
from .keys import MAX_ELEMENTS, Known, Part, Profile, part_of
from .layout import array_sizes
from .masks import find_masks
from .problems import MapError, Problem
from .row_reader import read_row
from .rows import FORMAT, Map, Row, RowKind
from .sheet import Sheet, read_sheet
from .text import MAX_BYTES, decode
from .words import choose

FRACTIONS = "scale", "offset", "min", "max", "step"
# Home Assistant adds no more than 10,000 entities for an entry. The rest are for derived values.
MAX_VALUES = 9_800

type Rows = dict[int, Row]


class ParseResult(NamedTuple):
    """The map, and what its author should know although it is no error."""

    map: Map
    notes: list[Problem]


def read_file(path: Path, known: Known, profile: Profile) -> ParseResult:
    """Read a file, and no more of it than a map can be. Blocks."""
    with path.open("rb") as file:
        return read_map(file.read(MAX_BYTES + 1), known, profile)


def read_map(data: bytes, known: Known, profile: Profile) -> ParseResult:
    """Return what a file says. Raises `MapError` with all that is wrong."""
    text, guessed = decode(data)
    sheet = read_sheet(text)
    problems, notes = sheet.problems, sheet.notes
    guess = [Problem(f"The file was read as {guessed}. If text looks wrong, save it as UTF-8.")]
    notes += guess if guessed else ()
    directives = _directives(sheet)
    records = [record for record in sheet.records if "address" in record.cells]
    fractions = (r.cells[column] for r in records for column in FRACTIONS if column in r.cells)
    mark = numbers.decimal_mark(fractions, sheet.delimiter)
    context = Context(known, profile, mark, directives.pop("addresses", None))
    masks = {} if directives.pop("bits", None) else find_masks(records, mark)
    rows: Rows = {}
    for record in records:
        cells = RowParser(record, context)
        if record.row in masks:
            cells.fail("bit", masks[record.row])
        if row := read_row(cells):
            rows[record.row] = row
        problems += cells.problems
        notes += cells.notes
    if begun := [r.row for r in sheet.records if "table" in r.cells and "address" not in r.cells]:
        others = f", as are {len(begun) - 1} more" if begun[1:] else ""
        notes.append(Problem(f"it has no address and is skipped{others}.", begun[0]))
    problems += _repeats(rows)
    problems += _overlaps(rows)
    problems += _place_arrays(rows, profile, complete=len(rows) == len(records))
    problems += _too_many_values(rows)
    if not problems and all(r.sort is RowKind.COMMAND or is_secret(r.key) for r in rows.values()):
        problems.append(Problem("No row has an address to read. Fill in at least one."))
    if guessed and any(problem.column in ("unit", "options") for problem in problems):
        problems += guess
    if problems:
        raise MapError(*problems)
    return ParseResult(Map(tuple(rows.values()), **directives), list(dict.fromkeys(notes)))


def _directives(sheet: Sheet) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, (row, text) in sheet.directives.items():
        try:
            if name == "addresses":
                found[name] = choose(text, {way: way for way in ("protocol", "plc", "bytes")})
            elif name == "bits":
                found[name] = choose(text, {"numbers": True})
            elif name != "format":
                found[name] = numbers.whole(text, None, 2 if name == "max_read" else 0, 125)
            elif text.isdecimal() and numbers.number(text, None) != FORMAT:
                cause = f"this release reads format {FORMAT}, not {text}. Update the integration."
                raise MapError(Problem(cause, row))
        except ValueError as error:
            sheet.problems.append(Problem(f"{name}: {error}", row))
    return found


def _too_many_values(rows: Rows) -> Iterator[Problem]:
    """Each cell counts, since an option makes it an entity."""
    sizes = {row.key: 1 for row in rows.values()} | array_sizes(list(rows.values()))
    if (count := sum(sizes.values())) > MAX_VALUES:
        yield Problem(
            f"The map has {count:,} values, counting each cell and probe. Home Assistant limits"
            f" the entities of an entry, so a map can have {MAX_VALUES:,}. Remove some rows."
        )


def _repeats(rows: Rows) -> Iterator[Problem]:
    """An alarm or an array may have many rows, but not the same one twice."""
    seen: dict[object, int] = {}
    for number, row in rows.items():
        part = part_of(row.key)
        many = row.sort is RowKind.ALARM or (part and part == Part(part.array))
        identity = (row.key, row.table, row.address, row.bit, row.bits) if many else row.key
        if (first := seen.setdefault(identity, number)) != number:
            where = " at this address" if many else ""
            yield Problem(f"row {first} has {row.key}{where} already.", number, "key")


def _overlaps(rows: Rows) -> Iterator[Problem]:
    """A slip in an address must not let one setting overwrite another, or show a password."""
    written: defaultdict[object, dict[int, int]] = defaultdict(dict)
    secrets = {number: row for number, row in rows.items() if is_secret(row.key)}
    hidden = {(row.table, at): number for number, row in secrets.items() for at in row.span}
    for number, row in rows.items():
        others: set[int] = set()
        if hidden and number not in secrets:
            others = {hidden[row.table, at] for at in row.span if (row.table, at) in hidden}
        if row.writable and row.sort is not RowKind.COMMAND:
            for at, mask in _masks(row):
                masks = written[row.table, at]
                others |= {n for taken, n in masks.items() if taken & mask}
                masks.setdefault(mask, number)
        if clash := sorted(n for n in others if rows[n].key != row.key):
            cause = f"{rows[clash[0]].key} in row {clash[0]} has this address too."
            yield Problem(cause, number, "address")


def _masks(row: Row) -> Iterator[tuple[int, int]]:
    """Yield each address of a row, with the bits of it that are the row's."""
    mask = -1 if row.bit is None else (1 << (row.bits or 1)) - 1 << row.bit
    for at in reversed(row.span) if row.word_order == "big" else row.span:
        yield at, mask & 0xFFFF
        mask >>= 16


def _place_arrays(rows: Rows, profile: Profile, *, complete: bool) -> list[Problem]:
    """Give each row of an array the array's key, and its place there."""
    arrays: defaultdict[str, dict[int, Part]] = defaultdict(dict)
    for number, row in rows.items():
        if part := part_of(row.key):
            arrays[part.array][number] = part
    problems: list[Problem] = []
    for array, parts in arrays.items():
        problems += _check_modules(parts, profile, complete=complete)
        most = min(MAX_ELEMENTS, profile.most_modules * profile.module_size)
        taken: dict[int, int] = {}
        following = 1
        for number, part in sorted(parts.items(), key=lambda item: item[1].module or 0):
            row, first = rows[number], following if part.first is None else part.first
            places = range(first, first + row.count)
            following = places.stop if part.first is None else following
            if first < 1 or places[-1] > most:
                problems.append(Problem(f"{array} are numbered from 1 to {most}.", number, "key"))
            elif (twice := next((n for n in places if n in taken), None)) is None:
                taken |= dict.fromkeys(places, number)
            elif parts[taken[twice]] != part or rows[taken[twice]].key != row.key:
                cause = f"row {taken[twice]} has number {twice} of the {array} already."
                problems.append(Problem(cause, number, "key"))
            rows[number] = replace(row, first=first)
        for number in parts:
            rows[number] = replace(rows[number], key=array)
    return problems


def _check_modules(
    parts: dict[int, Part], profile: Profile, *, complete: bool
) -> Iterator[Problem]:
    modules = {part.module for part in parts.values() if part.module is not None}
    for number, part in parts.items():
        if part.module is None:
            if modules and part.first is None:
                cause = "other rows give these by module. Use one way or the other."
                yield Problem(cause, number, "key")
        elif not 1 <= part.module <= profile.most_modules:
            yield Problem(f"modules are numbered from 1 to {profile.most_modules}.", number, "key")
        elif complete and part.module > 1 and part.module - 1 not in modules:
            cause = f"module {part.module - 1} is missing, so these would get the wrong numbers."
            yield Problem(cause, number, "key")
