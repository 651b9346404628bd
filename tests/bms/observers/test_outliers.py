"""Chemistry, and outlying cells."""

import json
from pathlib import Path
import struct

import pytest

from custom_components.bms_modbus.bms.model.chemistry import Chemistry, detect_chemistry
from custom_components.bms_modbus.bms.observers.cells.outliers import limits

LFP, NMC, LTO = Chemistry
CAPTURES = Path(__file__).parents[4] / "shared" / "captures"
# By vendor, block and address: the registers of a reply that hold cells.
CELLS = {
    "xzh": {("PIB", 0x1100): slice(16)},
    "jk": {("LIVE", 0x1200): slice(32)},
    "daly": {("LIVE", 0): slice(48), ("D2_LIVE", 0): slice(32)},
    "eg4": {("PACK", 0): slice(2, 18)},
    "pace": {("CELLS", 15): slice(16), ("CELLS", 27): slice(4), ("VARIANT", 0): slice(16, 20)},
}


def outliers(voltages, soc, chemistry=None):
    if (allowed := limits(voltages, soc, chemistry)) is None:
        return None
    return tuple(number for number, volts in enumerate(voltages, 1) if allowed.excludes(volts))


@pytest.mark.skipif(not CAPTURES.exists(), reason="needs the captures of real packs")
@pytest.mark.parametrize("vendor", CELLS)
def test_quiet_on_real_healthy_packs(vendor):
    named = {}
    for capture in json.loads((CAPTURES / f"{vendor}.json").read_text()):
        where = CELLS[vendor].get((capture["block"], capture.get("address")))
        if where and not capture["id"].startswith("wrongproto"):
            frame = bytes.fromhex(capture["response_hex"])
            words = struct.unpack_from(f">{frame[2] // 2}H", frame, 3)
            cells = [word / 1000 for word in words[where] if word]
            assert all(3 < cell < 4.2 for cell in cells), capture["id"]
            soc = capture.get("expected", {}).get("soc")
            named[capture["id"]] = outliers(cells, soc), outliers(cells, None)
    assert len(named) > 1
    assert named == dict.fromkeys(named, ((), ()))


@pytest.mark.parametrize(
    ("average", "soc", "trip", "before", "expected"),
    [
        (3.30, 50, None, None, LFP),
        (3.30, None, None, None, LFP),
        (3.55, 80, None, None, LFP),
        (3.70, 100, None, None, LFP),
        (3.30, 50, 4.2, NMC, LFP),
        (3.41, 42, 4.2, NMC, NMC),
        (3.65, 45, None, LFP, LFP),
        (2.70, 35, None, LFP, LFP),
        (3.70, 45, None, None, NMC),
        (4.10, 95, None, LFP, NMC),
        (3.30, 3, None, NMC, NMC),
        (3.55, 20, 4.2, None, NMC),
        (3.55, 20, 3.65, None, LFP),
        (2.30, 50, None, None, LTO),
        (2.00, 5, 2.7, None, LTO),
        (3.55, 20, None, None, None),
        (3.70, None, None, None, None),
        (2.70, 2, None, None, None),
    ],
)
def test_chemistry(average, soc, trip, before, expected):
    assert detect_chemistry(average, soc, trip, before) is expected


def test_the_same_voltages_mean_other_things_in_another_chemistry():
    cells = [3.62] + [3.70] * 15
    assert (outliers(cells, None, LFP), outliers(cells, None, NMC)) == ((), (1,))
    assert (outliers(cells, 100), outliers(cells, 45)) == ((), (1,))
    assert outliers([2.22] + [2.30] * 15, 50) == (1,)


@pytest.mark.parametrize(
    ("rest", "others", "soc", "expected"),
    [
        (3.30, [3.24], 50, (1,)),
        (3.30, [3.36, 3.24, 3.25], None, (1, 2, 3)),
        (3.30, [3.32, None], 50, ()),
        (3.45, [3.64, 3.58, 3.38], 100, ()),
        (3.36, [3.55], 99, ()),
        (3.50, [3.30], 100, (1,)),
        (3.70, [3.30, 3.50], 100, (1,)),
        (3.00, [2.85], 3, ()),
        (3.00, [2.50], 3, (1,)),
        (3.90, [3.82], 70, (1,)),
        (4.15, [4.05], 100, (1,)),
        (3.36, [3.65], 99, ()),
        (3.38, [3.335], 99, ()),
        (3.19, [3.14], 12, ()),
        (3.19, [3.14], 50, (1,)),
        (3.30, [3.15] * 6, 50, (1, 2, 3, 4, 5, 6)),
    ],
)
def test_outliers(rest, others, soc, expected):
    assert outliers(others + [rest + n % 3 / 1000 for n in range(13)], soc) == expected


@pytest.mark.parametrize(("cell", "expected"), [(3.81, (1,)), (3.845, ()), (3.985, (1,))])
def test_the_spread_of_the_others_hides_no_cell_that_is_clear_of_them(cell, expected):
    assert outliers([cell] + [3.85 + n / 200 for n in range(21)], 70) == expected


def test_too_few_cells_to_tell():
    assert outliers([3.3, 3.3, 2.0, None], 50) is None
