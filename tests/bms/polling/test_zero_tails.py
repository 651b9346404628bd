"""An answer whose end turns to zeros is read again before it is believed."""

import pytest

from bms_simulator import Pylontech
from custom_components.bms_modbus.bms.polling.evidence import Evidence

from ...rig import record_states, until
from ..maps.support import device_of, sheet

ROWS = (
    "voltage holding 0 uint16 scale=0.01",
    "soc holding 1 uint16",
    "current holding 2 int16",
)
ALARMS = (
    "alarm_fire holding 0 bit bit=0 severity=critical",
    "alarm_overvoltage holding 1 bit bit=0 severity=protection",
    "alarm_fan_fault holding 2 bit bit=0 severity=warning invert=yes",
)


def shown_after_each(rows, answers, key):
    device = device_of(sheet(*rows))
    evidence, shown = Evidence([(device, device.blocks[0])]), []
    for answer in answers:
        evidence.handle_answer(answer)
        device.refresh()
        shown.append(device.values[key])
    return shown


@pytest.mark.parametrize(
    ("answers", "socs"),
    [
        ([[5300, 60, 9], [5300, 0, 0], [5300, 61, 9]], [60, 60, 61]),
        ([[5300, 60, 9], [5300, 0, 0], [5301, 0, 0]], [60, 60, 0]),
        ([[5300, 60, 9], [5300, 60, 0], [5300, 0, 0], [5300, 61, 9]], [60, 60, 60, 61]),
        ([[5300, 60, 0], [5300, 61, 0]], [60, 61]),
    ],
)
def test_zeros_at_the_end_show_when_they_come_twice(answers, socs):
    assert shown_after_each(ROWS, answers, "soc") == socs


def test_such_an_answer_raises_its_alarms_and_its_zeros_change_none():
    levels = shown_after_each(ALARMS, [[0, 1, 1], [1, 0, 0], [1, 0, 0]], "alarm_level")
    assert [{alarm.kind for alarm in level} for level in levels] == [
        {"overvoltage"},
        {"overvoltage", "fire"},
        {"fire", "fan_fault"},
    ]


async def test_one_half_filled_answer_changes_no_state(hass, add):
    model = Pylontech(current=-10)
    stack = await add("pylontech", model)
    await stack.shows(soc=60, current=-10, alarm_level="ok")
    view, states = model.view, record_states(hass)

    def half_filled(unit, table, address, count):
        words = view(unit, table, address, count)
        if address != 0x1103:
            return words
        model.view = view
        return [*words[:2], *[0] * (count - 2)]

    for _ in range(3):  # the search that follows a load asks for these registers too
        model.view = half_filled
        await until(lambda: model.view is view)
        await stack.polls(50)
    watched = {stack.entity_id(key) for key in ("soc", "current", "power", "alarm_level")}
    assert [state for state in states if state.entity_id in watched] == []
