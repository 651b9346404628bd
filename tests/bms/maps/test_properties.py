"""Seeded properties of the reader."""

import csv
import io
import json
import math

from hypothesis import given, settings, strategies as st
import pytest

from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.maps.export import export
from custom_components.bms_modbus.bms.maps.rows import Map
from custom_components.bms_modbus.bms.maps.sheet import COLUMNS, MapError
from custom_components.bms_modbus.bms.model.config import Access, Config
from custom_components.bms_modbus.bms.polling.reader import ReadPlan
from custom_components.bms_modbus.display.entity_specs import entity_specs

from .support import device_of, parse_map, rows_of, sheet, values_of

pytestmark = pytest.mark.slow

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
GOOD = (
    "voltage holding 0 uint16 scale=0.1",
    "cell_voltages holding 1 uint16 scale=0.001 count=4",
    "alarm_fire coil 0 bit severity=critical",
    "own holding 9 int16 name=Own writable=yes min=0 max=9",
    "contactor holding 8 uint16 options=0=off|1=on writable=yes",
    "reset_faults coil 3 bit writable=yes",
    "serial input 0 string count=4",
    "cell_temperatures input 10 int8 count=3",
    "mode holding 12 uint32 bit=14..17 name=Mode options=0=a|9=b writable=yes",
    "alarm_flood input 14 uint8_low severity=warning",
)
WORDS = """0 1 -1 16 65535 1e9 1e-99 0,5 1.000 0x ² yes confirm bit string float32 uint32 coil input
warning little 0=a|1=b 1=on 1=critical | cell_9_voltage password firmware alarm_x
uint8 int8_high 2..5 0..0 uint64 bcd16 signmag32 version digits badc dcba 3chars model
disconnects"""
CELLS = st.text(max_size=6) | st.sampled_from(WORDS.split())


def usable_or_refused(content):
    try:
        map_ = parse_map(content).map
    except MapError as error:
        assert error.problems  # noqa: PT017
        return
    assert Map.from_dict(json.loads(json.dumps(map_.as_dict()))) == map_
    assert parse_map(export(map_, DRIVERS["custom"].profile)).map == map_
    device = device_of(content)
    values = values_of(device, dict.fromkeys(range(20), 1))
    assert all(math.isfinite(value) for value in values.values() if isinstance(value, float))
    for offer in entity_specs(device, Config(access=Access.CONFIGURE)):
        assert offer.platform != "number" or device.controls[offer.key].limits


@settings(seeded, max_examples=400)
@given(
    st.sampled_from(GOOD),
    st.dictionaries(st.sampled_from(COLUMNS), CELLS, max_size=3),
    st.booleans(),
)
def test_any_cells_give_a_working_device_or_a_problem(row, changes, in_bytes):
    records = list(csv.DictReader(io.StringIO(sheet("soc input 98 uint16", row))))
    records[1] |= changes
    writer = csv.DictWriter(text := io.StringIO(), COLUMNS)
    writer.writeheader()
    writer.writerows(records)
    usable_or_refused("addresses: bytes\n" * in_bytes + text.getvalue())


@seeded
@given(st.integers(0, 600), st.integers(0, 20), st.binary(max_size=12))
def test_damaged_bytes_give_a_working_device_or_a_problem(at, length, junk):
    data = sheet(*GOOD).encode()
    usable_or_refused(data[:at] + junk + data[at + length :])


@seeded
@given(
    address=st.integers(0, 29999),
    spelling=st.sampled_from(("{}", "{:05}", "0x{:x}", "{:04X}H", "{}.0")),
    thousandths=st.integers(-999, 999).filter(bool),
    mark=st.sampled_from(".,"),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(("utf-8", "utf-8-sig", "utf-16", "cp1252", "gbk", "big5")),
    columns=st.permutations(("key", "table", "address", "type", "scale", "unit")),
)
def test_a_row_survives_any_way_of_saving(
    address, spelling, thousandths, mark, delimiter, encoding, columns
):
    writer = csv.DictWriter(text := io.StringIO(), columns, delimiter=delimiter)
    writer.writeheader()
    cells = {
        "address": spelling.format(address),
        "scale": str(thousandths / 1000).replace(".", mark),
    }
    writer.writerow(
        cells | {"key": "ambient_temperature", "table": "input", "type": "int16", "unit": "°C"}
    )
    (row,) = rows_of(text.getvalue().encode(encoding), encoding=encoding)
    assert (row.address, row.scale) == (address, thousandths / 1000)


@seeded
@given(st.sets(st.integers(0, 200), min_size=1, max_size=30), st.integers(2, 125))
def test_every_value_is_read_in_one_request_of_allowed_length(slots, max_read):
    rows = (f"v{n} input {2 * n} uint32 name=V" for n in slots)
    device = device_of(f"max_read: {max_read}\n" + sheet(*rows))
    requests = [span for block in device.blocks for span in ReadPlan([block]).spans]
    assert max(map(len, requests)) <= max_read
    assert all(sum(2 * n in span and 2 * n + 1 in span for span in requests) == 1 for n in slots)
