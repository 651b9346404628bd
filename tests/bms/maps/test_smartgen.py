"""The HBCU300. Ranges, codes and counts are the manual's; every address here is made up."""

import csv
import io
import json

from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.maps.export import template
from custom_components.bms_modbus.bms.model.describe import describe
from custom_components.bms_modbus.bms.writing.checks import choices
from custom_components.bms_modbus.diagnostics import async_get_config_entry_diagnostics
from tests.rig import complaints

from .support import EXAMPLE, device_of, problems, rows_of, sheet

SCALES = {"V": 0.001, "°C": 0.1, "A": 0.1, "s": 0.1, "%": 0.1}


def template_rows(vendor="smartgen"):
    lines = template(DRIVERS[vendor].profile).decode("utf-8-sig").splitlines()
    return list(csv.DictReader(line for line in lines if not line.lstrip('"').startswith("#")))


def filled(vendor="smartgen", modules=(64,) * 32):
    """Fill in the whole template, with the cells by module."""
    rows, address = template_rows(vendor), 0
    for row in rows:
        key, hint = row["key"], row["description"]
        if "count: number of values" in hint:
            number = int(key.split("_")[1]) if key.startswith("module_") else 0
            if not 1 <= number <= len(modules):
                continue
            row["count"] = modules[number - 1]
        elif vendor == "custom" and key.startswith(("cell_1_", "terminal_1_")):
            row["count"] = 1
        row |= {"table": "holding", "address": address, "type": "int32"}
        row["scale"] = SCALES.get(row["unit"], "")
        if "count: number of registers" in hint:
            row |= {"type": "string", "count": 4}
        if "options: a number for each of " in hint:
            states = hint.partition("each of ")[2].split()
            row["options"] = "|".join(f"{n}={state}" for n, state in enumerate(states))
        if "write_value" in hint:
            row |= {"write_value": 1, "writable": "yes"}
        if key.startswith("alarm_") and vendor == "custom":
            row["severity"] = "warning"
        address += int(row["count"] or 1) * (1 if row["type"] == "string" else 2)
    writer = csv.DictWriter(text := io.StringIO(), rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return "addresses: protocol\n" + text.getvalue()


@pytest.fixture(scope="module")
def complete():
    return device_of(filled(), "smartgen")


@pytest.fixture
async def hbcu(add_map):
    battery = await add_map(EXAMPLE.read_text(), vendor="smartgen", access="configure")
    await battery.shows(
        cell_overvoltage_protection_threshold=3.6, input_1_function="positive_relay"
    )
    return battery


@pytest.mark.parametrize("vendor", ["smartgen", "custom"])
def test_a_template_gives_no_address_and_every_row_can_be_filled(vendor):
    rows = template_rows(vendor)
    assert not any(row[column] for row in rows for column in ("table", "address", "type", "scale"))
    assert all(row["description"] for row in rows)
    assert problems(template(DRIVERS[vendor].profile), vendor) == [
        "No row has an address to read. Fill in at least one."
    ]
    device = device_of(filled(vendor), vendor)
    assert len(device.keys) > 700
    assert all(describe(device, key).family for key in device.keys)


def test_the_template_has_the_32_alarms_at_their_severities():
    levels = {}
    for row in template_rows():
        if row["key"].startswith("alarm_"):
            levels.setdefault(row["key"], []).append(
                (row["severity"], row["description"].split()[-1])
            )
    assert len(levels) == 32
    for key in ("alarm_precharge_failure", "alarm_emergency_stop"):
        assert levels.pop(key) == [("critical", "Serious")]
    three = [("warning", "Mild"), ("protection", "Moderate"), ("critical", "Serious")]
    assert all(found == three for found in levels.values())


def test_every_parameter_of_the_manual_is_built_in(complete):
    module, bmu, cluster, inputs, outputs, charging = 36 - 6, 67, 11, 16, 16, 24  # MAC: read only
    protection = 20 * 18 + 10 * 12 + 2
    settings = complete.controls.keys() - {"reset_faults", "set_address"}
    assert len(settings) == module + bmu + cluster + inputs + outputs + charging + protection
    assert complete.points["cell_voltages"].count == 32 * 64


@pytest.mark.parametrize(
    ("key", "unit", "limits"),
    [
        ("module_address", None, (1, 254)),
        ("log_interval", "s", (2, 600)),
        ("insulation_interval", "min", (1, 2000)),
        ("module_32_probe_count", None, (1, 64)),
        ("rated_voltage", "V", (50, 1500)),
        ("rated_energy", "kWh", (0, 2000)),
        ("charge_taper_2_hysteresis", "V", (0, 1)),
        ("balancing_start_spread", "V", (0, 0.5)),
        ("balancing_max_temperature", "°C", (0, 60)),
        ("overvoltage_per_cell_critical_threshold", "V", (0, 5)),
        ("charge_overcurrent_percent_warning_recovery", "%", (0, 1000)),
        ("discharge_limit_exceeded_protection_threshold", "%", (50, 200)),
        ("discharge_undertemperature_warning_threshold", "°C", (-40, 125)),
        ("temperature_rise_critical_threshold", "°C/s", (0, 200)),
        ("insulation_low_warning_threshold", "Ω/V", (0, 10000)),
        ("fire_critical_recovery_delay", "s", (0, 6000)),
    ],
)
def test_a_parameter_has_the_manuals_range(complete, key, unit, limits):
    assert (describe(complete, key).entry.unit, complete.controls[key].limits) == (unit, limits)


def test_choices_have_the_manuals_codes_and_the_catalogs_words(complete):
    def codes(key):
        return complete.points[key].options

    assert codes("fire_warning_type") == {0: "disabled", 1: "lock", 2: "self_reset"}
    assert list(codes("fire_warning_action")) == [*range(10), 12]
    assert codes("fire_warning_action")[5] == "cut_discharge_80"
    assert codes("rs485_parity") == {0: "none", 1: "odd", 2: "even"}
    assert (codes("inverter_type")[14], codes("output_8_function")[12]) == (
        "apaitek",
        "critical_alarm",
    )
    for key in complete.controls:
        if states := describe(complete, key).entry.states:
            assert set(choices(complete, key)) == set(states)


def test_what_can_make_the_unit_unreachable_needs_confirmation(complete):
    for key in (
        *("module_address", "password", "rs485_baudrate", "rs485_parity", "rs485_stop_bits"),
        *("ip_address_4", "subnet_mask_1", "gateway_address_2"),
    ):
        assert (complete.controls[key].confirm, complete.controls[key].backup) == (True, False)
    for key in (
        *("input_3_function", "input_3_polarity", "output_1_function", "module_input_function"),
        *("module_count", "module_2_cell_count", "current_sensor_reversed", "inverter_type"),
    ):
        assert complete.controls[key].confirm
    assert not complete.controls["fan_start_temperature"].confirm


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("alarm_fire coil 1 severity=3", "levels differently"),
        ("alarm_emergency_stop coil 1 severity=mild", "only as critical"),
        ("fan_start_temperature holding 1 uint16 max=60", "accepts 0 to 55 °C"),
        ("module_33_cell_voltages holding 1 uint16 count=1", "from 1 to 32"),
        ("module_1_cell_voltages holding 1 uint16 count=65", "from 1 to 64"),
        ("cell_voltages holding 1 uint16 count=2049", "from 1 to 2048"),
        ("full_cell_voltage holding 1 uint16 unit=mV", "is in V"),
    ],
)
def test_a_row_that_contradicts_the_manual_is_refused(row, cause):
    (problem,) = problems(sheet(row), "smartgen")
    assert cause in problem


def test_a_file_can_name_levels_as_the_manual_does_and_hold_writes_back():
    rows = rows_of(
        sheet(
            "alarm_fire coil 1 severity=Moderate",
            "alarm_emergency_stop coil 2",
            "fan_start_temperature holding 1 uint16 min=30",
            "fan_stop_temperature holding 2 uint16 writable=no",
            "rated_voltage input 3 uint16",
            "soc_low_warning_delay holding 4 uint16 scale=0.01",
        ),
        "smartgen",
    )
    assert [row.severity for row in rows[:2]] == ["protection", "critical"]
    assert [row.writable for row in rows[2:]] == [True, False, False, True]
    assert rows[2].limits == (30, 55)


async def test_a_filled_template_gives_readings_alarms_cells_and_a_guarded_write(
    add_map, simulated
):
    text = filled(modules=(16, 12, 20))
    model = simulated(text, current=-35.5, soc=41)
    model.cell_voltages[17] = 3.111
    battery = await add_map(text, model, vendor="smartgen", access="configure")
    await battery.shows(current=-35.5, soc=41, stage="running", alarm_level="ok")
    await battery.shows(cell_voltage_min=3.111, outlying_cells=1)
    assert (battery.device.manufacturer, battery.device.model) == ("SmartGen", "HBCU300")
    voltages = (await battery.ask("get_cells"))["voltages"]
    assert (len(voltages), voltages) == (48, pytest.approx(model.cell_voltages))

    for level, problem in (("warning", "off"), ("protection", "on"), ("critical", "on")):
        model.raise_alarm("positive_relay_welded", level)
        await battery.shows(alarm_level=level, problem=problem, alarm_positive_relay_welded="on")
        assert battery.attribute("alarm_positive_relay_welded", "severity") == level
    await battery.set("reset_faults")
    await battery.shows(alarm_level="ok")

    key = "cell_overvoltage_protection_threshold"
    with pytest.raises(HomeAssistantError, match="must not be below"):
        await battery.set(key, 3.45)
    await battery.set(key, 3.62)
    assert (battery.state(key), model.values[key], len(battery.written)) == (3.62, 3.62, 2)


async def test_the_manuals_rules_are_checked(hbcu):
    for key, value, cause in (
        (
            "cell_undervoltage_warning_threshold",
            2.95,
            "stay below .Cell V low: end warning at",
        ),
        ("overvoltage_per_cell_critical_recovery", 3.65, "stay below"),
        ("charge_overcurrent_percent_warning_threshold", 99, "stay above"),
        ("fan_stop_temperature", 35, "stay below .Fan: start at"),
        ("requested_charge_voltage", 600, "stay above"),
    ):
        with pytest.raises(HomeAssistantError, match=cause):
            await hbcu.set(key, value)
    assign = {"key": "input_4_function", "value": "emergency_stop", "confirm": True}
    with pytest.raises(HomeAssistantError, match="Input 3: function” already has that value"):
        await hbcu.call("change_setting", **assign)
    assert hbcu.written == []
    await hbcu.call("change_setting", key="input_3_function", value="not_used", confirm=True)
    await hbcu.call("change_setting", **assign)
    assert hbcu.written == [(6, 7009, 0), (6, 7010, 3)]


async def test_disabling_an_alarm_needs_confirmation(hbcu):
    key = "cell_overvoltage_critical_type"
    for entity, value in ((key, "disabled"), ("cell_overvoltage_critical_action", "warning")):
        with pytest.raises(HomeAssistantError, match="confirm: true"):
            await hbcu.set(entity, value)
    assert hbcu.entity_id("insulation_monitoring_enabled").startswith("binary_sensor.")
    await hbcu.set(key, "self_reset")
    await hbcu.call("change_setting", key=key, value="disabled", confirm=True)
    await hbcu.call(
        "set_protection", protection="insulation_monitoring", enabled=False, confirm=True
    )
    assert hbcu.written == [(6, 7130, 2), (6, 7130, 0), (6, 7006, 0)]


async def test_the_password_can_be_set_but_is_never_read_or_kept(hass, hbcu):
    with pytest.raises(HomeAssistantError, match="confirm"):
        await hbcu.call("change_setting", key="password", value=54321, confirm=False)
    await hbcu.call("change_setting", key="password", value="54321", confirm=True)
    assert hbcu.written == [(6, 7001, 54321)]
    backup = await hbcu.ask("export_settings")
    assert not {"password", "module_address"} & backup["settings"].keys()
    diagnostics = await async_get_config_entry_diagnostics(hass, hbcu.entry)
    kept = json.dumps([backup, diagnostics["registers"], diagnostics["devices"]], default=str)
    assert "54321" not in kept
    assert "password" not in hbcu.entities
    reads = [r for r in hbcu.sim.requests if r.function == 3]
    assert not any(r.address <= 7001 < r.address + r.count for r in reads)


async def test_the_entry_follows_the_unit_to_a_new_address(hbcu):
    await hbcu.call("set_address", unit_id=7, confirm=True)
    assert hbcu.written == [(6, 7000, 7)]
    hbcu.sim.model.unit = 7
    await hbcu.reload()
    await hbcu.shows(soc=60, module_address=7)
    assert hbcu.entry.data["unit_id"] == 7


async def test_every_key_of_the_catalog_can_be_mapped_and_shown(add_map, caplog):
    battery = await add_map(filled("custom"), access="configure")
    await battery.shows(soc=60, current=20, alarm_level="ok", hydrogen=0, fire_critical_delay=0)
    keys = [row["key"] for row in template_rows("custom") if "count:" not in row["description"]]
    assert [key for key in keys if not battery.get(key)] == ["password"]
    assert complaints(caplog) == []
