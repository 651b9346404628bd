"""Splits a map file into the directives above its header and the rows of named cells below."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
import csv
from dataclasses import dataclass, field
from difflib import get_close_matches
import io
import math
import re
from typing import NamedTuple
import unicodedata

import charset_normalizer

MAX_BYTES = 1024 * 1024
MAX_ROWS = 10_000
MAX_LINES_ABOVE = 100
MAX_CELL_LENGTH = 10_000
MAX_QUOTE = 40
MAX_CHAOS = 0.2  # `charset_normalizer`'s usual limit for what passes as text
# The encodings that are detected, by Python's name and by the name that users know.
ENCODINGS = {
    "utf_8": "UTF-8",
    "utf_16": "UTF-16",
    "utf_16_le": "UTF-16-LE",
    "utf_16_be": "UTF-16-BE",
    "utf_32": "UTF-32",
    "cp1252": "Windows-1252",
    "gb18030": "GBK",
    "cp950": "Big5",
}
WORKBOOK_SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
DELIMITERS = ",;\t|"
REQUIRED = "key", "table", "address", "type"
MIN_REQUIRED = 3  # of these make a line the header, so that a missing one can be reported
# Older files may have columns of their own with these names, or with similar ones.
NEWER_COLUMNS = "optional", "role"
COLUMNS = (
    *REQUIRED,
    *("scale", "offset", "bit", "word_order", "no_data", "count", "severity", "invert"),
    *("options", "writable", "min", "max", "step", "write_value", "write_function"),
    *("name", "unit", *NEWER_COLUMNS),
)
# Columns for the author's own use, which are ignored without a note.
REMARKS = "description", "meaning", "note", "notes", "comment", "comments", "remark", "default"
SYNONYMS = {
    **{column.replace("_", ""): column for column in COLUMNS},
    **dict.fromkeys(("ratio", "factor", "multiplier"), "scale"),
    "datatype": "type",
    "inverted": "invert",
    "minimum": "min",
    "maximum": "max",
    "writeable": "writable",
}
# The names of the lines above the header, as patterns. `reader` parses their values.
DIRECTIVES = "format", "addresses", "max[ _]read", "max[ _]gap", r"bits(?=\W+(?:number|mask))"
DIRECTIVE = re.compile(rf"\W*({'|'.join(DIRECTIVES)})[\s:=,;|\"]+(\w+)\W*")
# The lines that `settings` parses. Their values may have several words.
SETTING = re.compile(
    r"\W*(title|manufacturer|model|transport|baud[ _]?rate|port|(?:factory[ _])?units|bank"
    r"|wake[ _]time|max[ _]pause|recognition|recogni[sz]e|never_read|constant)"
    r"\"? *[:=,;|\t][\s:=,;|\"]*(.*[^\s,;|\"])",
    re.IGNORECASE,
)
YAML = re.compile(r"^[ -]*(modbus|sensors|address|input_type|data_type):", re.MULTILINE)
YAML_PAGE = "https://github.com/OWNER/bms-modbus/blob/main/docs/from-yaml.md"
BLANKS = {"-", "–", "—", "/"}
UNKNOWNS = {"n/a", "null"}  # blank too, except where a default would change the value
ROW_IN_CELL = re.compile(r"\n.*[,;\t|]\W*(holding|input|coil|discrete)\W*[,;\t|]", re.IGNORECASE)
# The start of a formula. It matters after ; or a tab too, where a spreadsheet may split the cell.
_FORMULA = r"\s*[-=+@'\"\uff1d\uff0b\uff0d\uff20]"
_OPEN_QUOTE = "a quotation mark is never closed."
_LONG_CELL = f"a cell is longer than {MAX_CELL_LENGTH:,} characters. Shorten it."


class Problem(NamedTuple):
    """An error in a file, or a note about it. Rows count from 1, as in a spreadsheet."""

    cause: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = f"Row {self.row}" + (f", column {self.column}" if self.column else "")
        return f"{place}: {self.cause}" if self.row else self.cause


class MapError(Exception):
    """A map file cannot be used. Lists all of its problems."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = sorted(problems, key=lambda problem: problem.row or 0)
        super().__init__("\n".join(map(str, self.problems)))


class Record(NamedTuple):
    """A row's number, and its non-blank cells by column."""

    row: int
    cells: dict[str, str]


@dataclass
class Sheet:
    """A split file. `directives` has the row and value of lines such as `format: 1`."""

    delimiter: str
    directives: dict[str, tuple[int, str]]
    settings: list[tuple[int, str, str]]
    """The row, name and value of lines such as `units: 48-50`."""
    records: list[Record] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[Problem] = field(default_factory=list)


def quoted(text: str) -> str:
    """Return a cell as a message shows it: short, and on one line."""
    text = "".join(char if char.isprintable() else " " for char in text[: MAX_QUOTE + 1])
    return f"“{text[:MAX_QUOTE]}{'…' if len(text) > MAX_QUOTE else ''}”"


def either(words: Iterable[object]) -> str:
    """Return "a, b or c"."""
    *others, last = map(str, words)
    return f"{', '.join(others)} or {last}" if others else last


def normalize(text: str) -> str:
    """Normalise a key or keyword for comparison: lower case, with underscores."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).lower()).strip("_")


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Return a file's text and the name of its encoding, which is detected unless given."""
    if len(data) > MAX_BYTES:
        raise MapError(Problem("The file is larger than 1 MB. Is it the right one?"))
    if data.startswith(WORKBOOK_SIGNATURES):
        raise MapError(Problem("This is a workbook or an archive. Save the sheet as CSV."))
    if encoding:
        try:
            return data.decode(encoding), encoding
        except UnicodeError:
            cause = f"The file is not encoded as {quoted(encoding)}."
        except LookupError, ValueError:
            cause = f"{quoted(encoding)} is not a known encoding."
        raise MapError(Problem(f"{cause} Enter another, such as utf-8, gbk or big5, or none."))
    matches = charset_normalizer.from_bytes(
        data, cp_isolation=list(ENCODINGS), threshold=math.inf, preemptive_behaviour=False
    )
    # UTF-8 is often valid in a code page too, but the reverse is rare. UTF-16 shows by its NULs.
    utf_8 = [match for match in matches if "utf_8" in match.could_be_from_charset]
    tidy = [match for match in matches if match.chaos < MAX_CHAOS or match.bom]
    match = next(iter(tidy + utf_8 if b"\0" in data.rstrip(b"\0") else utf_8 + tidy), None)
    if match is None:
        cause = "This is not a text file, or its encoding was not recognised."
        raise MapError(Problem(f"{cause} Save the sheet as CSV in UTF-8, or enter its encoding."))
    return str(match), ENCODINGS[match.encoding]


def read_sheet(text: str) -> Sheet:
    """Split a file's text. Raises `MapError` if it has no usable header or rows."""
    lines = io.StringIO(
        re.sub("[\0\x1a\u200b\u200e\u200f\u2060\ufeff]", "", text), None
    ).readlines()
    start, delimiter = _find_header(lines)
    sheet = Sheet(delimiter, dict(_directives(lines[:start])), list(_settings(lines[:start])))
    rows = _rows(lines, start, delimiter)
    row, header = next(rows)
    if _contains_rows(delimiter.join(header)):
        raise MapError(Problem(_OPEN_QUOTE, row))
    columns = _columns(sheet, row, header)
    filled = 0
    for row, cells in rows:
        if not any(cells):
            continue
        if (filled := filled + 1) > MAX_ROWS:
            raise MapError(Problem("The file has more than 10,000 rows. Is it the right one?"))
        if cells != header and not cells[0].startswith("#"):
            _add_record(sheet, row, columns, [_unescape(cell) for cell in cells])
    return sheet


def _rows(lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row from the header on, with its number."""
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    row, first_line = start, start
    try:
        for row, cells in enumerate(reader, start + 1):
            yield row, cells
            first_line = start + reader.line_num
    except csv.Error:
        # A cell exceeds csv's size limit: it is very long, or an unclosed quote runs on.
        last_line = start + reader.line_num
        text, rest = "".join(lines[first_line:last_line]), "".join(lines[last_line:])
        is_open = text.count('"') % 2 and ('"' not in rest or _contains_rows(text))
        raise MapError(Problem(_OPEN_QUOTE if is_open else _LONG_CELL, row + 1)) from None


def _contains_rows(cell: str) -> bool:
    """Whether an unclosed quotation mark has pulled the following rows into a cell."""
    return ROW_IN_CELL.search(cell[:4096]) is not None


def escape_formula(text: str) -> str:
    """Escape a cell so that spreadsheets treat it as text, never as a formula."""
    cell = re.sub(rf"(?<=[;\t\n])(?={_FORMULA})", "'", text)
    if cell.endswith("'"):
        return f"'{cell}'"
    return f"'{cell}" if re.match(_FORMULA, cell) else cell


def _unescape(cell: str) -> str:
    """Remove the escapes that make a spreadsheet keep text as it is: `="0048"` and `'0048`."""
    cell = re.sub(r'(?s)^="(.*)"$|^\'(.*?)\'?$', r"\1\2", cell.strip()).strip()
    return "" if cell.lower() in BLANKS else re.sub(rf"(?<=[;\t\n])'(?={_FORMULA})", "", cell)


def _column(cell: str) -> str | None:
    return SYNONYMS.get(re.sub(r"[\W_]", "", normalize(cell)))


def _find_header(lines: list[str]) -> tuple[int, str]:
    """Return the index of the header line, and its delimiter."""
    sniffer = csv.Sniffer()
    for index, line in enumerate(lines[:MAX_LINES_ABOVE]):
        # Also find a header with an unclosed quotation mark, so that the mark can be reported.
        text = (line.replace('"', "") if line.count('"') % 2 else line)[:4096]
        if _count_required(re.split(f"[{DELIMITERS}]", text)) < MIN_REQUIRED:
            continue
        # Given one line, the sniffer would prefer even a single comma within a column's name.
        sniffer.preferred = sorted(DELIMITERS, key=text.count, reverse=True)
        with suppress(csv.Error):
            delimiter = sniffer.sniff(text, DELIMITERS).delimiter
            if _count_required(next(csv.reader([text], delimiter=delimiter))) >= MIN_REQUIRED:
                return index, delimiter
    if YAML.search("".join(lines[:MAX_LINES_ABOVE])):
        cause = "This looks like YAML for Home Assistant's Modbus integration, but a map is a CSV"
        raise MapError(Problem(f"{cause} file. See “Moving from YAML sensors” at {YAML_PAGE}"))
    raise MapError(
        Problem(
            "No header was found. One row has to name the columns key, table, address and type,"
            " separated by commas, semicolons or tabs."
        )
    )


def _count_required(cells: list[str]) -> int:
    return len(set(map(_column, cells)).intersection(REQUIRED))


def _directives(lines: list[str]) -> Iterator[tuple[str, tuple[int, str]]]:
    for row, line in enumerate(lines, 1):
        if match := DIRECTIVE.fullmatch(line[:4096].lower()):
            yield normalize(match[1]), (row, match[2])


def _settings(lines: list[str]) -> Iterator[tuple[int, str, str]]:
    for row, line in enumerate(lines, 1):
        if match := SETTING.match(line[:4096]):
            name = normalize(match[1]).replace("baud_", "baud").replace("ize", "ise")
            # A spreadsheet puts a line with a comma or a quotation mark in quotation marks.
            text = match[2].replace('""', '"') if line.startswith('"') else match[2]
            yield row, name, _unescape(text)


def _columns(sheet: Sheet, row: int, header: list[str]) -> list[str | None]:
    columns = [_column(cell) for cell in header]
    unused = [column for column in COLUMNS if column not in (*columns, *NEWER_COLUMNS)]
    problems = [
        Problem("this column appears twice.", row, column)
        for column in COLUMNS
        if columns.count(column) > 1 and column not in NEWER_COLUMNS
    ]
    if missing := [column for column in REQUIRED if column in unused]:
        problems.append(Problem(f"the header has no column {either(missing)}.", row))
    for cell, column in zip(header[:MAX_LINES_ABOVE], columns, strict=False):
        name = normalize(re.sub(r"\(.*", "", cell[:100]))
        if column or not name or name in REMARKS:
            continue
        if near := get_close_matches(name, unused, 1, 0.8):
            cause = f"there is no column {quoted(cell)}. Did you mean {near[0]}?"
            sheet.problems.append(Problem(cause, row))
        else:
            sheet.notes.append(Problem(f"The column {quoted(cell)} is not used."))
    if problems:
        raise MapError(*problems, *sheet.problems)
    return columns


def _add_record(sheet: Sheet, row: int, columns: list[str | None], cells: list[str]) -> None:
    named = {
        column: cell
        for column, cell in zip(columns, cells, strict=False)
        if column and cell and (column in ("scale", "offset") or cell.lower() not in UNKNOWNS)
    }
    if any(map(_contains_rows, cells)):
        sheet.problems.append(Problem(_OPEN_QUOTE, row))
    elif long := next((c for c, cell in named.items() if len(cell) > MAX_CELL_LENGTH), None):
        sheet.problems.append(Problem(_LONG_CELL, row, long))
    elif "address" in named and any(cells[len(columns) :]):
        cause = (
            "it has more cells than the header. Put quotation marks around a cell that holds"
            f" {quoted(sheet.delimiter)}."
        )
        sheet.problems.append(Problem(cause, row))
    elif named:
        sheet.records.append(Record(row, named))
