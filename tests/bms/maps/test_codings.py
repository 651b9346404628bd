"""Values that are not one plain number, and values that have no register of their own."""

import json

import pytest

from custom_components.bms_modbus.bms.catalog.roles import EQUIPMENT, ISOLATES, STOPS_CHARGING
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.maps.export import export
from custom_components.bms_modbus.bms.maps.rows import Map
from custom_components.bms_modbus.bms.model.config import Access

from .support import device_of, parse_map, problems, sheet, values_of

CELLS = "voltage holding 0 uint16 scale=0.01", "cell_voltages holding 1 uint16 scale=0.001 count=16"
NUMBERS = [
    ("signmag16", [0x8064], -100),
    ("signmag16", [0x0064], 100),
    ("signmag32 word_order=little", [0x0002, 0x8001], -65538),
    ("int16 word_order=badc", [0x9CFF], -100),
    ("uint32 word_order=badc", [0x0201, 0x0403], 0x01020304),
    ("uint32 word_order=dcba", [0x0403, 0x0201], 0x01020304),
    ("float32 word_order=dcba", [0x0000, 0xC03F], 1.5),
    ("uint64", [0, 1, 0, 2], 2**32 + 2),
    ("int64 word_order=little", [0xFFFE, 0xFFFF, 0xFFFF, 0xFFFF], -2),
    ("bcd16", [0x1234], 1234),
    ("bcd32", [0x0012, 0x3456], 123456),
]


def read(words, *rows, above=""):
    return values_of(device_of(above + sheet(*rows)), dict(enumerate(words)))


@pytest.mark.parametrize(("cells", "words", "value"), NUMBERS)
def test_a_number_is_read_and_written_in_its_coding(cells, words, value):
    assert read(words, f"own holding 0 {cells} name=Own")["own"] == value
    limits = f"writable=yes min={min(value, 0)} max={max(value, 0)}"
    device = device_of(sheet(f"own holding 0 {cells} name=Own {limits}"))
    assert list(device.points["own"].encode(value, 0)) == words


@pytest.mark.parametrize(
    ("cells", "word"), [("bcd16", 0x12A4), ("signmag16", 0xFFFF), ("bcd16 no_data=0x9999", 0x9999)]
)
def test_a_coded_register_without_a_number_is_unknown(cells, word):
    assert read([word], f"own holding 0 {cells} name=Own")["own"] is None


def test_a_marker_of_all_ones_does_not_hide_minus_one():
    assert read([0x8001], "current holding 0 signmag16 no_data=0xFFFF")["current"] == -1


@pytest.mark.parametrize(
    ("cells", "words", "text"),
    [
        ("version", [0x0310], "3.16"),
        ("digits count=2", [715, 42], "07150042"),
        ("string count=3~chars", [0x4142, 0x4378], "ABC"),
        ("string count=2 word_order=badc", [0x4241, 0x4443], "ABCD"),
    ],
)
def test_a_text_is_read_in_its_coding(cells, words, text):
    assert read(words, f"firmware holding 0 {cells}")["_firmware"] == text


@pytest.mark.parametrize(
    ("words", "amps"), [([5000, 125, 0], 12.5), ([5000, 0, 80], -8), ([5000, 0xFFFF, 0], None)]
)
def test_two_registers_give_one_current(words, amps):
    rows = (
        "charge_current holding 1 uint16 scale=0.1",
        "discharge_current holding 2 uint16 scale=0.1",
    )
    values = read(words, CELLS[0], *rows)
    assert (values["current"], values["power"]) == (amps, amps and 50 * amps)
    assert "both charge_current and" in problems(sheet(rows[0]))[0]


@pytest.mark.parametrize(("charge", "soc"), [(75, 37.5), (205, 100), (0, 0), (2000, None)])
def test_the_state_of_charge_follows_from_ampere_hours(charge, soc):
    rows = CELLS[0], "remaining_capacity holding 1 uint16"
    assert read([5000, charge, 200], *rows, "total_capacity holding 2 uint16")["soc"] == soc
    assert read([5000, charge], *rows, above="constant: total_capacity = 200\n")["soc"] == soc


@pytest.mark.parametrize(
    ("code", "raised"), [(0, []), (1, ["fire"]), (2, ["flood"]), (3, ["flood"]), (9, ["bms_fault"])]
)
def test_a_fault_code_raises_only_its_own_alarm(code, raised):
    rows = (
        "alarm_fire holding 0 uint16 options=1=critical",
        "alarm_flood holding 0 uint16 options=2=warning|3=critical",
    )
    assert [alarm.kind for alarm in read([code], *rows)["alarm_level"]] == raised


@pytest.mark.parametrize(
    ("volts", "above", "lowest"),
    [
        (5280, "", 0),
        (4950, "", 3.3),
        (5100, "", 3.3),
        (7920, "", 3.3),
        (4950, "constant: cell_count = 16\n", 0),
    ],
)
def test_a_last_cell_at_zero_is_dead_if_the_voltage_or_a_count_has_it(volts, above, lowest):
    assert read([volts, *[3300] * 15, 0], *CELLS, above=above)["cell_voltage_min"] == lowest


def test_a_jump_of_the_voltage_does_not_make_a_spare_slot_a_dead_cell():
    device = device_of(sheet(*CELLS))
    for volts in (4950, 5280):
        values = values_of(device, dict(enumerate([volts, *[3300] * 15])))
    assert values["cell_voltage_min"] == 3.3


def test_a_role_makes_a_row_a_switch_or_a_stop():
    controls = device_of(
        sheet(
            "relay holding 0 uint16 name=Relay writable=yes role=stops_charging",
            "pump holding 2 bit bit=0 name=Pump writable=yes role=equipment",
            "power_off holding 1 uint16 name=Off writable=yes write_value=1 role=isolates",
        )
    ).controls
    assert [each.role for each in controls.values()] == [STOPS_CHARGING, EQUIPMENT, ISOLATES]
    assert [each.is_stop(False) for each in controls.values()] == [True, False, True]
    assert {each.access for each in controls.values()} == {Access.CONTROL}
    assert "only a writable switch" in problems(sheet("soc holding 0 uint16 role=disconnects"))[0]
    assert "Did you mean disconnects" in problems(sheet("contactor coil 0 role=disconects"))[0]


def test_remarks_in_an_older_file_stay_remarks():
    rows = "soc holding 0 uint16", "model holding 1 uint16 name=Type"
    above = "# Units: V, A and %\n# Port: the left one\n# Constant: current\n"
    remarked = sheet(f"{rows[0]} role=sensor optional=maybe roles=x", rows[1])
    assert parse_map(above + remarked).map == parse_map(sheet(*rows)).map
    assert read([50, 7], *rows)["model"] == 7


@pytest.mark.parametrize(
    "line",
    ["units: 48-50", "# Units = 0x30 to 0x32;;;", '"units: 48, 49, 50",,', "units: 48; 49–50"],
)
def test_the_units_survive_a_spreadsheet(line):
    assert parse_map(f"{line}\n{sheet(CELLS[0])}").map.units == (48, 49, 50)


@pytest.mark.parametrize(
    ("line", "cause"),
    [("holding 16-20", "forbids this address"), ("5034", "is not holding"), ("input", "a number")],
)
def test_a_forbidden_range_is_never_ignored(line, cause):
    assert cause in problems(f"never_read: {line}\n{sheet(*CELLS)}")[0]


def test_the_download_and_the_stored_map_keep_everything():
    above = """title: Acme "Big", 48 V
    manufacturer: Acme;=1+1
    model: A-1
    transport: rtu_over_tcp
    baudrate: 19200
    port: 8080
    units: 247, 48-50
    factory_units: 247, 48
    bank: no
    wake_time: 60
    max_pause: 10
    never_read: holding 40, 45000-45010
    addresses: protocol
    constant: total_capacity = 102.375
    recognition: strong
    recognise: model is AB*|*CD or voltage is 10..60.5
    recognise: input 1-4 is 0xFFFF
    recognise: cells add up
    """
    text = above + sheet(
        CELLS[0],
        "cell_voltages holding 1 uint16 scale=0.001 count=up~to~16 optional=yes",
        "model holding 20 uint8_high options=0=HVL|1=HVM",
        "serial holding 21 string count=19~chars word_order=badc",
        "firmware holding 31 version",
        "charge_current holding 32 bcd16",
        "discharge_current holding 33 signmag16",
        "relay coil 0 bit name=Relay writable=yes role=isolates",
        *(f"own_{n} input {10 * n} {cells} name=Own" for n, (cells, *_) in enumerate(NUMBERS)),
    )
    map_, notes, _ = parse_map(text)
    assert (notes, map_.title, len(map_.rule)) == ([], 'Acme "Big", 48 V', 3)
    assert parse_map(export(map_, DRIVERS["custom"].profile)).map == map_
    assert Map.from_dict(json.loads(json.dumps(map_.as_dict()))) == map_


@pytest.mark.parametrize(
    "name", ["Ω", "mΩ", "−", "−Ω", "°", "µ", "风扇", "‰Ж¤≤风ZµΩ", "ΩΩΩΩΩΩΩΩ−−−−±±±±§§§§¤¤¤¤" * 3]
)
def test_valid_utf_8_is_read_as_that(name):
    text = f"key,table,address,type,name\nx,input,0,u16,{name}\n"
    result = parse_map(text.encode())
    assert (result.encoding, result.map.rows[0].name) == ("UTF-8", name)


def test_a_yaml_file_is_pointed_to_the_page_on_moving_over():
    text = "modbus:\n  - name: bms\n    type: tcp\n    sensors:\n      - address: 3\n"
    assert problems(text)[0].endswith("docs/from-yaml.md")
