"""Generates the entity reference, docs/entities.md."""

from collections import defaultdict

from custom_components.bms_modbus.bms.catalog import CATALOG, KeyDescription, ValueKind, lookup
from custom_components.bms_modbus.bms.catalog.periods import PERIODS
from custom_components.bms_modbus.bms.drivers.smartgen import SmartGen
from custom_components.bms_modbus.display.entity_specs import entity_specs

from .samples import CONFIG, sample_devices

INTRODUCTION = """\
# Entity reference

This page lists every entity by its key. For example, `cell_n_voltage` stands for `cell_1_voltage`,
`cell_2_voltage` and so on. You can use any of these keys in a [map file](map-files.md).

- Current and power are positive when charging. Limits and thresholds of current have no sign.
- An entity marked * is disabled by default, unless an enabled setting depends on it.
- If your [access level](safety.md#access) does not allow changing a switch or a setting, it
  appears as a binary sensor or a sensor.
- An entity's unique ID is `<device identity>-<key>`.

The page is generated from the catalog by `scripts/generate`.
"""
SECTIONS = {
    "Readings": (ValueKind.READING, ValueKind.FLAG),
    "Switches and buttons": (ValueKind.SWITCH, ValueKind.BUTTON),
    "Settings": (ValueKind.SETTING, ValueKind.CHOICE),
}


def _owners() -> dict[str, str]:
    roles: defaultdict[str, defaultdict[str, dict[str, None]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for vendor, device in sample_devices():
        for offer in entity_specs(device, CONFIG):
            roles[offer.described.family or offer.key][vendor][device.role] = None
    for found in filter(None, map(lookup, SmartGen.profile.presets)):
        roles[str(found.family)][SmartGen.name][SmartGen.model] = None
    return {
        key: "; ".join(f"{vendor} {', '.join(found)}" for vendor, found in vendors.items())
        for key, vendors in roles.items()
    }


def _section(key: str, entry: KeyDescription) -> str:
    if (key.startswith("alarm_") and key not in PERIODS) or key == "problem":
        return "Alarms"
    return next(title for title, kinds in SECTIONS.items() if entry.kind in kinds)


def entity_reference() -> str:
    """Return the page."""
    owners = _owners()
    rows: defaultdict[str, list[str]] = defaultdict(list)
    for key, entry in CATALOG.items():
        unit = entry.unit or ", ".join(f"`{state}`" for state in entry.states or ())
        cells = (
            f"`{key}`{'' if entry.enabled else ' *'}",
            entry.name.replace("{n}", "n"),
            unit,
            owners.get(key, "map files"),
        )
        rows[_section(key, entry)].append(f"| {' | '.join(cells)} |")
    head = "| Key | Name | Unit or states | Devices |\n|---|---|---|---|"
    tables = (f"\n## {title}\n\n{head}\n{'\n'.join(lines)}\n" for title, lines in rows.items())
    return INTRODUCTION + "".join(tables)
