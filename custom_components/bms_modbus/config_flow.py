"""Adding and reconfiguring a battery: vendor, transport, connection, probe, confirmation."""

import asyncio
from collections.abc import Mapping
from typing import Any, override

from homeassistant.config_entries import ConfigEntry, ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_NAME
from homeassistant.core import callback
from homeassistant.helpers.selector import BooleanSelector, TextSelector
import probatio as vol

from .bms.config import Access
from .bms.link import LinkError, NoReplyError
from .bms.maps.vendor import MapVendor
from .bms.vendors import VENDORS
from .connection import address_of, async_endpoint_of
from .const import (
    CONF_ACCESS,
    CONF_LAYOUT,
    CONF_LISTEN_ONLY,
    CONF_MAP_FILE,
    CONF_TRANSPORT,
    CONF_VENDOR,
    DOMAIN,
    TRANSPORTS,
)
from .flow.fields import BadFieldError, connection_schema, parse_connection, pick
from .flow.findings import as_text, identity_for, overview, replaces_a_device, same_serial
from .flow.map_file import MapFile
from .flow.options import BmsOptionsFlow
from .flow.preview import is_blank, preview
from .flow.probe import Found, async_probe

type Input = dict[str, Any] | None


class BmsConfigFlow(ConfigFlow, domain=DOMAIN):
    """Never writes to a device, and sends nothing at all where another master is heard."""

    VERSION = 1
    MINOR_VERSION = 1

    def __init__(self) -> None:
        """Start with nothing chosen."""
        self._entry: ConfigEntry | None = None
        self._data: dict[str, Any] = {}
        self._typed: dict[str, Any] = {}
        self._neighbour: ConfigEntry | None = None
        self._map: MapFile | None = None
        self._task: asyncio.Task[Found]
        self._found: Found

    @staticmethod
    @callback
    @override
    def async_get_options_flow(config_entry: ConfigEntry) -> BmsOptionsFlow:
        return BmsOptionsFlow()

    @property
    def _present(self) -> Mapping[str, Any]:
        return self._entry.data if self._entry else {}

    @property
    def _others(self) -> list[ConfigEntry]:
        return [
            e for e in self._async_current_entries(include_ignore=False) if e is not self._entry
        ]

    @override
    async def async_step_user(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask for the vendor."""
        if user_input is not None:
            self._data = user_input
            return await self.async_step_transport()
        schema = vol.Schema({vol.Required(CONF_VENDOR, default="xzh"): pick(VENDORS, CONF_VENDOR)})
        return self.async_show_form(step_id="user", data_schema=schema, last_step=False)

    async def async_step_reconfigure(self, user_input: Input = None) -> ConfigFlowResult:
        """Reach the same battery another way; its identity, and so its history, stays."""
        self._entry = self._get_reconfigure_entry()
        self._data = {key: self._entry.data[key] for key in (CONF_VENDOR, CONF_NAME)}
        return await self.async_step_transport()

    async def async_step_transport(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask how the battery is connected."""
        if user_input is not None:
            self._data |= user_input
            if isinstance(vendor := VENDORS[self._data[CONF_VENDOR]], MapVendor):
                self._map = MapFile(self.hass, vendor, self._present.get(CONF_LAYOUT, {}))
            return await self.async_step_connection()
        default = self._present.get(CONF_TRANSPORT, VENDORS[self._data[CONF_VENDOR]].transport)
        field = vol.Required(CONF_TRANSPORT, default=default)
        schema = vol.Schema({field: pick(TRANSPORTS, CONF_TRANSPORT)})
        return self.async_show_form(step_id="transport", data_schema=schema, last_step=False)

    async def async_step_connection(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask where the battery is, and start looking."""
        if user_input is None:
            return self._connection_form({})
        self._typed = {key: value for key, value in user_input.items() if key != CONF_MAP_FILE}
        errors = await self._map.async_take(user_input) if self._map else {}
        try:
            self._data |= parse_connection(self._data[CONF_TRANSPORT], user_input)
        except BadFieldError as error:
            errors[str(error)] = f"invalid_{error}"
        if errors:
            return self._connection_form(errors)
        endpoint, taken = await async_endpoint_of(self.hass, self._data), set[int]()
        self._neighbour = None
        for entry in self._others:
            if await async_endpoint_of(self.hass, entry.data) == endpoint:
                if entry.data[CONF_LISTEN_ONLY]:
                    return self._duplicate(entry)
                self._neighbour = entry
                taken |= {part["unit"] for part in entry.data[CONF_LAYOUT].values()}
        self._task = self.hass.async_create_background_task(
            self._probe(taken), f"{DOMAIN} probe", eager_start=False
        )
        return await self.async_step_probe()

    def _connection_form(self, errors: dict[str, str], detail: str = "") -> ConfigFlowResult:
        vendor = VENDORS[self._data[CONF_VENDOR]]
        schema = connection_schema(vendor, self._data[CONF_TRANSPORT], self._present)
        return self.async_show_form(
            step_id="connection",
            data_schema=self.add_suggested_values_to_schema(schema, self._typed),
            errors=errors,
            description_placeholders={"vendor": vendor.name, "detail": detail}
            | (self._map.placeholders if self._map else {"problems": ""}),
            last_step=False,
        )

    async def _probe(self, taken: set[int]) -> Found:
        entry, entries = self._entry, self.hass.config_entries
        # The entry lets go first: a device may admit one client, and a port has one speed.
        if entry is not None:
            async with entry.setup_lock:
                pass  # a set-up that is under way has to end first
            await entries.async_unload(entry.entry_id)
        try:
            return await async_probe(
                self.hass,
                self._data,
                entry.options if entry else {},
                known=self._map.layout if self._map else self._present.get(CONF_LAYOUT, {}),
                taken=taken,
                progress=self.async_update_progress,
            )
        finally:
            if entry is not None:
                entries.async_schedule_reload(entry.entry_id)

    async def async_step_probe(self, user_input: Input = None) -> ConfigFlowResult:
        """Show progress until the probe has ended."""
        if self._task.done():
            return self.async_show_progress_done(next_step_id="probed")
        return self.async_show_progress(
            step_id="probe",
            progress_action="probe",
            progress_task=self._task,
            description_placeholders={"address": as_text(address_of(self._data))},
        )

    async def async_step_probed(self, user_input: Input = None) -> ConfigFlowResult:
        """Go on with what was found, or back with the reason why nothing was."""
        try:
            self._found = self._task.result()
        except LinkError as error:
            if self._neighbour is not None and isinstance(error, NoReplyError):
                return self._duplicate(self._neighbour)
            return self._connection_form({"base": error.reason}, str(error))
        return await (self.async_step_preview() if self._map else self._accept())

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
            description_placeholders=preview(device, self._map.notes),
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

    def _duplicate(self, entry: ConfigEntry) -> ConfigFlowResult:
        placeholders = {"title": as_text(entry.title)}
        return self.async_abort(reason="already_configured", description_placeholders=placeholders)

    def _ask(self, step_id: str, fields: dict[Any, Any], **placeholders: str) -> ConfigFlowResult:
        return self.async_show_form(
            step_id=step_id,
            data_schema=vol.Schema(fields),
            description_placeholders={"found": overview(self._found.devices), **placeholders},
        )

    async def async_step_same_serial(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask whether a known serial is the same battery; only its owner can tell."""
        twin = same_serial(self._found, self._others)
        if twin is None or (user_input and user_input["different"]):
            return await self.async_step_confirm()
        if user_input is not None:
            return self._duplicate(twin)
        fields = {vol.Required("different", default=False): BooleanSelector()}
        return self._ask("same_serial", fields, title=as_text(twin.title))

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
            self._get_reconfigure_entry(), data=self._found.data
        )

    async def async_step_confirm(self, user_input: Input = None) -> ConfigFlowResult:
        """Show what was found, and ask for a name and for access."""
        data, names = self._found.data, [entry.data[CONF_NAME] for entry in self._others]
        base = VENDORS[data[CONF_VENDOR]].name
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
            options={CONF_ACCESS: user_input.get(CONF_ACCESS, Access.MONITOR.value)},
        )

    async_step_confirm_listening = async_step_confirm
