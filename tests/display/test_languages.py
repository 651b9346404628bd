"""The translations are complete and keep the placeholders of the English texts."""

import json
import re

import pytest

from bms_generate.languages import LANGUAGES, Phrasebook
from bms_generate.samples import CONFIG, sample_devices
from bms_simulator import XzhPack
from custom_components.bms_modbus.display.entity_specs import entity_specs

from ..rig import until
from ..test_resources import FOLDER, TEXTS, leaves

ENGLISH = dict(leaves(TEXTS))
every_language = pytest.mark.parametrize("language", LANGUAGES)


def translation(language):
    return json.loads((FOLDER / "translations" / f"{language}.json").read_text())


def marks(text):
    return sorted(re.findall(r"\{\w*\}?|\*\*|\n\n", text))


@every_language
def test_the_phrasebook_has_every_text_and_no_other(language):
    phrasebook = Phrasebook(language)
    phrasebook.translate(TEXTS)
    assert list(phrasebook.missing) == []
    assert phrasebook.unused == []


@every_language
def test_keys_and_placeholders_equal_the_english(language):
    texts = dict(leaves(translation(language)))
    assert texts.keys() == ENGLISH.keys()
    assert [text for key, text in texts.items() if marks(text) != marks(ENGLISH[key])] == []
    assert [text for text in texts.values() if re.search(r"^\s|\s$|<|'\{", text)] == []


@every_language
def test_names_and_options_are_unique(language):
    texts = translation(language)
    for vendor, device in sample_devices():
        found = {(offer.platform, offer.described.family) for offer in entity_specs(device, CONFIG)}
        names = [(platform, texts["entity"][platform][key]["name"]) for platform, key in found]
        assert [name for name in names if names.count(name) > 1] == [], vendor
    lists = [
        selector["options"] for selector in texts["selector"].values() if "options" in selector
    ]
    lists += [
        e["state"] for group in texts["entity"].values() for e in group.values() if "state" in e
    ]
    for options in lists:
        labels = list(options.values())
        assert [label for label in labels if labels.count(label) > 1] == []


def test_patterns_are_translated_and_missing_texts_are_omitted():
    phrasebook = Phrasebook("de")
    tree = {"a": "Alarm: Air conditioner C too hot", "b": {"c": "Alarm: Unheard of"}}
    assert phrasebook.translate(tree) == {"a": "Alarm: Klimagerät C zu heiß"}
    assert list(phrasebook.missing) == ["Alarm: Unheard of"]


async def test_names_are_translated_but_states_and_events_are_not(hass, add):
    hass.config.language = "de"
    events = []
    hass.bus.async_listen("bms_modbus_alarm", events.append)
    battery = await add("xzh", pack := XzhPack(), unit_id="0")
    pack.raise_alarm("cell_overvoltage", "protection")
    await battery.shows(alarm_level="protection")
    await until(lambda: events)
    name = battery.attribute("alarm_cell_overvoltage", "friendly_name")
    assert name == "XZH Pack Alarm: Zellüberspannung"
    assert [events[0].data[key] for key in ("name", "severity")] == [
        "Cell overvoltage",
        "protection",
    ]
