"""Loads the source texts, one file per language, and translates the English ones.

`texts/en.json` has the shape of `strings.json`. Every other file is a phrasebook that maps an
English text to its translation, so a reworded text counts as untranslated. A phrase that contains
`<>` is a pattern, such as "Alarm: <>": the part that matches `<>` is translated separately.
"""

import json
from pathlib import Path
import re
from typing import Any

from .library import headers

LANGUAGES = "de", "zh-Hans", "zh-Hant"
_WILDCARD = "<>"
_SAME_EVERYWHERE = re.compile(r"[A-Z]|\d+|\{\w+\}")


def load_texts(language: str) -> dict[str, Any]:
    """Return the contents of a language's source file. English also gets the library's titles."""
    path = Path(__file__).parent / "texts" / f"{language}.json"
    texts: dict[str, Any] = json.loads(path.read_text())
    if language == "en":
        titles = {vendor: lines["title"] for vendor, lines in headers().items()}
        texts["selector"]["vendor"]["options"] |= titles
    return texts


class Phrasebook:
    """Translates into one language, and collects the untranslated texts in `missing`."""

    def __init__(self, language: str) -> None:
        self._phrases: dict[str, str] = load_texts(language)
        patterns = (phrase for phrase in self._phrases if _WILDCARD in phrase)
        self._patterns = sorted(patterns, key=len, reverse=True)
        self._used: set[str] = set()
        self.missing: dict[str, None] = {}

    @property
    def unused(self) -> list[str]:
        """The phrases that no text has needed."""
        return [phrase for phrase in self._phrases if phrase not in self._used]

    def translate(self, tree: dict[str, Any]) -> dict[str, Any]:
        """Translate a tree. Missing texts are omitted: Home Assistant falls back to English."""
        translated: dict[str, Any] = {}
        for key, english in tree.items():
            if isinstance(english, dict):
                translated[key] = self.translate(english)
            elif text := self._text(english):
                translated[key] = text
            else:
                self.missing[english] = None
        return {key: value for key, value in translated.items() if value}

    def _text(self, english: str) -> str | None:
        if _SAME_EVERYWHERE.fullmatch(english):
            return english
        if english in self._phrases:
            self._used.add(english)
            return self._phrases[english]
        for pattern in self._patterns:
            before, after = pattern.split(_WILDCARD)
            matches = english.startswith(before) and english.endswith(after)
            if matches and (part := self._text(english.removeprefix(before).removesuffix(after))):
                self._used.add(pattern)
                return self._phrases[pattern].replace(_WILDCARD, part)
        return None
