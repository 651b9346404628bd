"""The files that are made from the catalog. A test holds them up to date."""

from pathlib import Path

from .library import library_page
from .reference import entity_reference
from .resources import resources

ROOT = Path(__file__).parents[2]


def generated() -> dict[Path, str]:
    """Return each file's path and what it should hold."""
    folder = ROOT / "custom_components" / "bms_modbus"
    return resources(folder) | {
        ROOT / "docs" / "entities.md": entity_reference(),
        ROOT / "docs" / "batteries.md": library_page(),
    }
