"""Repair flows: listening, a shared connection, a pack's current scale, and a silent part."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from homeassistant.components.repairs import ConfirmRepairFlow, RepairsFlow, RepairsFlowResult
from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant
import probatio as vol

from .bms.assembly.removal import is_removable
from .bms.assembly.scale import CURRENT_SCALE, SCALES, detector_of, with_override
from .bms.model.device import Device
from .const import CONF_LAYOUT, CONF_LISTEN_ONLY, CONF_SHARE_CONNECTION, CONF_UNIT_ID
from .display.markdown import escape_markdown
from .entry.connection import make_driver
from .entry.share_offer import async_set_sharing
from .entry.silent_parts import SILENT_PART, async_remove_part
from .entry.store import INVALID_STORE
from .flow.current_scale import candidate_selector
from .flow.fields import radio_buttons


class _ConfirmFlow(RepairsFlow):
    """Asks for confirmation, then applies a fix to an entry."""

    def __init__(
        self, entry_id: str, fix: Callable[[HomeAssistant, ConfigEntry], Awaitable[None]]
    ) -> None:
        self._entry_id = entry_id
        self._fix = fix

    async def async_step_init(self, user_input: Any = None) -> RepairsFlowResult:
        """Show the first step."""
        return await self.async_step_confirm()

    async def async_step_confirm(self, user_input: Any = None) -> RepairsFlowResult:
        """Apply the fix once the user has confirmed."""
        entry = self.hass.config_entries.async_get_known_entry(self._entry_id)
        if user_input is None:
            return self.async_show_form(
                step_id="confirm",
                data_schema=vol.Schema({}),
                description_placeholders={"title": escape_markdown(entry.title)},
            )
        await self._fix(self.hass, entry)
        return self.async_create_entry(data={})


async def _async_listen_only(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Switch an entry to listening. Its device IDs stay, and with them the history."""
    layout = make_driver(entry.data, entry.options).listening_layout(entry.data[CONF_LAYOUT])
    changes = {CONF_LISTEN_ONLY: True, CONF_UNIT_ID: None, CONF_LAYOUT: layout}
    hass.config_entries.async_update_entry(entry, data={**entry.data, **changes})
    hass.config_entries.async_schedule_reload(entry.entry_id)


class ScaleFlow(RepairsFlow):
    """Asks the owner which of a pack's two possible currents is right."""

    def __init__(self, entry_id: str, pack: str, name: str) -> None:
        self._entry_id = entry_id
        self._pack = pack
        self._name = name

    async def async_step_init(self, user_input: Any = None) -> RepairsFlowResult:
        """Show the first step."""
        return await self.async_step_scale()

    async def async_step_scale(self, user_input: Any = None) -> RepairsFlowResult:
        """Store the answer as the pack's override, and discard the detected scale."""
        entry = self.hass.config_entries.async_get_known_entry(self._entry_id)
        if user_input is None:
            choices = radio_buttons(SCALES, CURRENT_SCALE)  # without a current, ask for the rating
            if entry.state is ConfigEntryState.LOADED:
                pack = entry.runtime_data.system.devices.get(self._pack)
                if pack and (detector := detector_of(pack)) and detector.candidates:
                    choices = candidate_selector(detector.candidates, optional=False)
            return self.async_show_form(
                step_id="scale",
                data_schema=vol.Schema({vol.Required(CURRENT_SCALE): choices}),
                description_placeholders={"name": self._name},
            )
        layout = {key: dict(part) for key, part in entry.data[CONF_LAYOUT].items()}
        layout.get(self._pack, {}).pop("scale", None)
        self.hass.config_entries.async_update_entry(
            entry,
            data={**entry.data, CONF_LAYOUT: layout},
            options=with_override(entry.options, self._pack, user_input[CURRENT_SCALE]),
        )
        self.hass.config_entries.async_schedule_reload(entry.entry_id)
        return self.async_create_entry(data={})


class SilentPartFlow(RepairsFlow):
    """Takes a silent part out of service, or removes it."""

    def __init__(self, entry_id: str, part: str, name: str) -> None:
        self._entry_id = entry_id
        self._part = part
        self._name = name

    async def async_step_init(self, user_input: Any = None) -> RepairsFlowResult:
        """Offer both, the one that can be undone first."""
        return self.async_show_menu(
            step_id="init",
            menu_options=["take_out", "remove"],
            description_placeholders={"name": escape_markdown(self._name)},
        )

    async def async_step_take_out(self, user_input: Any = None) -> RepairsFlowResult:
        """Turn off the part's `in_service` switch."""
        if (device := self._silent_part()) is None:
            return self.async_abort(reason="not_silent")
        await self._entry.runtime_data.async_set_in_service(device, False)
        return self.async_create_entry(data={})

    async def async_step_remove(self, user_input: Any = None) -> RepairsFlowResult:
        """Remove the part with its entities."""
        if (device := self._silent_part()) is None:
            return self.async_abort(reason="not_silent")
        async_remove_part(self.hass, self._entry, device)
        return self.async_create_entry(data={})

    @property
    def _entry(self) -> ConfigEntry:
        return self.hass.config_entries.async_get_known_entry(self._entry_id)

    def _silent_part(self) -> Device | None:
        """Return the part, unless it has answered or gone while the dialog was open."""
        if self._entry.state is not ConfigEntryState.LOADED:
            return None
        device: Device | None = self._entry.runtime_data.system.devices.get(self._part)
        return device if device and is_removable(device) else None


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any]
) -> RepairsFlow:
    """Return the flow of a repair."""
    if issue_id.startswith(INVALID_STORE):
        return ConfirmRepairFlow()
    if issue_id.startswith(CURRENT_SCALE):
        return ScaleFlow(data["entry_id"], data["pack"], data["name"])
    if issue_id.startswith(SILENT_PART):
        return SilentPartFlow(data["entry_id"], data["part"], data["name"])
    if issue_id.startswith(CONF_SHARE_CONNECTION):
        return _ConfirmFlow(data["entry_id"], partial(async_set_sharing, shared=True))
    return _ConfirmFlow(data["entry_id"], _async_listen_only)
