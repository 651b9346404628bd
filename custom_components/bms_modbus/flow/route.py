"""The steps that lead to a battery: transport, connection, sharing, and the probe."""

from abc import abstractmethod
import asyncio
from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_DEVICE
from homeassistant.helpers.selector import BooleanSelector
import probatio as vol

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
    DEFAULT_TIMEOUT,
    DOMAIN,
    SERIAL,
    TRANSPORTS,
)
from ..display.markdown import escape_markdown
from ..entry.addresses import address_of, async_endpoint_of, async_port_is_held
from ..entry.connection import can_share, shares
from .detect import DETECT
from .fields import BadFieldError, connection_schema, parse_connection, pick
from .find import async_find
from .map_file import MapFile
from .probe import ProbeResult

type Input = dict[str, Any] | None

ANY_VENDOR = "Modbus"
TRANSPORT_NAMES = {"tcp": "Modbus TCP", "rtu_over_tcp": "RTU over TCP", "solarman": "Solarman"}


class RouteFlow(ConfigFlow):
    """Takes a vendor, or the wish to detect one, and ends with devices that answer."""

    def __init__(self) -> None:
        self._entry: ConfigEntry | None = None
        self._data: dict[str, Any] = {}
        self._options: dict[str, Any] = {}
        self._typed: dict[str, Any] = {}
        self._neighbour: ConfigEntry | None = None
        self._taken: set[int] = set()
        self._map: MapFile | None = None
        self._task: asyncio.Task[ProbeResult]
        self._found: ProbeResult

    @abstractmethod
    async def _async_reached(self) -> ConfigFlowResult:
        """Go on with what was found."""

    @property
    def _present(self) -> Mapping[str, Any]:
        return self._entry.data if self._entry else {}

    @property
    def _others(self) -> list[ConfigEntry]:
        return [
            e for e in self._async_current_entries(include_ignore=False) if e is not self._entry
        ]

    async def async_step_transport(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask how the battery is connected."""
        vendor = DRIVERS.get(self._data[CONF_VENDOR])
        if user_input is not None:
            self._data |= user_input
            if map_driver := MAP_DRIVERS.get(self._data[CONF_VENDOR]):
                known = self._present.get(CONF_LAYOUT, {})
                self._map = MapFile(self.hass, map_driver, known, self._entry)
            return await self.async_step_connection()
        default = self._present.get(CONF_TRANSPORT, vendor.transport if vendor else SERIAL)
        field = vol.Required(CONF_TRANSPORT, default=default)
        schema = vol.Schema({field: pick(TRANSPORTS, CONF_TRANSPORT)})
        return self.async_show_form(step_id="transport", data_schema=schema, last_step=False)

    async def async_step_connection(self, user_input: Input = None) -> ConfigFlowResult:
        """Ask where the battery is, and start looking."""
        if user_input is None:
            return self._connection_form({})
        user_input = self._unmasked(user_input)
        if self._data[CONF_VENDOR] == DETECT and not user_input.get(CONF_BAUDRATE):
            user_input.pop(CONF_BAUDRATE, None)
        self._typed = {key: value for key, value in user_input.items() if key != CONF_MAP_FILE}
        errors = await self._map.async_take(user_input) if self._map else {}
        try:
            self._data |= parse_connection(self._data[CONF_TRANSPORT], user_input)
        except BadFieldError as error:
            errors[str(error)] = f"invalid_{error}"
        if errors:
            return self._connection_form(errors)
        endpoint = await async_endpoint_of(self.hass, self._data)
        self._neighbour, self._taken = None, set()
        for entry in self._others:
            if await async_endpoint_of(self.hass, entry.data) == endpoint:
                if entry.data[CONF_LISTEN_ONLY]:
                    return self._duplicate(entry)
                self._neighbour = entry
                if CONF_LOGGER_SERIAL in self._data:
                    self._data[CONF_LOGGER_SERIAL] = entry.data.get(CONF_LOGGER_SERIAL)
                self._taken |= {part["unit"] for part in entry.data[CONF_LAYOUT].values()}
        self._options = dict(self._entry.options) if self._entry else {}
        if self._data[CONF_TRANSPORT] != self._present.get(CONF_TRANSPORT):
            self._options.pop(CONF_SHARE_CONNECTION, None)  # it was chosen for another line
        if await self._async_could_share():
            return await self.async_step_share()
        return await self._async_start()

    def _unmasked(self, typed: dict[str, Any]) -> dict[str, Any]:
        """The form hides the secrets of a port's URL; one that comes back so is the same."""
        for earlier in (self._typed, self._present):
            if (url := earlier.get(CONF_DEVICE)) and redact(url) == typed.get(CONF_DEVICE):
                return typed | {CONF_DEVICE: url}
        return typed

    def _connection_form(self, errors: dict[str, str], detail: str = "") -> ConfigFlowResult:
        vendor = DRIVERS.get(self._data[CONF_VENDOR])
        schema = connection_schema(vendor, self._data[CONF_TRANSPORT], self._present)
        shown = {k: redact(v) if isinstance(v, str) else v for k, v in self._typed.items()}
        texts = {"vendor": vendor.name if vendor else ANY_VENDOR, "detail": redact(detail)}
        return self.async_show_form(
            step_id="connection",
            data_schema=self.add_suggested_values_to_schema(schema, shown),
            errors=errors,
            description_placeholders=texts
            | (self._map.placeholders if self._map else {"problems": ""}),
            last_step=False,
        )

    async def _async_could_share(self) -> bool:
        if self._neighbour and not shares(self._neighbour.data, self._neighbour.options):
            return False  # entries on one port use one line, and that one is our own
        return (
            not self._options.get(CONF_SHARE_CONNECTION)
            and (self._data[CONF_VENDOR] == DETECT or can_share(self._data))
            and await async_port_is_held(self.hass, self._data)
        )

    async def async_step_share(self, user_input: Input = None) -> ConfigFlowResult:
        """Offer the connection that Home Assistant already has on this port."""
        if user_input is None:
            return self._offer("share", CONF_SHARE_CONNECTION)
        self._options |= user_input
        return await self._async_start()

    def _offer(self, step_id: str, field: str, **placeholders: str) -> ConfigFlowResult:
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
        # The entry lets go first: a device may admit one client, and a port has one speed.
        if entry is not None:
            async with entry.setup_lock:
                pass  # a set-up that is under way has to end first
            await entries.async_unload(entry.entry_id)
        try:
            return await async_find(
                self.hass,
                self._data,
                options,
                known=self._map.layout if self._map else self._present.get(CONF_LAYOUT, {}),
                taken=self._taken,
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
            progress_action="detect" if self._data[CONF_VENDOR] == DETECT else "probe",
            progress_task=self._task,
            description_placeholders={"address": escape_markdown(address_of(self._data))},
        )

    async def async_step_probed(self, user_input: Input = None) -> ConfigFlowResult:
        """Go on with what was found, or back with the reason why nothing was."""
        try:
            self._found = self._task.result()
        except LinkError as error:
            if self._neighbour is not None and isinstance(error, NoReplyError):
                return self._duplicate(self._neighbour)
            return self._connection_form({"base": error.reason}, str(error))
        if self._neighbour is not None and self._found.data[CONF_UNIT_ID] in self._taken:
            return self._duplicate(self._neighbour)  # by another name for its unit ID
        if self._found.timeout is not None:
            self._options[CONF_TIMEOUT] = self._found.timeout
        if self._found.data[CONF_TRANSPORT] != self._data[CONF_TRANSPORT]:
            return await self.async_step_other_transport()
        return await self._async_reached()

    async def async_step_other_transport(self, user_input: Input = None) -> ConfigFlowResult:
        """Offer the network transport that the battery turned out to answer on."""
        works = self._found.data[CONF_TRANSPORT]
        if user_input is None:
            chosen = TRANSPORT_NAMES[self._data[CONF_TRANSPORT]]
            return self._offer(
                "other_transport", "switch_transport", chosen=chosen, other=TRANSPORT_NAMES[works]
            )
        if not user_input["switch_transport"]:
            return self._connection_form({"base": "wrong_transport"}, TRANSPORT_NAMES[works])
        self._data[CONF_TRANSPORT] = works
        self._options.pop(CONF_SHARE_CONNECTION, None)  # it was found on a line of our own
        return await self._async_reached()

    def _duplicate(self, entry: ConfigEntry) -> ConfigFlowResult:
        placeholders = {"title": escape_markdown(entry.title)}
        return self.async_abort(reason="already_configured", description_placeholders=placeholders)
