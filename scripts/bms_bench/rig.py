"""Start simulators and Home Assistants, and measure them side by side."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
import json
from pathlib import Path
from random import Random
import shutil
import sqlite3
import subprocess
import sys
import time
from typing import Any

from ha_harness import HomeAssistant, add_entry, set_options, wait_for

type Connection = dict[str, Any]
type YamlHub = Callable[[Connection], Mapping[str, Any]]

_PROBE = "bench_probe"
_SETTLE = 10
_PATIENCE = 180
_ENERGY_PERIOD = 60  # within which even a battery at steady load shows a change
# The recorder compiles statistics every five minutes, starting ten seconds past the mark.
_STATISTICS_PERIOD, _STATISTICS_START, _STATISTICS_TIME = 300, 10, 8


class Battery:
    """A simulator process."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdin
        assert process.stdout
        self._commands, self._answers = process.stdin, process.stdout
        self.connection: Connection = json.loads(self._answers.readline())["connections"][0]

    def command(self, line: str) -> Any:
        """Run one console command and return its result."""
        print(line, file=self._commands, flush=True)
        status, _, result = self._answers.readline().strip().partition(" ")
        if status != "ok":
            raise RuntimeError(f"The simulator refused {line!r}: {result}")
        return json.loads(result or "null")


@dataclass
class Contender:
    """A Home Assistant with a simulator of its own, or with neither `yaml` nor `answers`, idle."""

    simulate: str = ""
    yaml: YamlHub | None = None
    answers: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    current: tuple[float, float] | None = None
    """The amps that flow while it is measured, and the noise on them."""
    battery: Battery = field(init=False)
    hass: HomeAssistant = field(init=False)
    entry_id: str = field(init=False)

    def start(self, stack: ExitStack) -> None:
        """Start both processes, to be stopped by `stack`."""
        configuration = f"recorder:\n{_PROBE}:\n"
        if self.simulate:
            process = subprocess.Popen(
                [sys.executable, "-m", "bms_simulator", *self.simulate.split(), "--exit-on-eof"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
            self.battery = Battery(stack.enter_context(process))
        if self.yaml:
            configuration += f"modbus: {json.dumps([self.yaml(self.battery.connection)])}\n"
        self.hass = HomeAssistant(configuration)
        folder = self.hass.config_dir / "custom_components" / _PROBE
        folder.mkdir()
        shutil.copy(Path(__file__).with_name("probe.py"), folder / "__init__.py")
        manifest = {"domain": _PROBE, "name": "Benchmark probe", "version": "1.0.0"}
        (folder / "manifest.json").write_text(json.dumps(manifest))
        # One with thousands of entities may be too slow to stop, and is then killed.
        stack.enter_context(suppress(subprocess.TimeoutExpired))
        stack.enter_context(self.hass)

    def add(self) -> None:
        """Add the battery through the config flow, as a user would."""
        self.entry_id = add_entry(self.hass.api, {**self.battery.connection, **self.answers})
        if self.options:
            set_options(self.hass.api, self.entry_id, self.options)

    def watch_loop(self) -> None:
        """Time every turn of the event loop from now on."""
        self.hass.api.call(f"{_PROBE}.watch_loop")

    def sample(self) -> dict[str, Any]:
        """Return the process's counters, and the reads made since the last sample."""
        reads = self.battery.command("tally") if self.simulate else []
        counters = self.hass.api.call(f"{_PROBE}.sample", respond=True)
        return {**counters, "reads": reads, **self._count_rows()}

    def _count_rows(self) -> dict[str, int]:
        path = self.hass.config_dir / "home-assistant_v2.db"
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            (rows,) = database.execute("SELECT COUNT(*) FROM states").fetchone()
            (kept,) = database.execute("SELECT COUNT(*) FROM statistics_meta").fetchone()
        return {"rows": rows, "statistics": kept}


@dataclass(frozen=True)
class Window:
    """What one Home Assistant did between two samples. Rates are per second."""

    cpu: float
    """Without the seconds in which the recorder compiles statistics."""
    whole_cpu: float
    state_changes: float
    rows: float
    """Of the recorder's table of states."""
    statistics: int
    """How many entities the recorder keeps statistics of."""
    reads: Mapping[tuple[int, int, int], float]
    """The rate of each distinct request: function, address and count."""
    memory: int
    entities: int
    hold: float
    hold_cpu: float


@contextmanager
def running(*contenders: Contender) -> Iterator[None]:
    """Run the contenders at the same time, so that they meet the same load."""
    with ExitStack() as outer:
        stacks = [outer.enter_context(ExitStack()) for _ in contenders]
        with ThreadPoolExecutor() as pool:
            list(pool.map(Contender.start, contenders, stacks))
        yield


def settle(*contenders: Contender) -> None:
    """Wait until everything has been read, however busy the machine, and then for calm."""

    def is_ready(contender: Contender) -> bool:
        return not contender.hass.api.call(f"{_PROBE}.unavailable", respond=True)["entities"]

    wait_for(lambda: all(map(is_ready, contenders)), "every entity to be available", _PATIENCE)
    time.sleep(_SETTLE)


def measure(contenders: Sequence[Contender], seconds: float) -> list[Window]:
    """Watch the contenders for a while, and fail if any of them is not doing its job."""
    _avoid_statistics(seconds)
    before = [contender.sample() for contender in contenders]
    bursts = _pass_time(contenders, seconds)
    windows = []
    for contender, first, burst in zip(contenders, before, bursts, strict=True):
        last = contender.sample()
        elapsed = last["time"] - first["time"]
        changes = last["state_changes"] - first["state_changes"]
        if contender.simulate and (last["outages"] > first["outages"] or last["unavailable"]):
            raise RuntimeError(
                f"With {contender.simulate!r}, entities were unavailable:\n{contender.hass.log()}"
            )
        if (contender.yaml or contender.answers) and seconds >= _ENERGY_PERIOD and not changes:
            raise RuntimeError(f"With {contender.simulate!r}, no state changed")
        window = Window(
            cpu=(last["cpu"] - first["cpu"] - burst["cpu"]) / (elapsed - burst["time"]),
            whole_cpu=(last["cpu"] - first["cpu"]) / elapsed,
            state_changes=changes / elapsed,
            rows=(last["rows"] - first["rows"]) / elapsed,
            statistics=last["statistics"],
            reads={(f, address, count): n / elapsed for f, address, count, n in last["reads"]},
            memory=last["memory"],
            entities=last["entities"],
            hold=last["hold"],
            hold_cpu=last["hold_cpu"],
        )
        windows.append(window)
    return windows


def _pass_time(contenders: Sequence[Contender], seconds: float) -> list[Counter[str]]:
    """Make the noise, and return each one's `time` and `cpu` while statistics were compiled."""
    random, end = Random(0), time.monotonic() + seconds
    bursts, in_burst = [Counter[str]() for _ in contenders], False
    while (left := end - time.monotonic()) > 0 or in_burst:
        since = (time.time() - _STATISTICS_START + 2) % _STATISTICS_PERIOD
        if in_burst != (in_burst := left > 0 and since < _STATISTICS_TIME + 2):
            for contender, burst in zip(contenders, bursts, strict=True):
                clocks = contender.hass.api.call(f"{_PROBE}.cpu", respond=True)
                (burst.subtract if in_burst else burst.update)(clocks)
        noise = random.uniform(-1, 1)
        for contender in contenders:
            if contender.current:
                amps, most = contender.current
                contender.battery.command(f"set current {amps + most * noise:.2f}")
        time.sleep(max(0, min(1, left)))
    return bursts


def _avoid_statistics(seconds: float) -> None:
    """Keep a burst that comes every five minutes from landing in a much shorter window."""
    since = (time.time() - _STATISTICS_START) % _STATISTICS_PERIOD
    if seconds < _STATISTICS_PERIOD / 2 and not (
        _STATISTICS_TIME < since < _STATISTICS_PERIOD - seconds - 2
    ):
        time.sleep((_STATISTICS_TIME - since) % _STATISTICS_PERIOD)
