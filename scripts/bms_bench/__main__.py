"""Measure BMS Modbus beside the YAML modbus integration. Exits with 1 if a target is missed."""

from argparse import ArgumentParser
from concurrent.futures import ThreadPoolExecutor
from functools import partial
import os
import sys
import traceback

from .figure import Figure
from .rig import Contender, running
from .rows import ROWS, SECONDS, TOGETHER


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _is_missed(figure: Figure) -> bool:
    return figure.limit is not None and figure.ours > figure.limit


def _line(figure: Figure) -> str:
    verdict = "" if figure.limit is None else "MISSED" if _is_missed(figure) else "met"
    numbers = (
        f"{_number(value):>10}" for value in (figure.yaml, figure.line, figure.ours, figure.limit)
    )
    return f"{figure.name:<56}{''.join(numbers)}  {verdict}".rstrip()


def _run(name: str, idle: Contender, seconds: float | None) -> tuple[str, int]:
    """Return a row's report, and how many targets it missed."""
    heads = "".join(f"{head:>10}" for head in ("YAML", "the line", "ours", "at most"))
    lines, missed = [f"\n{name}: {ROWS[name].__doc__}", f"{'':<56}{heads}"], 0
    try:
        for figure in ROWS[name](idle, seconds or SECONDS[name]):
            lines.append(_line(figure))
            missed += _is_missed(figure)
    except Exception:  # noqa: BLE001 - the other rows are still worth having
        lines.append(traceback.format_exc())
        missed += 1
    lines.append(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    return "\n".join(lines), missed


def main() -> int:
    """Run the chosen rows and print each as it ends."""
    parser = ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("rows", nargs="*", choices=list(ROWS), help="default: all")
    parser.add_argument("--seconds", type=float, help="of measuring (default: each row's own)")
    args = parser.parse_args()
    if args.seconds is not None and args.seconds < 10:
        parser.error("--seconds must be at least 10, to span two readings")
    if sys.platform != "linux":
        parser.error("memory is read from /proc, so this needs Linux")
    print("CPU is the whole process's CPU time, less that of an idle Home Assistant.")
    missed = 0
    idle = Contender()
    with running(idle), ThreadPoolExecutor() as pool:
        for group in TOGETHER:
            names = [name for name in group if name in (args.rows or ROWS)]
            for report, count in pool.map(partial(_run, idle=idle, seconds=args.seconds), names):
                print(report, flush=True)
                missed += count
    print(f"\nTargets missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
