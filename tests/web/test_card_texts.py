"""The card's texts in each language."""

import json
from pathlib import Path
import re

import pytest

FRONTEND = Path(__file__).parents[2] / "custom_components" / "bms_modbus" / "frontend"


def texts(language):
    source = (FRONTEND / "texts" / f"{language}.js").read_text()
    return json.loads(source.partition("\nexport default")[2].rstrip(";\n"))


def placeholders(language):
    return {key: sorted(re.findall(r"{\w+}", text)) for key, text in texts(language).items()}


@pytest.mark.parametrize("language", ["de", "zh-Hans", "zh-Hant"])
def test_keys_and_placeholders_are_those_of_english(language):
    assert placeholders(language) == placeholders("en")
    assert all(texts(language).values())


def test_every_text_that_the_card_names_is_there():
    source = "".join(path.read_text() for path in FRONTEND.glob("*.js"))
    named = set(re.findall(r'\btext\("(\w+)"', source))
    assert len(named) > 20
    assert named - texts("en").keys() == set()
