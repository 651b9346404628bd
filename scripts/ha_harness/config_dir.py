"""A new configuration directory for a Home Assistant that stays on loopback."""

import json
from pathlib import Path
from typing import Any

from .support import DOMAIN, LOOPBACK

CONFIGURATION = """\
logger:
  default: warning
  logs:
    # These complain of system libraries that only cameras need.
    haffmpeg: critical
    homeassistant.components.camera.img_util: critical
automation ui: !include automations.yaml
"""


def prepare(folder: Path, port: int, extra_yaml: str, integration: Path | None) -> None:
    """Write the configuration and link `integration` into it."""
    (folder / ".storage").mkdir()
    (folder / "configuration.yaml").write_text(CONFIGURATION + extra_yaml)
    (folder / "automations.yaml").write_text("[]\n")
    if integration:
        (folder / "custom_components").mkdir()
        (folder / "custom_components" / DOMAIN).symlink_to(integration)

    # Stored settings are final. The same settings in YAML are a trial that reverts.
    _store(folder, "http", 1, {"server_host": [LOOPBACK], "server_port": port})
    # Of onboarding only the user is left to do: `core_config` would add internet services.
    _store(folder, "onboarding", 4, {"done": ["core_config", "analytics", "integration"]})
    # The Marketplace downloads its catalog at start unless its entry is disabled.
    marketplace = {
        "entry_id": "marketplace",
        "domain": "marketplace",
        "title": "Marketplace",
        "source": "system",
        "version": 1,
        "data": {},
        "disabled_by": "user",
    }
    _store(folder, "core.config_entries", 1, {"entries": [marketplace]})


def _store(folder: Path, key: str, version: int, data: dict[str, Any]) -> None:
    """Write a storage file in an old, short form, which Home Assistant migrates."""
    content = {"key": key, "version": version, "data": data}
    (folder / ".storage" / key).write_text(json.dumps(content))
