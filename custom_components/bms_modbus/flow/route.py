"""The config flow steps that find a battery: transport, connection, sharing and probe."""

from abc import abstractmethod
import asyncio
from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_DEVICE
from homeassistant.helpers.selector import BooleanSelector
import probatio as vol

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
    CONF_VENDOR,
    DEFAULT_TIMEOUT,
    DOMAIN,
    SERIAL,
    TRANSPORTS,
)
from ..display.markdown import escape_markdown
from ..entry.addresses import address_of, async_core_connection_at, async_endpoint_of
from ..entry.connection import can_share, uses_shared_connection
from .fields import BadFieldError, connection_schema, parse_connection, radio_buttons
from .map_file import MapFile
from .probe import prepare_probe

type Input = dict[str, Any] | None

ANY_VENDOR = "Modbus"
TRANSPORT_NAMES = {"tcp": "Modbus TCP", "rtu_over_tcp": "RTU over TCP", "solarman": "Solarman"}


class RouteFlow(ConfigFlow):
    """Starts once the vendor is chosen, and ends with devices that answer."""

    def __init__(self) -> None:
        self._entry: ConfigEntry | None = None
        self._data: dict[str, Any] = {}
        self._options: dict[str, Any] = {}
        self._last_input: dict[str, Any] = {}
        self._neighbour: ConfigEntry | None = None  # another entry at the same address
        self._used_units: set[int] = set()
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
        self._last_input = {key: value for key, value in user_input.items() if key != CONF_MAP_FILE}
        errors = await self._map.async_process_input(user_input) if self._map else {}
        try:
            self._data |= parse_connection(self._data[CONF_TRANSPORT], user_input)
        except BadFieldError as error:
            errors[str(error)] = f"invalid_{error}"
        if errors:
            return self._connection_form(errors)
        endpoint = await async_endpoint_of(self.hass, self._data)
        self._neighbour, self._used_units = None, set()
        for entry in self._other_entries:
            if await async_endpoint_of(self.hass, entry.data) == endpoint:
                if entry.data[CONF_LISTEN_ONLY]:
                    return self._abort_duplicate(entry)
                self._neighbour = entry
                if CONF_LOGGER_SERIAL in self._data:
                    self._data[CONF_LOGGER_SERIAL] = entry.data.get(CONF_LOGGER_SERIAL)
                self._used_units |= {part["unit"] for part in entry.data[CONF_LAYOUT].values()}
        self._options = dict(self._entry.options) if self._entry else {}
        if self._data[CONF_TRANSPORT] != self._entry_data.get(CONF_TRANSPORT):
            self._options.pop(CONF_SHARE_CONNECTION, None)  # it was chosen for the old transport
        if await self._async_could_share():
            return await self.async_step_share()
        return await self._async_start()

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
        texts = {"vendor": driver.name if driver else ANY_VENDOR, "detail": redact(detail)}
        return self.async_show_form(
            step_id="connection",
            data_schema=self.add_suggested_values_to_schema(schema, shown),
            errors=errors,
            description_placeholders=texts
            | (self._map.placeholders if self._map else {"problems": ""}),
            last_step=False,
        )

    async def _async_could_share(self) -> bool:
        if self._neighbour and not uses_shared_connection(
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
        if user_input is None:
            return self._yes_no_form("share", CONF_SHARE_CONNECTION)
        self._options |= user_input
        return await self._async_start()

    def _yes_no_form(self, step_id: str, field: str, **placeholders: str) -> ConfigFlowResult:
        return self.async_show_form(
            step_id=step_id,
            data_schema=vol.Schema({vol.Required(field, default=True): BooleanSelector()}),
            description_placeholders={
                "address": escape_markdown(address_of(self._data)),
                **placeholders,
            },
            last_step=False,
        )

    async def _async_start(self) -> ConfigFlowResult:
        self._task = self.hass.async_create_background_task(
            self._probe(), f"{DOMAIN} probe", eager_start=False
        )
        return await self.async_step_probe()

    async def _probe(self) -> ProbeResult:
        entry, entries, options = self._entry, self.hass.config_entries, dict(self._options)
        if options.get(CONF_TIMEOUT, 0) < DEFAULT_TIMEOUT:
            options.pop(CONF_TIMEOUT, None)  # it suited the old link; this one may be slower
        # Unload first: a device may accept only one client, and a port has one baud rate.
        if entry is not None:
            async with entry.setup_lock:
                pass  # wait for a set-up that is in progress
            await entries.async_unload(entry.entry_id)
        try:
            setup, target = prepare_probe(
                self.hass,
                self._data,
                options,
                known=self._map.layout if self._map else self._entry_data.get(CONF_LAYOUT, {}),
                used_units=self._used_units,
                progress=self.async_update_progress,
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
            if self._neighbour is not None and isinstance(error, NoReplyError):
                return self._abort_duplicate(self._neighbour)
            return self._connection_form({"base": error.reason}, str(error))
        if self._neighbour is not None and self._found.target.unit_id in self._used_units:
            return self._abort_duplicate(self._neighbour)  # the unit also answers to a second ID
        if self._found.timeout is not None:
            self._options[CONF_TIMEOUT] = self._found.timeout
        if self._found.target.transport != self._data[CONF_TRANSPORT]:
            return await self.async_step_other_transport()
        return await self._async_found()

    async def async_step_other_transport(self, user_input: Input = None) -> ConfigFlowResult:
        """Offer the network transport that the battery turned out to answer on."""
        working = self._found.target.transport
        if user_input is None:
            chosen = TRANSPORT_NAMES[self._data[CONF_TRANSPORT]]
            return self._yes_no_form(
                "other_transport", "switch_transport", chosen=chosen, other=TRANSPORT_NAMES[working]
            )
        if not user_input["switch_transport"]:
            return self._connection_form({"base": "wrong_transport"}, TRANSPORT_NAMES[working])
        self._data[CONF_TRANSPORT] = working
        self._options.pop(CONF_SHARE_CONNECTION, None)  # it was found over a direct connection
        return await self._async_found()

    def _abort_duplicate(self, entry: ConfigEntry) -> ConfigFlowResult:
        placeholders = {"title": escape_markdown(entry.title)}
        return self.async_abort(reason="already_configured", description_placeholders=placeholders)
