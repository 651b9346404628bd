"""Generates the translations, the icons, the options of selectors and the blueprints' copies."""

from collections import defaultdict
import json
from pathlib import Path
import re
from typing import Any

from homeassistant.util.yaml import dump, load_yaml_dict

from custom_components.bms_modbus.bms.catalog import CATALOG, KINDS, KeyDescription, ValueKind
from custom_components.bms_modbus.bms.catalog.alarms import (
    ACTIONS,
    CHARGING_FORBIDDEN,
    SEVERITIES,
    VENTILATION_NEEDED,
)
from custom_components.bms_modbus.bms.catalog.cluster import SAFEGUARDS
from custom_components.bms_modbus.bms.catalog.controls import PROTECTIONS
from custom_components.bms_modbus.display.entity_specs import READ_ONLY, WRITABLE

from .languages import LANGUAGES, Phrasebook, load_texts

LISTS = {"kind": KINDS, "protection": PROTECTIONS | SAFEGUARDS}
NEED_LABELS = {
    CHARGING_FORBIDDEN: "All alarms that forbid charging",
    VENTILATION_NEEDED: "All alarms that need ventilation",
}
CELLS = {"cells": {"name": "Cells"}}
ALARM = {
    **CELLS,
    "severity": {"name": "Severity", "state": SEVERITIES},
    "action": {"name": "What the BMS does", "state": ACTIONS},
}
ATTRIBUTES: dict[str, Any] = {
    **{f"alarm_{kind}": ALARM for kind in KINDS},
    "alarm_level": {"alarms": {"name": "Alarms"}},
    "balancing": CELLS,
    "outlying_cells": CELLS,
    "sinking_cells": CELLS,
    "high_resistance_cells": CELLS,
}


def _translation(key: str, entry: KeyDescription) -> dict[str, Any]:
    text: dict[str, Any] = {"name": entry.name}
    if entry.kind is ValueKind.EVENT:
        text["state_attributes"] = {"event_type": {"state": entry.states}}
    elif entry.states:
        text["state"] = entry.states
    if attributes := ATTRIBUTES.get(key):
        text["state_attributes"] = attributes
    return text


def _json(data: Any) -> str:
    return json.dumps(data, indent=2, ensure_ascii=False) + "\n"


def _with_lists(path: Path, selectors: dict[str, Any]) -> str:
    described = json.loads(json.dumps(load_yaml_dict(path)))
    for field in (
        field for item in described.values() for field in item.get("fields", {}).values()
    ):
        select = field["selector"].get("select", {})
        # With labels, because the automation editor does not translate a trigger's options.
        if key := select.get("translation_key"):
            labels = selectors[key]["options"].items()
            select["options"] = [{"value": value, "label": label} for value, label in labels]
    return dump(described)


def _blueprints(folder: Path) -> dict[Path, str]:
    """Return the blueprints with their lists of kinds filled in, and a copy of each.

    Copies and not links, because importing a blueprint by its address does not follow a link.
    """
    labels = (NEED_LABELS | KINDS).items()
    rows = "".join(f'            - {{value: {kind}, label: "{name}"}}\n' for kind, name in labels)
    copies = folder.parents[1] / "blueprints" / "automation" / folder.name
    return {
        place / path.name: re.sub(r"(?<=# generated\n)( +- .*\n)*", rows, path.read_text())
        for path in (folder / "blueprints").glob("*.yaml")
        for place in (path.parent, copies)
    }


def resources(folder: Path) -> dict[Path, str]:
    """Return each file's content. Hand-written parts of icons.json and the YAML files are kept."""
    names: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    icons: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for key, entry in CATALOG.items():
        for platform in filter(None, (WRITABLE.get(entry.kind), READ_ONLY.get(entry.kind))):
            names[platform][key] = _translation(key, entry)
            if entry.icon:
                icons[platform][key] = {"default": entry.icon}
    written = load_texts("en")
    lists = {key: {"options": options} for key, options in LISTS.items()}
    strings = written | {"selector": written["selector"] | lists}
    english = strings | {"entity": names}
    translations = {"en": english} | {
        code: Phrasebook(code).translate(english) for code in LANGUAGES
    }
    described = [folder / f"{name}.yaml" for name in ("services", "triggers", "conditions")]
    return {
        folder / "strings.json": _json(written),
        **{
            folder / "translations" / f"{code}.json": _json(tree)
            for code, tree in translations.items()
        },
        folder / "icons.json": _json(
            json.loads((folder / "icons.json").read_text()) | {"entity": icons}
        ),
        **{path: _with_lists(path, strings["selector"]) for path in described},
        **_blueprints(folder),
    }
