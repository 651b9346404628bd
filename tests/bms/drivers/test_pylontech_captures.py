"""The registers of two real Force H2 stacks, with the values that their sources state."""

import json
from pathlib import Path

import pytest

from bms_simulator import Capture

from ...faulty import settled
from ...rig import complaints

CAPTURES = Path(__file__).parents[4] / "shared" / "captures" / "more" / "pylontech.json"
OUR_KEYS = {
    "board_temperature": "module_temperature",
    "max_cell_V": "cell_voltage_max",
    "min_cell_V": "cell_voltage_min",
    "max_cell_temp_C": "cell_temperature_max",
    "min_cell_temp_C": "cell_temperature_min",
    "remaining_energy_kWh": "stored_energy",
    "energy_charged_kWh": "lifetime_energy_charged",
    "energy_discharged_kWh": "lifetime_energy_discharged",
}


@pytest.mark.parametrize(("name", "vendor"), [("h2x2", "pylontech"), ("h2x5", "detect")])
async def test_a_real_stack(add, all_entities, caplog, name, vendor):
    if not CAPTURES.exists():
        pytest.skip("../shared/captures is not there")
    entries = [e for e in json.loads(CAPTURES.read_text()) if e["id"].startswith(name)]
    stack = await add(vendor, Capture(entries), "solarman", unit_id="1")
    await settled(stack)
    wanted, cells, device = {}, {"voltages": [], "temperatures": []}, {}
    for key, value in (item for entry in entries for item in entry["expected"].items()):
        if key in ("cell_voltages", "cell_temperatures"):
            cells[key.removeprefix("cell_")] += value
        elif key in ("module_voltages", "module_temperatures"):
            wanted |= {f"module_{n}_{key[7:-1]}": each for n, each in enumerate(value, 1)}
        elif key.endswith("_index_from_0"):
            wanted[f"cell_voltage_{key[:3]}_cell"] = value + 1
        elif key in ("model", "firmware"):
            device[key] = value
        elif key != "first_cell":
            wanted[OUR_KEYS.get(key, key)] = value
    await stack.shows(alarm_level="ok", **wanted)
    assert cells.items() <= (await stack.ask("get_cells")).items()
    assert (
        device.items() <= {"model": stack.device.model, "firmware": stack.device.sw_version}.items()
    )
    assert [key for key in stack.entities if stack.state(key) == "unavailable"] == []
    assert complaints(caplog) == []
