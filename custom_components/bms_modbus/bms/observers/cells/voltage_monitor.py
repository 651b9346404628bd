"""Monitors cell voltages for cells that differ from the rest, now or from day to day."""

from collections.abc import Mapping, Sequence
from datetime import datetime, time, timedelta, tzinfo
from typing import Any

from ...model.chemistry import Chemistry
from ...model.internal_keys import CHEMISTRY, DEAD_CELLS, UNREADABLE_CELLS
from .load_steps import Scan, SteadyScans, current_tolerance
from .offsets import to_row
from .outliers import BEND_V, MIN_CELLS
from .outlying import Outlying
from .save_priority import SavePriority
from .sinking import Sinking

_STEADY_CELL_V = 0.003
_FLAT_SOC = 15, 90


class CellVoltageMonitor:
    """Passes steady scans to `outlying`, and some from the curve's flat part to `sinking`."""

    def __init__(
        self, cells: int, stored: Mapping[str, Any], zone: tzinfo, *, has_current: bool
    ) -> None:
        """`stored` comes from `dump`. Days end at midnight in `zone`."""
        self.outlying = Outlying(cells, stored.get("outlying", ()))
        self.sinking = Sinking(cells, stored.get("standings", {}))
        self._zone = zone
        self._has_current = has_current
        self._steady = SteadyScans(current_tolerance if has_current else lambda _: _STEADY_CELL_V)
        self._day_began = self._day_ends = 0.0

    def dump(self) -> dict[str, Any]:
        """Return the state to store."""
        return {"outlying": self.outlying.dump(), "standings": self.sinking.dump()}

    def advance_day(self, posix: float) -> SavePriority:
        """End the day, if it is over or the clock was set back to another."""
        if self._day_began <= posix < self._day_ends:
            return SavePriority.NOTHING
        midnight = datetime.combine(datetime.fromtimestamp(posix, self._zone), time(), self._zone)
        self._day_began = midnight.timestamp()
        self._day_ends = (midnight + timedelta(days=1)).timestamp()
        day = midnight.toordinal()
        has_ended = day != self.sinking.today.number and self.sinking.begin_day(day)
        return SavePriority.FINDING if has_ended else SavePriority.NOTHING

    def add_load(
        self, at: float, values: Mapping[str, Any], milliohms: Sequence[float | None]
    ) -> SavePriority:
        """Add a reading of the load. If it was steady, evaluate the last scan."""
        # Where there is no current, a change of load shows in the cells' own voltage.
        load = values.get("current" if self._has_current else "cell_voltage_average")
        if (scan := self._steady.add_load(at, load)) is None:
            return SavePriority.NOTHING
        soc, chemistry = values.get("soc"), values.get(CHEMISTRY)
        is_new = self.outlying.add_steady_scan(scan, soc, chemistry)
        if at >= self.sinking.today.due_at and _is_flat(values):
            voltages = _without_load(scan, milliohms)
            if len(voltages) - voltages.count(None) >= MIN_CELLS:
                self.sinking.add_sample(at, scan.current, to_row(voltages), chemistry)
                is_new = True
        return SavePriority.REFINED if is_new else SavePriority.NOTHING

    def add_scan(self, scan: Scan, values: Mapping[str, Any]) -> SavePriority:
        """Add a new scan."""
        self._steady.add_scan(scan)
        dead, unreadable = values.get(DEAD_CELLS, ()), values.get(UNREADABLE_CELLS, ())
        is_new = self.outlying.update_failed(scan.end, dead, unreadable)
        is_new |= self.outlying.add_scan(scan, values.get("soc"), values.get(CHEMISTRY))
        return SavePriority.REFINED if is_new else SavePriority.NOTHING


def _is_flat(values: Mapping[str, Any]) -> bool:
    chemistry: Chemistry | None = values.get(CHEMISTRY)
    soc, average = values.get("soc"), values.get("cell_voltage_average")
    if soc is not None and soc < _FLAT_SOC[0]:
        return False
    if chemistry is None or average is None:
        return soc is not None and soc <= _FLAT_SOC[1]
    return bool(chemistry.bottom + BEND_V <= average <= chemistry.top)


def _without_load(scan: Scan, milliohms: Sequence[float | None]) -> list[float | None]:
    """Subtract each cell's resistive voltage drop, and leave out cells being balanced."""
    if not milliohms or None in milliohms:
        milliohms = [0] * len(scan.voltages)
    return [
        None
        if volts is None or number in scan.balancing
        else volts - scan.current * (own or 0) / 1000
        for number, (volts, own) in enumerate(zip(scan.voltages, milliohms, strict=True), 1)
    ]
