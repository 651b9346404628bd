"""What `scripts/test --quick` runs: the first case of each test, but for those marked `slow`."""

import pytest

from .fast_time import uses_real_time


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    kept, left_out, seen = [], [], set()
    for item in items:
        if item.function in seen or item.get_closest_marker("slow") or uses_real_time(item):
            left_out.append(item)
        else:
            kept.append(item)
            seen.add(item.function)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept
