"""A serial number that cannot identify a pack merges no packs, but still guards its address."""

import pytest

from bms_simulator import RegisterImage
from custom_components.bms_modbus.bms.model.serials import is_distinctive
from tests.rig import run_flow

from .support import sheet

MAP = sheet("voltage holding 0 uint16 scale=0.01", "serial holding 50 string count=3")


def pack(serial):
    model = RegisterImage()
    model.load("holding", 0, [5321])
    model.load("holding", 50, serial)
    return model


@pytest.mark.parametrize(
    "serial",
    [None, "{", "12", "N/A", "00000001", "FFFFFF", "1234567890", "Default string", "65535"],
)
def test_short_serials_and_placeholders_are_not_distinctive(serial):
    assert not is_distinctive(serial)


@pytest.mark.parametrize("serial", ["SIM0001", "4052311", "PPTBH02212345678", "2023-04-0117"])
def test_real_serials_are(serial):
    assert is_distinctive(serial)


@pytest.mark.parametrize(
    "serials",
    [[[0x7B, n, 0] for n in (1, 2, 3)], [[0x7B, 0, 0]] * 3, [[0x3132, 0x3334, 0x3536]] * 3],
    ids=["numbers", "one number", "placeholder"],
)
async def test_packs_whose_serials_read_alike_get_an_entry_each(add_map, serials):
    batteries = [await add_map(MAP, pack(serial)) for serial in serials]
    assert len({battery.entry.unique_id for battery in batteries}) == 3


async def test_another_pack_is_noticed_by_its_registers(add_map):
    battery = await add_map(MAP, model := pack([0x7B, 0, 0]))
    await battery.shows(voltage=53.21)
    model.load("holding", 51, [2])
    await battery.reload()
    await battery.shows(voltage="unavailable")
    model.load("holding", 51, [0])
    await battery.shows(voltage=53.21)


async def test_an_entry_that_stored_the_text_keeps_it(hass, add_map):
    battery = await add_map(MAP, pack([0x7B, 1, 0]))
    entry, identity = battery.entry, battery.entry.unique_id
    layout = {"main": entry.data["layout"]["main"] | {"serial": "{"}}
    hass.config_entries.async_update_entry(entry, data=entry.data | {"layout": layout})
    await battery.reload()
    await battery.shows(voltage=53.21)
    result = await run_flow(hass, battery.sim.connection, entry=entry)
    assert result["reason"] == "reconfigure_successful"
    assert (entry.unique_id, entry.data["layout"]["main"]["serial"]) == (identity, "{")


async def test_a_serial_of_all_ones_is_none(add_map):
    text = sheet("voltage holding 0 uint16 scale=0.01", "serial holding 50 uint32")
    battery = await add_map(text, pack([0xFFFF, 0xFFFF]))
    await battery.shows(voltage=53.21)
    assert battery.device.serial_number is None
