"""What set-up found is told in Home Assistant's language."""

from bms_simulator import MapDevice, XzhPack

from ..bms.maps.support import EXAMPLE
from ..rig import run_flow, submit


async def test_the_vendors_values_are_their_labels(hass, serve):
    hass.config.language = "de"
    form = await run_flow(hass, {}, stop_at="user")
    ((field, selector),) = form["data_schema"].schema.items()
    options = selector.config["options"]
    assert field.default() == options[0] == "Automatisch erkennen"
    assert len(set(options)) == len(options)
    (label,) = (each for each in options if each.startswith("Renogy"))
    form = await submit(hass, await submit(hass, form, {"vendor": label}), {})
    assert "Renogy" in form["description_placeholders"]["vendor"]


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
