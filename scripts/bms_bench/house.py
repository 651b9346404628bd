"""The rows that a pack writes in a house. That takes hours of load, so it runs in virtual time."""

import re
import subprocess
import sys

from ha_harness import REPOSITORY

_TESTS = "tests/display/test_house.py"


def rows_in_a_house(packs: int) -> float:
    """Return the rows a day of so many XZH packs that supply a seeded household load."""
    case = "test_rows_a_day[seeded]" if packs == 1 else f"test_rows_a_day_of_a_bank[{packs}]"
    output = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-rA", "--show-capture=stdout", f"{_TESTS}::{case}"],
        cwd=REPOSITORY,
        capture_output=True,
        text=True,
        check=False,  # a figure over its target is still a figure
    ).stdout
    if (found := re.search(r"Rows a day: (\d+)", output)) is None:
        raise RuntimeError(f"The house could not be measured:\n{output}")
    return float(found[1])
