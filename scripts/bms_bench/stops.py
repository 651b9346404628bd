"""How soon every pack of a bank is told to stop. The line is modelled, in virtual time."""

from collections.abc import Iterator
import re
import subprocess
import sys

from ha_harness import REPOSITORY

from .figure import Figure
from .rig import Contender

_TEST = "tests/bms/writing/test_lasting_stops.py::test_a_bank_is_told_back_to_back"


def stops(_idle: Contender, _seconds: float) -> Iterator[Figure]:
    """Stopping both directions of XZH packs, at 19,200 baud and 150 ms a reply."""
    for packs in (8, 16):
        case = f"{_TEST}[xzh-XzhPack-{packs}]"
        output = subprocess.run(
            [sys.executable, "-m", "pytest", "-q", "-rA", "--show-capture=stdout", case],
            cwd=REPOSITORY,
            capture_output=True,
            text=True,
            check=False,  # a figure over its target is still a figure
        ).stdout
        if (found := re.search(r"Last write: ([\d.]+) s of ([\d.]+) s", output)) is None:
            raise RuntimeError(f"The stop could not be measured:\n{output}")
        ours, line = map(float, found.groups())
        yield Figure(f"The last write to {packs} packs (s)", ours, limit=1.5 * line, line=line)
