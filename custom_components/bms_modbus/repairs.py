"""The repair that turns a polled pack into a bank we listen to."""

from typing import Any

from homeassistant.components.repairs import RepairsFlow, RepairsFlowResult
from homeassistant.core import HomeAssistant
import probatio as vol

from .bms.vendors import VENDORS
from .const import CONF_LAYOUT, CONF_LISTEN_ONLY, CONF_UNIT_ID, CONF_VENDOR


class ListenFlow(RepairsFlow):
    """Device ids stay as they are, and with them the history."""

    def __init__(self, entry_id: str) -> None:
        """Repair this entry."""
        self._entry_id = entry_id

    async def async_step_init(self, user_input: Any = None) -> RepairsFlowResult:
        """Start."""
        return await self.async_step_confirm()

    async def async_step_confirm(self, user_input: Any = None) -> RepairsFlowResult:
        """Say what listening means, and switch."""
        entry = self.hass.config_entries.async_get_known_entry(self._entry_id)
        if user_input is None:
            return self.async_show_form(
                step_id="confirm",
                data_schema=vol.Schema({}),
                description_placeholders={"title": entry.title},
            )
        layout = VENDORS[entry.data[CONF_VENDOR]].listening_layout(entry.data[CONF_LAYOUT])
        changes = {CONF_LISTEN_ONLY: True, CONF_UNIT_ID: None, CONF_LAYOUT: layout}
        self.hass.config_entries.async_update_entry(entry, data={**entry.data, **changes})
        self.hass.config_entries.async_schedule_reload(entry.entry_id)
        return self.async_create_entry(data={})


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any]
) -> RepairsFlow:
    """Return the flow of the one repair that can be fixed from here."""
    return ListenFlow(data["entry_id"])
