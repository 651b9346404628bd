"""A user's names stay as typed in every blueprint's notification."""

from html import escape

from homeassistant.components import persistent_notification
from homeassistant.helpers import device_registry as dr
from homeassistant.setup import async_setup_component
from markdown_it import MarkdownIt
import pytest

from bms_simulator import XzhPack
from custom_components.bms_modbus.display.markdown import escape_markdown

from ..rig import until

NAMES = [
    *("Shed *1* <b>", "None", "1.50", "[1]", "{{ x }}", "{% if %}", "True", "1, 2", "+5"),
    *("a_b_ `c` \\* &amp; ~~d~~ [e](f) 3 °C", "# 1", "1. Shed", "- Shed", "> Shed"),
]


def shows(markdown, text):
    """Whether the Markdown renders as nothing but this text."""
    html = MarkdownIt("commonmark").enable("strikethrough").render(markdown)
    return html == f"<p>{escape(text, quote=False)}</p>\n"


@pytest.mark.parametrize("name", NAMES)
def test_escaped_text_renders_as_itself(name):
    assert shows(escape_markdown(name), name)


@pytest.mark.parametrize("name", NAMES)
async def test_names_reach_a_phone_and_a_persistent_notification_as_typed(hass, site, name):
    battery = await site.add("xzh", pack := XzhPack(), unit_id="0")
    dr.async_get(hass).async_update_device(battery.device.id, name_by_user=name)
    for relay in (site.roof, site.charger):
        hass.states.async_set(relay.entity_id, "unavailable", {"friendly_name": name})
    # Entities of the battery whose states the test can set.
    stand_ins = {key: battery.entity_id(key) for key in ("last_full_charge", "sinking_cells")}
    cells = {"sensors": [stand_ins["sinking_cells"]]}
    spread = {"spread": battery.entity_id("cell_voltage_delta"), "charge": battery.entity_id("soc")}
    batteries = {"batteries": [battery.device.id]}
    inputs = {
        "notify_on_alarms": batteries,
        "cut_charging": batteries | {"switches": [site.charger.entity_id]},
        "ventilate": batteries | {"fans": [site.roof.entity_id], "kinds": ["cell_overvoltage"]},
        "cell_imbalance": spread | {"duration": 1},
        "high_resistance": cells,
        "sinking_cells": cells,
        "no_full_charge": {"last_full_charge": stand_ins["last_full_charge"]},
    }
    data = {"title": "{{ title }}", "message": "{{ message }}"}
    automations = [
        {"use_blueprint": {"path": f"bms_modbus/{blueprint}.yaml", "input": given | notify}}
        for blueprint, given in inputs.items()
        for notify in ({}, {"notify": [{"action": "test.tell", "data": data | {"by": "phone"}}]})
    ]
    assert await async_setup_component(hass, "persistent_notification", {})
    created = {}
    persistent_notification.async_register_callback(hass, lambda _, new: created.update(new))
    await site.load(automations)

    pack.raise_alarm("cell_overvoltage", "protection")
    pack.cell_voltages[:] = [3.3] * 15 + [3.38]
    hass.states.async_set(stand_ins["sinking_cells"], "1", {"cells": [7]})
    hass.states.async_set(stand_ins["last_full_charge"], "2020-01-01T00:00:00+00:00")
    await until(lambda: len(created) == len(site.told["phone"]) == len(inputs), patience=30)

    assert all(isinstance(title, str) and name in title for title in site.titles["phone"])
    assert sorted(each["title"] for each in created.values()) == sorted(site.titles["phone"])
    assert sum(f": {name}." in message for message in site.told["phone"]) == 2
    for message in site.told["phone"]:
        assert any(shows(each["message"], message) for each in created.values()), message
