"""What the end-to-end tests share, other than fixtures."""

from dataclasses import dataclass
import re

import pytest

from bms_simulator import Simulator
from ha_harness import REPOSITORY, Api, Device, devices, wait_for

EXAMPLES = REPOSITORY / "examples"
MADE_UP_MAP = EXAMPLES / "hbcu300-made-up.csv"
# The frontend expects these, as every real installation has them.
USUAL_YAML = "recorder:\nhistory:\nlogbook:\nenergy:\n"

_RECORD_START = re.compile(r"^(?=\d{4}-\d\d-\d\d \d\d:)", re.MULTILINE)
_OUR_BUSINESS = re.compile(r"(?i)modbus|serialx|blocking|deprecat|never awaited|traceback")
# Said of every custom integration, of a browser that is closed in mid-message, and whenever a busy
# machine takes the core away. The benchmark measures how long we hold the loop, in CPU time.
_NOT_OUR_DOING = re.compile(
    r"We found a custom integration|ClientConnectionResetError(: Cannot write to| exception)"
    r"|Updating state for .* took"
)


def complaints(log):
    """Return the records of a log, all warnings or worse, that the integration may have caused."""
    return [
        record
        for record in _RECORD_START.split(log)
        # The paths of the environment and the configuration have "modbus" in them.
        if _OUR_BUSINESS.search(record.replace("bms-modbus", ""))
        and not _NOT_OUR_DOING.search(record)
    ]


def assert_quiet(log):
    found = complaints(log)
    assert not found, "".join(found)


def shows(device, **expected):
    """Wait until a device's entities, named by key, have these states or numbers."""

    def seen():
        return {
            key: device.state(key) if isinstance(value, str) else device.number(key)
            for key, value in expected.items()
        }

    wanted = {key: v if isinstance(v, str) else pytest.approx(v) for key, v in expected.items()}
    try:
        wait_for(lambda: seen() == wanted, "states")
    except TimeoutError:
        raise AssertionError(f"{device.name} shows {seen()}, not {expected}") from None


@dataclass
class Battery:
    """A simulated battery and its config entry."""

    api: Api
    simulator: Simulator
    entry_id: str

    def devices(self, count=1) -> list[Device]:
        """Wait until `count` devices have a state of charge, and return those, parents first."""

        def batteries():
            found = [d for d in devices(self.api, self.entry_id) if "soc" in d.entity_ids]
            return found if len(found) >= count else None

        return wait_for(batteries, f"{count} battery devices")
