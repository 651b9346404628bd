"""Creates and deletes an entry's repairs."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import device_registry as dr, issue_registry as ir

from ..bms.assembly.layout_updates import store_layout_updates
from ..bms.assembly.scale import CURRENT_SCALE, detector_of
from ..bms.model.internal_keys import HEARTBEAT_MISSING
from ..bms.system import System
from ..const import CONF_LAYOUT, DOMAIN
from .ids import device_identity, name_of
from .share_offer import share_issue_id
from .silent_parts import SILENT_PART, SilentParts

ISSUES = "bank_master", "second_master", "wrong_device", "heartbeat_missing"
BANK_MASTER, SECOND_MASTER, WRONG_DEVICE, NO_HEARTBEAT = ISSUES


@callback
def async_delete_issues(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Delete the entry's repairs."""
    _delete_line_issues(hass, entry, keep=None)
    ir.async_delete_issue(hass, DOMAIN, share_issue_id(entry))
    of_devices = _scale_issue(entry, ""), f"{SILENT_PART}_{entry.entry_id}"
    for domain, issue_id in list(ir.async_get(hass).issues):
        if domain == DOMAIN and issue_id.startswith(of_devices):
            ir.async_delete_issue(hass, DOMAIN, issue_id)


def _scale_issue(entry: ConfigEntry, device_id: str) -> str:
    return f"{CURRENT_SCALE}_{entry.entry_id}_{device_id}"


def _delete_line_issues(hass: HomeAssistant, entry: ConfigEntry, keep: str | None) -> None:
    for issue in ISSUES:
        if issue != keep:
            ir.async_delete_issue(hass, DOMAIN, f"{issue}_{entry.entry_id}")


class Issues:
    """Keeps the repairs in line with the system's state."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, system: System) -> None:
        """A repair from an earlier attempt to load stays until the first update."""
        self._hass = hass
        self._entry = entry
        self._system = system
        self._created: str | None = ""
        self._unscaled: set[str] = set()
        self._silent_parts = SilentParts(hass, entry, system, self._name)

    def _line_issue(self) -> str | None:
        system = self._system
        if system.config.listen_only:
            return None
        if (masters := system.link.bus.connection.detector).has_second_master:
            can_listen = system.driver.listening_layout(system.layout) is not None
            is_own = masters.saw_bank_master or not system.driver.master_markers
            return BANK_MASTER if can_listen and is_own else SECOND_MASTER
        if system.foreign_devices:
            return WRONG_DEVICE
        is_missed = any(HEARTBEAT_MISSING in device.values for device in system.devices.values())
        return NO_HEARTBEAT if is_missed else None

    @callback
    def async_update(self) -> None:
        """Create the repairs that apply, and delete the others."""
        self._update_line()
        # A flow stores its new layout before it reloads the entry; that must not be overwritten.
        if self._entry.data[CONF_LAYOUT] == self._system.layout:
            store_layout_updates(self._system)
        self._update_scales()
        self._silent_parts.async_update()

    def _update_scales(self) -> None:
        unscaled = {
            key
            for key, device in self._system.devices.items()
            if (detector := detector_of(device)) and detector.needs_user_choice
        }
        for key in self._unscaled - unscaled:
            ir.async_delete_issue(self._hass, DOMAIN, _scale_issue(self._entry, key))
        for key in unscaled - self._unscaled:
            name = self._name(key)
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                _scale_issue(self._entry, key),
                data={"entry_id": self._entry.entry_id, "pack": key, "name": name},
                is_fixable=True,
                severity=ir.IssueSeverity.ERROR,
                translation_key=CURRENT_SCALE,
                translation_placeholders={"name": name},
            )
        self._unscaled = unscaled

    def _name(self, device_id: str) -> str:
        entry = self._entry
        identity = device_identity(entry, device_id)
        registry = dr.async_get(self._hass)
        device = registry.async_get_device_by_identifier((DOMAIN, identity), entry.entry_id)
        return name_of(device) or entry.title

    def _update_line(self) -> None:
        if (issue := self._line_issue()) == self._created:
            return
        self._created = issue
        _delete_line_issues(self._hass, self._entry, issue)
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
