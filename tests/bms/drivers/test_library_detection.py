"""How long detection takes with the default timeouts, in virtual time."""

from time import monotonic

import pytest

from bms_simulator import Capture, DalyPack, Eg4Pack, JkPack, PacePack, Simulator, XzhPack
from custom_components.bms_modbus.bms.detect.attempts import find
from custom_components.bms_modbus.bms.drivers import DRIVERS, LIBRARY
from custom_components.bms_modbus.flow.probe import prepare_probe

from .captures import library_captures

ON_FACTORY_SETTINGS = {
    vendor: frames
    for (vendor, _), frames in library_captures().items()
    if vendor in LIBRARY
    and LIBRARY[vendor].detectable
    and frames[0]["unit"] in (LIBRARY[vendor].units[0], *LIBRARY[vendor].factory_units)
}


@pytest.fixture
def detect(hass, socket_enabled):
    """Return the seconds and the requests that it takes to detect a vendor's model."""
    hass.loop.set_debug(False)

    async def run(vendor, model, latency=0.0):
        driver = DRIVERS[vendor]
        model.baudrate = driver.baudrate if driver.transport == "serial" else None
        async with Simulator(model, driver.transport, latency=latency) as sim:
            data = sim.connection | {"vendor": "detect", "unit_id": None, "listen_only": False}
            data.pop("baudrate", None)
            arguments = prepare_probe(hass, data, {}, known={}, used_units=(), progress=float)
            began = monotonic()
            assert (await find(*arguments)).target.vendor == vendor
            return monotonic() - began, [(each.unit, each.address) for each in sim.requests]

    return run


@pytest.mark.parametrize("vendor", ON_FACTORY_SETTINGS)
async def test_a_library_battery_is_found_within_half_a_minute(detect, vendor):
    seconds, _ = await detect(vendor, Capture(ON_FACTORY_SETTINGS[vendor]))
    assert seconds < 30


@pytest.mark.parametrize("vendor", sorted(ON_FACTORY_SETTINGS.keys() & {"sungrow", "felicity"}))
async def test_a_slow_battery_or_one_behind_a_slow_inverter_is_found(detect, vendor):
    model = Capture(ON_FACTORY_SETTINGS[vendor])
    model.unknown_function = 1  # an inverter refuses what it does not serve
    seconds, _ = await detect(vendor, model, latency=0.5)
    assert seconds < 120


@pytest.mark.parametrize("vendor", sorted(ON_FACTORY_SETTINGS.keys() & {"huawei"}))
async def test_a_sleeping_pack_is_woken(detect, vendor):
    class Sleeping(Capture):
        requests = 0

        def answer(self, request):
            self.requests += request.unit in self.units()
            return super().answer(request) if self.requests > 3 else None

    model = Sleeping(ON_FACTORY_SETTINGS[vendor])
    seconds, _ = await detect(vendor, model)
    assert seconds < 30


@pytest.mark.parametrize(
    ("vendor", "make"),
    [("xzh", XzhPack), ("jk", JkPack), ("pace", PacePack), ("daly", DalyPack), ("eg4", Eg4Pack)],
)
async def test_the_library_does_not_delay_a_built_in_vendor(detect, monkeypatch, vendor, make):
    seconds, requests = await detect(vendor, make())
    for driver in LIBRARY.values():
        monkeypatch.setattr(driver, "detectable", False)
    assert await detect(vendor, make()) == (pytest.approx(seconds, abs=0.1), requests)
