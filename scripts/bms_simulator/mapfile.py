"""A battery that keeps its values wherever a map file says."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .battery import LEVELS, PROTECTION, Battery, highest, lowest, mean
from .mapfile_rows import Row, as_number, as_word, place, read_rows
from .model import ILLEGAL_ADDRESS, Model, RefusedError

HOLES = ("exception", "silence", "zeros")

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
        self._rows = rows = list(read_rows(Path(path)))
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
            cells=place(rows, "voltage") or cells,
            probes=place(rows, "temperature") or 4,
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
        self._at: dict[tuple[str, int], list[Row]] = {}
        self._strides = {row.table: row.stride for row in rows}
        for row in rows:
            for address in self._span(row.table, row.address, self._size(row)):
                self._at.setdefault((row.table, address), []).append(row)

    def conducts(self, direction: str) -> bool:
        """Whether the contactor and the "charge" or "discharge" FET are on."""
        return all(self.values.get(key, 1) for key in ("contactor", f"{direction}_fet"))

    @property
    def flowing(self) -> float:
        """The current, unless a protection has tripped or a switch is open."""
        direction = "charge" if self.current > 0 else "discharge"
        stopped = any(LEVELS.index(level) >= LEVELS.index(PROTECTION) for _, level in self.tripped)
        return 0 if stopped or not self.conducts(direction) else self.current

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
            first = (row.address - address) // row.stride
            for at, word in enumerate(self._encode(row, values), first):
                if 0 <= at < count:
                    words[at] |= word
        return words

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Take whole values that the battery does not work out itself."""
        for row in self._touched(table, address, len(values), strict=True):
            first = (row.address - address) // row.stride
            words = values[max(first, 0) : first + self._size(row)]
            if row.key == "reset_faults":
                self.fault_resets += 1
                self.raised.clear()
            elif len(words) != self._size(row) or row.type == "string":
                raise RefusedError(ILLEGAL_ADDRESS)
            elif row.key in self.values:
                self.values[row.key] = row.value(words)

    def _size(self, row: Row) -> int:
        return len(row.run([0] * row.count) if row.first else row.words(0))

    def _span(self, table: str, address: int, count: int) -> range:
        stride = self._strides.get(table, 1)
        return range(address, address + count * stride, stride)

    def _touched(self, table: str, address: int, count: int, *, strict: bool) -> list[Row]:
        found = [self._at.get((table, at), []) for at in self._span(table, address, count)]
        if strict and not all(found):
            raise RefusedError(None if self.holes == "silence" else ILLEGAL_ADDRESS)
        return list({id(row): row for rows in found for row in rows}.values())

    def _encode(self, row: Row, values: dict[str, Any]) -> list[int]:
        if row.first:
            array = self.cell_voltages if row.key == "cell_voltages" else self.temperatures
            return row.run(array[row.first - 1 :][: row.count])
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
            "charge_current": max(amps, 0),
            "discharge_current": max(-amps, 0),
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


def _initial(row: Row) -> Any:
    """Take the file's `default` column, or else something that the row can hold."""
    if (text := row.cells.get("default")) is not None:
        is_text = row.type == "string" or as_word(text) in row.codes
        return (text if row.type == "string" else as_word(text)) if is_text else as_number(text)
    if row.key in _AT_REST:
        return _AT_REST[row.key]
    if row.type == "string":
        return "Simulated"
    if row.key.endswith(("_temperature", "_temperatures")):
        return 25
    return as_number(row.cells["min"]) if "min" in row.cells else 0
