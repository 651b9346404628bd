"""What a row means, and what can be wrong with it."""

import json

import pytest

from custom_components.bms_modbus.bms.catalog import CATALOG
from custom_components.bms_modbus.bms.catalog.controls import PROTECTIONS
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.model.config import Config

from .support import device_of, parse_map, problems, rows_of, sheet, values_of

LIMIT = "cell_undervoltage_limit holding 1 uint16 scale=0.001 writable=yes"


@pytest.mark.parametrize(
    ("row", "words", "value"),
    [
        ("voltage input 0 uint16 scale=0.01", [5321], 53.21),
        ("current input 0 int16 scale=0.1", [0xFF9C], -10),
        ("current input 0 int16 scale=-0.1", [0xFF9C], 10),
        ("current input 0 uint16 scale=0.1 offset=-1600", [16000], 0),
        ("current input 0 uint16 scale=0.1 offset=-1600", [0], None),
        ("ambient_temperature input 0 uint16 offset=-40", [35], -5),
        ("ambient_temperature input 0 uint16 offset=-40", [0], None),
        ("ambient_temperature input 0 int16 scale=0.1 offset=-273.1", [0], None),
        ("ambient_temperature input 0 int16 scale=0.1", [0x7FFF], None),
        ("cycles input 0 uint32 count=2", [1, 2], 65538),
        ("cycles input 0 uint32 word_order=Low~first", [1, 2], 131073),
        ("power input 0 int32 word_order=CDAB", [0xFFFE, 0xFFFF], -2),
        ("voltage input 0 float32", [0x4254, 0xCCCD], 53.2),
        ("voltage input 0 float32 no_data=-1.5", [0xBFC0, 0], None),
        ("current input 0 int16 no_data=0x8000", [0x8000], None),
        ("voltage input 0 uint16 no_data=-1", [0xFFFF], None),
        ("voltage input 0 uint16 no_data=32766,32767", [32767], None),
        ("voltage input 0 uint16 no_data=1~2|32766", [2], None),
        ("voltage input 0 uint16 no_data=32,766", [32766], None),
        ("voltage input 0 uint16 no_data=1|65~535", [65535], None),
        ("voltage input 0 uint16 min=10 max=60", [61], None),
        ("soc input 0 uint16", [101], None),
        ("state input 0 uint16 options=0:Idle,~7:Float~charging", [7], "float_charging"),
        ("state input 0 uint16 options=0=idle|1=charging", [2], None),
        ("balancing input 0 bit bit=15", [0x8000], True),
        ("balancing input 0 uint16 bit=0 invert=yes", [1], False),
        ("balancing input 0 uint32 bit=17", [2, 0], True),
        ("balancing input 0 uint32 bit=1", [0, 2], True),
        ("balancing input 0 uint32 bit=17 word_order=little", [0, 2], True),
        ("balancing input 0 uint16", [6], True),
        ("balancing input 0 uint16 no_data=6", [6], None),
        ("balancing discrete 0", [1], True),
        ("contactor holding 0 uint16 options=2=off|3=on min=0", [2], False),
        ("device_name input 0 string count=2", [0x4142, 0x4300], "ABC"),
        ("mode input 0 uint16 name=Mode options=1=Eco~mode|2=Boost", [1], "Eco mode"),
    ],
)
def test_a_row_decodes(row, words, value):
    assert values_of(device_of(sheet(row)), dict(enumerate(words)))[row.split()[0]] == value


@pytest.mark.parametrize(
    ("row", "word", "severity"),
    [
        ("alarm_fire input 0 bit bit=2 severity=Critical", 4, "critical"),
        ("alarm_fire input 0 bit bit=2 severity=critical", 3, None),
        ("fire input 0 uint16 severity=warning", 9, "warning"),
        ("alarm_fire discrete 0 bit severity=protection invert=yes", 0, "protection"),
        ("alarm_fire discrete 0 bit severity=protection invert=yes", 1, None),
        ("alarm_fire input 0 uint16 options=1=critical|3=warning", 3, "warning"),
        ("alarm_fire input 0 uint16 options=1=protection|3=warning", 2, "protection"),
        ("alarm_fire input 0 uint16 options=1=critical|3=warning", 0, None),
        ("alarm_fire input 0 uint16 options=0=critical|3=ok", 3, None),
    ],
)
def test_an_alarm_has_its_severity(row, word, severity):
    alarm = values_of(device_of(sheet(row)), {0: word})["alarm_fire"]
    assert (alarm and alarm.severity) == severity


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("voltge input 1 uint16", "key", "Did you mean voltage?"),
        ("cel_12_voltage input 1 uint16", "key", "Did you mean cell_12_voltage?"),
        ("qqqq input 1 uint16", "key", "not a known key. A custom key needs a name"),
        ("input_n input 1 uint16", "key", "Did you mean input_1?"),
        ("电压 input 1 uint16", "key", "is not a valid key"),
        ("table=input address=1 type=uint16 severity=warning", "key", "it is empty"),
        ("problem coil 1 bit", "key", "cannot be read from a map"),
        ("soc address=1 type=uint16", "table", "it is empty"),
        ("soc holdng 1 uint16", "table", "Did you mean holding?"),
        ("soc input 1", "type", "it is empty"),
        ("soc input 1 double", "type", "is not uint16, int16"),
        ("soc input 10A0 uint16", "address", "Write 0x10A0"),
        ("soc input 1e3 uint16", "address", "Write 0x1E3"),
        ("soc input 65536 uint16", "address", "from 0 to 65535"),
        ("soc input 1.5 uint16", "address", "not a whole number"),
        ("soc input 65535 uint32", "address", "beyond address 65535"),
        ("soc input 1 uint16 scale=0", "scale", "cannot be 0"),
        ("soc input 1 uint16 scale=nan", "scale", "not a number"),
        ("soc input 1 uint16 scale=n/a bit=N/A", "scale", "not a number"),
        ("soc input 1 uint16 scale=1e99", "scale", "too large"),
        ("soc input 1 uint32 word_order=acbd", "word_order", "is not big, little, badc or dcba"),
        ("soc input 1 uint16 count=4", "count", "only cells and strings"),
        ("soc input 1 uint16 bit=1", "bit", "has to be uint16"),
        ("soc input 1 string count=1", "type", "has to be uint16"),
        ("soc input 1 uint16 severity=warning", "severity", "not an alarm"),
        ("soc input 1 uint16 options=0=empty", "options", "no states"),
        ("soc input 1 uint16 write_value=1", "write_value", "not a command"),
        ("soc holding 1 uint16 writable=yes", "writable", "can only be read"),
        ("soc input 1 uint16 min=5", "max", "both min and max"),
        ("current input 1 int16 invert=yes", "invert", "use a negative scale"),
        ("voltage input 1 uint16 unit=mV", "unit", "multiply them by 0.001"),
        ("power input 1 uint16 unit=kW", "unit", "multiply them by 1000,"),
        ("ambient_temperature input 1 int16 unit=K", "unit", "is in °C, not “K”"),
        ("cycles input 1 uint16 unit=Ah", "unit", "has no unit"),
        ("own coil 1 bit name=Own unit=V", "unit", "only a number"),
        ("balancing input 1 bit", "bit", "the bit's number"),
        ("balancing input 1 bit bit=16", "bit", "from 0 to 15"),
        ("balancing input 1 float32 bit=1", "bit", "no single bits"),
        ("balancing coil 1 bit bit=3", "bit", "is one bit"),
        ("balancing coil 1 uint16", "type", "single bits"),
        ("balancing coil 1 bit scale=2", "scale", "not a number"),
        ("device_name input 1 string", "count", "number of registers"),
        ("cell_voltages input 1 uint16", "count", "number of values"),
        ("cell_0_voltage input 1 uint16", "key", "numbered from 1"),
        ("module_2_cell_voltages input 1 uint16 count=4", "key", "module 1 is missing"),
        ("state input 1 uint16", "options", "what each number means"),
        ("state input 1 uint16 options=0=idel", "options", "Did you mean idle?"),
        ("state input 1 uint16 options=idle", "options", "not a number and its meaning"),
        ("state input 1 uint16 options=0=idle|0=off", "options", "twice"),
        ("alarm_fire input 1 uint16 options=0=ok", "options", "names no state"),
        ("alarm_fire coil 1 bit", "severity", "needs one"),
        ("alarm_fire coil 1 bit severity=Level~1", "severity", "levels differently"),
        ("alarm_fire input 1 uint16 severity=warning options=1=critical", "severity", "options"),
        (f"{LIMIT} max=3", "min", "both min and max"),
        (f"{LIMIT} min=3 max=2", "max", "above min"),
        (f"{LIMIT} min=2 max=3200", "max", "does not fit a uint16"),
        (f"{LIMIT} min=2 max=3 step=0.0015", "step", "multiple of the scale"),
        (f"{LIMIT} min=2 max=3 write_function=5", "write_function", "6 or 16"),
        ("contactor discrete 1 bit writable=yes", "table", "cannot be written"),
        ("contactor holding 1 uint16 writable=yes options=1=on", "options", "one for off"),
        ("reset_faults coil 1 bit", "writable", "is a command"),
        ("reset_faults coil 1 bit writable=confirm", "writable", "cannot ask"),
        ("reset_faults holding 1 uint16 writable=yes", "write_value", "enter the number"),
        ("reset_faults holding 1 bit bit=2 writable=yes", "bit", "whole register"),
        (
            "log_in_password holding 1 uint16 name=P writable=yes write_value=7",
            "write_value",
            "not be stored",
        ),
    ],
)
def test_a_bad_cell_is_named(row, column, cause):
    (problem,) = problems(sheet(row))
    assert problem.startswith(f"Row 2, column {column}: ")
    assert cause in problem


def test_every_problem_is_reported_at_once():
    found = problems(
        sheet("voltge holdin x! int61 scale=a", "soc input 1 uint16", "soc input 2 uint16", LIMIT)
    )
    assert sorted(problem.partition(":")[0] for problem in found) == [
        *(f"Row 2, column {column}" for column in ("address", "key", "scale", "table", "type")),
        "Row 4, column key",
        "Row 5, column max",
        "Row 5, column min",
    ]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (
            "alarm_fire coil 1 severity=warning",
            "alarm_fire coil 1 severity=critical",
            "row 2 already has",
        ),
        ("cell_voltages input 1 uint16 count=4", "cell_4_voltage input 9 uint16", "number 4"),
        ("cell_4_voltage input 1 uint16", "cell_4_voltage input 9 uint16", "row 2 already has"),
        (
            "module_1_cell_voltages input 1 uint16 count=4",
            "cell_voltages input 9 uint16 count=4",
            "one way",
        ),
        (f"{LIMIT} min=2 max=3", "contactor holding 1 bit bit=3 writable=yes", "this address too"),
        ("password holding 1 uint16", "cycles holding 0 uint32", "password in row 2"),
    ],
)
def test_rows_that_contradict_each_other_are_refused(first, second, cause):
    (problem,) = problems(sheet(first, second))
    assert problem.startswith("Row 3")
    assert cause in problem


@pytest.mark.parametrize(
    ("key", "unit"),
    [("ambient_temperature", u) for u in ("℃", "C", "degC", "º~C")]
    + [("insulation_resistance", u) for u in ("kohm", "KΩ", "k?")]
    + [("energy_charged", "KWH"), ("soc", "percent"), ("voltage", "Volts")],
)
def test_the_catalogs_unit_may_be_spelled_otherwise(key, unit):
    assert rows_of(sheet(f"{key} input 1 uint16 unit={unit}"))[0].scale == 1


def test_doubtful_cells_are_noted():
    found = parse_map(sheet("voltagee input 1 uint16 name=Volts", "fan coil 1 bit no_data=32766"))
    assert list(map(str, found.notes)) == [
        "Row 2: voltagee is treated as a custom key. Did you mean voltage?",
        "no_data has no effect on bits, strings and alarms.",
    ]


@pytest.mark.parametrize(
    "rows",
    [
        ("cell_voltages input 10 uint16 count=2", "cell_voltages input 500 uint16 count=3"),
        (
            "module_2_cell_voltages input 500 uint16 count=3",
            "module_1_cell_voltages input 10 uint16 count=2",
        ),
        (
            "cell_3_voltage input 500 uint16 count=3",
            "cell_2_voltage input 11 uint16",
            "Cell~1~Voltage input 10 uint16",
        ),
        ("cell_n_voltage input 10 uint16 count=2", "cell_3_voltage input 500 uint16 count=3"),
    ],
)
def test_cells_end_in_one_array_in_order(rows):
    device = device_of(sheet(*(f"{row} scale=0.001" for row in rows)))
    values = values_of(device, {10: 3301, 11: 3302, 500: 3303, 501: 0xFFFF, 502: 3305})
    assert values["cell_voltages"] == (3.301, 3.302, 3.303, None, 3.305)
    assert (values["cell_5_voltage"], values["cell_voltage_max_cell"]) == (3.305, 5)
    device.drop(device.blocks[-1])
    device.refresh()
    assert not {"cell_voltages", "cell_voltage_min", "cell_1_voltage"} & device.values.keys()


@pytest.mark.parametrize(("count", "entities"), [(32, True), (33, False)])
def test_only_a_small_battery_has_cell_entities_by_default(count, entities):
    device = device_of(sheet(f"cell_voltages input 0 uint16 count={count}"))
    assert ("cell_1_voltage" in device.keys) is entities


def spans(*rows, above=""):
    return [(b.address, b.size) for b in device_of(above + sheet(*rows)).blocks]


def test_reads_are_merged_but_cross_no_password_serial_or_command():
    near = "voltage holding 0 uint16", "soc holding 10 uint16"
    assert spans(*near, "soh holding 100 uint16") == [(0, 11), (100, 1)]
    assert spans(*near, "rated_capacity holding 5 uint16") == [(0, 11)]
    assert spans(*near, above="max_gap: 0\n") == [(0, 1), (10, 1)]
    assert spans(*near, above="max_read: 8\n") == [(0, 1), (10, 1)]
    assert spans(*near, "password holding 5 uint16") == [(0, 1), (10, 1)]
    assert spans(*near, "serial holding 5 uint32") == [(0, 1), (10, 1), (5, 2)]
    assert spans(*near, "reset_faults holding 5 uint16 writable=y write_value=1") == [
        (0, 1),
        (10, 1),
    ]


def test_rows_are_read_only_by_default():
    rows = "contactor coil 1 bit", "rated_capacity holding 1 uint16 min=1 max=500"
    assert device_of(sheet(*rows)).controls == {}


@pytest.mark.parametrize("protection", PROTECTIONS)
def test_turning_a_protection_off_needs_confirmation(protection):
    (control,) = device_of(sheet(f"{protection}_enabled coil 1 bit writable=yes")).controls.values()
    assert False in control.risky
    assert control.access == "configure"


STORED = """{"format": 1, "max_read": 120, "max_gap": 16, "rows": [
  {"key": "current", "sort": "reading", "table": "input", "address": 0, "type": "int32",
   "scale": -0.1, "word_order": "little", "no_data": [-1], "unit": "A"},
  {"key": "cell_voltages", "sort": "array", "table": "input", "address": 2, "type": "uint16",
   "scale": 0.001, "count": 2, "first": 1, "unit": "V"},
  {"key": "alarm_fire", "sort": "alarm", "table": "input", "address": 4, "type": "bit", "bit": 1,
   "severity": "critical", "invert": true},
  {"key": "mode", "sort": "choice", "table": "holding", "address": 5, "type": "uint16",
   "options": [[0, "Eco"], [1, "Boost"]], "writable": true, "single": false, "name": "Mode"}
]}"""


def test_a_map_stored_in_format_1_opens():
    """Entries hold this. Never edit it to make the test pass."""
    (device,) = DRIVERS["custom"](Config()).build({"main": {"unit": 3, "map": json.loads(STORED)}})
    values = values_of(device, {0: 50, 2: 3300, 3: 3310, 5: 1})
    assert (values["current"], values["cell_voltages"], values["mode"]) == (
        -5,
        (3.3, 3.31),
        "Boost",
    )
    assert values["alarm_fire"].severity == "critical"
    assert (device.unit, device.controls["mode"].single) == (3, False)


def test_a_key_that_the_catalog_gains_stays_custom(monkeypatch):
    text = sheet("gained input 0 uint16 name=Mine unit=mV")
    before = rows_of(text)
    monkeypatch.setitem(CATALOG, "gained", CATALOG["current"])
    assert rows_of(text) == before
    assert "Leave the name empty to get the built-in one" in str(parse_map(text).notes[0])
    assert rows_of(sheet("gained input 0 uint16"))[0].unit == "A"


def test_a_name_is_plain_composed_text():
    (row,) = rows_of(sheet("own input 0 uint16 name=\x1b[32mKu\u0308hler\x1b[0m\x07"))
    assert row.name == "Kühler"


def test_a_state_of_fault_is_an_alarm_only_in_a_map_with_alarms():
    state = "state input 0 uint16 options=0=idle|1=fault"
    device = device_of(sheet(state, "alarm_fire input 50 uint16 severity=critical"))
    assert [alarm.kind for alarm in values_of(device, {0: 1})["alarm_level"]] == ["bms_fault"]
    assert "alarm_level" not in device_of(sheet(state)).keys


@pytest.mark.parametrize("key", ["password", "pin", "installer_code", "api_token"])
def test_a_secret_is_never_read(key):
    device = device_of(sheet("soc holding 0 uint16", f"{key} holding 1 uint16 name=Secret"))
    assert [(block.address, block.size) for block in device.blocks] == [(0, 1)]
