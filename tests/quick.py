"""What `scripts/test --quick` runs: one case of each test that waits, and all of the others."""

from inspect import iscoroutinefunction

import pytest

from .fast_time import uses_real_time

# These start further processes, or make thousands of requests.
SLOW_FILES = {"test_soak.py", "test_cli.py", "test_house.py"}


def _is_slow(item):
    return item.path.name in SLOW_FILES or uses_real_time(item)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    kept, left_out, seen = [], [], set()
    for item in items:
        is_repeat = item.function in seen and iscoroutinefunction(item.function)
        if is_repeat or _is_slow(item):
            left_out.append(item)
        else:
            kept.append(item)
            seen.add(item.function)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept
