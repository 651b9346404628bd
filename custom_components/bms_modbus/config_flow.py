"""Adding and reconfiguring a battery: its vendor, and confirming what was found."""

from typing import Any, override

from homeassistant.config_entries import ConfigEntry, ConfigFlowResult
from homeassistant.const import CONF_NAME
from homeassistant.core import callback
from homeassistant.helpers.selector import BooleanSelector, TextSelector
import probatio as vol

from .bms.drivers import DRIVERS
from .bms.model.config import Access
from .const import (
    CONF_ACCESS,
    CONF_LAYOUT,
    CONF_LISTEN_ONLY,
    CONF_VENDOR,
    DOMAIN,
    ENTRY_MINOR_VERSION,
)
from .display.form_words import ENGLISH, async_words
from .display.markdown import escape_markdown
from .entry.connection import driver_class
from .flow.current_scale import scale_fields, with_scales
from .flow.detect import DETECT
from .flow.fields import pick
from .flow.findings import identity_for, replaces_a_device, report, same_serial
from .flow.options import BmsOptionsFlow
from .flow.preview import is_blank, preview
from .flow.route import Input, RouteFlow


class BmsConfigFlow(RouteFlow, domain=DOMAIN):
    """Never writes to a device, and sends nothing at all where another master is heard."""

    VERSION = 1
    MINOR_VERSION = ENTRY_MINOR_VERSION
    _words = ENGLISH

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
        schema = vol.Schema({field: pick((DETECT, *DRIVERS), CONF_VENDOR)})
        return self.async_show_form(step_id="user", data_schema=schema, last_step=False)

    async def async_step_reconfigure(self, user_input: Input = None) -> ConfigFlowResult:
        """Reach the same battery another way; its identity, and so its history, stays."""
        self._entry = self._get_reconfigure_entry()
        self._data = {key: self._entry.data[key] for key in (CONF_VENDOR, CONF_NAME)}
        return await self.async_step_transport()

    @override
    async def _async_reached(self) -> ConfigFlowResult:
        self._words = await async_words(self.hass)
        return await (self.async_step_preview() if self._map else self.async_step_current_scale())

    async def async_step_current_scale(self, user_input: Input = None) -> ConfigFlowResult:
        """Where nothing tells a pack's current scale, let the owner pick the right current."""
        if user_input is not None:
            self._found = with_scales(self._found, self._words, user_input)
        elif fields := scale_fields(self._found, self._words):
            return self._ask("current_scale", fields)
        return await self._accept()

    async def async_step_preview(self, user_input: Input = None) -> ConfigFlowResult:
        """Show what the map makes of the device, before the map is accepted."""
        if user_input is not None:
            return self._connection_form({}) if user_input["go_back"] else await self._accept()
        assert self._map is not None
        (device,) = self._found.devices
        return self.async_show_form(
            step_id="preview",
            data_schema=vol.Schema({vol.Required("go_back", default=False): BooleanSelector()}),
            errors={"base": "map_blank"} if is_blank(device) else None,
            description_placeholders=preview(device, self._map.notes, self._words),
            last_step=self._entry is not None,
        )

    async def _accept(self) -> ConfigFlowResult:
        if self._entry is not None:
            if replaces_a_device(self._present[CONF_LAYOUT], self._found.data[CONF_LAYOUT]):
                return await self.async_step_replace()
            return self._reconfigured()
        if same_serial(self._found, self._others):
            return await self.async_step_same_serial()
        return await self.async_step_confirm()

    def _ask(self, step_id: str, fields: dict[Any, Any], **placeholders: str) -> ConfigFlowResult:
        return self.async_show_form(
            step_id=step_id,
            data_schema=vol.Schema(fields),
            description_placeholders={"found": report(self._found, self._words), **placeholders},
        )

    async def async_step_same_serial(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask whether a known serial is the same battery; only its owner can tell."""
        twin = same_serial(self._found, self._others)
        if twin is None or (user_input and user_input["different"]):
            return await self.async_step_confirm()
        if user_input is not None:
            return self._duplicate(twin)
        fields = {vol.Required("different", default=False): BooleanSelector()}
        return self._ask("same_serial", fields, title=escape_markdown(twin.title))

    async def async_step_replace(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask before another battery takes over the history, and the automations' writes."""
        if user_input is None:
            return self._ask("replace", {vol.Required("replace", default=False): BooleanSelector()})
        return (
            self._reconfigured()
            if user_input["replace"]
            else self.async_abort(reason="another_device")
        )

    def _reconfigured(self) -> ConfigFlowResult:
        return self.async_update_reload_and_abort(
            self._get_reconfigure_entry(), data=self._found.data, options=self._options
        )

    async def async_step_confirm(self, user_input: Input = None) -> ConfigFlowResult:
        """Show what was found, and ask for a name and for access."""
        data, names = self._found.data, [entry.data[CONF_NAME] for entry in self._others]
        base = driver_class(data).name
        candidates = (base if n == 1 else f"{base} {n}" for n in range(1, len(names) + 2))
        default = next(name for name in candidates if name not in names)
        if user_input is None:
            fields: dict[Any, Any] = {vol.Required(CONF_NAME, default=default): TextSelector()}
            if data[CONF_LISTEN_ONLY]:
                return self._ask("confirm_listening", fields)
            access = vol.Required(CONF_ACCESS, default=Access.MONITOR.value)
            return self._ask("confirm", fields | {access: pick(Access, CONF_ACCESS)})
        name, role = user_input[CONF_NAME].strip() or default, self._found.devices[0].role
        identity = identity_for(self._found, [entry.unique_id for entry in self._others])
        await self.async_set_unique_id(identity, raise_on_progress=False)
        return self.async_create_entry(
            title=name if role == "battery" else f"{name} {role}",
            data=data | {CONF_NAME: name},
            options=self._options
            | {CONF_ACCESS: user_input.get(CONF_ACCESS, Access.MONITOR.value)},
        )

    async_step_confirm_listening = async_step_confirm
