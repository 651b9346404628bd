"""The tables of docs/dev/cell-health.md. Each function yields a heading, and then the rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
import json
from pathlib import Path
from random import Random
from statistics import median
from time import process_time
import tracemalloc

from custom_components.bms_modbus.bms.observers.cells.offsets import OffsetHistory, to_row
from custom_components.bms_modbus.bms.observers.cells.sinking import Sinking

from .house import CAPACITY_AH, LFP, LTO, NMC, PERIOD_S, House
from .logs import DAY_S, Row, picked, read, shuffled, with_fault
from .replay import Replay

type Table = Iterator[Sequence[object]]

OUTLYING, SINKING, HIGH = "outlying_cells", "sinking_cells", "high_resistance_cells"
FAILING = 82  # the cell of ev2
_LOGGER_OFF_S = 600


def _named(replay: Replay, key: str, former: Sequence[int] = ()) -> str:
    named = sorted(replay.named(key).items())
    words = [f"{former[n - 1] if former else n} on day {int(day)}" for n, day in named]
    return ", ".join(words) or ("none" if replay.changes[key] else "no verdict")


def _first_day(replay: Replay, key: str, number: int, since: float) -> str:
    day = replay.named(key).get(number)
    return "never" if day is None else f"{day - since:.1f} days"


def cars(logs: Path) -> Table:
    """The cars as logged, read less often, with their cells shuffled, and with no current."""
    yield "Log", "Read every", "Outlying", "Changes in 24 h", "Sinking", "High resistance"
    for name, period_s, variant in (
        *(("ev1", period_s, "") for period_s in (1, 5, 30)),
        ("ev1", 5, "no current"),
        *(("ev2", period_s, "") for period_s in (30, 60, 120)),
        ("ev2", 30, "no current"),
        ("ev2", 30, "shuffled"),
    ):
        rows = list(read(name, period_s, logs))
        rows, former = shuffled(rows, 0) if variant == "shuffled" else (rows, [])
        replay = Replay(len(rows[0].cells), period_s, has_current=variant != "no current")
        replay.play(rows).take(rows[-1]._replace(time_s=rows[-1].time_s + DAY_S))  # ends the day
        gaps = (b.time_s - a.time_s for a, b in pairwise(rows))
        days = sum(gap for gap in gaps if gap < _LOGGER_OFF_S) / DAY_S
        yield (
            ", ".join(filter(None, (f"`{name}`", variant))),
            f"{period_s} s",
            _named(replay, OUTLYING, former),
            f"{(len(replay.changes[OUTLYING]) - 1) / days:.1f}",
            _named(replay, SINKING, former),
            _named(replay, HIGH, former),
        )


def sound_rows(logs: Path, period_s: float = 30) -> list[Row]:
    """Return `ev2` without its failing cell. The groups that drift apart are still there."""
    rows = list(read("ev2", period_s, logs))
    return picked(rows, [n for n in range(len(rows[0].cells)) if n != FAILING - 1])


def sinks(row: Row, *, mv_a_day: float, most_mv: float, since_day: float = 30) -> float:
    """Return the volts by which a cell has sunk."""
    return -min(max(row.time_s / DAY_S - since_day, 0) * mv_a_day, most_mv) / 1000


def faults(logs: Path) -> Table:
    """A cell of `ev2` that is made to sink from day 30: one of the middle, and a high one."""
    yield "From day 30", "Cell", "Sinking after", "Outlying after", "Others named"
    rows = sound_rows(logs)
    for words, mv_a_day, most_mv in (
        ("0.5 mV a day", 0.5, 999),
        ("2 mV a day", 2, 999),
        ("10 mV a day", 10, 300),
        ("20 mV at once", 999, 20),
        ("60 mV at once", 999, 60),
    ):
        for number in (50, 10):
            fault = partial(sinks, mv_a_day=mv_a_day, most_mv=most_mv)
            replay = Replay(len(rows[0].cells), 30).play(with_fault(rows, number, fault))
            others = {*replay.named(SINKING), *replay.named(OUTLYING)} - {number}
            found = (_first_day(replay, key, number, 30) for key in (SINKING, OUTLYING))
            yield words, number, *found, len(others)


def resistance(logs: Path) -> Table:
    """The cars with a loose terminal, and with every cell's resistance raised alike."""
    yield "Log", "Median cell", "Named with no fault", "Named with 0.5 mΩ more in cell 20"

    def played(rows: Sequence[Row], period_s: float, loose_ohms: float) -> Replay:
        faulty = with_fault(rows, 20, lambda row: row.amps * loose_ohms)
        return Replay(len(rows[0].cells), period_s).play(faulty)

    for name, period_s in (("ev1", 5), ("ev2", 30)):
        logged = list(read(name, period_s, logs))
        for ohms in (0, 0.0003, 0.0006, 0.001):
            rows = [row._replace(cells=[v + row.amps * ohms for v in row.cells]) for row in logged]
            sound, loose = played(rows, period_s, 0), played(rows, period_s, 0.0005)
            middle = median(filter(None, sound.device.values["_cell_resistances"]))
            yield f"`{name}`", f"{middle:.1f} mΩ", _named(sound, HIGH), _named(loose, HIGH)


def full_days(rows: Sequence[Row], replay: Replay, off_by: float, *, cells: bool) -> set[int]:
    """Return the days on which a full charge is noted, with a counter that is `off_by` points."""
    replay.play(
        row._replace(soc=min(max(row.soc + off_by, 0), 100), cells=row.cells if cells else ())
        for row in rows
    )
    return {int(day) for day, _ in replay.changes["last_full_charge"]}


def pylontech_rows(logs: Path, period_s: float) -> tuple[list[Row], set[int]]:
    """Return the log with its average cell, and the days on which it finishes an absorption."""
    rows = read("pylontech_2021_pack1", period_s, logs)
    averaged = [row._replace(cells=[row.volts / 15]) for row in rows]
    # Its charger holds 52.4 V.
    return averaged, {int(r.time_s / DAY_S) for r in averaged if r.volts > 52.2 and r.amps < 1}


def full_charges(logs: Path) -> Table:
    """Days with a full charge, with the counter right, low and high."""
    yield (
        "Battery",
        "Counter",
        "Absorptions",
        "Noted",
        "Other days",
        "Noted, no cells",
        "Other days",
    )
    rows, absorbed = pylontech_rows(logs, PERIOD_S)
    batteries = [("`pylontech_2021_pack1`", rows, absorbed, 50, [0, -11, -25, 11])]
    for chemistry, kind, count in (("LFP", LFP, 8), ("NMC", NMC, 14), ("LTO", LTO, 22)):
        house = House(1, count, kind)
        rows = list(house.live(40))
        absorbed = set(map(int, house.absorptions))
        name = f"Simulated, {count} {chemistry} cells"
        batteries.append((name, rows, absorbed, CAPACITY_AH, [-11]))
    for name, rows, absorbed, capacity_ah, errors in batteries:
        for off_by in errors:
            counts: list[int] = []
            for cells in (len(rows[0].cells), 0):
                replay = Replay(cells, PERIOD_S, capacity_ah=capacity_ah)
                noted = full_days(rows, replay, off_by, cells=bool(cells))
                counts += len(noted & absorbed), len(noted - absorbed)
            yield name, f"{off_by:+}", len(absorbed), *counts


def lived(
    seed: int, days: int, fault: Callable[[House], None] | None = None
) -> tuple[House, Replay]:
    """Return a house after so many days. A fault begins on day 20."""
    house = House(seed)
    replay = Replay(len(house.charges), PERIOD_S, capacity_ah=CAPACITY_AH).play(house.live(20))
    if fault:
        fault(house)
    return house, replay.play(house.live(days - 20))


def leak(house: House, percent_a_day: float) -> None:
    """Let cell 5 discharge itself."""
    house.leaks[4] += percent_a_day


def _shrink(house: House, share: float) -> None:
    house.capacities[4] *= 1 - share


def houses(_logs: Path) -> Table:
    """Sixteen LFP cells from summer into winter."""
    yield "Cell 5, from day 20", "Seed", "Sinking", "Outlying", "It runs empty"
    cases: list[tuple[str, Callable[[House], None] | None, int]] = [
        ("Sound", None, 10),
        *((f"Loses {n} % a day", partial(leak, percent_a_day=n), 2) for n in (0.15, 0.3, 1)),
        ("Has 15 % less capacity", partial(_shrink, share=0.15), 2),
    ]
    for words, fault, seeds in cases:
        for seed in range(seeds):
            house, replay = lived(seed, 100, fault)
            empty = f"day {int(house.alarms[0])}" if house.alarms else "never"
            yield words, seed, _named(replay, SINKING), _named(replay, OUTLYING), empty


def string_year(days: int, cells: int, noise_v: float = 0.001) -> OffsetHistory:
    """Return the standings of cells that are 4 mV apart, and move by `noise_v` from day to day."""
    random, year = Random(0), OffsetHistory()
    places = [random.gauss(0, 0.004) for _ in range(cells)]
    for day in range(days):
        year = year.plus(740_000 + day, to_row([random.gauss(v, noise_v) for v in places]))
    return year


def size(_logs: Path) -> Table:
    """The daily standings of 20 strings of 700 cells, after more than a year."""
    yield "Daily noise", "On disk", "In memory", "Ending one string's day"
    for noise_mv in (0.5, 1, 2):
        sinking = Sinking(700, {})
        sinking.year = string_year(397, 700, noise_mv / 1000)
        for second in range(24):
            sinking.add_sample(second, 0, sinking.year.row(second), None)
        stored = json.dumps(sinking.dump())
        tracemalloc.start()
        loaded = Sinking(700, json.loads(stored))
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        began = process_time()
        loaded.begin_day(1)
        took_ms = (process_time() - began) * 1000
        megabytes = (f"{20 * size / 1e6:.1f} MB" for size in (len(stored), held))
        yield f"{noise_mv} mV", *megabytes, f"{took_ms:.0f} ms"
