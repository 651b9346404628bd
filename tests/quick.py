"""What `scripts/test --quick` runs: the first case of each test, but for the slow ones."""

import pytest

from .fast_time import uses_real_time

# These start further processes, read long logs, or go through hours of a battery's life.
SLOW_FILES = {
    "test_belief.py",
    "test_cli.py",
    "test_confirmed_stops.py",
    "test_full_line.py",
    "test_house.py",
    "test_incidents.py",
    "test_logs.py",
    "test_lost_replies.py",
    "test_properties.py",
    "test_released.py",
    "test_soak.py",
    "test_whole_incidents.py",
}


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    kept, left_out, seen = [], [], set()
    for item in items:
        if item.function in seen or item.path.name in SLOW_FILES or uses_real_time(item):
            left_out.append(item)
        else:
            kept.append(item)
            seen.add(item.function)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept
