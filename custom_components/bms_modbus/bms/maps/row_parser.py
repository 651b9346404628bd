"""Parses one row of a map file into a `Row`, and collects the problems in its cells."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
import re
from typing import Any
import unicodedata

from ..catalog import CATALOG, Described
from ..catalog.roles import NAMED_ROLES
from ..catalog.severity import Severity
from ..link import Table
from ..model.controls import WriteError
from ..model.points import (
    BIT,
    FLOAT32,
    INT16,
    INT32,
    INT64,
    SIGNED,
    STRING,
    UINT16,
    UINT32,
    UINT64,
    WIDTHS,
    Type,
)
from . import cells
from .cells import choose, parse_int, parse_number
from .keys import (
    ARRAYS,
    IDENTITY,
    MAP_KEYS,
    MAX_ELEMENTS,
    SIZED_ARRAYS,
    Preset,
    Profile,
    describe_key,
    is_newer_key,
    is_secret,
    part_of,
    row_kind,
)
from .points import plain_point
from .rows import CHANGEABLE, ENUMERATED, NUMERIC, ON_OFF, Row, RowKind
from .sheet import Problem, Record, either, normalize, quoted

KEY = re.compile(r"[a-z][a-z0-9_]{0,63}")
CONTROL_CODES = re.compile(r"\x1b\[[0-9;]*m|[\0-\x1f\x7f-\x9f]")
MAX_NAME = 100
MAX_STRING = 60
MAX_SEARCHES = 100
INTEGERS = UINT16, INT16, UINT32, INT32, UINT64, INT64
ROLES = {name: name for name in NAMED_ROLES}


@dataclass
class FileContext:
    """What applies to every row of a file. `numbering` is its `addresses` line."""

    profile: Profile
    mark: str | None
    numbering: str | None
    searches: Counter[float] = field(default_factory=Counter)

    def similar_key(self, key: str, cutoff: float) -> str | None:
        """Return the most similar built-in key. This is slow, so a file gets few searches."""
        self.searches[cutoff] += 1
        if self.searches[cutoff] > MAX_SEARCHES:
            return None
        digits = re.search(r"\d+", key)
        keys = (*CATALOG, *ARRAYS, *MAP_KEYS, *self.profile.presets)
        numbered = {re.sub(r"_n(?=_|$)", f"_{digits[0] if digits else 1}", k) for k in keys}
        return next(iter(get_close_matches(key, numbered, 1, cutoff)), None)


class RowParser:
    """Fills in a `Row`, a group of columns at a time.

    Parsing continues after a bad cell, with a default in its place, so that the user sees all
    problems at once.
    """

    def __init__(self, record: Record, context: FileContext) -> None:
        self.problems: list[Problem] = []
        self.notes: list[Problem] = []
        self.number, self.text = record
        self.context = context
        self.mark = context.mark
        self.key = key = normalize(self.text.get("key", ""))
        # A row with a severity may leave out the prefix of its alarm's key.
        is_alarm = "severity" in self.text and key and not self._built_in()
        if is_alarm and not key.startswith("alarm_"):
            self.key = f"alarm_{key}"
        self.preset = context.profile.presets.get(self.key, Preset())

    def parse(self) -> Row | None:
        """Return the row, or None if it has problems."""
        row = self._location()
        write = self._get("writable", choose, cells.WRITABLE)
        identified = self._identify(row, writable=bool(write))
        row = self._conversion(identified or row)
        if identified is None:
            return None
        row = replace(
            self._writing(self._states(self._count(row)), write),
            optional=bool(self._get("optional", choose, cells.YES_NO)),
            role=self._get("role", choose, ROLES),
        )
        if not any(problem.column in ("table", "type", "bit") for problem in self.problems):
            self._check_consistency(row)
        return None if self.problems else row

    def fail(self, column: str, cause: str) -> None:
        """Record a problem, unless the cell already has one."""
        if all(problem.column != column for problem in self.problems):
            self.problems.append(Problem(cause, self.number, column))

    def _get[T](self, column: str, parse: Callable[..., T], *arguments: Any) -> T | None:
        """Return a cell's value, or None if it is blank or invalid."""
        try:
            return parse(self.text[column], *arguments) if column in self.text else None
        except ValueError as error:
            self.fail(column, str(error))
            return None

    def _parse_raw(self, cell: str, row: Row) -> int:
        """Parse a raw register value, for which 0xFFFF and -1 are the same."""
        width = 1 if row.type is BIT else 16 * WIDTHS.get(row.type, 1)
        span = 1 << (row.bits or width)
        raw = parse_int(cell, self.mark, 0 if row.type is BIT else -span // 2, span - 1) % span
        return raw - span if row.type in SIGNED and raw >= span // 2 else raw

    def _built_in(self) -> Described | None:
        """Describe the key unless it is custom, as a newer catalog key with a name still is."""
        return None if "name" in self.text and is_newer_key(self.key) else describe_key(self.key)

    def _location(self) -> Row:
        """Parse the columns table, address, type, word_order and bit."""
        if (table := self._get("table", choose, cells.TABLES)) is None:
            self.fail("table", f"it is empty. Write {either(Table)}.")
            table = Table.HOLDING
        numbering = self.context.numbering
        address = self._get("address", cells.parse_address, self.mark, table, numbering)
        byte = cells.BYTES.get(normalize(self.text.get("type", "")))
        parsed = (byte[0], None) if byte else self._get("type", cells.parse_type)
        type_, coding = parsed or (None, None)
        if type_ is None:
            if not table.is_bits and "bit" not in self.text:
                self.fail(
                    "type", f"it is empty. Write {either(dict.fromkeys(cells.TYPES.values()))}."
                )
            type_ = BIT if table.is_bits or "bit" in self.text else UINT16
        stride = 2 if numbering == "bytes" and not table.is_bits else 1
        row = Row(
            self.key, RowKind.READING, table, address or 0, type_, stride=stride, coding=coding
        )
        if order := self._get("word_order", choose, cells.ORDERS):
            row = replace(row, word_order=order[0], swap_bytes=order[1])
        if byte or "bit" in self.text or table.is_bits:
            self._check_has_bits(row)
        bits = self._get("bit", cells.parse_bits, self.mark, 8 if byte else 16 * len(row.span))
        if table.is_bits:
            if type_ is not BIT:
                self.fail("type", f"the {table} table holds single bits. Write bit.")
            if bits and bits != (0, 0):
                self.fail("bit", f"each address of the {table} table is one bit. Leave it empty.")
            return replace(row, type=BIT)
        if byte:
            row = self._select_byte(row, byte[1])
        elif row.address % stride:
            cause = "a register starts at an even byte. For one byte, use type uint8 or int8."
            self.fail("address", cause)
        if bits is None:
            if type_ is BIT:
                self.fail("bit", "enter the bit's number, from 0 (lowest) to 15.")
            return row
        if type_ in (FLOAT32, STRING) or row.packed:
            what = "byte array" if byte else type_
            self.fail("bit", f"a {what} has no single bits. Leave it empty.")
        return _select_bits(row, (row.bit or 0) + bits[0], bits[1])

    def _check_has_bits(self, row: Row) -> None:
        if row.swap_bytes:
            self.fail("word_order", "bits and bytes count as they are sent. Write big or little.")
        if row.coding or row.type in (UINT64, INT64):
            self.fail("type", "this type needs its whole registers.")

    def _select_byte(self, row: Row, shift: int | None) -> Row:
        """Select the half of a register for an 8-bit type: by its name, or else by its address."""
        odd = row.address % row.stride
        packed = shift is None and "count" in self.text and part_of(self.key) is not None
        if shift is None:
            shift = 8 if bool(odd) == (row.word_order == "little") else 0
            if row.stride == 1 and not packed:
                name = "uint8" if row.type is UINT16 else "int8"
                self.fail("type", f"specify the half of the register: {name}_high or {name}_low.")
        elif odd:
            self.fail("address", "a _high or _low type needs the register's even address.")
        return replace(row, address=row.address - odd, bit=shift, bits=8, packed=packed)

    def _identify(self, row: Row, *, writable: bool) -> Row | None:
        """Add the kind, unit and name that follow from the key. Return None for a bad key."""
        key, text = self.key, self.text
        if not KEY.fullmatch(key):
            rule = "Use up to 64 letters a to z, digits and underscores, starting with a letter."
            cause = f"{quoted(text['key'])} is not a valid key. {rule}" if key else "it is empty."
            self.fail("key", cause)
            return None
        if built_in := self._built_in():
            if (kind := row_kind(key, built_in.entry)) is None:
                self.fail("key", f"{key} cannot be read from a map. Remove the row.")
            self._get("unit", cells.check_unit, key, built_in.entry.unit)
            return replace(row, kind=kind, unit=built_in.entry.unit) if kind else None
        similar = self.context.similar_key(key, 0.88 if "name" in text else 0.6)
        hint = f" Did you mean {similar}?" if similar else ""
        if is_newer_key(key):
            hint = " Leave the name empty to get the built-in one."
        if "name" not in text:
            self.fail("key", f"{key} is not a known key.{hint} A custom key needs a name.")
            return None
        if hint:
            self.notes.append(Problem(f"{key} is treated as a custom key.{hint}", self.number))
        kind = self._custom_kind(row, writable=writable)
        unit = cells.custom_unit(text["unit"][:MAX_NAME]) if "unit" in text else None
        if unit and kind not in NUMERIC:
            self.fail("unit", "only a number has a unit. Leave it empty.")
        name = CONTROL_CODES.sub(" ", unicodedata.normalize("NFC", text["name"]))
        return replace(row, kind=kind, unit=unit, name=" ".join(name.split())[:MAX_NAME] or key)

    def _custom_kind(self, row: Row, *, writable: bool) -> RowKind:
        labels = re.findall(r"[=:]\s*([^|;,\n]*)", self.text.get("options", ""))
        if self.key.startswith("alarm_"):
            return RowKind.ALARM
        if "write_value" in self.text:
            return RowKind.COMMAND
        if row.type is STRING:
            return RowKind.TEXT
        if any(normalize(label) not in ("on", "off") for label in labels):
            return RowKind.CHOICE if writable else RowKind.STATE
        if labels or row.type is BIT or "role" in self.text:
            return RowKind.SWITCH if writable else RowKind.FLAG
        return RowKind.SETTING if writable else RowKind.READING

    def _conversion(self, row: Row) -> Row:
        if (scale := self._get("scale", parse_number, self.mark)) == 0:
            self.fail("scale", "it cannot be 0. Leave it empty for 1.")
        return replace(
            row,
            scale=scale or 1,
            offset=self._get("offset", parse_number, self.mark) or 0,
            no_data=self._get("no_data", self._parse_no_data, row) or (),
            invert=bool(self._get("invert", choose, cells.YES_NO)),
        )

    def _parse_no_data(self, cell: str, row: Row) -> tuple[float, ...]:
        if row.type in (BIT, STRING) or self.key.startswith("alarm_"):
            self.notes.append(Problem("no_data has no effect on bits, strings and alarms."))
            return ()
        items = cells.split_numbers(cell)
        if row.type is FLOAT32:
            return tuple(parse_number(item, self.mark) for item in items)
        return tuple(self._parse_raw(item, row) for item in items)

    def _count(self, row: Row) -> Row:
        limit = MAX_STRING if row.type is STRING else MAX_ELEMENTS
        part = part_of(self.key)
        if part and part.module is not None:
            limit = self.context.profile.module_size
        text = self.text.get("count", "").lower()
        if row.type is STRING and (chars := re.fullmatch(r"(.+?) *char(?:acter)?s", text)):
            self.text["count"] = chars[1]
            length = self._get("count", parse_int, self.mark, 1, 2 * limit) or 2
            return replace(row, count=(length + 1) // 2, odd_length=length % 2 == 1)
        if part and part.array in SIZED_ARRAYS and text.startswith("up to"):
            self.text["count"], row = text.removeprefix("up to"), replace(row, sized=True)
            if part.module is not None:
                self.fail("count", "a module has a fixed number of slots. Leave out “up to”.")
        count = self._get("count", parse_int, self.mark, 1, 1 if row.coding == "version" else limit)
        if part is None and row.type is not STRING:
            if count not in (None, 1, len(row.span)):
                self.fail("count", "only cells and strings have a count. Give each value a row.")
            return row
        if count is None and row.coding != "version" and (part is None or part.first is None):
            self.fail("count", f"enter the number of {'values' if part else 'registers'}.")
        return replace(row, count=count or 1)

    def _states(self, row: Row) -> Row:
        """Parse the columns options and severity."""
        built_in = self._built_in()
        states = list(built_in.entry.states or ()) if built_in else []
        options = self._get("options", self._parse_options, row, states)
        if row.kind in ENUMERATED and not options:
            options = tuple((self.preset.options or {}).items())
            if not options and states:  # a custom key's bad options are already reported
                cause = f"enter what each number means, as in 0={states[0]}|1={states[1]}."
                self.fail("options", f"{cause} Use {either(states)}.")
        if row.kind is not RowKind.ALARM:
            if "severity" in self.text:
                self.fail("severity", f"{self.key} is not an alarm. Leave it empty.")
            return replace(row, options=options or ())
        severity, possible = self._get("severity", self._parse_severity), self.preset.severities
        if options and severity:
            self.fail("severity", "the options give the severity. Leave it empty.")
        elif severity is None and "options" not in self.text:
            if len(possible) == 1:
                severity = possible[0]
            else:
                self.fail("severity", f"an alarm needs one: {either(Severity)}.")
        return replace(row, severity=severity, options=options or ())

    def _parse_severity(self, cell: str) -> Severity:
        if re.search(r"\d", cell):
            raise ValueError(
                f"{quoted(cell)} is a number, but manufacturers number their levels differently."
                " Write warning (mild), protection (moderate) or critical (serious)."
            )
        severity = choose(cell, cells.SEVERITIES | dict(self.context.profile.severity_names))
        if severity not in (self.preset.severities or Severity):
            raise ValueError(
                f"this BMS raises {self.key} only as {either(self.preset.severities)}."
            )
        return severity

    def _parse_options(
        self, cell: str, row: Row, states: Collection[str]
    ) -> tuple[tuple[int, Any], ...]:
        is_model = self.key == "model" and row.kind is RowKind.TEXT and row.type is not STRING
        if row.kind not in (RowKind.ALARM, *ENUMERATED, *ON_OFF) and not is_model:
            raise ValueError(f"{self.key} has no states to name. Leave it empty.")
        options: dict[int, Any] = {}
        for item in filter(str.strip, re.split(r"[|;\n]|,(?=\s*-?\w+\s*[=:])", cell)):
            if not (match := re.fullmatch(r"([^=:]+)[=:]\s*(\S.*)", item.strip())):
                raise ValueError(
                    f"{quoted(item)} is not a number and its meaning, as in 0=off|1=on."
                )
            if (raw := self._parse_raw(match[1], row)) in options:
                raise ValueError(f"{raw} appears twice.")
            label = match[2]
            if row.kind is RowKind.ALARM:
                options[raw] = (
                    None if normalize(label) in ("ok", "off") else self._parse_severity(label).value
                )
            elif row.kind in ON_OFF:
                options[raw] = choose(label, {"on": True, "off": False} | cells.YES_NO)
            elif states:
                options[raw] = choose(label, {state: state for state in states})
            else:
                options[raw] = label[:MAX_NAME]
        if not options or (row.kind is RowKind.ALARM and not any(options.values())):
            raise ValueError(f"{quoted(cell)} names no state.")
        return tuple(options.items())

    def _writing(self, row: Row, write: bool | str | None) -> Row:
        """Parse the limits, and the columns for writing. `write` is the value of `writable`."""
        row = replace(row, limits=self._limits(row))
        can_write = row.table in (Table.HOLDING, Table.COIL)
        if write is None:
            write = self.preset.writable and (can_write or row.kind is RowKind.COMMAND)
        if not write:
            if row.kind is RowKind.COMMAND:
                self.fail("writable", f"{self.key} is a command. Write yes, or remove the row.")
            return row
        if row.kind not in CHANGEABLE:
            self.fail("writable", f"{self.key} can only be read. Leave it empty.")
        elif not can_write:
            self.fail("table", f"the {row.table} table cannot be written. Use holding or coil.")
        elif row.bits and is_secret(self.key):
            self.fail("writable", "a password is never read, so it must fill its registers.")
        elif row.kind is RowKind.SETTING and row.limits is None:
            for column in {"min", "max"} - self.text.keys():
                self.fail(column, "a number that can be written needs both min and max.")
        elif row.kind in ON_OFF and len({state for _, state in row.options}) == 1:
            self.fail("options", "a switch needs a number for on and one for off.")
        if (step := self._get("step", parse_number, self.mark)) is not None:
            ratio = step / abs(row.scale)
            if step <= 0 or (row.type is not FLOAT32 and abs(ratio - max(round(ratio), 1)) > 1e-6):
                self.fail("step", "it has to be a multiple of the scale, above 0.")
        row = replace(row, writable=True, confirm=write == "confirm", step=step)
        single = self._get("write_function", self._parse_is_single, row) is not False
        row = replace(row, single=single)
        return self._command(row) if row.kind is RowKind.COMMAND else row

    def _limits(self, row: Row) -> tuple[float, float] | None:
        low, high = (self._get(column, parse_number, self.mark) for column in ("min", "max"))
        if low is None and high is None:
            return self.preset.limits
        if row.kind not in NUMERIC:
            return None
        if widest := self.preset.limits:
            low, high = widest[0] if low is None else low, widest[1] if high is None else high
            for column, limit in (("min", low), ("max", high)):
                if not widest[0] <= limit <= widest[1]:
                    allowed = f"{widest[0]:g} to {widest[1]:g} {row.unit or ''}".strip()
                    self.fail(column, f"this BMS accepts {allowed}; a map can only narrow that.")
        if low is None or high is None:
            self.fail("min" if low is None else "max", "give both min and max, or neither.")
            return None
        if low >= high:
            self.fail("max", "it has to be above min.")
        return low, high

    def _parse_is_single(self, cell: str, row: Row) -> bool:
        codes = (5, 15) if row.table is Table.COIL else (6, 16) if len(row.span) == 1 else (16,)
        if (code := parse_int(cell, self.mark, 0, 255)) not in codes:
            raise ValueError(f"this row can be written with function {either(codes)} (decimal).")
        return code < 15

    def _command(self, row: Row) -> Row:
        if row.bit is not None:
            self.fail("bit", "a command writes its whole register. Use write_value instead.")
        if is_secret(self.key):
            self.fail("write_value", "a password must not be stored in a map. Leave it empty.")
        if row.confirm:
            self.fail("writable", "a button cannot ask for confirmation. Write yes.")
        value = self._get("write_value", self._parse_raw, row)
        if value is None and row.type is not BIT:
            self.fail("write_value", "enter the number that the command writes.")
        return replace(row, write_value=1 if value is None else value)

    def _check_consistency(self, row: Row) -> None:
        """Report cells that contradict each other, or that would silently have no effect."""
        is_identity = self.key in IDENTITY and not row.name
        key, scaled = self.key, row.kind in NUMERIC or is_identity
        types: tuple[Type, ...] = (*INTEGERS, FLOAT32) if scaled else (BIT, *INTEGERS)
        if row.kind is RowKind.TEXT:
            types = (STRING, *INTEGERS) if is_identity else (STRING,)
        elif row.kind is RowKind.ARRAY:
            types = tuple(each for each in types if each not in (UINT64, INT64))
        if row.role and not (row.writable and row.kind in (RowKind.SWITCH, RowKind.COMMAND)):
            self.fail("role", "only a writable switch or command has a role. Leave it empty.")
        if row.optional and (row.kind is RowKind.COMMAND or is_secret(key)):
            self.fail("optional", f"{key} is never read. Leave it empty.")
        if row.type not in types:
            self.fail("bit" if row.bit is not None else "type", f"{key} has to be {either(types)}.")
        for column, neutral in (("scale", 1), ("offset", 0)):
            if getattr(row, column) != neutral and (not scaled or row.type is STRING):
                self.fail(column, f"{key} is not a number. Leave it empty.")
        if row.invert and (row.options or row.kind not in (RowKind.ALARM, *ON_OFF)):
            self.fail(
                "invert",
                "it is for on/off values. To reverse a sign, use a negative scale.",
            )
        if "write_value" in self.text and row.kind is not RowKind.COMMAND:
            self.fail("write_value", f"{key} is not a command. Leave it empty.")
        if row.span.stop > cells.LAST_ADDRESS + 1:
            self.fail("address", f"the value would end beyond address {cells.LAST_ADDRESS}.")
        if row.writable and row.limits and row.type in INTEGERS:
            point = plain_point(row)
            for column, limit in zip(("min", "max"), row.limits, strict=True):
                try:
                    point.encode(limit, 0)
                except WriteError:
                    if column in self.text:
                        room = f"{row.bits} bits" if row.bits else f"a {row.type}"
                        self.fail(column, f"{limit:g} does not fit {room} at this scale.")


def _select_bits(row: Row, low: int, count: int) -> Row:
    """Narrow a row to a range of bits, which is a number, or to one bit, which is on or off."""
    if count:
        return replace(row, type=UINT16 if row.type is BIT else row.type, bit=low, bits=count)
    in_second = len(row.span) == 2 and (low < 16) == (row.word_order == "big")
    address = row.address + in_second * row.stride
    return replace(row, type=BIT, bit=low % 16, bits=0, address=address)
