"""The device page cuts names off, so thresholds have to differ early."""

from collections import Counter
import json
import re

import pytest

from bms_generate.languages import LANGUAGES

from ..test_resources import FOLDER

VISIBLE_CHARACTERS = 14


@pytest.mark.parametrize("language", ["en", *LANGUAGES])
def test_a_threshold_differs_from_every_other_setting_where_the_page_shows_it(language):
    texts = json.loads((FOLDER / "translations" / f"{language}.json").read_text())
    shown = {
        key: text["name"][:VISIBLE_CHARACTERS].casefold()
        for key, text in texts["entity"]["number"].items()
    }
    counts = Counter(shown.values())
    thresholds = [key for key in shown if re.search("_(threshold|recovery)$", key)]
    assert len(thresholds) > 100
    assert {key: shown[key] for key in thresholds if counts[shown[key]] > 1} == {}
