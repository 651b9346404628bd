"""Reads a map file into a `Map`, and checks the rules that span several rows."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import partial, reduce
from operator import or_
import re
from typing import Any, NamedTuple

from .cells import (
    BYTES,
    HEX,
    TABLES,
    YES_NO,
    choose,
    decimal_mark,
    normalize_number,
    parse_int,
    parse_number,
)
from .keys import CURRENTS, MAX_ELEMENTS, ArrayPart, Profile, is_secret, part_of
from .row_parser import ROLES, FileContext, RowParser
from .rows import FORMAT, Map, Row, RowKind, array_sizes
from .settings import parse_settings
from .sheet import MapError, Problem, Record, Sheet, decode, normalize, quoted, read_sheet

FRACTIONS = "scale", "offset", "min", "max", "step"
# Home Assistant adds no more than 10,000 entities for an entry. The rest are for derived values.
MAX_VALUES = 9_800
# The parser for each line above the header, other than `format`. See also `sheet.DIRECTIVES`.
DIRECTIVE_PARSERS: dict[str, Callable[[str], Any]] = {
    "addresses": partial(choose, words={way: way for way in ("protocol", "plc", "bytes")}),
    "bits": partial(choose, words={"numbers": True}),
    "max_read": partial(parse_int, mark=None, lowest=2, highest=125),
    "max_gap": partial(parse_int, mark=None, lowest=0, highest=125),
}
_BINARY = re.compile(r"0b[01_ ]+|[01_ ]+b|b?[01]{4}[01_ ]*")
_SHIFT = re.compile(r"\(?(?:1 *<<|2 *\^) *([0-9]{1,2})\)?")

type Rows = dict[int, Row]  # by row number


class ParseResult(NamedTuple):
    """A map, the notes for its author, and the encoding that its file was read in."""

    map: Map
    notes: list[Problem]
    encoding: str


def encoding_note(encoding: str) -> Problem:
    """Return a note that names the encoding, since detection can be wrong."""
    return Problem(
        f"The file was read as {encoding}. If names or units look wrong, enter its encoding."
    )


def read_map(data: bytes, profile: Profile, encoding: str | None = None) -> ParseResult:
    """Parse a map file. Raises `MapError` with all of its problems."""
    text, encoding = decode(data, encoding)
    sheet = read_sheet(text)
    problems, notes = sheet.problems, sheet.notes
    directives = _parse_directives(sheet)
    records = [record for record in sheet.records if "address" in record.cells]
    notes += _drop_foreign_columns(records)
    fractions = (r.cells[column] for r in records for column in FRACTIONS if column in r.cells)
    mark = decimal_mark(fractions, sheet.delimiter)
    context = FileContext(profile, mark, directives.pop("addresses", None))
    masks = {} if directives.pop("bits", None) else find_masks(records, mark)
    rows: Rows = {}
    for record in records:
        parser = RowParser(record, context)
        if record.row in masks:
            parser.fail("bit", masks[record.row])
        if row := parser.parse():
            rows[record.row] = row
        problems += parser.problems
        notes += parser.notes
    if skipped := [r.row for r in sheet.records if "table" in r.cells and "address" not in r.cells]:
        others = f", as are {len(skipped) - 1} more" if skipped[1:] else ""
        notes.append(Problem(f"it has no address and is skipped{others}.", skipped[0]))
    problems += _duplicates(rows)
    problems += _overlaps(rows)
    problems += _place_arrays(rows, profile, complete=len(rows) == len(records))
    problems += _too_many_values(rows)
    problems += _unpaired_current(rows)
    directives |= parse_settings(sheet, rows, context.numbering)
    if not problems and all(r.kind is RowKind.COMMAND or is_secret(r.key) for r in rows.values()):
        problems.append(Problem("No row has an address to read. Fill in at least one."))
    # A wrong encoding garbles text that is not ASCII, such as °C, or 是 for yes.
    bad_cells = {(problem.row, problem.column) for problem in problems}
    foreign = {(r.row, col) for r in records for col, cell in r.cells.items() if not cell.isascii()}
    if encoding.upper() != "UTF-8" and bad_cells & foreign:
        problems.append(encoding_note(encoding))
    if problems:
        raise MapError(*problems)
    map_ = Map(tuple(rows.values()), **directives)
    return ParseResult(map_, list(dict.fromkeys(notes)), encoding)


def _parse_directives(sheet: Sheet) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, (row, text) in sheet.directives.items():
        try:
            if name != "format":
                found[name] = DIRECTIVE_PARSERS[name](text)
            elif text.isdecimal() and parse_number(text, None) != FORMAT:
                cause = f"this release reads format {FORMAT}, not {text}. Update the integration."
                raise MapError(Problem(cause, row))
        except ValueError as error:
            sheet.problems.append(Problem(f"{name}: {error}", row))
    return found


def _drop_foreign_columns(records: Sequence[Record]) -> Iterator[Problem]:
    """Ignore a column that has one of the newer names, but holds the author's own remarks."""
    for column, words in (("role", ROLES), ("optional", YES_NO)):
        used = {normalize(r.cells[column][:64]) for r in records if column in r.cells}
        if used and not any(get_close_matches(cell, words, 1, 0.8) for cell in used):
            yield Problem(f"The column {quoted(column)} is not used.")
            for record in records:
                record.cells.pop(column, None)


def _unpaired_current(rows: Rows) -> Iterator[Problem]:
    given = {row.key: number for number, row in rows.items() if not row.name}
    if (halves := given.keys() & CURRENTS) and (len(halves) == 1 or "current" in given):
        cause = "give either current, or both charge_current and discharge_current."
        yield Problem(cause, given[min(halves)], "key")


def _too_many_values(rows: Rows) -> Iterator[Problem]:
    """Each cell counts as a value, since an option makes it an entity."""
    sizes = {row.key: 1 for row in rows.values()} | array_sizes(rows.values())
    if (count := sum(sizes.values())) > MAX_VALUES:
        yield Problem(
            f"The map has {count:,} values, counting each cell and probe. Home Assistant limits"
            f" the entities of an entry, so a map can have {MAX_VALUES:,}. Remove some rows."
        )


def _duplicates(rows: Rows) -> Iterator[Problem]:
    """Report repeated keys. An alarm or array may have several rows, at different addresses."""
    seen: dict[object, int] = {}
    for number, row in rows.items():
        part = part_of(row.key)
        many = row.kind is RowKind.ALARM or (part and part == ArrayPart(part.array))
        identity = (row.key, row.table, row.address, row.bit, row.bits) if many else row.key
        if (first := seen.setdefault(identity, number)) != number:
            where = " at this address" if many else ""
            yield Problem(f"row {first} already has {row.key}{where}.", number, "key")


def _overlaps(rows: Rows) -> Iterator[Problem]:
    """Report shared addresses that would let a setting overwrite another, or show a password."""
    written: defaultdict[object, dict[int, int]] = defaultdict(dict)
    secrets = {number: row for number, row in rows.items() if is_secret(row.key)}
    hidden = {(row.table, at): number for number, row in secrets.items() for at in row.span}
    for number, row in rows.items():
        others: set[int] = set()
        if hidden and number not in secrets:
            others = {hidden[row.table, at] for at in row.span if (row.table, at) in hidden}
        if row.writable and row.kind is not RowKind.COMMAND:
            for at, mask in _bit_masks(row):
                masks = written[row.table, at]
                others |= {n for used, n in masks.items() if used & mask}
                masks.setdefault(mask, number)
        if clash := sorted(n for n in others if rows[n].key != row.key):
            cause = f"{rows[clash[0]].key} in row {clash[0]} has this address too."
            yield Problem(cause, number, "address")


def _bit_masks(row: Row) -> Iterator[tuple[int, int]]:
    """Yield each address of a row, with a mask of the bits that the row uses."""
    mask = -1 if row.bit is None else (1 << (row.bits or 1)) - 1 << row.bit
    for at in reversed(row.span) if row.word_order == "big" else row.span:
        yield at, mask & 0xFFFF
        mask >>= 16


def _place_arrays(rows: Rows, profile: Profile, *, complete: bool) -> list[Problem]:
    """Give each row of an array the array's key, and its position in the array."""
    arrays: defaultdict[str, dict[int, ArrayPart]] = defaultdict(dict)
    for number, row in rows.items():
        if part := part_of(row.key):
            arrays[part.array][number] = part
    problems: list[Problem] = []
    for array, parts in arrays.items():
        problems += _check_modules(parts, profile, complete=complete)
        limit = min(MAX_ELEMENTS, profile.max_modules * profile.module_size)
        taken: dict[int, int] = {}
        following = 1
        for number, part in sorted(parts.items(), key=lambda item: item[1].module or 0):
            row, first = rows[number], following if part.first is None else part.first
            places = range(first, first + row.count)
            following = places.stop if part.first is None else following
            if first < 1 or places[-1] > limit:
                problems.append(Problem(f"{array} are numbered from 1 to {limit}.", number, "key"))
            elif (twice := next((n for n in places if n in taken), None)) is None:
                taken |= dict.fromkeys(places, number)
            elif parts[taken[twice]] != part or rows[taken[twice]].key != row.key:
                cause = f"row {taken[twice]} already has number {twice} of the {array}."
                problems.append(Problem(cause, number, "key"))
            rows[number] = replace(row, first=first)
        for number in parts:
            rows[number] = replace(rows[number], key=array)
    return problems


def _check_modules(
    parts: dict[int, ArrayPart], profile: Profile, *, complete: bool
) -> Iterator[Problem]:
    modules = {part.module for part in parts.values() if part.module is not None}
    for number, part in parts.items():
        if part.module is None:
            if modules and part.first is None:
                cause = "other rows give these by module. Use one way or the other."
                yield Problem(cause, number, "key")
        elif not 1 <= part.module <= profile.max_modules:
            yield Problem(f"modules are numbered from 1 to {profile.max_modules}.", number, "key")
        elif complete and part.module > 1 and part.module - 1 not in modules:
            cause = f"module {part.module - 1} is missing, so these would get the wrong numbers."
            yield Problem(cause, number, "key")


class _BitCell(NamedTuple):
    row: int
    text: str
    register: tuple[str, str]
    width: int
    value: int


def find_masks(records: Iterable[Record], mark: str | None) -> dict[int, str]:
    """Return an error message, by row number, for each bit that is evidently a mask.

    ESPHome and many manuals give a mask where we need a bit number. The masks 1, 2, 4 and 8 are
    valid bit numbers too, so each cell is compared with the others in its file.
    """
    masks: list[_BitCell] = []
    hexadecimal: list[_BitCell] = []
    decimal: list[_BitCell] = []
    has_ranges = False
    for row, cells in records:
        table = TABLES.get(normalize(cells.get("table", "")))
        if "bit" not in cells or table is None or table.is_bits:
            continue
        text, type_ = normalize_number(cells["bit"]), normalize(cells.get("type", ""))
        width = 8 if type_ in BYTES else 32 if "32" in type_ else 16
        cell = _BitCell(row, cells["bit"], (table, cells["address"]), width, 0)
        if _BINARY.fullmatch(text) and "1" in text:
            masks.append(cell._replace(value=int(re.sub(r"\D", "", text), 2)))
        elif match := _SHIFT.fullmatch(text):
            masks.append(cell._replace(value=1 << int(match[1])))
        else:
            has_ranges |= ".." in text
            with suppress(ValueError):
                cell = cell._replace(value=parse_int(text, mark, 0, 2**32))
                (hexadecimal if HEX.fullmatch(text) else decimal).append(cell)
    masks += _hexadecimal_masks(hexadecimal)
    masks += _decimal_masks(decimal, has_ranges=has_ranges)
    return {cell.row: _mask_message(cell) for cell in masks if _is_contiguous(cell.value)}


def _hexadecimal_masks(cells: Sequence[_BitCell]) -> Sequence[_BitCell]:
    """Hexadecimal values are masks, unless some overlap or are not a run of adjacent bits."""
    are_masks = all(_are_disjoint_masks(values) for values in _by_register(cells).values())
    return cells if are_masks else _beyond_their_register(cells)


def _decimal_masks(cells: Sequence[_BitCell], *, has_ranges: bool) -> Sequence[_BitCell]:
    """Many powers of two and nothing else are masks. Real bit numbers would include 0, 3 or 5."""
    values = {cell.value for cell in cells}
    is_series = len(values) > 3 or any(len(each) > 2 for each in _by_register(cells).values())
    is_beyond = any(cell.value >= cell.width for cell in cells)
    if (is_series or is_beyond) and not has_ranges and all(v.bit_count() == 1 for v in values):
        return cells
    return _beyond_their_register(cells)


def _beyond_their_register(cells: Sequence[_BitCell]) -> Sequence[_BitCell]:
    """Return the cells of each register that has only masks, one of them too high for a bit."""
    values = _by_register(cells)
    beyond = {cell.register for cell in cells if cell.value >= cell.width}
    masked = {register for register in beyond if _are_disjoint_masks(values[register])}
    return [cell for cell in cells if cell.register in masked]


def _by_register(cells: Iterable[_BitCell]) -> dict[tuple[str, str], set[int]]:
    values = defaultdict(set)
    for cell in cells:
        values[cell.register].add(cell.value)
    return values


def _are_disjoint_masks(values: set[int]) -> bool:
    return all(map(_is_contiguous, values)) and sum(values) == reduce(or_, values)


def _is_contiguous(mask: int) -> bool:
    return re.fullmatch(r"1+0*", f"{mask:b}") is not None


def _mask_message(cell: _BitCell) -> str:
    high = cell.value.bit_length() - 1
    low = high + 1 - cell.value.bit_count()
    bits = f"{low}..{high}" if low < high else low
    cause = f"{quoted(cell.text)} looks like a mask. Write {bits}:"
    cause += f" bits are numbered from 0 to {cell.width - 1}."
    if high >= cell.width:
        cause += " This one needs a wider type."
    elif cell.value < cell.width:
        cause += " If it is the bit's number, put the line “bits: numbers” above the header."
    return cause
