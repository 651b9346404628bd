"""JK's bit that means cell overvoltage on some firmware, and "full" on other."""

import pytest

from bms_simulator.jk import JkPack

from .test_jk import read


class Pack:
    """A pack with the factory's limits: it trips at 3.65 V and recovers at 3.4 V."""

    def __init__(self, *, full=False, charging=True, volts=3.45):
        self.model = JkPack()
        self.model.full, self.model.cell_voltages[2] = full, volts
        self.model.charge_enabled = charging
        self.device = read(self.model)

    def has_alarm(self, *, volts=None, charging=None, blocks=("live", "alarms", "settings")):
        if volts:
            self.model.cell_voltages[2] = volts
        if charging is not None:
            self.model.charge_enabled = charging
        for block in self.device.blocks:
            if block.name in blocks:
                raw = self.model.view(1, "holding", block.address, block.size)
                self.device.store(block, list(raw))
        self.device.refresh()
        values = self.device.values
        assert values["problem"] is bool(values["alarm_cell_overvoltage"])
        assert values["problem"] is bool(self.device.alarms)
        return values["problem"]


@pytest.mark.parametrize("volts", [3.45, 3.638])
def test_turning_off_a_full_packs_charging_raises_no_alarm(volts):
    pack = Pack(full=True, volts=volts)
    assert not pack.has_alarm(charging=False)
    assert pack.device.values["fully_charged"] is True


def test_nor_does_turning_it_off_in_the_app_before_the_settings_are_read_again():
    assert not Pack(full=True).has_alarm(charging=False, blocks=("live", "alarms"))


def test_a_full_pack_that_starts_with_charging_off_raises_no_alarm():
    pack = Pack(full=True, charging=False)
    assert not pack.has_alarm()
    assert pack.has_alarm(volts=3.66)


@pytest.mark.parametrize("full", [False, True])
def test_a_protection_lasts_until_the_cell_has_recovered_also_with_charging_off(full):
    pack = Pack(full=full)
    assert pack.has_alarm(volts=3.66)
    assert pack.has_alarm(volts=3.45, charging=False)
    assert not pack.has_alarm(volts=3.39)


def test_a_trip_between_two_readings_shows():
    pack = Pack()
    pack.model.raise_alarm("cell_overvoltage")
    assert pack.has_alarm()
    assert pack.has_alarm(charging=False)


def test_a_cell_over_the_limit_is_an_alarm_though_the_fet_conducts():
    pack = Pack(full=True)
    pack.model.trips = False
    assert pack.has_alarm(volts=3.7)


@pytest.mark.parametrize(
    ("soc", "volts", "shown"), [(99, 3.45, None), (99, 3.66, True), (60, 3.45, True)]
)
def test_before_the_settings_are_read_all_is_not_called_well(soc, volts, shown):
    model = JkPack(soc=soc)
    model.full, model.cell_voltages[2], model.charge_enabled = True, volts, False
    device = read(model)
    device.drop(device.block_of["charge_switch"])
    device.refresh()
    assert device.values.get("problem") is shown
    assert ("alarm_cell_overvoltage" in device.values) is bool(shown)
