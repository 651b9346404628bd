"""From text to cells by column name, wherever the header is and whatever divides the cells."""

from collections.abc import Iterator
import csv
from dataclasses import dataclass, field
from difflib import get_close_matches
import io
import re
from typing import NamedTuple
import unicodedata

from .problems import MapError, Problem, either, quoted

MAX_ROWS = 10_000
MAX_LINES_ABOVE = 100
MAX_CELL_LENGTH = 10_000
DELIMITERS = ",;\t|"
REQUIRED = "key", "table", "address", "type"
COLUMNS = (
    *REQUIRED,
    *("scale", "offset", "bit", "word_order", "no_data", "count", "severity", "invert"),
    *("options", "writable", "min", "max", "step", "write_value", "write_function"),
    *("name", "unit"),
)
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
DIRECTIVE = re.compile(
    r"\W*(format|addresses|max[ _]read|max[ _]gap|bits(?=\W+(?:number|mask)))[\s:=,;|\"]+(\w+)\W*"
)
BLANKS = {"-", "–", "—", "/"}
UNKNOWNS = {"n/a", "null"}  # blank too, except where a default would change the value
SWALLOWED_ROW = re.compile(r"\n.*[,;\t|]\W*(holding|input|coil|discrete)\W*[,;\t|]", re.IGNORECASE)
# Where a spreadsheet would see a formula. One that is set to another delimiter splits cells anew.
_FORMULA = r"\s*[-=+@'\"\uff1d\uff0b\uff0d\uff20]"
_OPEN_QUOTE = "a quotation mark is never closed."
_LONG_CELL = f"a cell is longer than {MAX_CELL_LENGTH:,} characters. Shorten it."


class Record(NamedTuple):
    """A row's cells that are not blank."""

    row: int
    cells: dict[str, str]


@dataclass
class Sheet:
    """`directives` are the lines above the header such as `format: 1`, each with its row."""

    delimiter: str
    directives: dict[str, tuple[int, str]]
    records: list[Record] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[Problem] = field(default_factory=list)


def word(text: str) -> str:
    """Return a key or a fixed word in the one spelling that we compare."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).lower()).strip("_")


def read_sheet(text: str) -> Sheet:
    """Return the rows below the header. Raises `MapError` if they cannot be told apart."""
    lines = io.StringIO(
        re.sub("[\0\x1a\u200b\u200e\u200f\u2060\ufeff]", "", text), None
    ).readlines()
    start, delimiter = _find_header(lines)
    sheet = Sheet(delimiter, dict(_directives(lines[:start])))
    rows = _rows(lines, start, delimiter)
    row, header = next(rows)
    if _swallows_rows(delimiter.join(header)):
        raise MapError(Problem(_OPEN_QUOTE, row))
    columns = _columns(sheet, row, header)
    filled = 0
    for row, cells in rows:
        if not any(cells):
            continue
        if (filled := filled + 1) > MAX_ROWS:
            raise MapError(Problem("The file has more than 10,000 rows. Is it the right one?"))
        if cells != header and not cells[0].startswith("#"):
            _add(sheet, row, columns, [_tidy(cell) for cell in cells])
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
        # A cell has outgrown the reader's limit: by itself, or by taking in the rest of the file.
        last_line = start + reader.line_num
        text, rest = "".join(lines[first_line:last_line]), "".join(lines[last_line:])
        is_open = text.count('"') % 2 and ('"' not in rest or _swallows_rows(text))
        raise MapError(Problem(_OPEN_QUOTE if is_open else _LONG_CELL, row + 1)) from None


def _swallows_rows(cell: str) -> bool:
    return SWALLOWED_ROW.search(cell[:4096]) is not None


def escape_formula(text: str) -> str:
    """Return a cell that spreadsheets take for text, and that reads back as `text`."""
    cell = re.sub(rf"(?<=[;\t\n])(?={_FORMULA})", "'", text)
    if cell.endswith("'"):
        return f"'{cell}'"
    return f"'{cell}" if re.match(_FORMULA, cell) else cell


def _tidy(cell: str) -> str:
    """Undo what keeps a spreadsheet from changing a cell: `="0048"` and `'0048`."""
    cell = re.sub(r'(?s)^="(.*)"$|^\'(.*?)\'?$', r"\1\2", cell.strip()).strip()
    return "" if cell.lower() in BLANKS else re.sub(rf"(?<=[;\t\n])'(?={_FORMULA})", "", cell)


def _column(cell: str) -> str | None:
    return SYNONYMS.get(re.sub(r"[\W_]", "", word(cell)))


def _find_header(lines: list[str]) -> tuple[int, str]:
    for index, line in enumerate(lines[:MAX_LINES_ABOVE]):
        # A header with an open quotation mark is found too, so that the mark can be reported.
        text = (line.replace('"', "") if line.count('"') % 2 else line)[:4096]
        for delimiter in DELIMITERS:
            cells = next(csv.reader([text], delimiter=delimiter))
            if len(set(map(_column, cells)).intersection(REQUIRED)) >= 3:
                return index, delimiter
    raise MapError(
        Problem(
            "No header was found. One row has to name the columns key, table, address and type,"
            " divided by commas, semicolons or tabs."
        )
    )


def _directives(lines: list[str]) -> Iterator[tuple[str, tuple[int, str]]]:
    for row, line in enumerate(lines, 1):
        if match := DIRECTIVE.fullmatch(line[:4096].lower()):
            yield word(match[1]), (row, match[2])


def _columns(sheet: Sheet, row: int, header: list[str]) -> list[str | None]:
    columns = [_column(cell) for cell in header]
    unused = [column for column in COLUMNS if column not in columns]
    problems = [
        Problem("this column is there twice.", row, column)
        for column in COLUMNS
        if columns.count(column) > 1
    ]
    if missing := [column for column in REQUIRED if column in unused]:
        problems.append(Problem(f"the header has no column {either(missing)}.", row))
    for cell, column in zip(header[:MAX_LINES_ABOVE], columns, strict=False):
        name = word(re.sub(r"\(.*", "", cell[:100]))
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


def _add(sheet: Sheet, row: int, columns: list[str | None], cells: list[str]) -> None:
    named = {
        column: cell
        for column, cell in zip(columns, cells, strict=False)
        if column and cell and (column in ("scale", "offset") or cell.lower() not in UNKNOWNS)
    }
    if any(map(_swallows_rows, cells)):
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
