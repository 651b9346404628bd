"""The config flow steps that find a battery: transport, connection, sharing and probe."""

from abc import abstractmethod
import asyncio
from collections.abc import Collection, Mapping
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT
import probatio as vol

from ..bms.assembly.identity import BANK
from ..bms.detect.attempts import find
from ..bms.detect.probe import ProbeResult
from ..bms.detect.target import DETECT
from ..bms.drivers import DRIVERS, MAP_DRIVERS
from ..bms.link import LinkError, NoReplyError
from ..bms.link.secrets import redact
from ..const import (
    CONF_BAUDRATE,
    CONF_LAYOUT,
    CONF_LISTEN_ONLY,
    CONF_LOGGER_SERIAL,
    CONF_MAP_FILE,
    CONF_SHARE_CONNECTION,
    CONF_TIMEOUT,
    CONF_TRANSPORT,
    CONF_UNIT_ID,
    CONF_VENDOR,
    DOMAIN,
    SERIAL,
    TRANSPORTS,
)
from ..display.markdown import escape_markdown
from ..entry.addresses import address_of, async_core_connection_at, async_entries_at
from ..entry.connection import can_share, default_timing, driver_class, uses_shared_connection
from .fields import BadFieldError, connection_schema, default_port, parse_connection, radio_buttons
from .map_file import MapFile
from .probe import prepare_probe
from .review import Values, running_values

type Input = dict[str, Any] | None

ANY_VENDOR = "Modbus"
TRANSPORT_NAMES = {"tcp": "Modbus TCP", "rtu_over_tcp": "RTU over TCP", "solarman": "Solarman"}


def _chosen_options(entry: ConfigEntry) -> dict[str, Any]:
    """Return the options without the timing defaults, since another transport has its own."""
    defaults = default_timing(entry.data).items()
    return {key: value for key, value in entry.options.items() if (key, value) not in defaults}


class RouteFlow(ConfigFlow):
    """Starts once the vendor is chosen, and ends with devices that answer."""

    def __init__(self) -> None:
        self._entry: ConfigEntry | None = None
        self._data: dict[str, Any] = {}
        self._options: dict[str, Any] = {}
        self._last_input: dict[str, Any] = {}
        self._taken: dict[int, ConfigEntry] = {}  # the other entries' units on this line
        self._values_before: Values = {}  # the entry's, from before it was unloaded for a probe
        self._map: MapFile | None = None
        self._task: asyncio.Task[ProbeResult]
        self._found: ProbeResult

    @abstractmethod
    async def _async_found(self) -> ConfigFlowResult:
        """Continue with the devices that were found."""

    @property
    def _entry_data(self) -> Mapping[str, Any]:
        return self._entry.data if self._entry else {}

    @property
    def _other_entries(self) -> list[ConfigEntry]:
        entries = self._async_current_entries(include_ignore=False)
        return [entry for entry in entries if entry is not self._entry]

    async def async_step_transport(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask how the battery is connected."""
        driver = DRIVERS.get(self._data[CONF_VENDOR])
        if user_input is not None:
            self._data |= user_input
            if map_driver := MAP_DRIVERS.get(self._data[CONF_VENDOR]):
                known = self._entry_data.get(CONF_LAYOUT, {})
                self._map = MapFile(self.hass, map_driver, known, self._entry)
            return await self.async_step_connection()
        default = self._entry_data.get(CONF_TRANSPORT, driver.transport if driver else SERIAL)
        field = vol.Required(CONF_TRANSPORT, default=default)
        schema = vol.Schema({field: radio_buttons(TRANSPORTS, CONF_TRANSPORT)})
        return self.async_show_form(step_id="transport", data_schema=schema, last_step=False)

    async def async_step_connection(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask for the port or address, and start the probe."""
        if user_input is None:
            return self._connection_form({})
        user_input = self._unmasked(user_input)
        if self._data[CONF_VENDOR] == DETECT and not user_input.get(CONF_BAUDRATE):
            user_input.pop(CONF_BAUDRATE, None)
        offered_port = self._last_input.get(CONF_PORT)
        self._last_input = {key: value for key, value in user_input.items() if key != CONF_MAP_FILE}
        errors = await self._map.async_process_input(user_input) if self._map else {}
        try:
            self._parse(user_input, offered_port)
        except BadFieldError as error:
            errors[str(error)] = f"invalid_{error}"
        if errors:
            return self._connection_form(errors)
        self._taken = await self._async_taken()
        if owner := self._owner_of([self._data[CONF_UNIT_ID]]):
            return self._abort_duplicate(owner)
        if self._taken and CONF_LOGGER_SERIAL in self._data:
            self._data[CONF_LOGGER_SERIAL] = self._neighbour.data.get(CONF_LOGGER_SERIAL)
        self._options = _chosen_options(self._entry) if self._entry else {}
        if self._data[CONF_TRANSPORT] != self._entry_data.get(CONF_TRANSPORT):
            self._options.pop(CONF_SHARE_CONNECTION, None)  # it was chosen for the old transport
        if await self._async_could_share():
            return await self.async_step_share()
        return await self._async_start()

    def _parse(self, user_input: dict[str, Any], offered_port: int | None) -> None:
        transport, driver = self._data[CONF_TRANSPORT], DRIVERS.get(self._data[CONF_VENDOR])
        default = default_port(driver, transport, self._entry_data)
        self._data |= parse_connection(transport, user_input, {default, offered_port or default})
        if transport != SERIAL and ":" in user_input[CONF_HOST]:
            # After an error, the form shows the port that was tried in the port's own field.
            self._last_input |= {key: self._data[key] for key in (CONF_HOST, CONF_PORT)}

    async def _async_taken(self) -> dict[int, ConfigEntry]:
        """Return the other entries at this address, by the unit IDs that they use."""
        return {
            part["unit"]: entry
            for entry in await async_entries_at(self.hass, self._data)
            if entry is not self._entry
            for key, part in entry.data[CONF_LAYOUT].items()
            if key != BANK or part["unit"] in driver_class(entry.data).units
        }

    @property
    def _neighbour(self) -> ConfigEntry:
        """One of the entries in `_taken`."""
        return next(iter(self._taken.values()))

    def _owner_of(self, units: Collection[int | None]) -> ConfigEntry | None:
        """Return the entry that has one of these units. One that listens has the whole line."""
        taken = self._taken.items()
        return next((e for unit, e in taken if unit in units or e.data[CONF_LISTEN_ONLY]), None)

    def _unmasked(self, user_input: dict[str, Any]) -> dict[str, Any]:
        """Restore a port URL's secrets if the user left the masked URL unchanged."""
        for earlier in (self._last_input, self._entry_data):
            if (url := earlier.get(CONF_DEVICE)) and redact(url) == user_input.get(CONF_DEVICE):
                return user_input | {CONF_DEVICE: url}
        return user_input

    def _connection_form(self, errors: dict[str, str], detail: str = "") -> ConfigFlowResult:
        driver = DRIVERS.get(self._data[CONF_VENDOR])
        schema = connection_schema(driver, self._data[CONF_TRANSPORT], self._entry_data)
        shown = {k: redact(v) if isinstance(v, str) else v for k, v in self._last_input.items()}
        texts = {
            "vendor": driver.name if driver else ANY_VENDOR,
            "detail": redact(detail),
            "address": address_of(self._data) if "base" in errors else "",
            "port": str(self._data.get(CONF_PORT, "")),
            "unit": str(self._data.get(CONF_UNIT_ID)),
        }
        return self.async_show_form(
            step_id="connection",
            data_schema=self.add_suggested_values_to_schema(schema, shown),
            errors=errors,
            description_placeholders=texts
            | (self._map.placeholders if self._map else {"problems": ""}),
            last_step=False,
        )

    async def _async_could_share(self) -> bool:
        if self._taken and not uses_shared_connection(
            self._neighbour.data, self._neighbour.options
        ):
            return False  # entries on one port use one connection, and the neighbour's is direct
        return (
            not self._options.get(CONF_SHARE_CONNECTION)
            and (self._data[CONF_VENDOR] == DETECT or can_share(self._data))
            and await async_core_connection_at(self.hass, self._data) is not None
        )

    async def async_step_share(self, user_input: Input = None) -> ConfigFlowResult:
        """Offer the connection that Home Assistant already has on this port."""
        return self._menu("share", [CONF_SHARE_CONNECTION, "connect_directly"])

    async def async_step_share_connection(self, user_input: Input = None) -> ConfigFlowResult:
        """Search over the shared connection."""
        self._options[CONF_SHARE_CONNECTION] = True
        return await self._async_start()

    async def async_step_connect_directly(self, user_input: Input = None) -> ConfigFlowResult:
        """Search over a connection of our own."""
        self._options[CONF_SHARE_CONNECTION] = False
        return await self._async_start()

    def _menu(self, step_id: str, options: list[str], **placeholders: str) -> ConfigFlowResult:
        address = escape_markdown(address_of(self._data))
        return self.async_show_menu(
            step_id=step_id,
            menu_options=options,
            description_placeholders={"address": address, **placeholders},
        )

    async def _async_start(self) -> ConfigFlowResult:
        self._task = self.hass.async_create_background_task(
            self._probe(), f"{DOMAIN} probe", eager_start=False
        )
        return await self.async_step_probe()

    async def _probe(self) -> ProbeResult:
        entry, entries, options = self._entry, self.hass.config_entries, dict(self._options)
        if options.get(CONF_TIMEOUT, 0) < default_timing(self._data)[CONF_TIMEOUT]:
            options.pop(CONF_TIMEOUT, None)  # it suited the old link; this one may be slower
        # Unload first: a device may accept only one client, and a port has one baud rate.
        if entry is not None:
            async with entry.setup_lock:
                pass  # wait for a set-up that is in progress
            self._values_before = {**self._values_before, **running_values(entry)}
            await entries.async_unload(entry.entry_id)
        try:
            setup, target = prepare_probe(
                self.hass,
                self._data,
                options,
                known=self._map.layout if self._map else self._entry_data.get(CONF_LAYOUT, {}),
                used_units=self._taken,
                progress=self.async_update_progress,
                any_vendor=entry is None and not self._link_of_map(NoReplyError()),
            )
            return await find(setup, target)
        finally:
            if entry is not None:
                entries.async_schedule_reload(entry.entry_id)

    async def async_step_probe(self, user_input: Input = None) -> ConfigFlowResult:
        """Show progress until the probe has ended."""
        if self._task.done():
            return self.async_show_progress_done(next_step_id="probed")
        return self.async_show_progress(
            step_id="probe",
            progress_action="detect" if self._data[CONF_VENDOR] == DETECT else "probe",
            progress_task=self._task,
            description_placeholders={"address": escape_markdown(address_of(self._data))},
        )

    async def async_step_probed(self, user_input: Input = None) -> ConfigFlowResult:
        """Continue with what was found, or show the connection form with the error."""
        try:
            self._found = self._task.result()
        except LinkError as error:
            if link := self._link_of_map(error):
                self._data |= link
                return await self._async_start()
            return self._failed(error)
        if owner := self._owner_of([self._found.target.unit_id]):
            return self._abort_duplicate(owner)  # the unit also answers to a second ID
        if self._found.timeout is not None:
            self._options[CONF_TIMEOUT] = self._found.timeout
        if self._data[CONF_VENDOR] not in (DETECT, self._found.target.vendor):
            return await self.async_step_other_vendor()
        return await self.async_step_switch_vendor()

    def _link_of_map(self, error: LinkError) -> dict[str, int]:
        """Return the map's own baud rate or port, if that is still to be tried after this error."""
        return self._map.link_to_try(self._data, error) if self._map else {}

    def _failed(self, error: LinkError) -> ConfigFlowResult:
        if self._taken and isinstance(error, NoReplyError):
            if self._data[CONF_UNIT_ID] is not None:
                return self._connection_form({"base": "unit_silent"})
            if self._entry is None:
                return self._abort_duplicate(self._neighbour)
        return self._connection_form({"base": error.reason}, str(error))

    async def async_step_other_vendor(self, user_input: Input = None) -> ConfigFlowResult:
        """Offer the BMS that answered instead of the chosen one."""
        return self._menu(
            "other_vendor",
            ["switch_vendor", "keep_vendor"],
            chosen=DRIVERS[self._data[CONF_VENDOR]].name,
            other=DRIVERS[self._found.target.vendor].name,
        )

    async def async_step_keep_vendor(self, user_input: Input = None) -> ConfigFlowResult:
        """Go back, to look for the chosen BMS elsewhere."""
        detail = f"it responds as {DRIVERS[self._found.target.vendor].name}"
        return self._connection_form({"base": "wrong_vendor"}, detail)

    async def async_step_switch_vendor(self, user_input: Input = None) -> ConfigFlowResult:
        """Continue with the BMS that was found."""
        if (vendor := self._found.target.vendor) not in MAP_DRIVERS:
            self._map = None
        if self._data[CONF_VENDOR] != DETECT:
            self._data[CONF_VENDOR] = vendor
        if self._found.target.transport != self._data[CONF_TRANSPORT]:
            return await self.async_step_other_transport()
        return await self._async_found()

    async def async_step_other_transport(self, user_input: Input = None) -> ConfigFlowResult:
        """Offer the network transport that the battery turned out to answer on."""
        return self._menu(
            "other_transport",
            ["switch_transport", "keep_transport"],
            chosen=TRANSPORT_NAMES[self._data[CONF_TRANSPORT]],
            other=TRANSPORT_NAMES[self._found.target.transport],
        )

    async def async_step_keep_transport(self, user_input: Input = None) -> ConfigFlowResult:
        """Go back, so that the user can change the gateway's mode."""
        working = TRANSPORT_NAMES[self._found.target.transport]
        return self._connection_form({"base": "wrong_transport"}, working)

    async def async_step_switch_transport(self, user_input: Input = None) -> ConfigFlowResult:
        """Continue with the transport that works."""
        self._data[CONF_TRANSPORT] = self._found.target.transport
        self._options.pop(CONF_SHARE_CONNECTION, None)  # it was found over a direct connection
        return await self._async_found()

    def _abort_duplicate(self, entry: ConfigEntry) -> ConfigFlowResult:
        placeholders = {"title": escape_markdown(entry.title)}
        return self.async_abort(reason="already_configured", description_placeholders=placeholders)
