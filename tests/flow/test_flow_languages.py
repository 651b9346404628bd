"""What set-up found is told in Home Assistant's language."""

from bms_simulator import MapDevice, XzhPack

from ..bms.maps.support import EXAMPLE
from ..rig import run_flow


async def test_the_list_of_devices(hass, serve):
    hass.config.language = "de"
    answers = {"vendor": "xzh", "unit_id": "0", **(await serve(XzhPack())).connection}
    found = (await run_flow(hass, answers, stop_at="confirm"))["description_placeholders"]["found"]
    assert "Unit-ID 0, 16 Zellen" in found


async def test_the_preview_of_a_map(hass, serve, upload):
    hass.config.language = "zh-Hans"
    sim, file = await serve(MapDevice(EXAMPLE)), await upload(EXAMPLE.read_bytes())
    answers = {"vendor": "smartgen", "map_file": file, **sim.connection}
    table = (await run_flow(hass, answers, stop_at="preview"))["description_placeholders"]["values"]
    assert table.startswith("| 名称 | 数值 | 原始值 |")
    assert "| 电量 | 60 " in table
