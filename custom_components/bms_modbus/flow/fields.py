"""The connection form's fields, and lenient parsing of what users type into them."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from ipaddress import IPv6Address
import re
from typing import Any, override
import unicodedata

from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT
from homeassistant.helpers.selector import (
    BooleanSelector,
    FileSelector,
    FileSelectorConfig,
    NumberSelector,
    NumberSelectorConfig,
    NumberSelectorMode,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
    SerialPortSelector,
    TextSelector,
)
import probatio as vol
from yarl import URL

from ..bms.link.secrets import MASK, redact
from ..bms.model.config import Access
from ..bms.model.device import Device
from ..bms.search.driver import Driver
from ..const import (
    CONF_BAUDRATE,
    CONF_LISTEN_ONLY,
    CONF_LOGGER_SERIAL,
    CONF_MAP_FILE,
    CONF_PARITY,
    CONF_STOPBITS,
    CONF_TRANSPORT,
    CONF_UNIT_ID,
    MODBUS_PORT,
    RTU_OVER_TCP,
    SERIAL,
    SOLARMAN,
    SOLARMAN_PORT,
)
from .map_file import CONF_ENCODING

BAUDRATES = "2400", "4800", "9600", "19200", "38400", "57600", "115200"
PARITIES = {"none": "N", "even": "E", "odd": "O"}
HOST_NAME = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?")
HEX = re.compile(r"0x([0-9a-f]+)|([0-9a-f]+)h")


class BadFieldError(ValueError):
    """A field is invalid. The argument is its key, and the form shows `invalid_<field>`."""


class LenientText(TextSelector):
    """A text field that also accepts a number, which an API client may send."""

    @override
    def __call__(self, data: Any) -> str:
        return "" if data is None else str(data)


class LenientSelect(SelectSelector):
    """A drop-down list that also accepts a number, which an API client may send."""

    @override
    def __call__(self, data: Any) -> Any:
        return super().__call__("" if data is None else str(data))


def radio_buttons(options: Any, translation_key: str) -> SelectSelector:
    """Return a list of options with translated labels."""
    return SelectSelector(
        SelectSelectorConfig(
            options=[str(option) for option in options],
            translation_key=translation_key,
            mode=SelectSelectorMode.LIST,
        )
    )


def access_levels(devices: Iterable[Device]) -> list[Access]:
    """Return monitoring, and each level that allows something more on these devices."""
    needed = {control.access for device in devices for control in device.controls.values()}
    return [level for level in Access if level is Access.MONITOR or level in needed]


def number_box(lowest: float, highest: float, unit: str | None = None) -> NumberSelector:
    """Return a field for an integer or, with a unit, for any number."""
    config = NumberSelectorConfig(min=lowest, max=highest, mode=NumberSelectorMode.BOX)
    if unit:
        config |= {"unit_of_measurement": unit, "step": "any"}
    return NumberSelector(config)


def connection_schema(
    driver: type[Driver] | None, transport: str, stored: Mapping[str, Any]
) -> vol.Schema:
    """Return the form for a transport. `stored` is the data of the entry being reconfigured.

    Without a driver, the baud rate is optional, since detection can find it.
    """
    fields: dict[Any, Any] = {}

    def require(key: str, selector: Any, default: Any) -> None:
        fields[vol.Required(key, default=default)] = selector

    if driver and driver.needs_map:
        accepted = FileSelectorConfig(accept=".csv,.tsv,.txt,text/csv")
        fields[vol.Optional(CONF_MAP_FILE)] = FileSelector(accepted)
        fields[vol.Optional(CONF_ENCODING)] = TextSelector()
    if transport == SERIAL:
        device = redact(stored[CONF_DEVICE]) if CONF_DEVICE in stored else vol.UNDEFINED
        require(CONF_DEVICE, SerialPortSelector(), device)
        rates = LenientSelect(SelectSelectorConfig(options=list(BAUDRATES), custom_value=True))
        if driver:
            require(CONF_BAUDRATE, rates, str(stored.get(CONF_BAUDRATE, driver.baudrate)))
        else:
            fields[vol.Optional(CONF_BAUDRATE)] = rates
        if driver and driver.has_serial_settings:
            parity = next(k for k, v in PARITIES.items() if v == stored.get(CONF_PARITY, "N"))
            require(CONF_PARITY, radio_buttons(PARITIES, CONF_PARITY), parity)
            require(CONF_STOPBITS, number_box(1, 2), stored.get(CONF_STOPBITS, 1))
    else:
        require(CONF_HOST, TextSelector(), stored.get(CONF_HOST, vol.UNDEFINED))
        require(CONF_PORT, number_box(1, 65535), default_port(driver, transport, stored))
    if transport == SOLARMAN:
        serial = {"suggested_value": str(stored.get(CONF_LOGGER_SERIAL) or "")}
        fields[vol.Optional(CONF_LOGGER_SERIAL, description=serial)] = LenientText()
    fields[vol.Optional(CONF_UNIT_ID)] = LenientText()  # left empty, so that new packs are found
    if stored.get(CONF_LISTEN_ONLY) and transport in (SERIAL, RTU_OVER_TCP):
        require(CONF_LISTEN_ONLY, BooleanSelector(), True)
    return vol.Schema(fields)


def default_port(driver: type[Driver] | None, transport: str, stored: Mapping[str, Any]) -> int:
    """Keep the stored port when a gateway changes mode, but not to or from a Solarman logger."""
    usual = SOLARMAN_PORT if transport == SOLARMAN else MODBUS_PORT
    if driver and driver.port and transport == driver.transport:
        usual = driver.port
    is_same_kind = (stored.get(CONF_TRANSPORT) == SOLARMAN) == (transport == SOLARMAN)
    return int(stored.get(CONF_PORT, usual)) if is_same_kind else usual


def parse_connection(
    transport: str, user_input: Mapping[str, Any], offered_ports: Collection[int]
) -> dict[str, Any]:
    """Return the entry data for the form's input. Raises `BadFieldError`.

    A port after the host counts only while the port field has one of the `offered_ports`.
    """
    data: dict[str, Any] = {
        CONF_UNIT_ID: None,
        CONF_LISTEN_ONLY: user_input.get(CONF_LISTEN_ONLY, False),
    }
    if transport == SERIAL:
        if not (device := user_input[CONF_DEVICE].strip()) or MASK in device:
            raise BadFieldError(CONF_DEVICE)
        data |= {CONF_DEVICE: device, CONF_BAUDRATE: None}
        if CONF_BAUDRATE in user_input:
            rate = re.sub(r"[\s,.]|baud|bps", "", _normalize(user_input[CONF_BAUDRATE]).lower())
            data[CONF_BAUDRATE] = _parse_int(CONF_BAUDRATE, rate, 300, 4_000_000)
        data[CONF_PARITY] = PARITIES[user_input.get(CONF_PARITY, "none")]
        data[CONF_STOPBITS] = int(user_input.get(CONF_STOPBITS, 1))
    else:
        field = int(user_input[CONF_PORT])
        data[CONF_HOST], port = _parse_host(_normalize(user_input[CONF_HOST]))
        data[CONF_PORT] = port if port and field in offered_ports else field
    if transport == SOLARMAN:
        serial = _normalize(user_input.get(CONF_LOGGER_SERIAL, "")).replace(" ", "")
        data[CONF_LOGGER_SERIAL] = (
            _parse_int(CONF_LOGGER_SERIAL, serial, 1, 2**32 - 1) if serial else None
        )
    if unit := _normalize(user_input.get(CONF_UNIT_ID, "")):
        data[CONF_UNIT_ID] = _parse_int(CONF_UNIT_ID, unit, 0, 255)
    return data


def _normalize(text: str) -> str:
    """Convert full-width characters, and strip the spaces that come with pasting."""
    return unicodedata.normalize("NFKC", text).strip()


def _parse_int(field: str, text: str, lowest: int, highest: int) -> int:
    try:
        match = HEX.fullmatch(text.lower())
        number = int(match[1] or match[2], 16) if match else int(text.removesuffix(".0"))
    except ValueError:
        raise BadFieldError(field) from None
    if not lowest <= number <= highest:
        raise BadFieldError(field)
    return number


def _parse_host(text: str) -> tuple[str, int | None]:
    """Return the host and port of `host`, `host:port` or a URL that has nothing else."""
    with suppress(ValueError):
        return str(IPv6Address(text)), None  # without brackets, which a URL needs
    text = re.sub(r"\s*:\s*", ":", text)
    try:
        # `encoded` keeps a name as it was typed, instead of converting it to Punycode.
        url = URL(text if "://" in text else f"//{text}", encoded=True)
        host, port = url.raw_host or "", url.explicit_port
        if port == 0 or "@" in url.raw_authority or str(url.relative()) not in ("", "/"):
            raise BadFieldError(CONF_HOST)
        if "[" in url.raw_authority:
            return str(IPv6Address(host)), port
    except ValueError:
        raise BadFieldError(CONF_HOST) from None
    if not HOST_NAME.fullmatch(host):
        raise BadFieldError(CONF_HOST)
    if re.fullmatch(r"\d+(\.\d+){3}", host):
        # Gateways show 192.168.001.010, which a resolver would read as octal.
        host = ".".join(str(int(part)) for part in host.split("."))
    return host.lower(), port
