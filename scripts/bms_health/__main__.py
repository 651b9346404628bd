"""Replay logs and simulations through the integration's cell health, and print what it finds."""

import argparse
from pathlib import Path

from . import figures
from .logs import FOLDER

PARTS = {
    "cars": figures.cars,
    "faults": figures.faults,
    "resistance": figures.resistance,
    "full": figures.full_charges,
    "house": figures.houses,
    "size": figures.size,
}
NEED_LOGS = {"cars", "faults", "resistance", "full"}


def main() -> None:
    """Read the arguments, and print a table for each part."""
    parser = argparse.ArgumentParser(prog="scripts/check-health", description=__doc__)
    parser.add_argument("parts", nargs="*", choices=PARTS, help="default: all")
    parser.add_argument("--logs", type=Path, default=FOLDER, help="default: ../shared/logs")
    arguments = parser.parse_args()
    for part in arguments.parts or PARTS:
        print(f"\n## {part}\n")
        if part in NEED_LOGS and not arguments.logs.is_dir():
            print(f"Skipped: there is no {arguments.logs}")
            continue
        for number, row in enumerate(PARTS[part](arguments.logs)):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")


main()
