"""A battery that keeps its values wherever a map file says.

This is a second reading of docs/map-files.md. It takes the file to be valid, which
`scripts/check-map` can tell.
"""

from collections.abc import Iterator, Sequence
import csv
from dataclasses import dataclass
import io
from pathlib import Path
import re
import struct
from typing import Any

from .battery import LEVELS, PROTECTION, Battery, highest, lowest, mean
from .model import ILLEGAL_ADDRESS, Model, RefusedError

HOLES = ("exception", "silence", "zeros")

_FORMATS = {"uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "float32": "f", "bit": "H"}
_LEVEL_NAMES = dict(zip(("mild", "moderate", "serious"), LEVELS, strict=True))
_PLC = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
_ARRAY = re.compile(r"(?:module_(\d+)_)?cell_(?:n_|(\d+)_)?(voltage|temperature)s?")
_YES = "yes", "y", "true", "1", "x"
# Plausible for LFP cells: the threshold at each level, and the step back to recovery.
_CELL_LIMITS = {
    "cell_overvoltage": ((3.55, 3.6, 3.65), -0.1),
    "cell_undervoltage": ((2.8, 2.6, 2.5), 0.1),
}
_AT_REST: dict[str, Any] = {
    "serial": "SIM0001",
    "firmware": "1.0",
    "stage": "running",
    "cycles": 42,
    "contactor": 1,
    "charge_fet": 1,
    "discharge_fet": 1,
    **{
        f"{kind}_{level}_{part}": round(trip + step * (part == "recovery"), 3)
        for kind, (trips, step) in _CELL_LIMITS.items()
        for level, trip in zip(LEVELS, trips, strict=True)
        for part in ("threshold", "recovery")
    },
}


def _word(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())


def _number(text: str) -> float:
    if match := re.fullmatch(r"0x([0-9a-f]+)|([0-9a-f]+)h", text.strip().lower()):
        return int(match[1] or match[2], 16)
    return float(text.replace(",", "."))


@dataclass
class _Row:
    cells: dict[str, str]
    address: int
    first: int = 0

    def __post_init__(self) -> None:
        get = self.cells.get
        self.key = _word(self.cells["key"])
        self.table = _word(self.cells["table"]).partition("_")[0]
        self.type = _word(get("type", "bit"))
        self.scale, self.offset = _number(get("scale", "1")), _number(get("offset", "0"))
        self.count = int(_number(get("count", "1")))
        self.bit = int(_number(self.cells["bit"])) if "bit" in self.cells else None
        self.little = _word(get("word_order", "big")).startswith(("l", "cdab"))
        self.invert = _word(get("invert", "no")) in _YES
        pairs = re.findall(r"(-?\w+)\s*[=:]\s*([^|;,]+)", get("options", ""))
        self.codes = {_level(label): int(_number(code)) for code, label in reversed(pairs)}
        self.levels = [_level(self.cells["severity"])] if get("severity") else list(self.codes)
        if get("severity") and not self.key.startswith("alarm_"):
            self.key = f"alarm_{self.key}"
        if self.type != "string" and self.type not in _FORMATS:
            raise ValueError(f"Unknown type {self.type!r}")

    def words(self, value: Any) -> list[int]:
        """Encode one value, or one element."""
        if self.type == "string":
            data = str(value).encode()[: 2 * self.count].ljust(2 * self.count, b"\0")
            return list(struct.unpack(f">{self.count}H", data))
        if self.codes:
            name = ("on" if value else "off") if "on" in self.codes else value
            raw = self.codes.get(name, 0) if isinstance(name, str) else name
        elif isinstance(value, str):
            raw = 1
        else:
            raw = (not value) if self.invert else (value - self.offset) / self.scale
        raw = raw if self.bit is None else bool(raw) << self.bit
        if self.type == "float32":
            data = struct.pack(">f", raw)
        else:
            size = struct.calcsize(_FORMATS[self.type])
            data = (round(raw) % 256**size).to_bytes(size)
        return list(struct.unpack(f">{len(data) // 2}H", data))[:: -1 if self.little else 1]

    def value(self, words: Sequence[int]) -> Any:
        """Decode what a client wrote."""
        data = struct.pack(f">{len(words)}H", *words[:: -1 if self.little else 1])
        (raw,) = struct.unpack(f">{_FORMATS[self.type]}", data)
        raw = raw if self.bit is None else raw >> self.bit & 1
        if self.codes:
            name = next((name for name, code in self.codes.items() if code == raw), raw)
            return {"on": 1, "off": 0}.get(name, name)
        return int(not raw) if self.invert else round(raw * self.scale + self.offset, 6)


def _level(text: str) -> str:
    return _LEVEL_NAMES.get(_word(text), _word(text))


def _read_rows(path: Path) -> Iterator[_Row]:
    data = path.read_bytes()
    wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    # A legacy code page garbles only names and units, which do not matter here.
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    for found in re.finditer(r"^.*$", text, re.MULTILINE):
        for delimiter in ",;\t":
            names = [_word(cell.strip(' "')) for cell in found[0].split(delimiter)]
            if {"key", "table", "address"} <= set(names):
                plc = re.search(r"addresses\W+plc", text[: found.start()], re.IGNORECASE)
                below = io.StringIO(text[found.end() :], None)
                for line in csv.reader(below, delimiter=delimiter, skipinitialspace=True):
                    cells = {n: c.strip() for n, c in zip(names, line, strict=False) if c.strip()}
                    if "address" in cells and not line[0].startswith("#"):
                        yield _Row(cells, _address(cells, plc=bool(plc)))
                return
    raise ValueError(f"{path} has no header with key, table and address")


def _address(cells: dict[str, str], *, plc: bool) -> int:
    address = int(_number(cells["address"]))
    if not plc or not cells["address"].isdigit():
        return address
    prefix = _PLC[_word(cells["table"]).partition("_")[0]]
    return address - prefix * (100_000 if address > 99_999 else 10_000) - 1


def _place(rows: Sequence[_Row], quantity: str) -> int:
    """Number the elements of an array's rows, and return how many there are."""
    parts = [(m, row) for row in rows if (m := _ARRAY.fullmatch(row.key)) and m[3] == quantity]
    following = 1
    for match, row in sorted(parts, key=lambda part: int(part[0][1] or 0)):
        row.key, row.first = f"cell_{quantity}s", int(match[2] or following)
        following += 0 if match[2] else row.count
    return max((row.first + row.count - 1 for _, row in parts), default=0)


class MapDevice(Model, Battery):
    """Keys that the battery does not work out are in `values`, where writes also land."""

    def __init__(
        self,
        path: str | Path,
        unit: int = 1,
        *,
        cells: int = 16,
        current: float = 20,
        soc: float = 60,
        holes: str = HOLES[0],
        weak_cell: int | None = None,
    ) -> None:
        """Read the file. `cells` counts only if it maps none."""
        self._rows = rows = list(_read_rows(Path(path)))
        alarms = [
            (row.key.removeprefix("alarm_"), level)
            for row in rows
            if row.key.startswith("alarm_")
            for level in row.levels or LEVELS[-1:]
            if level in LEVELS
        ]
        Model.__init__(self)
        Battery.__init__(
            self,
            {alarm: position for position, alarm in enumerate(alarms)},
            cells=_place(rows, "voltage") or cells,
            probes=_place(rows, "temperature") or 4,
            capacity=280,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self.unit = unit
        self.holes = holes
        self.energy_charged, self.energy_discharged = 1200.0, 1100.0
        self.fault_resets = 0
        self.values: dict[str, Any] = {}
        worked_out = {*self._measure(), "cell_voltages", "cell_temperatures"}
        self.values |= {
            row.key: _initial(row)
            for row in rows
            if row.key not in worked_out and not row.key.startswith("alarm_")
        }
        self._at: dict[tuple[str, int], list[_Row]] = {}
        for row in rows:
            for address in range(row.address, row.address + self._size(row)):
                self._at.setdefault((row.table, address), []).append(row)

    @property
    def flowing(self) -> float:
        """The current, unless a protection has tripped or the contactor is open."""
        stopped = any(LEVELS.index(level) >= LEVELS.index(PROTECTION) for _, level in self.tripped)
        return 0 if stopped or not self.values.get("contactor", 1) else self.current

    def units(self) -> Sequence[int]:
        """Answer on one unit."""
        return [self.unit]

    def tick(self, seconds: float) -> None:
        """Pass the current, and count its energy."""
        energy = self.flowing * self.voltage * seconds / 3_600_000
        self.energy_charged += max(energy, 0)
        self.energy_discharged -= min(energy, 0)
        self.flow(self.flowing, seconds, 0.1)

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Encode the rows that the read touches."""
        self._check()
        values, words = self._measure() | self.values, [0] * count
        for row in self._touched(table, address, count, strict=self.holes != "zeros"):
            for at, word in enumerate(self._encode(row, values), row.address - address):
                if 0 <= at < count:
                    words[at] |= word
        return words

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Take whole values that the battery does not work out itself."""
        for row in self._touched(table, address, len(values), strict=True):
            words = values[max(row.address - address, 0) : row.address - address + self._size(row)]
            if row.key == "reset_faults":
                self.fault_resets += 1
                self.raised.clear()
            elif len(words) != self._size(row) or row.type == "string":
                raise RefusedError(ILLEGAL_ADDRESS)
            elif row.key in self.values:
                self.values[row.key] = row.value(words)

    def _size(self, row: _Row) -> int:
        return len(row.words(0)) * (row.count if row.first else 1)

    def _touched(self, table: str, address: int, count: int, *, strict: bool) -> list[_Row]:
        found = [self._at.get((table, at), []) for at in range(address, address + count)]
        if strict and not all(found):
            raise RefusedError(None if self.holes == "silence" else ILLEGAL_ADDRESS)
        return list({id(row): row for rows in found for row in rows}.values())

    def _encode(self, row: _Row, values: dict[str, Any]) -> list[int]:
        if row.first:
            array = self.cell_voltages if row.key == "cell_voltages" else self.temperatures
            return [word for n in array[row.first - 1 :][: row.count] for word in row.words(n)]
        if not row.key.startswith("alarm_"):
            return row.words(values[row.key])
        active = self.raised | self.tripped
        levels = [level for level in LEVELS if (row.key.removeprefix("alarm_"), level) in active]
        if row.codes:
            return row.words(levels[-1] if levels else 0)
        return row.words(any(level in levels for level in row.levels or LEVELS))

    def _check(self) -> None:
        for kind, (_, step) in _CELL_LIMITS.items():
            cell = max(self.cell_voltages) if step < 0 else min(self.cell_voltages)
            for level in LEVELS:
                trip = self.values.get(f"{kind}_{level}_threshold")
                if self.trips and trip is not None:
                    recover = self.values.get(f"{kind}_{level}_recovery", trip + step)
                    self.compare((kind, level), round(cell, 3), trip, recover, high=step < 0)

    def _measure(self) -> dict[str, Any]:
        amps, volts, charge = self.flowing, self.voltage, self.capacity * self.soc / 100
        state = "idle" if not amps else "charging" if amps > 0 else "discharging"
        values = {
            **dict.fromkeys(("voltage", "output_voltage"), volts),
            **dict.fromkeys(("state", "charge_state"), state),
            "current": amps,
            "power": volts * amps,
            "soc": self.soc,
            "soh": self.soh,
            "total_capacity": self.capacity,
            "remaining_capacity": charge,
            "stored_energy": charge * volts / 1000,
            "energy_charged": self.energy_charged,
            "energy_discharged": self.energy_discharged,
        }
        for quantity, array in (
            ("voltage", self.cell_voltages),
            ("temperature", self.temperatures),
        ):
            key = f"cell_{quantity}"
            values[f"{key}_max"], values[f"{key}_max_cell"] = highest(array)
            values[f"{key}_min"], values[f"{key}_min_cell"] = lowest(array)
            values[f"{key}_average"] = mean(array)
            values[f"{key}_delta"] = max(array) - min(array)
        return values


def _initial(row: _Row) -> Any:
    """Take the file's `default` column, or else something that the row can hold."""
    if (text := row.cells.get("default")) is not None:
        is_text = row.type == "string" or _word(text) in row.codes
        return (text if row.type == "string" else _word(text)) if is_text else _number(text)
    if row.key in _AT_REST:
        return _AT_REST[row.key]
    if row.type == "string":
        return "Simulated"
    if row.key.endswith(("_temperature", "_temperatures")):
        return 25
    return _number(row.cells["min"]) if "min" in row.cells else 0
