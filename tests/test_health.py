"""Outlying cells."""

import json
from pathlib import Path
import struct

import pytest

from custom_components.bms_modbus.bms.health import outliers

CAPTURES = Path(__file__).parents[2] / "shared" / "captures" / "xzh.json"


@pytest.mark.skipif(not CAPTURES.exists(), reason="needs the captures of real packs")
def test_quiet_on_real_healthy_packs():
    frames = [
        bytes.fromhex(c["response_hex"])
        for c in json.loads(CAPTURES.read_text())
        if c["block"] == "PIB"
    ]
    assert len(frames) > 5
    for frame in frames:
        assert outliers([mv / 1000 for mv in struct.unpack_from(">16H", frame, 3)], None) == ()


@pytest.mark.parametrize(
    ("rest", "others", "soc", "expected"),
    [
        (3.30, [3.24], 50, (1,)),
        (3.30, [3.36, 3.24, 3.25], None, (1, 2, 3)),
        (3.30, [3.32, None], 50, ()),
        (3.45, [3.64, 3.58, 3.38], 100, ()),
        (3.36, [3.55], 99, ()),
        (3.50, [3.30], 100, (1,)),
        (3.00, [2.85], 3, ()),
        (3.00, [2.50], 3, (1,)),
        (3.90, [3.82], 70, (1,)),
        (4.15, [4.05], 100, (1,)),
    ],
)
def test_outliers(rest, others, soc, expected):
    assert outliers(others + [rest + n % 3 / 1000 for n in range(13)], soc) == expected


def test_too_few_cells_to_tell():
    assert outliers([3.3, 3.3, 2.0, None], 50) is None
