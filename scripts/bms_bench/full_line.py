"""Lines that are asked for more than they can carry: how long each value waits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from itertools import pairwise
import time
from typing import NamedTuple

from ha_harness import devices, wait_for

from .figure import Figure
from .rig import Contender, YamlHub, running
from .yaml_hubs import eg4_per_point, etica_per_point, xzh_per_point

type Read = tuple[int, int, int]  # unit, function, address
type Picks = Callable[[int, int], bool]  # of function and address

_FIRST_READS_SECONDS = 20
_LOG_SECONDS = 10  # well within what the simulator keeps
_LOAD_PATIENCE_SECONDS = 180


class _Load(NamedTuple):
    """The time from a load until the whole shows these keys, which takes these reads."""

    name: str
    keys: Sequence[str]
    reads: Picks
    target: float


class _Wait(NamedTuple):
    """The longest wait for some reads, whose class comes within its interval or so many rounds."""

    name: str
    reads: Picks
    whole_class: Picks
    interval: float
    rounds: int
    target: float


class _Rate(NamedTuple):
    """The requests a second, on average."""

    target: float


class _Case(NamedTuple):
    name: str
    ours: Contender
    yaml: Contender | None
    figures: Sequence[_Load | _Wait | _Rate]


def _at(function: int, *spans: range) -> Picks:
    return lambda asked, address: asked == function and any(address in span for span in spans)


def _either(*picks: Picks) -> Picks:
    return lambda function, address: any(pick(function, address) for pick in picks)


def _of_each_string(first: int, last: int) -> Picks:
    return lambda function, address: function == 4 and first <= address % 3000 <= last


def _case(name: str, simulate: str, yaml: YamlHub | None, *figures: _Load | _Wait | _Rate) -> _Case:
    ours = Contender(simulate, answers={"vendor": simulate.split(maxsplit=1)[0]})
    return _Case(name, ours, Contender(simulate, yaml) if yaml else None, figures)


def _cases() -> Iterator[_Case]:
    alarms, readings = _at(1, range(0x1200, 0x1300)), _at(4, range(0x1000, 0x1200))
    gates = _at(4, range(0x1000, 0x1100), range(0x1700, 0x1701))
    yield _case(
        "8 XZH packs",
        "xzh --packs 8 --transport rtu_over_tcp --baudrate 19200 --latency 0.15",
        partial(xzh_per_point, units=range(8)),
        _Load("all alarms after a load", ["alarm_level"], _either(alarms, gates), 15),
        _Wait("an alarm block", alarms, alarms, 1, 2, 3.5),
        _Wait("a reading", readings, readings, 5, 3, 9),
    )
    yield _case(
        "12 EG4 packs",
        "eg4 --packs 12 --unit 2 --transport serial --baudrate 9600",
        partial(eg4_per_point, units=range(2, 14)),
        _Load(
            "all alarms and readings after a load",
            ["alarm_level", "current"],
            _at(3, range(39)),
            15,
        ),
    )
    fire, strings = _at(3, range(256, 257)), _of_each_string(100, 150)
    alarms = _either(fire, _at(2, range(1100)), _at(3, range(10, 54), range(4097, 4098)))
    readings = _either(_of_each_string(1, 1), strings, _at(3, range(60, 174), range(4101, 4102)))
    cells = _either(_of_each_string(191, 570), _of_each_string(891, 1270))
    yield _case(
        "ETICA",
        "etica --strings 9 --cells 380 --latency 0.1",
        partial(etica_per_point, strings=9, cells=380),
        _Wait("fire", fire, alarms, 1, 2, 2),
        _Wait("a string's readings", strings, readings, 5, 3, 6),
        _Wait("a cell", cells, cells, 30, 6, 60),
    )
    alarms = _at(3, range(0x1100, 0x1101), range(0x1132, 0x1133))
    readings = _at(3, range(0x1103, 0x1121))
    yield _case(
        "Pylontech",
        "pylontech --modules 6 --cells 32 --transport solarman --latency 0.15",
        None,  # which cannot speak to a logger
        _Wait("an alarm block", alarms, alarms, 3.75, 2, 4.5),
        _Wait("a reading", readings, readings, 20, 3, 22),
        _Rate(1),
    )


class _Log:
    """When the simulator was asked for what."""

    def __init__(self, contender: Contender) -> None:
        self._battery = contender.battery
        self._requests: list[tuple[float, Read]] = []
        self._end = 0.0

    def fetch(self) -> None:
        """Take over what the simulator has logged. Its clock is ours."""
        self._end = time.monotonic()
        logged = self._battery.command("log")
        self._requests += [
            (at, (unit, function, address)) for at, unit, function, address in logged
        ]

    def _times(self, picks: Picks) -> list[list[float]]:
        times: defaultdict[Read, list[float]] = defaultdict(list)
        for at, read in self._requests:
            if picks(*read[1:]):
                times[read].append(at)
        return list(times.values())

    def until_each_was_made(self, picks: Picks) -> float:
        return max(times[0] for times in self._times(picks)) - self._requests[0][0]

    def longest_wait(self, picks: Picks, since: float = 0) -> float:
        """A read that is still awaited at the end counts with what it has waited so far."""
        waits = (pairwise([*times, self._end]) for times in self._times(picks))
        return max(
            end - start
            for each in waits
            for start, end in each
            if start >= since or end == self._end
        )

    def rate(self, since: float) -> float:
        return sum(at >= since for at, _ in self._requests) / (self._end - since)

    def one_round(self, picks: Picks) -> float:
        """Each request takes the least time in which another has followed it."""
        least: dict[Read, float] = {}
        for (at, read), (following, _) in pairwise(self._requests):
            if picks(*read[1:]):
                least[read] = min(following - at, least.get(read, following - at))
        return sum(least.values())


def _load(contender: Contender) -> float:
    """Load the entry anew, as after a restart, and return when."""
    api, entry = contender.hass.api, {"entry_id": contender.entry_id}
    api.command("config_entries/disable", **entry, disabled_by="user")
    time.sleep(1)
    contender.battery.command("log")
    began = time.time()
    api.command("config_entries/disable", **entry, disabled_by=None)
    return began


def _shown_at(contender: Contender, key: str) -> float:
    api = contender.hass.api
    whole = devices(api, contender.entry_id)[0]

    def changed() -> str | None:
        state = api.get(f"/api/states/{whole.entity_ids[key]}")
        return None if state["state"] in ("unavailable", "unknown") else state["last_changed"]

    return datetime.fromisoformat(wait_for(changed, key, _LOAD_PATIENCE_SECONDS)).timestamp()


def _measure(case: _Case, seconds: float) -> list[Figure]:
    ours, yaml = _Log(case.ours), _Log(case.yaml) if case.yaml else None
    case.ours.add()
    loaded = _load(case.ours)
    since = time.monotonic() + _FIRST_READS_SECONDS
    shown = {
        key: _shown_at(case.ours, key) - loaded
        for figure in case.figures
        if isinstance(figure, _Load)
        for key in figure.keys
    }
    while time.monotonic() < since + seconds:
        time.sleep(_LOG_SECONDS)
        for log in filter(None, (ours, yaml)):
            log.fetch()
    figures = []
    for figure in case.figures:
        if isinstance(figure, _Rate):
            name = f"{case.name}: requests a second"
            figures.append(Figure(name, ours.rate(since), limit=figure.target))
            continue
        if isinstance(figure, _Load):
            name, took = figure.name, max(shown[key] for key in figure.keys)
            theirs = yaml.until_each_was_made(figure.reads) if yaml else None
            line = ours.one_round(figure.reads)
        else:
            name, took = f"longest wait of {figure.name}", ours.longest_wait(figure.reads, since)
            theirs = yaml.longest_wait(figure.reads) if yaml else None
            line = max(figure.interval, figure.rounds * ours.one_round(figure.whole_class))
        figures.append(Figure(f"{case.name}: {name} (s)", took, theirs, figure.target, line))
    return figures


def full_line(_idle: Contender, seconds: float) -> Iterator[Figure]:
    """Banks and racks that ask more of their line than it can carry."""
    cases = list(_cases())
    contenders = [each for case in cases for each in (case.ours, case.yaml) if each]
    with running(*contenders), ThreadPoolExecutor(len(cases)) as pool:
        for figures in pool.map(partial(_measure, seconds=seconds), cases):
            yield from figures
