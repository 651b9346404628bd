"""The rows that a pack writes in a house. That takes hours of load, so it runs in virtual time."""

import re
import subprocess
import sys

from ha_harness import REPOSITORY

_CASE = "tests/display/test_house.py::test_rows_a_day[seeded]"


def rows_in_a_house() -> float:
    """Return the rows a day of one XZH pack that supplies a seeded household load."""
    output = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-rA", "--show-capture=stdout", _CASE],
        cwd=REPOSITORY,
        capture_output=True,
        text=True,
        check=False,  # a figure over its target is still a figure
    ).stdout
    if (found := re.search(r"Rows a day: (\d+)", output)) is None:
        raise RuntimeError(f"The house could not be measured:\n{output}")
    return float(found[1])
