"""`scripts/check-map`, and the simulator's own reading of a map."""

import pytest

from bms_simulator import MapDevice, RefusedError
import check_map

from .support import EXAMPLE, sheet


def test_check_map_prints_what_was_understood(tmp_path, capsys):
    (path := tmp_path / "map.csv").write_text(
        sheet(
            "voltage holding 1000H uint32 scale=0.1 word_order=little no_data=0 colour=red",
            "current holding 4098 uint16 scale=-0.1 offset=1600",
            "module_1_cell_voltages input 0 uint16 scale=0.001 count=4",
            "alarm_fire input 9 bit bit=3 severity=critical invert=yes",
            "level holding 0 uint16 name=Level writable=confirm min=1 max=5",
        )
    )
    check_map.main([str(path)])
    out, err = capsys.readouterr()
    assert out.splitlines()[:5] == [
        "voltage: holding 4096 (0x1000), uint32, low word first, raw × 0.1 V, no data at 0",
        "current: holding 4098 (0x1002), uint16, raw × -0.1 +1600 A",
        "cell_voltages: input 0 (0x0000), uint16, numbers 1 to 4, raw × 0.001 V",
        "alarm_fire: input 9 (0x0009), bit 3, critical, inverted",
        (
            "level “Level”: holding 0 (0x0000), uint16, raw × 1, 1 to 5,"
            " writable with configure access and confirmation"
        ),
    ]
    assert "Derived: power," in out
    assert out.endswith("Rows: 5. Requests to read them all: 4.\n")
    assert err == "Encoding: UTF-8\nNote: The column “colour” is not used.\n"


def test_check_map_fails_with_the_problems(tmp_path):
    with pytest.raises(SystemExit, match="No such file"):
        check_map.main([str(tmp_path / "map.csv")])
    (tmp_path / "map.csv").write_text(sheet("sco input 1 uint16"))
    with pytest.raises(SystemExit, match="Row 2, column key: sco is not a known key"):
        check_map.main([str(tmp_path / "map.csv")])


def test_check_map_reads_the_encoding_that_is_given(tmp_path, capsys):
    (path := tmp_path / "map.csv").write_text(sheet("own input 1 uint16 name=电压"), "gbk")
    check_map.main([str(path), "--encoding", "gbk"])
    assert "own “电压”" in capsys.readouterr().out


def test_check_map_prints_a_template(capsys):
    check_map.main(["--vendor", "smartgen", "--template"])
    assert "alarm_precharge_failure" in capsys.readouterr().out


def test_every_row_of_the_example_says_that_it_is_made_up():
    lines = EXAMPLE.read_text().splitlines()
    assert "MADE UP" in lines[0]
    assert all(line.endswith(",made up") for line in lines if not line.startswith(("#", "key,")))


def test_the_simulator_serves_a_map_as_a_spreadsheet_saves_it(tmp_path):
    (path := tmp_path / "map.csv").write_text(
        "Title\naddresses: plc\nKey;Table;Address;Type;Scale;Word order;Bit;Severity\n"
        "current;Holding;40001;int16;-0,1\n"
        "energy_charged;holding;0x10;uint32;0,01;little\n"
        "alarm_fire;input;30003;bit;;;4;serious\n",
        "utf-16",
    )
    model = MapDevice(path, current=20)
    model.raise_alarm("fire")
    assert model.read(1, "holding", 0, 1) == [0xFF38]
    assert model.read(1, "holding", 16, 2) == [120000 - 65536, 1]
    assert model.read(1, "input", 2, 1) == [16]
    with pytest.raises(RefusedError):
        model.read(1, "holding", 0, 2)


def test_the_simulated_cells_trip_the_maps_thresholds():
    model = MapDevice(EXAMPLE)
    model.cell_voltages[0] = 3.61
    assert model.read(1, "holding", 100, 6) == [4, 0, 4, 0, 0, 0]
    assert model.flowing == 0
