"""From one row's cells to a `Row`, with every problem that the row has."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
import re
from typing import Any

from ..alarms import Severity
from ..controls import WriteError
from ..link import Table
from ..points import BIT, FLOAT32, INT16, INT32, STRING, UINT16, UINT32, Point, Type
from . import numbers
from .guards import is_secret
from .keys import (
    ARRAYS,
    IDENTITY,
    MOST_ELEMENTS,
    Known,
    Meaning,
    Preset,
    Profile,
    meaning_of,
    part_of,
)
from .problems import Problem, either, quoted
from .rows import Row, Sort
from .sheet import Record, word
from .units import check_unit, own_unit
from .words import ORDERS, SEVERITIES, TABLES, TYPES, WRITABLE, YES_NO, choose

KEY = re.compile(r"[a-z][a-z0-9_]{0,63}")
LONGEST_NAME = 100
MOST_SEARCHES = 100
LONGEST_STRING = 60
WHOLE = UINT16, INT16, UINT32, INT32
NUMERIC = Sort.READING, Sort.ARRAY, Sort.SETTING
TWO_STATE = Sort.FLAG, Sort.SWITCH, Sort.OPTION
CHANGEABLE = Sort.SWITCH, Sort.OPTION, Sort.SETTING, Sort.CHOICE, Sort.COMMAND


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
        if self.searches[likeness] > MOST_SEARCHES:
            return None
        digits = re.search(r"\d+", key)
        keys = (*self.known.keys, *ARRAYS, *IDENTITY, *self.profile.presets)
        numbered = {re.sub(r"_n(?=_|$)", f"_{digits[0] if digits else 1}", k) for k in keys}
        return next(iter(get_close_matches(key, numbered, 1, likeness)), None)


class RowReader:
    """Reads on after a bad cell, so that a file needs only one round of corrections."""

    def __init__(self, record: Record, context: Context) -> None:
        self.problems: list[Problem] = []
        self.notes: list[Problem] = []
        self._number, self._cells = record
        self._context = context
        self._mark = context.mark
        self.key = word(self._cells.get("key", ""))
        if "severity" in self._cells and not self.key.startswith("alarm_"):
            is_other = meaning_of(self.key, context.known) or not self.key
            self.key = self.key if is_other else f"alarm_{self.key}"
        self._preset = context.profile.presets.get(self.key, Preset())

    def read(self) -> Row | None:
        """Return the row, unless it has problems."""
        row = self._place()
        write = self._get("writable", choose, WRITABLE)
        meaning = self._meaning(row, writable=bool(write))
        row = self._conversion(row)
        if meaning is None or meaning.sort is None:
            return None
        row = replace(row, sort=meaning.sort, unit=meaning.unit)
        if meaning_of(self.key, self._context.known) is None:
            row = replace(row, name=meaning.name)
        row = self._writing(self._states(self._counted(row), meaning), write)
        if not any(problem.column in ("table", "type", "bit") for problem in self.problems):
            self._check_fit(row)
        return None if self.problems else row

    def _fail(self, column: str, cause: str) -> None:
        if all(problem.column != column for problem in self.problems):
            self.problems.append(Problem(cause, self._number, column))

    def _get[T](self, column: str, parse: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return parse(self._cells[column], *arguments) if column in self._cells else None
        except ValueError as error:
            self._fail(column, str(error))
            return None

    def _place(self) -> Row:
        """Read where the value is. What is wrong gets a stand-in, to check the rest against."""
        if (table := self._get("table", choose, TABLES)) is None:
            self._fail("table", f"it is empty. Write {either(Table)}.")
            table = Table.HOLDING
        address = self._get("address", numbers.address, self._mark, table, self._context.numbering)
        if (type_ := self._get("type", choose, TYPES)) is None:
            if not table.is_bits and "bit" not in self._cells:
                self._fail("type", f"it is empty. Write {either(Type)}.")
            type_ = BIT if table.is_bits or "bit" in self._cells else UINT16
        order = self._get("word_order", choose, ORDERS)
        row = Row(self.key, Sort.READING, table, address or 0, type_)
        row = replace(row, word_order=order) if order else row
        bit = self._get("bit", numbers.whole, self._mark, 0, 16 * len(row.span) - 1)
        if table.is_bits:
            if type_ is not BIT:
                self._fail("type", f"the {table} table holds single bits. Write bit.")
            if bit:
                self._fail("bit", f"each address of the {table} table is one bit. Leave it empty.")
            return replace(row, type=BIT)
        if bit is None:
            if type_ is BIT:
                self._fail("bit", "say which bit of the register it is, from 0 (lowest) to 15.")
            return row
        if type_ in (FLOAT32, STRING):
            self._fail("bit", f"a {type_} has no single bits. Leave it empty.")
        in_second = len(row.span) == 2 and (bit < 16) == (row.word_order == "big")
        return replace(row, type=BIT, bit=bit % 16, address=row.address + in_second)

    def _meaning(self, row: Row, *, writable: bool) -> Meaning | None:
        key, cells = self.key, self._cells
        if not KEY.fullmatch(key):
            rule = "A key is up to 64 letters a to z, digits and underscores, a letter first."
            self._fail(
                "key", f"{quoted(cells['key'])} cannot be a key. {rule}" if key else "it is empty."
            )
            return None
        if meaning := meaning_of(key, self._context.known):
            if meaning.sort is None:
                self._fail("key", f"{key} cannot be read from a map. Remove the row.")
            self._get("unit", check_unit, key, meaning.unit)
            return meaning
        near = self._context.nearest(key, 0.88 if "name" in cells else 0.6)
        hint = f" Did you mean {near}?" if near else ""
        if "name" not in cells:
            self._fail("key", f"{key} is not a known key.{hint} A key of your own needs a name.")
            return None
        if near:
            self.notes.append(Problem(f"{key} is taken as a key of your own.{hint}", self._number))
        sort = self._own_sort(row, writable=writable)
        unit = own_unit(cells["unit"][:LONGEST_NAME]) if "unit" in cells else None
        if unit and sort not in NUMERIC:
            self._fail("unit", "only a number has a unit. Leave it empty.")
        return Meaning(" ".join(cells["name"].split())[:LONGEST_NAME], sort, unit)

    def _own_sort(self, row: Row, *, writable: bool) -> Sort:
        labels = re.findall(r"[=:]\s*([^|;,\n]*)", self._cells.get("options", ""))
        if self.key.startswith("alarm_"):
            return Sort.ALARM
        if "write_value" in self._cells:
            return Sort.COMMAND
        if row.type is STRING:
            return Sort.TEXT
        if any(word(label) not in ("on", "off") for label in labels):
            return Sort.CHOICE if writable else Sort.STATE
        if labels or row.type is BIT:
            return Sort.SWITCH if writable else Sort.FLAG
        return Sort.SETTING if writable else Sort.READING

    def _conversion(self, row: Row) -> Row:
        if (scale := self._get("scale", numbers.number, self._mark)) == 0:
            self._fail("scale", "it cannot be 0. Leave it empty for 1.")
        return replace(
            row,
            scale=scale or 1,
            offset=self._get("offset", numbers.number, self._mark) or 0,
            no_data=self._get("no_data", self._no_data, row) or (),
            invert=bool(self._get("invert", choose, YES_NO)),
        )

    def _raw(self, cell: str, row: Row) -> int:
        """Read a register's content, for which 0xFFFF and -1 are the same."""
        span = 1 << (1 if row.type is BIT else 32 if row.type in (UINT32, INT32) else 16)
        raw = numbers.whole(cell, self._mark, 0 if row.type is BIT else -span // 2, span - 1) % span
        return raw - span if row.type in (INT16, INT32) and raw >= span // 2 else raw

    def _no_data(self, cell: str, row: Row) -> tuple[float, ...]:
        if row.type in (BIT, STRING) or self.key.startswith("alarm_"):
            self.notes.append(Problem("no_data has no effect on bits, strings and alarms."))
            return ()
        items = numbers.several(cell)
        if row.type is FLOAT32:
            return tuple(numbers.number(item, self._mark) for item in items)
        return tuple(self._raw(item, row) for item in items)

    def _counted(self, row: Row) -> Row:
        most = LONGEST_STRING if row.type is STRING else MOST_ELEMENTS
        part = part_of(self.key)
        if part and part.module is not None:
            most = self._context.profile.module_size
        count = self._get("count", numbers.whole, self._mark, 1, most)
        if part is None and row.type is not STRING:
            if count not in (None, 1, len(row.span)):
                self._fail("count", "only cells and strings have a count. Give each value a row.")
            return row
        if count is None and (part is None or part.first is None):
            self._fail("count", f"say how many {'values' if part else 'registers'} there are.")
        return replace(row, count=count or 1)

    def _states(self, row: Row, meaning: Meaning) -> Row:
        options = self._get("options", self._options, row, meaning)
        if row.sort in (Sort.STATE, Sort.CHOICE) and not options:
            options = tuple((self._preset.options or {}).items())
            if not options:
                states = list(meaning.states)
                cause = f"say what each number means, as in 0={states[0]}|1={states[1]}."
                self._fail("options", f"{cause} A state is {either(states)}.")
        if row.sort is not Sort.ALARM:
            if "severity" in self._cells:
                self._fail("severity", f"{self.key} is not an alarm. Leave it empty.")
            return replace(row, options=options or ())
        severity, possible = self._get("severity", self._severity), self._preset.severities
        if options and severity:
            self._fail("severity", "the options give the severity. Leave it empty.")
        elif severity is None and "options" not in self._cells:
            if len(possible) == 1:
                severity = possible[0]
            else:
                self._fail("severity", f"an alarm needs one: {either(Severity)}.")
        return replace(row, severity=severity, options=options or ())

    def _severity(self, cell: str) -> Severity:
        if re.search(r"\d", cell):
            raise ValueError(
                f"{quoted(cell)} is a number, and makers count their levels in both directions."
                " Write warning (mild), protection (moderate) or critical (serious)."
            )
        severity = choose(cell, SEVERITIES | dict(self._context.profile.severity_names))
        if severity not in (self._preset.severities or Severity):
            raise ValueError(
                f"this BMS raises {self.key} only as {either(self._preset.severities)}."
            )
        return severity

    def _options(self, cell: str, row: Row, meaning: Meaning) -> tuple[tuple[int, Any], ...]:
        if row.sort not in (Sort.STATE, Sort.CHOICE, Sort.ALARM, *TWO_STATE):
            raise ValueError(f"{self.key} has no states to name. Leave it empty.")
        options: dict[int, Any] = {}
        for item in filter(str.strip, re.split(r"[|;\n]|,(?=\s*-?\w+\s*[=:])", cell)):
            if not (match := re.fullmatch(r"([^=:]+)[=:]\s*(\S.*)", item.strip())):
                raise ValueError(
                    f"{quoted(item)} is not a number and its meaning, as in 0=off|1=on."
                )
            if (raw := self._raw(match[1], row)) in options:
                raise ValueError(f"{raw} is there twice.")
            label = match[2]
            if row.sort is Sort.ALARM:
                options[raw] = None if word(label) in ("ok", "off") else self._severity(label).value
            elif row.sort in TWO_STATE:
                options[raw] = choose(label, {"on": True, "off": False} | YES_NO)
            elif meaning.states:
                options[raw] = choose(label, {state: state for state in meaning.states})
            else:
                options[raw] = label[:LONGEST_NAME]
        if not options or (row.sort is Sort.ALARM and not any(options.values())):
            raise ValueError(f"{quoted(cell)} names no state.")
        return tuple(options.items())

    def _limits(self, row: Row) -> tuple[float, float] | None:
        low, high = (self._get(column, numbers.number, self._mark) for column in ("min", "max"))
        if low is None and high is None:
            return self._preset.limits
        if row.sort not in NUMERIC:
            return None
        if widest := self._preset.limits:
            low, high = widest[0] if low is None else low, widest[1] if high is None else high
            for column, limit in (("min", low), ("max", high)):
                if not widest[0] <= limit <= widest[1]:
                    allowed = f"{widest[0]:g} to {widest[1]:g} {row.unit or ''}".strip()
                    self._fail(column, f"this BMS takes {allowed}; a file can only narrow that.")
        if low is None or high is None:
            self._fail("min" if low is None else "max", "give both min and max, or neither.")
            return None
        if low >= high:
            self._fail("max", "it has to be above min.")
        return low, high

    def _writing(self, row: Row, write: bool | str | None) -> Row:
        row = replace(row, limits=self._limits(row))
        can_write = row.table in (Table.HOLDING, Table.COIL)
        if write is None:
            write = self._preset.writable and (can_write or row.sort is Sort.COMMAND)
        if not write:
            if row.sort is Sort.COMMAND:
                self._fail("writable", f"{self.key} is a command. Write yes, or remove the row.")
            return row
        if row.sort not in CHANGEABLE:
            self._fail("writable", f"{self.key} can only be read. Leave it empty.")
        elif not can_write:
            self._fail("table", f"the {row.table} table cannot be written. Use holding or coil.")
        elif row.sort is Sort.SETTING and row.limits is None:
            for column in {"min", "max"} - self._cells.keys():
                self._fail(column, "a number that can be written needs both min and max.")
        elif row.sort in TWO_STATE and len({state for _, state in row.options}) == 1:
            self._fail("options", "a switch needs a number for on and one for off.")
        if (step := self._get("step", numbers.number, self._mark)) is not None:
            ratio = step / abs(row.scale)
            if step <= 0 or (row.type is not FLOAT32 and abs(ratio - max(round(ratio), 1)) > 1e-6):
                self._fail("step", "it has to be a multiple of the scale, above 0.")
        row = replace(row, writable=True, confirm=write == "confirm", step=step)
        single = self._get("write_function", self._is_single, row) is not False
        row = replace(row, single=single)
        return self._command(row) if row.sort is Sort.COMMAND else row

    def _is_single(self, cell: str, row: Row) -> bool:
        codes = (5, 15) if row.table is Table.COIL else (6, 16) if len(row.span) == 1 else (16,)
        if (code := numbers.whole(cell, self._mark, 0, 255)) not in codes:
            raise ValueError(f"this row can be written with function {either(codes)} (decimal).")
        return code < 15

    def _command(self, row: Row) -> Row:
        if row.bit is not None:
            self._fail("bit", "a command writes its whole register. Give that as write_value.")
        if is_secret(self.key):
            self._fail("write_value", "a password must not be kept in a map. Leave it empty.")
        if row.confirm:
            self._fail("writable", "a button cannot ask for confirmation. Write yes.")
        value = self._get("write_value", self._raw, row)
        if value is None and row.type is not BIT:
            self._fail("write_value", "say which number the command writes.")
        return replace(row, write_value=1 if value is None else value)

    def _check_fit(self, row: Row) -> None:
        """Refuse a cell that would have no effect, since its author expects one."""
        key, scaled = self.key, row.sort in NUMERIC or self.key in IDENTITY
        types: tuple[Type, ...] = (*WHOLE, FLOAT32) if scaled else (BIT, *WHOLE)
        if row.sort is Sort.TEXT:
            types = (STRING, *WHOLE) if key in IDENTITY else (STRING,)
        if row.type not in types:
            self._fail(
                "bit" if row.bit is not None else "type", f"{key} has to be {either(types)}."
            )
        for column, neutral in (("scale", 1), ("offset", 0)):
            if getattr(row, column) != neutral and (not scaled or row.type is STRING):
                self._fail(column, f"{key} is not a number. Leave it empty.")
        if row.invert and (row.options or row.sort not in (Sort.ALARM, *TWO_STATE)):
            self._fail("invert", "it is for on and off. To turn a sign, make the scale negative.")
        if "write_value" in self._cells and row.sort is not Sort.COMMAND:
            self._fail("write_value", f"{key} is not a command. Leave it empty.")
        if row.span.stop > numbers.LAST_ADDRESS + 1:
            self._fail("address", f"the value would end beyond address {numbers.LAST_ADDRESS}.")
        if row.writable and row.limits and row.type in WHOLE:
            point = Point(key, 0, row.type, row.scale, row.offset)
            for column, limit in zip(("min", "max"), row.limits, strict=True):
                try:
                    point.encode(limit, 0)
                except WriteError:
                    if column in self._cells:
                        self._fail(column, f"{limit:g} does not fit a {row.type} at this scale.")
