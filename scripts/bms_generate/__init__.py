"""The files that are made from the catalog. A test holds them up to date."""

from pathlib import Path

from .reference import entity_reference
from .resources import resources

ROOT = Path(__file__).parents[2]


def generated() -> dict[Path, str]:
    """Return each file's path and what it should hold."""
    folder = ROOT / "custom_components" / "bms_modbus"
    # Copies and not links, because importing a blueprint by its address does not follow a link.
    importable = {
        ROOT / "blueprints" / "automation" / folder.name / path.name: path.read_text()
        for path in (folder / "blueprints").glob("*.yaml")
    }
    return resources(folder) | importable | {ROOT / "docs" / "entities.md": entity_reference()}
