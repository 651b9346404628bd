"""Run a real Home Assistant with simulated batteries, on loopback, until Ctrl-C."""

import argparse
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from math import copysign
from random import Random
import signal
import sys
from typing import Any, override

from homeassistant.const import RESTART_EXIT_CODE

from bms_simulator import (
    Bus,
    Etica,
    MapDevice,
    Model,
    Pylontech,
    RenogyPack,
    Wattsonic,
    XzhBank,
    XzhPack,
)
from bms_simulator.battery import Battery
from bms_simulator.jk import JkPack
from ha_harness import REPOSITORY, Api, HomeAssistant, add_entry, devices, free_port, wait_for
from ha_harness.dashboards import Card, add_dashboard, battery_card
from ha_harness.simulation import simulate

YAML = "recorder:\nhistory:\nlogbook:\nenergy:\nmy:\n"
DASHBOARD = "bms-batteries"
MADE_UP_MAP = REPOSITORY / "examples" / "hbcu300-made-up.csv"
KETTLE = 40  # A for each pack


@dataclass
class Exhibit:
    """A simulated battery, how it is added, and where its card goes."""

    name: str
    vendor: str
    transport: str
    model: Model
    column: int
    metric: str = "voltage"
    answers: dict[str, Any] = field(default_factory=dict)


class HouseholdBank(XzhBank):
    """A bank whose load comes and goes: often at first, so that resistances are soon known."""

    seconds = 0.0

    @override
    def tick(self, seconds: float) -> None:
        self.seconds += seconds
        is_on = self.seconds // (11 if self.seconds < 600 else 60) % 2
        for number, pack in enumerate(self.packs):
            pack.current = copysign(9 + number / 2 + KETTLE * is_on, pack.current)
        super().tick(seconds)


def enliven(batteries: Iterable[Battery]) -> None:
    """Make cells differ and flicker as real ones do, and turn the current round at either end."""
    for number, battery in enumerate(batteries):
        random = Random(number)
        battery.jitter = 1
        battery.cycling = True
        battery.cell_voltages[:] = [cell + random.gauss(0, 0.002) for cell in battery.cell_voltages]
        probes = len(battery.temperatures)
        battery.temperatures[:] = [
            23 + number % 3 / 2 + 4 * probe / probes + random.gauss(0, 0.4)
            for probe in range(probes)
        ]


def exhibits() -> list[Exhibit]:
    """Build one of each kind, with a little to look at: a loose terminal, and balancing."""
    pack = XzhPack(current=42, soc=78, serial="DEMO0001")
    pack.balancing = {3, 14}
    bank = HouseholdBank([XzhPack(current=-9, soc=64 - n) for n in range(6)])
    bank.packs[2].loose_terminals[7] = 0.9
    scales = {f"Pack {n + 1}": "hundredths" for n in range(len(bank.packs))}
    jk = JkPack(current=-24, soc=71)
    camper = [RenogyPack(48 + n, current=-6 - n / 2, soc=82 - 2 * n) for n in range(3)]
    rack = Wattsonic(2, cells=96, probes=48, closing_time=2)
    stack = Pylontech(modules=6, cells_per_module=32, current=-8, soc=67)
    container = Etica(9, cells=380, write_delay=0.5)
    hbcu = MapDevice(MADE_UP_MAP, current=-35, soc=46)
    enliven([pack, jk, hbcu, *bank.packs, *stack.strings, *rack.clusters, *container.strings])
    enliven(camper)
    return [
        Exhibit("XZH", "xzh", "serial", pack, 0),
        Exhibit("Shed", "xzh", "rtu_over_tcp", bank, 1, answers=scales),
        Exhibit("Wattsonic", "wattsonic", "rtu_over_tcp", rack, 1),
        Exhibit("JK", "jk", "serial", jk, 0),
        Exhibit("Renogy", "renogy", "rtu_over_tcp", Bus(*camper), 2),
        Exhibit("Pylontech", "pylontech", "solarman", stack, 0),
        Exhibit("ETICA", "etica", "tcp", container, 2, metric="temperature"),
        Exhibit(
            "HBCU300 (made-up map)", "smartgen", "tcp", hbcu, 2, answers={"map_file": MADE_UP_MAP}
        ),
    ]


def add(api: Api, exhibit: Exhibit, connection: dict[str, Any]) -> Card:
    """Take an exhibit through the config flow and return its card."""
    answers = {"vendor": exhibit.vendor, "name": exhibit.name, "access": "configure"}
    entry_id = add_entry(api, answers | connection | exhibit.answers)
    top = wait_for(lambda: devices(api, entry_id), exhibit.name)[0]
    print(f"Added {top.name}", file=sys.stderr)
    return battery_card(top.id, metric=exhibit.metric)


def add_automation(api: Api) -> None:
    """Have every pack and string watched for a high resistance, by the shipped blueprint."""
    entities = api.command("config/entity_registry/list")
    sensors = [e["entity_id"] for e in entities if e["translation_key"] == "high_resistance_cells"]
    blueprint = {"path": "bms_modbus/high_resistance.yaml", "input": {"sensors": sensors}}
    automation = {"alias": "Warn of a high cell resistance", "use_blueprint": blueprint}
    api.post("/api/config/automation/config/high_resistance", automation)


def run(port: int) -> None:
    """Set everything up, say where it is, and keep it running."""
    shown = exhibits()
    with ExitStack() as stack:
        servers = [stack.enter_context(simulate(e.model, e.transport, speed=1)) for e in shown]
        pool = stack.enter_context(ThreadPoolExecutor(len(shown)))
        print("Starting Home Assistant", file=sys.stderr)
        hass = stack.enter_context(HomeAssistant(YAML, port=port))
        stack.callback(handle_stop_signals, signal.SIG_IGN)

        cards = pool.map(lambda e, server: add(hass.api, e, server.connection), shown, servers)
        columns: list[list[Card]] = [[], [], []]
        for exhibit, card in zip(shown, cards, strict=True):
            columns[exhibit.column].append(card)
        add_automation(hass.api)
        path = add_dashboard(hass.api, DASHBOARD, columns)
        hass.api.command("frontend/set_system_data", key="core", value={"default_panel": DASHBOARD})

        print(f"\nOpen {hass.url}{path}")
        print(f"Log in as '{hass.username}' with the password '{hass.password}'.")
        print("Ctrl-C stops everything and keeps nothing.", flush=True)
        while hass.wait() == RESTART_EXIT_CODE:
            hass.restart()
        sys.exit(f"Home Assistant has stopped.\n{hass.log()}")


def handle_stop_signals(handler: Any) -> None:
    """Treat a closed terminal and `kill` like Ctrl-C."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, handler)


def main() -> None:
    """Read the arguments and run."""
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("--port", type=int, help="default: 8123, or any free one if that is taken")
    wanted = parser.parse_args().port
    try:
        port = 8123 if wanted is None else wanted
        free_port(port)
    except (OSError, OverflowError) as error:
        if wanted is not None:
            parser.error(f"cannot use port {wanted}: {error}")
        port = 0
    handle_stop_signals(signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        run(port)


if __name__ == "__main__":
    main()
