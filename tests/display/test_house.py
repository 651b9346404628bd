"""How many rows one pack writes in a house. `scripts/bench house` reports the seeded figure."""

import asyncio
from collections import Counter
from itertools import islice

import pytest

from bms_simulator import Bus, XzhPack
from bms_simulator.household import household_watts

from ..logs import read_log
from ..rig import record_states

pytestmark = pytest.mark.slow

READING_SECONDS = 5
LOAD_SECONDS = 6 * 3600
DAY_SECONDS = 86400
LONE_PACK_ROWS, FURTHER_PACK_ROWS = 140_000, 40_000


@pytest.fixture
def quick():
    """Keep the product's own times."""


def seeded():
    return list(islice(household_watts(), LOAD_SECONDS))


def metered():
    return [row["load_w"] for row in read_log("rae_house_load")]


async def rows_a_day(hass, add, watts, count):
    """Return the rows of each entity while so many packs supply the load together."""
    packs = [XzhPack(unit, current=-10 - unit, soc=90 - unit) for unit in range(count)]
    battery = await add("xzh", Bus(*packs), **({"unit_id": "0"} if count == 1 else {}))
    await battery.configure(alarm_interval=READING_SECONDS)  # alarms write no rows, but cost time
    await asyncio.sleep(4.5 * READING_SECONDS)
    states = record_states(hass)
    for drawn in watts[::READING_SECONDS]:
        for pack in packs:
            pack.jitter, pack.current = 1, -drawn / pack.voltage / count
            pack.tick(READING_SECONDS)
        await asyncio.sleep(READING_SECONDS)

    rows = Counter(state.entity_id for state in states)
    rows = Counter({entity: n * DAY_SECONDS / len(watts) for entity, n in rows.items()})
    print(f"Rows a day: {rows.total():.0f}")  # noqa: T201
    top = battery if count == 1 else battery["bank"]
    assert rows[top.entity_id("current")] > 6000, "the load is not a lively one"
    return rows


@pytest.mark.parametrize("load", [seeded, metered])
async def test_rows_a_day(hass, add, load):
    rows = await rows_a_day(hass, add, load(), 1)
    assert rows.total() <= LONE_PACK_ROWS, rows.most_common()


@pytest.mark.parametrize("packs", [2, 4])
async def test_rows_a_day_of_a_bank(hass, add, packs):
    rows = await rows_a_day(hass, add, seeded()[: LOAD_SECONDS // packs], packs)
    assert rows.total() <= LONE_PACK_ROWS + (packs - 1) * FURTHER_PACK_ROWS, rows.most_common()
