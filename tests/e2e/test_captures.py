"""Frames captured from real XZH packs, through the real process."""

import pytest

from bms_simulator import Capture, XzhPack
from bms_simulator.xzh_tables import SPA
from ha_harness import wait_for

from .support import shows

LONE_PACK = ["single-u0-pia", "single-u0-pib", "single-u0-pic"]
FET_WRITES = ["write-discharge-fet-off", "write-discharge-fet-on"]
DISCHARGE_FET_COIL = 0x1278
STREAM_BYTES = 266


class LonePack(Capture):
    """The captured pack, with what its capture lacks taken from the simulator."""

    def __init__(self, captures):
        super().__init__(captures, LONE_PACK + FET_WRITES)
        self.load("input", SPA, XzhPack().parameters.values(), unit=0)

    def execute(self, request):
        if request.is_write:
            self.poke("coil", DISCHARGE_FET_COIL, int(request.values[0] == 0xAA55))
        return super().execute(request)


@pytest.mark.parametrize("transport", ["serial", "tcp", "rtu_over_tcp"])
def test_a_lone_pack_shows_the_captured_values(add_battery, captures, transport):
    battery = add_battery("xzh", LonePack(captures), transport)
    (pack,) = battery.devices()

    shows(pack, voltage=54.51, current=6.5, soc=98.5, cell_1_voltage=3.408, alarm_level="ok")
    assert pack.number("power") == pytest.approx(54.51 * 6.5, abs=0.5)
    assert battery.simulator.writes == []


def test_the_discharge_fet_is_switched_with_the_captured_bytes(hass, add_battery, captures):
    battery = add_battery("xzh", LonePack(captures), "serial", access="control")
    (pack,) = battery.devices()
    shows(pack, discharge_fet="on")

    for state in ("off", "on"):
        hass.api.call(f"switch.turn_{state}", entity_id=pack.entity_ids["discharge_fet"])
        shows(pack, discharge_fet=state)

    captured = {entry["id"]: entry.get("request_hex") for entry in captures}
    sent = [write.frame.hex() for write in battery.simulator.writes]
    assert sent == [captured[name] for name in FET_WRITES]


@pytest.mark.parametrize("transport", ["serial", "rtu_over_tcp"])
def test_a_bank_is_read_without_sending_a_byte(add_battery, captures, transport):
    battery = add_battery("xzh", Capture(captures, ["bank-charging-stream"]), transport)
    bank, *packs = battery.devices(3)

    shows(bank, current=84.79 + 66.15)
    assert sorted(pack.number("current") for pack in packs) == [66.15, 84.79]
    heard = battery.simulator.bytes_sent
    wait_for(lambda: battery.simulator.bytes_sent > heard + 30 * STREAM_BYTES, "30 more cycles")
    shows(bank, current=84.79 + 66.15)
    assert battery.simulator.bytes_received == 0
