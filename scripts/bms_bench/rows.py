"""The workloads. Each yields its figures, with the target where there is one."""

from collections.abc import Callable, Iterator
from functools import partial
import math
import time

from ha_harness import Device, devices, set_options, wait_for

from .delays import alarm_delays
from .figure import Figure
from .full_line import full_line
from .house import rows_in_a_house
from .rig import Contender, Window, measure, running, settle
from .stops import stops
from .yaml_hubs import etica_cells, xzh_per_point

_PERIOD = 5
_DAY = 86400
_DRIFT_PERIOD = 285  # small moves are shown once in this time, which a shorter window may miss
_STATISTICS_A_DAY = 288 + 24
_PIC = 0x1200
_XZH_READINGS = range(0x1000, 0x1300)
_ALARM_KINDS = ("cell_overvoltage", "cell_undervoltage", "cell_overtemperature")
_COMMON_KINDS = [
    *(f"{cell}{way}voltage" for cell in ("", "cell_") for way in ("over", "under")),
    *(
        f"{flow}_{fault}"
        for flow in ("charge", "discharge")
        for fault in ("overcurrent", "overtemperature", "undertemperature")
    ),
]
_LINEAR_TOLERANCE = 1.25


def _net(idle: Window, *windows: Window) -> list[float]:
    """Return each one's share of a core beyond that of an idle Home Assistant."""
    return [window.cpu - idle.cpu for window in windows]


def _if_whole(seconds: float, limit: float) -> float | None:
    return limit if seconds >= _DRIFT_PERIOD else None


def _pack(idle: Contender, seconds: float) -> Iterator[Figure]:
    """One XZH pack at 30 A and 19200 baud, readings every 5 s."""
    pack = "xzh --transport serial --baudrate 19200"
    noisy = partial(Contender, f"{pack} --current 30", current=(30, 0.08))
    contenders = (
        noisy(answers={"vendor": "xzh"}),
        noisy(answers={"vendor": "xzh"}, options={"every_change": True}),
        noisy(xzh_per_point),
    )
    with running(*contenders):
        for contender in contenders[:2]:
            contender.add()
        settle(*contenders)
        rest, ours, every, yaml = measure([idle, *contenders], seconds)
    readings = [sum(at in _XZH_READINGS for _, at, _ in window.reads) for window in (ours, yaml)]
    yield Figure("Requests per full reading", readings[0], readings[1], limit=3)
    requests = [sum(window.reads.values()) * _PERIOD for window in (ours, yaml)]
    yield Figure("Requests per 5 s", *requests)
    alarms = [sum(n for (_, at, _), n in w.reads.items() if at == _PIC) for w in (ours, yaml)]
    yield Figure("Seconds between alarm reads", 1 / alarms[0], 1 / alarms[1], limit=1.05)
    cpu = [share * _PERIOD * 1000 for share in _net(rest, ours, yaml, every)]
    yield Figure("CPU per 5 s (ms)", cpu[0], cpu[1])
    yield Figure("CPU against YAML", cpu[0] / cpu[1], limit=0.2)
    yield Figure("  with every_change", cpu[2] / cpu[1])
    whole = [window.whole_cpu - rest.whole_cpu for window in (ours, yaml)]
    yield Figure("  with the recorder's statistics", whole[0] / whole[1])
    yield Figure("Rows a day", ours.rows * _DAY, yaml.rows * _DAY, _if_whole(seconds, 140_000))
    yield Figure("  with every_change", every.rows * _DAY)
    yield Figure("Statistics a day", *(w.statistics * _STATISTICS_A_DAY for w in (ours, yaml)))
    yield Figure("An idle Home Assistant's CPU per 5 s (ms)", rest.cpu * _PERIOD * 1000)


def _cells(idle: Contender, seconds: float) -> Iterator[Figure]:
    """ETICA, 9 strings × 380 cells, voltages and temperatures every 5 s."""
    container = "etica --strings 9 --cells 380 --jitter 3 --latency 0.005"
    contenders = (
        Contender(container, answers={"vendor": "etica"}, options={"cell_interval": _PERIOD}),
        Contender(container, partial(etica_cells, strings=9, cells=380)),
    )
    with running(*contenders):
        contenders[0].add()
        settle(*contenders)
        rest, ours, yaml = measure([idle, *contenders], seconds)
    periods = [
        9 * 380 * 2 / sum(count * n for (f, at, count), n in w.reads.items() if _is_cell(f, at))
        for w in (ours, yaml)
    ]
    yield Figure("Seconds between reads of a cell", periods[0], periods[1], limit=_PERIOD * 1.1)
    cpu = [share * 100 for share in _net(rest, ours, yaml)]
    yield Figure("CPU (% of a core)", cpu[0], cpu[1])
    yield Figure("CPU against YAML", cpu[0] / cpu[1], limit=0.08)
    changes = ours.state_changes, yaml.state_changes
    yield Figure("State changes per second", *changes, limit=changes[1] / 20)
    yield Figure("Requests per second", *(sum(w.reads.values()) for w in (ours, yaml)))
    yield Figure("Entities", *(window.entities - rest.entities for window in (ours, yaml)))
    yield Figure("Memory over idle (MB)", *((w.memory - rest.memory) / 1e6 for w in (ours, yaml)))


def _is_cell(function: int, address: int) -> bool:
    return function == 4 and 191 <= address % 3000 <= 1590


def _scale(idle: Contender, seconds: float) -> Iterator[Figure]:
    """ETICA, up to 20 strings × 700 cells, 5 ms a request."""
    sizes = 2, 10, 20
    container = "etica --cells 700 --jitter 3 --latency 0.005 --strings"
    contenders = [Contender(f"{container} {n}", answers={"vendor": "etica"}) for n in sizes]
    largest = contenders[-1]
    with running(*contenders):
        for contender in contenders:
            contender.watch_loop()
            started = time.monotonic()
            contender.add()
        set_up = time.monotonic() - started
        settle(*contenders)
        adding = largest.sample()
        rest, *windows = measure([idle, *contenders], seconds)
        largest.hass.restart()
        settle(largest)
        restarted = largest.sample()
        largest.watch_loop()
        delays = _delays_while_scanning(largest)
        scanning = largest.sample()
    yield Figure("Alarm to state, median (s)", delays[len(delays) // 2])
    yield Figure("Alarm to state, p95 (s)", delays[math.ceil(len(delays) * 0.95) - 1], limit=1.05)
    holds = {
        "while adding": (adding["hold"], adding["hold_cpu"]),
        "running": (windows[-1].hold, windows[-1].hold_cpu),
        "scanning without pause": (scanning["hold"], scanning["hold_cpu"]),
    }
    for phase, (clock, on_cpu) in holds.items():
        yield Figure(f"Longest loop turn, {phase} (ms)", clock * 1000)
        yield Figure("  the longest in CPU time (ms)", on_cpu * 1000, limit=50)
    added, kept = ((m - rest.memory) / 1e6 for m in (windows[-1].memory, restarted["memory"]))
    yield Figure("Memory over idle, just added (MB)", added)
    yield Figure("Memory over idle, restarted (MB)", kept, limit=60)
    cpu = [share * 100 for share in _net(rest, *windows)]
    on_the_line = cpu[0] + (cpu[1] - cpu[0]) * (sizes[2] - sizes[0]) / (sizes[1] - sizes[0])
    for size, share in zip(sizes, cpu, strict=True):
        limit = on_the_line * _LINEAR_TOLERANCE if size == sizes[-1] else None
        yield Figure(f"CPU, {size} strings (% of a core)", share, limit=limit)
    yield Figure("Config flow and set-up (s)", set_up)
    yield Figure("Entities", windows[-1].entities - rest.entities)


def _delays_while_scanning(container: Contender) -> list[float]:
    """Raise alarms on every string at random moments, while cells are scanned without pause."""
    api = container.hass.api
    set_options(api, container.entry_id, {"cell_interval": 1})
    strings = {
        int(device.name.rpartition(" ")[2]): device
        for device in devices(api, container.entry_id)
        if "string" in device.name.lower()
    }
    settle(container)
    container.sample()
    alarms = {
        string.entity_ids[f"alarm_{kind}"]: f"strings[{number - 1}].{kind}"
        for number, string in strings.items()
        for kind in _ALARM_KINDS
    }
    return alarm_delays(container, alarms, spacing=0.5)


def _alarms(_idle: Contender, _seconds: float) -> Iterator[Figure]:
    """Alarm delay on a Wattsonic rack of five clusters, and on an XZH bank of two."""
    rack = "wattsonic --clusters 5 --cells 512 --probes 256 --transport serial --baudrate 57600"
    bank = "xzh --packs 2 --chained --transport serial --baudrate 19200"
    for name, simulate, owner, path, limit in (
        ("Master's summary", rack, "rack", "clusters[2]", 2),
        ("Bank listened to", bank, "pack 2", "packs[1]", 0.5),
    ):
        contender = Contender(simulate, answers={"vendor": simulate.split()[0]})
        with running(contender):
            contender.add()
            found = devices(contender.hass.api, contender.entry_id)
            device = next(device for device in found if device.name.endswith(owner))
            alarms = {device.entity_ids[f"alarm_{k}"]: f"{path}.{k}" for k in _COMMON_KINDS}
            # The rack's line is full: its cells and settings take minutes to be read once.
            wait_for(partial(_is_well, device), "the alarms to be read")
            delays = alarm_delays(contender, alarms, spacing=1.5)
        yield Figure(f"{name}: alarm to state, longest (s)", delays[-1], limit=limit)


def _is_well(device: Device) -> bool:
    return device.state("alarm_level") == "ok"


def _bank(idle: Contender, seconds: float) -> Iterator[Figure]:
    """Listening to 16 XZH packs on a saturated line."""
    bank = Contender(
        "xzh --packs 16 --saturated --transport serial --baudrate 19200", answers={"vendor": "xzh"}
    )
    with running(bank):
        bank.add()
        api = bank.hass.api
        wait_for(lambda: len(devices(api, bank.entry_id)) == 17, "16 packs and their bank")
        settle(bank)
        rest, ours = measure([idle, bank], seconds)
        sent = bank.battery.command("stats")["bytes_received"]
    yield Figure("CPU (% of a core)", _net(rest, ours)[0] * 100, limit=1.2)
    yield Figure("Bytes sent", sent, limit=0)
    yield Figure("State changes per second", ours.state_changes, limit=_if_whole(seconds, 6))
    yield Figure("Rows a day", ours.rows * _DAY)


def _house(_idle: Contender, _seconds: float) -> Iterator[Figure]:
    """XZH packs that supply a seeded household load, for hours of virtual time."""
    yield Figure("Rows a day", rows_in_a_house(1), limit=140_000)
    for packs in (2, 4):
        limit = 140_000 + (packs - 1) * 40_000
        yield Figure(f"Rows a day, a bank of {packs}", rows_in_a_house(packs), limit=limit)


ROWS: dict[str, Callable[[Contender, float], Iterator[Figure]]] = {
    "house": _house,
    "stops": stops,
    "pack": _pack,
    "cells": _cells,
    "scale": _scale,
    "bank": _bank,
    "alarms": _alarms,
    "full line": full_line,
}
SECONDS = {
    "house": 0,
    "stops": 0,
    "pack": _DRIFT_PERIOD,
    "bank": _DRIFT_PERIOD,
    "cells": 60,
    "scale": 30,
    "alarms": 0,
    "full line": 120,
}
TOGETHER = ("house", "stops"), ("pack", "bank"), ("cells",), ("scale",), ("alarms", "full line")
"""Rows that run at the same time: they mostly wait, and those of `full line` measure no CPU."""
