"""The config flow: the vendor, then the steps of `RouteFlow`, then confirming the result."""

from typing import Any, override

from homeassistant.config_entries import ConfigEntry, ConfigFlowResult
from homeassistant.const import CONF_NAME
from homeassistant.core import callback
from homeassistant.helpers.selector import BooleanSelector, TextSelector
import probatio as vol

from .bms.detect.target import DETECT
from .bms.drivers import DRIVERS
from .bms.model.config import Access
from .const import (
    CONF_ACCESS,
    CONF_LAYOUT,
    CONF_VENDOR,
    DOMAIN,
    ENTRY_MINOR_VERSION,
)
from .display.markdown import escape_markdown
from .display.translator import Translator, async_get_translator
from .flow.current_scale import scale_fields, with_scales
from .flow.fields import radio_buttons
from .flow.findings import identity_for, replaces_a_device, report, same_serial
from .flow.options import BmsOptionsFlow
from .flow.preview import is_blank, preview
from .flow.probe import with_target
from .flow.route import Input, RouteFlow


class BmsConfigFlow(RouteFlow, domain=DOMAIN):
    """Adds or reconfigures a battery. Never writes, and only listens if there is a master."""

    VERSION = 1
    MINOR_VERSION = ENTRY_MINOR_VERSION
    _translator: Translator

    @staticmethod
    @callback
    @override
    def async_get_options_flow(config_entry: ConfigEntry) -> BmsOptionsFlow:
        return BmsOptionsFlow()

    @override
    async def async_step_user(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask for the vendor."""
        if user_input is not None:
            self._data = user_input
            return await self.async_step_transport()
        field = vol.Required(CONF_VENDOR, default=DETECT)
        schema = vol.Schema({field: radio_buttons((DETECT, *DRIVERS), CONF_VENDOR)})
        return self.async_show_form(step_id="user", data_schema=schema, last_step=False)

    async def async_step_reconfigure(self, user_input: Input = None) -> ConfigFlowResult:
        """Change the connection. The unique ID stays, and with it the history."""
        self._entry = self._get_reconfigure_entry()
        self._data = {key: self._entry.data[key] for key in (CONF_VENDOR, CONF_NAME)}
        return await self.async_step_transport()

    @override
    async def _async_found(self) -> ConfigFlowResult:
        self._translator = await async_get_translator(self.hass)
        return await (self.async_step_preview() if self._map else self.async_step_current_scale())

    async def async_step_current_scale(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask for the displayed current of each pack whose current scale is unknown."""
        if user_input is not None:
            self._found = with_scales(self._found, self._translator, user_input)
        elif fields := scale_fields(self._found, self._translator):
            return self._result_form("current_scale", fields)
        return await self._accept()

    async def async_step_preview(self, user_input: Input = None) -> ConfigFlowResult:
        """Show the values that the map reads, so that the user can go back and correct it."""
        if user_input is not None:
            return self._connection_form({}) if user_input["go_back"] else await self._accept()
        assert self._map is not None
        (device,) = self._found.devices
        return self.async_show_form(
            step_id="preview",
            data_schema=vol.Schema({vol.Required("go_back", default=False): BooleanSelector()}),
            errors={"base": "map_blank"} if is_blank(device) else None,
            description_placeholders=preview(device, self._map.notes, self._translator),
            last_step=self._entry is not None,
        )

    async def _accept(self) -> ConfigFlowResult:
        if self._entry is not None:
            if replaces_a_device(self._entry_data[CONF_LAYOUT], self._found.layout):
                return await self.async_step_replace()
            return self._reconfigured()
        if same_serial(self._found, self._other_entries):
            return await self.async_step_same_serial()
        return await self.async_step_confirm()

    def _result_form(
        self, step_id: str, fields: dict[Any, Any], **placeholders: str
    ) -> ConfigFlowResult:
        return self.async_show_form(
            step_id=step_id,
            data_schema=vol.Schema(fields),
            description_placeholders={
                "found": report(self._found, self._translator),
                **placeholders,
            },
        )

    async def async_step_same_serial(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask whether a serial number that another entry has is the same battery."""
        other = same_serial(self._found, self._other_entries)
        if other is None or (user_input and user_input["different"]):
            return await self.async_step_confirm()
        if user_input is not None:
            return self._abort_duplicate(other)
        fields = {vol.Required("different", default=False): BooleanSelector()}
        return self._result_form("same_serial", fields, title=escape_markdown(other.title))

    async def async_step_replace(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask before another battery takes over the history, and the automations' writes."""
        if user_input is None:
            return self._result_form(
                "replace", {vol.Required("replace", default=False): BooleanSelector()}
            )
        if user_input["replace"]:
            return self._reconfigured()
        return self.async_abort(reason="another_device")

    def _found_data(self) -> dict[str, Any]:
        return with_target(self._data, self._found.target) | {CONF_LAYOUT: self._found.layout}

    def _reconfigured(self) -> ConfigFlowResult:
        return self.async_update_reload_and_abort(
            self._get_reconfigure_entry(), data=self._found_data(), options=self._options
        )

    async def async_step_confirm(self, user_input: Input = None) -> ConfigFlowResult:
        """Show what was found, and ask for a name and for access."""
        target, names = self._found.target, [entry.data[CONF_NAME] for entry in self._other_entries]
        base = DRIVERS[target.vendor].name
        candidates = (base if n == 1 else f"{base} {n}" for n in range(1, len(names) + 2))
        default = next(name for name in candidates if name not in names)
        if user_input is None:
            fields: dict[Any, Any] = {vol.Required(CONF_NAME, default=default): TextSelector()}
            if target.listen_only:
                return self._result_form("confirm_listening", fields)
            access = vol.Required(CONF_ACCESS, default=Access.MONITOR.value)
            return self._result_form(
                "confirm", fields | {access: radio_buttons(Access, CONF_ACCESS)}
            )
        name, role = user_input[CONF_NAME].strip() or default, self._found.devices[0].role
        identity = identity_for(self._found, [entry.unique_id for entry in self._other_entries])
        await self.async_set_unique_id(identity, raise_on_progress=False)
        return self.async_create_entry(
            title=name if role == "battery" else f"{name} {role}",
            data=self._found_data() | {CONF_NAME: name},
            options=self._options
            | {CONF_ACCESS: user_input.get(CONF_ACCESS, Access.MONITOR.value)},
        )

    async_step_confirm_listening = async_step_confirm
