"""Measure BMS Modbus beside the YAML modbus integration. Exits with 1 if a target is missed."""

from argparse import ArgumentParser
import os
import sys

from .rig import Contender, running
from .rows import ROWS, Figure


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _is_missed(figure: Figure) -> bool:
    return figure.limit is not None and figure.ours > figure.limit


def _line(figure: Figure) -> str:
    verdict = "" if figure.limit is None else "MISSED" if _is_missed(figure) else "met"
    numbers = (f"{_number(value):>8}" for value in (figure.yaml, figure.ours, figure.limit))
    return f"{figure.name:<48}{''.join(numbers)}  {verdict}".rstrip()


def main() -> int:
    """Run the chosen rows and print each as it ends."""
    parser = ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("rows", nargs="*", choices=list(ROWS), help="default: all")
    parser.add_argument("--seconds", type=float, default=30, help="of measuring in each row")
    args = parser.parse_args()
    if args.seconds < 10:
        parser.error("--seconds must be at least 10, to span two readings")
    if sys.platform != "linux":
        parser.error("memory is read from /proc, so this needs Linux")
    print("CPU is the whole process's CPU time, less that of an idle Home Assistant.")
    missed = 0
    idle = Contender()
    with running(idle):
        for name in args.rows or ROWS:
            print(f"\n{name}: {ROWS[name].__doc__}", flush=True)
            print(f"{'':<48}{'YAML':>8}{'ours':>8}{'at most':>8}", flush=True)
            for figure in ROWS[name](idle, args.seconds):
                print(_line(figure))
                missed += _is_missed(figure)
            print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores", flush=True)
    print(f"\nTargets missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
