"""Raising and withdrawing an entry's repairs."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir

from .bms.system import System
from .const import DOMAIN

BANK_MASTER, SECOND_MASTER, WRONG_DEVICE = ISSUES = "bank_master", "second_master", "wrong_device"


@callback
def async_withdraw(hass: HomeAssistant, entry: ConfigEntry, keep: str | None = None) -> None:
    """Delete the entry's repairs, but for one."""
    for issue in ISSUES:
        if issue != keep:
            ir.async_delete_issue(hass, DOMAIN, f"{issue}_{entry.entry_id}")


class Issues:
    """Follows the system's state."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, system: System) -> None:
        """Leave any repair from an earlier attempt until something is known."""
        self._hass = hass
        self._entry = entry
        self._system = system
        self._raised: str | None = ""

    def _present(self) -> str | None:
        system = self._system
        if system.config.listen_only:
            return None
        if system.link.bus.line.watch.contested:
            can_listen = system.vendor.listening_layout(system.layout) is not None
            return BANK_MASTER if can_listen else SECOND_MASTER
        return WRONG_DEVICE if system.strangers else None

    @callback
    def async_update(self) -> None:
        """Raise the repair that applies, if any."""
        if (issue := self._present()) == self._raised:
            return
        self._raised = issue
        async_withdraw(self._hass, self._entry, keep=issue)
        if issue is not None:
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                f"{issue}_{self._entry.entry_id}",
                data={"entry_id": self._entry.entry_id},
                is_fixable=issue == BANK_MASTER,
                severity=ir.IssueSeverity.ERROR,
                translation_key=issue,
                translation_placeholders={"title": self._entry.title},
            )
