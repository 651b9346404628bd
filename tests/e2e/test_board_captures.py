"""Frames of real PACE, Daly and EG4 packs, through the real process."""

import json

import pytest

from bms_simulator import Capture
from ha_harness import REPOSITORY, wait_for
from ha_harness.flows import FlowError

FOLDER = REPOSITORY.parent / "shared" / "captures"
pytestmark = pytest.mark.skipif(not FOLDER.exists(), reason="../shared/captures is not there")

# The capture to check, then those that fill in the rest of its pack.
READ = {
    "pace": [
        ("jkpace-summary-2", "jkpace-cells-4"),
        ("jkpace-cells-4", "jkpace-summary-2"),
        ("jkpace-summary-6", "jkpace-cells-8"),
        ("jkpace-cells-8", "jkpace-summary-6"),
        ("gobelrn-cells-slice", "jkpace-summary-2", "jkpace-cells-4"),
    ],
    "daly": [
        *((f"rs8-live-{n}",) for n in (2, 4, 6, 32)),
        ("ess16-live-a", "ess16-live-b", "ess16-info", "ess16-settings-a"),
        ("ess16-live-b", "ess16-live-a"),
        *((f"{pack}-live-{n}",) for pack in ("d2blue16", "d2s24") for n in (1, 2)),
        ("d2s4-settings", "d2blue16-live-1"),
        ("d2s4-info", "d2blue16-live-1"),
    ],
    "eg4": [("ll-u2-readings",), ("ll-u2-info", "ll-u2-readings"), ("ble12v-readings",)],
}
REFUSED = {
    ("p4s200a-readings", "p4s200a-info"): "pace_protocol",
    ("wrongproto-summary", "wrongproto-flags", "wrongproto-cells"): "pace_protocol",
    ("packlink-ascii",): "pace_socket",
}
KEYS = {
    "mos_temperature": "mosfet_temperature",
    "board_temperature": "module_temperature",
    "temperature": "module_temperature",
    "design_capacity": "rated_capacity",
    "max_charge_current": "charge_current_limit",
}


def entries(vendor):
    return {entry["id"]: entry for entry in json.loads((FOLDER / f"{vendor}.json").read_text())}


def shown(hass, battery):
    """Return all that a user can see of a lone pack, by the captures' names."""
    (pack,) = battery.devices()
    report = hass.api.get(f"/api/diagnostics/config_entry/{battery.entry_id}")["data"]
    values = report["devices"]["main"]["values"]
    volts = [values[key] for n in range(1, 49) if (key := f"cell_{n}_voltage") in values]
    probes = [values[key] for n in range(1, 9) if (key := f"cell_{n}_temperature") in values]
    fets = values.get("charge_fet", 0) << 10 | values.get("discharge_fet", 0) << 11
    return {
        **values,
        **{name: values.get(key) for name, key in KEYS.items()},
        **{key: pack.number(key) for key in ("voltage", "current", "soc")},
        "cell_voltages": volts,
        "cell_voltages_13_to_16": volts[12:],
        "cell_temperatures": probes,
        "cell_temperatures_1_to_3": probes[:3],
        "status": fets | (values.get("state") == "discharging") << 9,
        "firmware": pack.info["sw_version"],
        "model": pack.info["model"],
        "hardware": pack.info["model"],
    }


@pytest.mark.parametrize("vendor", READ)
def test_every_capture_with_values_is_tried(vendor):
    tried = {ids[0] for ids in READ[vendor]} | {name for ids in REFUSED for name in ids}
    assert {name for name, entry in entries(vendor).items() if "expected" in entry} <= tried


@pytest.mark.parametrize(
    ("vendor", "ids"), [(v, ids) for v in READ for ids in READ[v]], ids=lambda ids: ids[0]
)
def test_the_captured_values_show(hass, add_battery, vendor, ids):
    captured = entries(vendor)
    entry = captured[ids[0]]
    # A serial number is a disabled entity, and is taken out of the diagnostics.
    wanted = {key: value for key, value in entry["expected"].items() if key != "serial"}
    model = Capture(list(captured.values()), ids)
    scale = "tenths" if ids == ("ble12v-readings",) else "hundredths"  # as its owner would pick
    battery = add_battery(vendor, model, "serial", unit_id=str(entry["unit"]), current_scale=scale)

    def seen():
        values = shown(hass, battery)
        return {key: values.get(key) for key in wanted}

    try:
        wait_for(lambda: seen() == wanted, "the captured values")
    finally:
        assert seen() == wanted


@pytest.mark.parametrize("ids", REFUSED, ids=lambda ids: ids[0])
def test_the_look_alikes_are_refused(add_battery, ids):
    # The request in the stream's entry is the reader's own, not part of what the socket carries.
    captured = entries("pace")
    del captured["packlink-ascii"]["request_hex"]
    model = Capture(list(captured.values()), ids)
    with pytest.raises(FlowError, match=REFUSED[ids]):
        add_battery("pace", model, "serial", unit_id="1")
