"""Translating the English texts by a phrasebook for each language.

A phrasebook is keyed by the English, so a text that is reworded counts as missing. A phrase with
`<>` in it stands for a family: what fills the gap is translated in turn.
"""

import re
from typing import Any

from .topics import texts

LANGUAGES = "de", "zh-Hans", "zh-Hant"
_GAP = "<>"
_SAME_EVERYWHERE = re.compile(r"[A-Z]|\d+|\{\w+\}")


class Phrasebook:
    """One language. `missing` gathers the English that it was asked for and lacks."""

    def __init__(self, language: str) -> None:
        self._phrases: dict[str, str] = texts(language)
        families = (phrase for phrase in self._phrases if _GAP in phrase)
        self._families = sorted(families, key=len, reverse=True)
        self._used: set[str] = set()
        self.missing: dict[str, None] = {}

    @property
    def unused(self) -> list[str]:
        """The phrases that no text has needed."""
        return [phrase for phrase in self._phrases if phrase not in self._used]

    def translate(self, tree: dict[str, Any]) -> dict[str, Any]:
        """Return the tree without what is missing, which Home Assistant shows in English."""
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
        for family in self._families:
            before, after = family.split(_GAP)
            fits = english.startswith(before) and english.endswith(after)
            if fits and (part := self._text(english.removeprefix(before).removesuffix(after))):
                self._used.add(family)
                return self._phrases[family].replace(_GAP, part)
        return None
