"""Print the packages that Home Assistant would install on a first start with BMS Modbus."""

from collections.abc import Iterable
import json
from pathlib import Path

from homeassistant import bootstrap, components
from homeassistant.auth.mfa_modules import totp

# What the integration, the demo and the tests load on top of the defaults.
EXTRA_DOMAINS = {"energy", "history", "isal", "logbook", "modbus", "my", "recorder", "usb"}
EXTRA_DOMAINS |= {"dhcp"}  # not loaded, but installed for any manifest with DHCP matchers


def requirements(domains: Iterable[str]) -> set[str]:
    """Collect the requirements of these core integrations and of all that they refer to."""
    folder = Path(components.__file__).parent
    found: set[str] = set()
    seen: set[str] = set()
    pending = set(domains)
    while pending:
        domain = pending.pop()
        seen.add(domain)
        manifest = json.loads((folder / domain / "manifest.json").read_text())
        found.update(manifest.get("requirements", ()))
        pending.update(manifest.get("dependencies", ()), manifest.get("after_dependencies", ()))
        pending -= seen
    return found


if __name__ == "__main__":
    started = bootstrap.CORE_INTEGRATIONS | bootstrap.DEFAULT_INTEGRATIONS | EXTRA_DOMAINS
    print(*sorted(requirements(started).union(totp.REQUIREMENTS)), sep="\n")
