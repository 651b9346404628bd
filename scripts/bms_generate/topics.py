"""The written texts: a folder for each language, a file for each topic."""

import json
from pathlib import Path
from typing import Any

TEXTS = Path(__file__).parent / "texts"


def texts(language: str) -> dict[str, Any]:
    """Return a language's topics as one tree. The English one has the shape of `strings.json`."""
    tree: dict[str, Any] = {}
    for path in sorted((TEXTS / language).glob("*.json"), key=_flow_first):
        _graft(tree, json.loads(path.read_text()), path.name)
    return tree


def _flow_first(path: Path) -> tuple[bool, str]:
    """Other topics add to the flow's forms and lists."""
    return path.stem != "flow", path.stem


def _graft(tree: dict[str, Any], branch: dict[str, Any], where: str) -> None:
    for key, value in branch.items():
        if isinstance(value, dict):
            _graft(tree.setdefault(key, {}), value, f"{where}.{key}")
        elif key in tree:
            raise ValueError(f"{where}.{key} is in another topic already")
        else:
            tree[key] = value
