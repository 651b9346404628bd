"""Files as people save them."""

import codecs
from time import process_time

from homeassistant.helpers.entity_platform import MAX_ENABLED_ENTITIES_PER_CONFIG_ENTRY
import pytest

from custom_components.bms_modbus.bms.maps.reader import MAX_VALUES
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.display.entity_specs import entity_specs

from .support import EXAMPLE, device_of, parse_map, problems, rows_of, sheet

TABLE = [
    ["key", "table", "address", "type", "scale", "name", "unit"],
    ["voltage", "holding", "48", "uint16", "0.1", "", "V"],
    ["coolant", "input", "4096", "int16", "0.5", "Coolant", "°C"],
]
EXPECTED = [
    ("voltage", "holding", 48, "uint16", 0.1, None, "V"),
    ("coolant", "input", 4096, "int16", 0.5, "Coolant", "°C"),
]


def text(table=TABLE, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in table)


def facts(content, encoding=None):
    rows = rows_of(content, encoding=encoding)
    return [(r.key, r.table, r.address, r.type, r.scale, r.name, r.unit) for r in rows]


SAVED = {
    **{
        encoding: text().encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "cp1252": text().encode("cp1252"),
    "big-endian mark": codecs.BOM_UTF16_BE + text().encode("utf-16-be"),
    "two marks": codecs.BOM_UTF8 + text().encode("utf-8-sig"),
    "tabs": text(delimiter="\t", end="\r\n"),
    "old mac": text(end="\r"),
    "spaces": text(delimiter=" , "),
    "decimal commas": text(delimiter=";").replace(".", ","),
    "quoted decimal commas": text().replace("0.1", '"0,1"').replace("0.5", '"0,5"'),
    "separator line": "sep=;\n" + text(delimiter=";"),
    "title": 'My 19" rack; key facts, address list\n\n,,,\n' + text(),
    "empty rows": text(end="\n\n,,,,,,\n"),
    "comments and headings": text() + "# soc,holding,1,uint16\nAlarms\n",
    "upper case": text().upper().replace("COOLANT,°", "Coolant,°"),
    "column order": text([row[::-1] for row in TABLE]),
    "header again": text([*TABLE[:2], TABLE[0], TABLE[2]]),
    "other words": text().replace("type", "Data Type").replace("scale", "Ratio"),
    "hexadecimal": text().replace("48", "0x0030").replace("4096", "1000H"),
    "zero-padded": text().replace("48", "0048"),
    "kept as text": text().replace("48", '="0048"').replace("4096", "'4096"),
    "formatted": text().replace("48", "48.00").replace("4096", '"4,096"').replace("0.1", "1E-01"),
    "full-width": text().replace("48", "４８"),  # noqa: RUF001
    "dashes for blanks": text().replace(",,", ",-,"),
    "comma in a column's name": text(delimiter=";").replace("unit", "unit;Note (short, long)"),
    "columns in a title": '"Fill in: name, key, table, address, type"\n' + text(),
    "padding": text().encode() + b"\x1a" + b"\0" * 500,
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way):
    assert facts(SAVED[way]) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "label", "name"),
    [
        ("cp1252", "Windows-1252", "Größe des Kühlers"),
        ("cp1252", "Windows-1252", "Température d’entrée"),
        ("cp1252", "Windows-1252", "Tensão – proteção"),
        ("gbk", "GBK", "冷却液温度"),
        ("big5", "Big5", "風扇轉速"),
    ],
)
def test_the_encoding_is_detected_and_reported(encoding, label, name):
    found = parse_map(f"key,table,address,type,name\nown,input,1,uint16,{name}\n".encode(encoding))
    assert found.map.rows[0].name == name
    assert found.encoding == label


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("gbk", "风扇"), ("gbk", "电压"), ("Big5", "冷卻液溫度"), ("big5", "電壓")],
)
def test_a_file_that_detection_misjudges_is_read_in_the_given_encoding(encoding, name):
    content = sheet(f"own input 1 uint16 name={name}").encode(encoding)
    found = parse_map(content, encoding=encoding)
    assert (found.map.rows[0].name, found.encoding) == (name, encoding)
    assert facts(text().encode(encoding), encoding) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [
        ("utf-8", "The file is not encoded as “utf-8”."),
        ("chinese simplified", "“chinese simplified” is not a known encoding."),
        ("hex", "“hex” is not a known encoding."),
    ],
)
def test_a_wrong_encoding_is_named_as_the_cause(encoding, cause):
    (problem,) = problems(text().encode("gbk"), encoding=encoding)
    assert problem.startswith(cause)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "No header"),
        (b"a,b\n1,2\n", "No header"),
        (b"PK\x03\x04" + bytes(50), "workbook"),
        (b"\xff\xfe\x00\xd8\x00", "not a text file"),
        ("Größe\n".encode() + b"\x81\xff\n" + text().encode(), "its encoding was not recognised"),
        ("key,table,address\nsoc,input,1", "Row 1: the header has no column type"),
        ("key,table,address,type,scale,ratio\n", "Row 1, column scale: this column appears twice"),
        (
            text().replace("scale", "scael"),
            "Row 1: there is no column “scael”. Did you mean scale?",
        ),
        (text(TABLE[:1]), "No row has an address"),
        (text().replace("0.1", "0,1"), "Row 2: it has more cells than the header"),
        (text().replace(",V", ',"V'), "Row 2: a quotation mark is never closed"),
        (text() + '"' + "x" * 200_000, "Row 4: a quotation mark is never closed"),
        (text().replace(",name", ',"name'), "Row 1: a quotation mark is never closed"),
        (text().replace(",table", ',"table'), "Row 1: a quotation mark is never closed"),
        (sheet("soc input 1 uint16").replace("type", '"type'), "Row 1: a quotation mark is never"),
        (
            text().replace(",name", ',"name') + "soc,input,1,uint16\n" * 9000,
            "Row 1: a quotation mark is never closed",
        ),
        (text().replace("Coolant", "x" * 140_000), "Row 3: a cell is longer than 10,000"),
        (text().replace("Coolant", '"' + "x\n" * 70_000 + '"'), "Row 3: a cell is longer"),
        (text().replace("Coolant", "x" * 20_000), "Row 3, column name: a cell is longer"),
        (text().replace("unit", "x" * 140_000), "Row 1: a cell is longer"),
        ("bits: masks\n" + text(), "Row 1: bits: “masks” is not numbers"),
        ("format: 2\n" + text(), "Row 1: this release reads format 1, not 2"),
        (
            "# max_read: 500\n" + text(),
            "Row 1: max_read: “500” is not a whole number from 2 to 125",
        ),
        ("addresses: odd\n" + text(), "is not protocol, plc or bytes"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_file_that_cannot_be_used_says_why(content, cause):
    (problem,) = problems(content)
    assert cause in problem


@pytest.mark.parametrize(
    ("content", "cause"),
    [(text() + " " * 2**20, "1 MB"), (text() + "x,input,1,uint16\n" * 9999, "10,000 rows")],
    ids=["bytes", "rows"],
)
def test_a_huge_file_is_refused_at_once(content, cause):
    started = process_time()
    (problem,) = problems(content)
    assert cause in problem
    assert process_time() - started < 1


def test_the_longest_file_of_unknown_keys_is_answered_in_seconds():
    started = process_time()
    found = problems(
        text(TABLE[:1]) + "".join(f"volt_{n},input,{n},uint16\n" for n in range(10_000))
    )
    assert len(found) == 10_000
    assert process_time() - started < 10


@pytest.mark.parametrize(
    "rows",
    [
        [f"own_{n} input {n} uint16 name=Own" for n in range(10_000)],
        [
            f"{key} input {5000 * n} uint16 count=4096"
            for n, key in enumerate(("cell_voltages", "cell_temperatures", "terminal_temperatures"))
        ],
    ],
    ids=["rows", "cells"],
)
def test_a_map_with_more_values_than_home_assistant_allows_entities_is_refused(rows):
    (problem,) = problems(sheet(*rows))
    assert "Home Assistant limits the entities" in problem


def test_derived_entities_fit_beside_the_largest_map():
    data = EXAMPLE.with_name("wattsonic-cluster.csv").read_bytes()
    device, mapped = device_of(data), {row.key for row in rows_of(data)}
    added = [offer for offer in entity_specs(device, Config()) if offer.key not in mapped]
    assert MAX_VALUES + 2 * len(added) < MAX_ENABLED_ENTITIES_PER_CONFIG_ENTRY


def test_lines_above_the_header_set_the_format_and_the_reads():
    found = parse_map('"# Format: 1",,\nMax read;60\nmax_gap = 0\nformat: CSV\n' + text()).map
    assert (found.max_read, found.max_gap) == (60, 0)


def test_a_unit_garbled_by_another_code_page_points_to_the_cause():
    content = "key,table,address,type,unit\nambient_temperature,input,1,int16,°C\n"
    guess, unit = problems(content.encode("cp932"))
    assert "enter its encoding" in guess
    assert unit.startswith("Row 2, column unit")


def test_what_is_skipped_is_noted():
    content = sheet("soc input 1 uint16 colour=red note=x", "soh input", "cycles input", "power")
    assert list(map(str, parse_map(content).notes)) == [
        "The column “colour” is not used.",
        "Row 3: it has no address and is skipped, as are 1 more.",
    ]


def test_rows_are_numbered_as_in_a_spreadsheet():
    content = "Title\n\nkey,table,address,type,note\n"
    content += 'soc,input,1,uint16,"two\nlines"\n\nsoh,input,x!,uint16'
    assert problems(content) == ["Row 6, column address: “x!” is not a number."]


@pytest.mark.parametrize(
    ("table", "cell", "numbering", "address"),
    [
        ("holding", "40001", "plc", 0),
        ("holding", "400101", "plc", 100),
        ("input", "30010", "plc", 9),
        ("discrete", "10001", "plc", 0),
        ("coil", "00001", "plc", 0),
        ("holding", "0x10", "plc", 16),
        ("holding", "40001", "protocol", 40001),
        ("holding", "0x9C41", None, 40001),
        ("holding", "30001", None, 30001),
        ("coil", "1", None, 1),
    ],
)
def test_plc_numbers_are_settled_by_a_line_or_by_hexadecimal(table, cell, numbering, address):
    line = f"addresses: {numbering}\n" if numbering else ""
    content = line + sheet(f"balancing {table} {cell} bit bit=0")
    assert rows_of(content)[0].address == address


def test_an_address_that_may_be_a_plc_number_is_not_guessed():
    short, long = problems(sheet("soc holding 40001 uint16", "soh holding 400002 uint16"))
    assert all(
        way in short for way in ("write 0,", "0x9C41", "addresses: plc", "addresses: protocol")
    )
    assert "write 1," in long
    assert "protocol" not in long
    assert "begin at 40001" in problems("addresses: plc\n" + sheet("soc holding 12 uint16"))[0]


@pytest.mark.parametrize(
    ("delimiter", "scale", "cell", "value"),
    [
        (";", "0,001", "3,650", 3.65),
        (";", "0.001", "3.650", 3.65),
        (",", "1", "3.650", 3.65),
        (";", "0,1", "1.500,5", 1500.5),
        (";", "1", "1 500", 1500),
        (";", "1", "−40", -40),
        (";", "1", "3,650", None),
        (";", "0,1", "1.500", None),
        (";", "0.1", "1,500", None),
    ],
)
def test_a_mark_before_three_digits_follows_the_file_or_is_asked_about(
    delimiter, scale, cell, value
):
    table = [[*TABLE[0][:5], "offset"], ["voltage", "input", "1", "uint16", scale, cell]]
    if value is None:
        assert "can be read in two ways" in problems(text(table, delimiter))[0]
    else:
        assert rows_of(text(table, delimiter))[0].offset == value
