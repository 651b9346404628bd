"""How many rows one pack writes in a house. `scripts/bench house` reports the seeded figure."""

import asyncio
from collections import Counter
from itertools import islice

import pytest

from bms_simulator import XzhPack
from bms_simulator.household import household_watts

from ..logs import read_log
from ..rig import record_states

pytestmark = pytest.mark.slow

READING_SECONDS = 5
LOAD_SECONDS = 6 * 3600
DAY_SECONDS = 86400


@pytest.fixture
def quick():
    """Keep the product's own times."""


def seeded():
    return list(islice(household_watts(), LOAD_SECONDS))


def metered():
    return [row["load_w"] for row in read_log("rae_house_load")]


@pytest.mark.parametrize("load", [seeded, metered])
async def test_rows_a_day(hass, add, load):
    watts, pack = load(), XzhPack(current=-10, soc=90)
    pack.jitter = 1
    battery = await add("xzh", pack, unit_id="0")
    await battery.configure(alarm_interval=READING_SECONDS)  # alarms write no rows, but cost time
    await asyncio.sleep(4.5 * READING_SECONDS)
    states = record_states(hass)
    for drawn in watts[::READING_SECONDS]:
        pack.current = -drawn / pack.voltage
        pack.tick(READING_SECONDS)
        await asyncio.sleep(READING_SECONDS)
    rows, days = Counter(state.entity_id for state in states), len(watts) / DAY_SECONDS
    print(f"Rows a day: {rows.total() / days:.0f}")  # noqa: T201
    assert rows[battery.entity_id("current")] / days > 6000, "the load is not a lively one"
    assert rows.total() / days <= 40_000, rows.most_common()
