"""The file that a user starts from: every key, and no address."""

from collections.abc import Iterator
import csv
import io

from ..catalog.severity import Severity
from .keys import Known, Meaning, Preset, Profile, meaning_of
from .rows import FORMAT, RowKind
from .sheet import COLUMNS

FIRST = "key", "description", "unit", "severity"
HELP = (
    "Fill in table / address / type for what you need. Rows without an address are skipped.",
    "table: holding / input / coil / discrete.",
    "type: uint16 / int16 / uint32 / int32 / float32 / bit / string / uint8_high / uint8_low.",
    "bit: 3 is one bit and 4..6 a field of several.",
    "Value = raw * scale + offset in the row's unit. Current is positive when charging.",
)
HINTS = {
    RowKind.ARRAY: "count: how many",
    RowKind.TEXT: "count: the registers of a string",
    RowKind.COMMAND: "write_value: what a register is given",
}


def template(known: Known, profile: Profile) -> bytes:
    """Return the template, with the mark by which spreadsheets recognise UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"# {line}"] for line in (profile.title, f"format: {FORMAT}", *HELP)
    )
    writer = csv.DictWriter(text, dict.fromkeys((*FIRST, *COLUMNS)))
    writer.writeheader()
    presets = dict(profile.presets)
    if profile.lists_catalog:
        presets |= {key: Preset() for key in _catalog_keys(known) if key not in presets}
    for key, preset in presets.items():
        if (meaning := meaning_of(key, known)) and meaning.sort:
            writer.writerows(_rows(key, meaning, preset, profile))
    return text.getvalue().encode("utf-8-sig")


def _catalog_keys(known: Known) -> Iterator[str]:
    return (f"{key}_".replace("_n_", "_1_")[:-1] for key in known.keys)


def _rows(key: str, meaning: Meaning, preset: Preset, profile: Profile) -> Iterator[dict[str, str]]:
    facts = [meaning.name + (f" ({preset.label})" if preset.label else "")]
    if preset.limits:
        facts.append(f"{preset.limits[0]:g} to {preset.limits[1]:g}")
    if preset.options:
        facts.append(" ".join(f"{raw}={state}" for raw, state in preset.options.items()))
    elif meaning.states:
        facts.append(f"options: a number for each of {' '.join(meaning.states)}")
    if meaning.sort in HINTS:
        facts.append(HINTS[meaning.sort])
    # Most code pages lack Ω, and a spreadsheet may save in one of them.
    row = {
        "key": key,
        "description": ". ".join(facts),
        "unit": (meaning.unit or "").replace("Ω", "ohm"),
    }
    names: dict[Severity, str] = {level: name for name, level in profile.severity_names.items()}
    for severity in preset.severities:
        yield row | {"severity": severity, "description": f"{facts[0]}. {names[severity].title()}"}
    if not preset.severities:
        yield row
