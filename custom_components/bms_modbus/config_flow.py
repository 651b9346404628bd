"""The config flow: the vendor, then the steps of `RouteFlow`, then the review of the result."""

from typing import Any, override

from homeassistant.config_entries import ConfigEntry, ConfigFlowResult
from homeassistant.const import CONF_NAME
from homeassistant.core import callback
from homeassistant.helpers.selector import (
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
    TextSelector,
)
import probatio as vol

from .bms.assembly.identity import BANK
from .bms.assembly.removal import without
from .bms.detect.target import DETECT
from .bms.drivers import DRIVERS, MAP_DRIVERS
from .bms.model.config import Access
from .bms.model.device import Device
from .const import (
    CONF_ACCESS,
    CONF_LAYOUT,
    CONF_UNIT_ID,
    CONF_VENDOR,
    DOMAIN,
    ENTRY_MINOR_VERSION,
)
from .display.markdown import escape_markdown
from .display.names import entry_title
from .display.translator import Translator, async_get_translator
from .entry.addresses import async_entries_at
from .flow.current_scale import scale_fields, with_scales
from .flow.discovery import DiscoveryFlow
from .flow.fields import access_levels, radio_buttons
from .flow.findings import device_name, identity_for, loss_warning, report
from .flow.options import BmsOptionsFlow
from .flow.preview import is_blank, preview
from .flow.probe import with_target
from .flow.review import Status, are_strangers, likely_owners, lost_entities, statuses
from .flow.route import Input

CONF_REMOVE = "remove"


class BmsConfigFlow(DiscoveryFlow, domain=DOMAIN):
    """Adds or reconfigures a battery. Never writes, and only listens if there is a master."""

    VERSION = 1
    MINOR_VERSION = ENTRY_MINOR_VERSION
    _translator: Translator

    def __init__(self) -> None:
        super().__init__()
        self._old_neighbours: list[ConfigEntry] = []  # at the reconfigured entry's old address
        self._owners: dict[int, ConfigEntry] = {}  # by unit ID
        self._not_owners: list[ConfigEntry] = []  # the user has said so
        self._status: dict[Device, Status] = {}

    @staticmethod
    @callback
    @override
    def async_get_options_flow(config_entry: ConfigEntry) -> BmsOptionsFlow:
        return BmsOptionsFlow()

    @override
    async def async_step_user(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask for the vendor."""
        errors = {}
        if user_input is not None:
            if (vendor := user_input[CONF_VENDOR].strip().lower()) in (DETECT, *DRIVERS):
                self._data = {CONF_VENDOR: vendor}
                return await self.async_step_transport()
            errors[CONF_VENDOR] = "invalid_vendor"
        vendors = SelectSelectorConfig(
            options=[DETECT, *sorted(DRIVERS, key=lambda key: (key in MAP_DRIVERS, key))],
            translation_key=CONF_VENDOR,
            mode=SelectSelectorMode.DROPDOWN,
            custom_value=True,  # without it, the list has no search box
        )
        schema = vol.Schema({vol.Required(CONF_VENDOR, default=DETECT): SelectSelector(vendors)})
        return self.async_show_form(
            step_id="user", data_schema=schema, errors=errors, last_step=False
        )

    async def async_step_reconfigure(self, user_input: Input = None) -> ConfigFlowResult:
        """Change the connection. The unique ID stays, and with it the history."""
        self._entry = self._get_reconfigure_entry()
        self._data = {key: self._entry.data[key] for key in (CONF_VENDOR, CONF_NAME)}
        self._old_neighbours = await async_entries_at(self.hass, self._entry.data)
        return await self.async_step_transport()

    @override
    async def _async_found(self) -> ConfigFlowResult:
        self._translator = await async_get_translator(self.hass)
        self._status, self._not_owners = {}, []
        if self._find_owners():
            return await self.async_step_other_entry()
        return await self._async_check_readings()

    def _find_owners(self) -> bool:
        entries = [entry for entry in self._other_entries if entry not in self._not_owners]
        known = self._entry_data.get(CONF_LAYOUT, {})
        self._owners = likely_owners(self._found, known, entries, self._old_neighbours)
        return bool(self._owners)

    async def async_step_other_entry(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask whether what looks like another entry's battery is that battery."""
        titles = dict.fromkeys(entry.title for entry in self._owners.values())
        return self._menu(
            "other_entry",
            ["leave_out", "different"],
            found=self._report(),
            title=escape_markdown(", ".join(titles)),
            units=", ".join(map(str, sorted(self._owners))),
        )

    async def async_step_leave_out(self, user_input: Input = None) -> ConfigFlowResult:
        """Search again without the other entries' units, if anything else has answered."""
        target = self._found.target
        units = {device.unit for device in self._found.devices if device.id != BANK}
        if target.listen_only or units <= self._owners.keys():
            return self._abort_duplicate(next(iter(self._owners.values())))
        self._taken |= self._owners
        self._data = with_target(self._data, target) | {CONF_UNIT_ID: self._data[CONF_UNIT_ID]}
        return await self._async_start()

    async def async_step_different(self, user_input: Input = None) -> ConfigFlowResult:
        """Continue with all that was found."""
        self._not_owners += self._owners.values()
        return await self._async_check_readings()

    async def _async_check_readings(self) -> ConfigFlowResult:
        return await (self.async_step_preview() if self._map else self.async_step_current_scale())

    async def async_step_current_scale(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask for the displayed current of each pack whose current scale is unknown."""
        if user_input is not None:
            self._found = with_scales(self._found, self._translator, user_input)
        elif fields := scale_fields(self._found, self._translator):
            return self._result_form("current_scale", fields)
        return await self.async_step_accept()

    async def async_step_preview(self, user_input: Input = None) -> ConfigFlowResult:
        """Show the values that the map reads, so that the user can go back and correct it."""
        assert self._map is not None
        device = next(each for each in self._found.devices if each.blocks)  # a bank has none
        texts = preview(device, self._map.notes, self._translator)
        warning = f"**{self._translator('map_blank')}**" if is_blank(device) else ""
        return self._menu("preview", ["accept", "go_back"], warning=warning, **texts)

    async def async_step_go_back(self, user_input: Input = None) -> ConfigFlowResult:
        """Return to the form, which still has what the user entered."""
        return self._connection_form({})

    async def async_step_accept(self, user_input: Input = None) -> ConfigFlowResult:
        """Compare the devices with the entry's, if there is one, and go on to the review."""
        if self._entry is not None:
            self._status = statuses(
                self._found,
                self._entry.data[CONF_LAYOUT],
                self._values_before,
                moved=self._entry not in await async_entries_at(self.hass, self._data),
            )
        if are_strangers(self._status):
            return await self.async_step_other_battery()
        return await self.async_step_confirm()

    async def async_step_other_battery(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask before other batteries take over the entry, and its automations' writes."""
        return self._menu("other_battery", ["cancel", "replace"], found=self._report())

    async def async_step_cancel(self, user_input: Input = None) -> ConfigFlowResult:
        """Leave the entry as it is."""
        return self.async_abort(reason="another_device")

    async def async_step_confirm(self, user_input: Input = None) -> ConfigFlowResult:
        """Review what was found. Nothing is saved before this step."""
        if user_input is None:
            step_id = "confirm_listening" if self._found.target.listen_only else "confirm"
            if self._entry is None:
                return self._result_form(step_id, self._new_entry_fields())
            lost = lost_entities(self._entry, self._found_data(), self._translator)
            note = loss_warning(lost, self._translator)
            return self._result_form(step_id, self._removal_fields(), note)
        removed = [d for d in self._found.devices if d.id in user_input.get(CONF_REMOVE, ())]
        units = [d.unit for d in self._found.devices if d.id != BANK and d not in removed]
        # Another dialog may have added these devices in the meantime.
        self._taken |= await self._async_taken()
        if owner := self._owner_of(units):
            return self._abort_duplicate(owner)
        if self._find_owners():
            return await self.async_step_other_entry()
        data = self._with_mac(self._found_data())
        if self._entry is None:
            return await self._async_create(data, user_input)
        for device in removed:
            data[CONF_LAYOUT] = without(data[CONF_LAYOUT], device)
        return self.async_update_reload_and_abort(
            self._get_reconfigure_entry(),
            data=data,
            options=self._options,
            reason="reconfigure_successful",
        )

    async_step_confirm_listening = async_step_replace = async_step_confirm

    def _report(self) -> str:
        others = {entry.entry_id: entry for entry in self._taken.values()}
        return report(self._found, self._translator, self._status, others.values())

    def _result_form(
        self, step_id: str, fields: dict[Any, Any], note: str = ""
    ) -> ConfigFlowResult:
        return self.async_show_form(
            step_id=step_id,
            data_schema=vol.Schema(fields),
            description_placeholders={"found": self._report() + note},
        )

    def _found_data(self) -> dict[str, Any]:
        return with_target(self._data, self._found.target) | {CONF_LAYOUT: self._found.layout}

    def _removal_fields(self) -> dict[Any, Any]:
        missing = [
            SelectOptionDict(value=device.id, label=device_name(device, self._translator))
            for device, status in self._status.items()
            if status is Status.MISSING
        ]
        choice = SelectSelectorConfig(options=missing, multiple=True, mode=SelectSelectorMode.LIST)
        return {vol.Optional(CONF_REMOVE, default=[]): SelectSelector(choice)} if missing else {}

    def _default_name(self) -> str:
        names = [entry.data[CONF_NAME] for entry in self._other_entries]
        base = DRIVERS[self._found.target.vendor].name
        candidates = (base if n == 1 else f"{base} {n}" for n in range(1, len(names) + 2))
        return next(name for name in candidates if name not in names)

    def _new_entry_fields(self) -> dict[Any, Any]:
        name = vol.Required(CONF_NAME, default=self._default_name())
        fields: dict[Any, Any] = {name: TextSelector()}
        levels = access_levels(self._found.devices)
        if len(levels) > 1 and not self._found.target.listen_only:
            access = vol.Required(CONF_ACCESS, default=Access.MONITOR.value)
            fields[access] = radio_buttons(levels, CONF_ACCESS)
        return fields

    async def _async_create(
        self, data: dict[str, Any], answers: dict[str, Any]
    ) -> ConfigFlowResult:
        name = answers[CONF_NAME].strip() or self._default_name()
        identity = identity_for(self._found, [entry.unique_id for entry in self._other_entries])
        await self.async_set_unique_id(identity, raise_on_progress=False)
        return self.async_create_entry(
            title=entry_title(name, self._found.devices[0].role),
            data=data | {CONF_NAME: name},
            options=self._options | {CONF_ACCESS: answers.get(CONF_ACCESS, Access.MONITOR.value)},
        )
