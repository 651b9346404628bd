"""The preview names a row's likely mistake, and what to write."""

import html

import pytest

from bms_simulator import RegisterImage
from custom_components.bms_modbus.display.translator import async_get_translator
from custom_components.bms_modbus.flow.preview import preview
from tests.rig import run_flow

from .support import device_of, parse_map, sheet, values_of


@pytest.fixture
async def translator(hass):
    return await async_get_translator(hass)


def advice_for(row, registers, translator):
    values_of(device := device_of(sheet(row)), dict(enumerate(registers)))
    return html.unescape(preview(device, [], translator)["notes"])


@pytest.mark.parametrize(
    ("row", "registers", "advice"),
    [
        ("voltage input 0 uint16 scale=100", [5321], "divide: scale `0.01` gives 53.21 V"),
        ("voltage input 0 uint16", [5321], "scale `0.01` gives 53.21 V"),
        ("soc input 0 uint16", [900], "scale `0.1` gives 90 %"),
        ("cell_voltages input 0 uint16 count=3", [3300, 0, 3310], "`0.001` gives 3.3 V"),
        ("cell_voltages input 0 uint16 count=1 scale=1000", [3300], "divide: scale `0.001`"),
        ("voltage input 0 int16 scale=0.001", [53210], "type `uint16` gives 53.21 V"),
        ("voltage input 0 uint16 scale=-0.01", [5321], "scale `0.01` gives 53.21 V"),
        ("current input 0 uint16", [65516], "type `int16` gives -20 A"),
        ("voltage input 0 uint32 scale=0.001", [53210, 0], "word_order `little` gives 53.21 V"),
        ("voltage input 0 float32", [0xCCCD, 0x4254], "word_order `little` gives 53.2 V"),
        ("cell_undervoltage_limit holding 0 uint16 min=2 max=3", [2650], "`0.001` gives 2.65 V"),
        ("rail input 0 uint16 scale=1000 name=Rail unit=V", [12000], "`0.001` gives 12 V"),
        ("soc input 0 uint16 offset=200", [50], "Check the address"),
    ],
)
def test_a_value_out_of_range_comes_with_its_likely_mistake(row, registers, advice, translator):
    notes = advice_for(row, registers, translator)
    assert "out of range" in notes
    assert advice in notes


@pytest.mark.parametrize(
    ("row", "registers", "advice"),
    [
        ("current input 0 uint16 scale=0.01", [63536], "type `int16` gives -20 A"),
        ("current input 0 int16 scale=10", [200], "divide: scale `0.1` gives 20 A"),
        ("energy_charged input 0 uint32 scale=0.1", [1000, 0], "`little` gives 100 kWh"),
        ("voltage input 0 float32", [0, 0x4254], "`little` gives 53 V"),
    ],
)
def test_an_improbable_value_comes_with_its_likely_mistake(row, registers, advice, translator):
    assert advice in advice_for(row, registers, translator)


@pytest.mark.parametrize(
    ("row", "registers"),
    [
        ("voltage input 0 uint16 scale=0.01", [5321]),
        ("voltage input 0 uint16", [0xFFFF]),
        ("voltage input 0 uint16 no_data=32766", [32766]),
        ("power input 0 int32 scale=10", [0, 360]),
        ("cell_temperatures input 0 uint16 scale=0.1 count=1", [65520]),
        ("cell_temperatures input 0 int8 count=3", [0x1415, 0x1600]),
        ("cell_voltages input 0 uint16 scale=0.001 count=3", [3300, 60000, 3310]),
    ],
)
def test_a_row_that_is_right_gets_no_advice(row, registers, translator):
    assert advice_for(row, registers, translator) == ""


def test_a_users_text_stays_text(translator):
    markup = "<b>*x*|[y](z)`"
    text = sheet(
        f"a input 0 uint16 name={markup} unit={markup} min=0 max=1 {markup}=1",
        f"b input 1 uint16 name={markup} options=5=<b>*x*[y](z)`",
        f"alarm_c input 2 uint16 name={markup} severity=warning",
    )
    values_of(device := device_of(text), {0: 5, 1: 5, 2: 5})
    shown = "".join(preview(device, parse_map(text).notes, translator).values())
    assert not any(piece in shown for piece in ("<b", "*x", "|[", "](", ")`"))
    assert html.unescape(shown).count("<b>*x*") == 9


async def test_the_advice_is_in_home_assistants_language(hass, serve, upload):
    hass.config.language = "de"
    (model := RegisterImage()).load("holding", 259, [5321])
    file = await upload(sheet("voltage holding 259 uint16 scale=100"))
    answers = {"vendor": "custom", "map_file": file, **(await serve(model)).connection}
    texts = (await run_flow(hass, answers, stop_at="preview"))["description_placeholders"]
    assert "| **532100 V, außerhalb des Bereichs** | 5321 |" in texts["values"]
    assert "scale `0.01` ergibt 53.21 V" in html.unescape(texts["notes"])
