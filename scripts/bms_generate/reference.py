"""The entity reference in the docs."""

from collections import defaultdict

from custom_components.bms_modbus.bms.catalog import CATALOG, KeyDescription, ValueKind, lookup
from custom_components.bms_modbus.bms.catalog.periods import PERIODS
from custom_components.bms_modbus.bms.drivers.smartgen import SmartGen
from custom_components.bms_modbus.display.entity_specs import offers

from .samples import CONFIG, sample_devices

INTRODUCTION = """\
# Entity reference

Made from the catalog by `scripts/generate`. An entity's unique ID is `<device identity>-<key>`;
`n` in a key is a number from 1. Current and power are positive when charging, and limits and
thresholds are magnitudes. A key marked * is disabled until you enable it, unless a
rule ties it to an enabled setting.

A switch or setting that the entry's [access](safety.md#access) does not cover shows as a binary
sensor or a sensor. A [map file](map-files.md) can use any key here.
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
        for offer in offers(device, CONFIG):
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
