"""The connection form, and taking its input as people type it."""

from collections.abc import Mapping
import ipaddress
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

from ..bms.link.secrets import MASK, redact
from ..bms.search.vendor import Driver
from ..const import (
    CONF_BAUDRATE,
    CONF_LISTEN_ONLY,
    CONF_LOGGER_SERIAL,
    CONF_MAP_FILE,
    CONF_PARITY,
    CONF_STOPBITS,
    CONF_TRANSPORT,
    CONF_UNIT_ID,
    RTU_OVER_TCP,
    SERIAL,
    SOLARMAN,
)

BAUDRATES = "2400", "4800", "9600", "19200", "38400", "57600", "115200"
_MODBUS_PORT, _SOLARMAN_PORT = 502, 8899
PARITIES = {"none": "N", "even": "E", "odd": "O"}
HOST = re.compile(
    r"(?:[a-z+]+://)?(?:\[(?P<v6>[^]]+)\]|(?P<name>[\w.-]+))(?:\s*:\s*(?P<port>\d{1,6}))?/?",
    re.IGNORECASE,
)
HEX = re.compile(r"0x([0-9a-f]+)|([0-9a-f]+)h")


class BadFieldError(ValueError):
    """A field cannot be understood; the error is `invalid_<field>`."""


class Typed(TextSelector):
    """Text, where a caller other than the browser may send a number."""

    @override
    def __call__(self, data: Any) -> str:
        return "" if data is None else str(data)


class Picked(SelectSelector):
    """One of a list, where a caller other than the browser may send a number."""

    @override
    def __call__(self, data: Any) -> Any:
        return super().__call__("" if data is None else str(data))


def pick(options: Any, translation_key: str) -> SelectSelector:
    """Return radio buttons."""
    return SelectSelector(
        SelectSelectorConfig(
            options=[str(option) for option in options],
            translation_key=translation_key,
            mode=SelectSelectorMode.LIST,
        )
    )


def box(lowest: float, highest: float, unit: str | None = None) -> NumberSelector:
    """Return a box for a whole number, or for any amount of a unit."""
    config = NumberSelectorConfig(min=lowest, max=highest, mode=NumberSelectorMode.BOX)
    if unit:
        config |= {"unit_of_measurement": unit, "step": "any"}
    return NumberSelector(config)


def connection_schema(
    vendor: type[Driver] | None, transport: str, present: Mapping[str, Any]
) -> vol.Schema:
    """Return the form for a transport. `present` is the entry being reconfigured, if any.

    Without a vendor, the speed may be left for detection to find.
    """
    fields: dict[Any, Any] = {}
    if vendor and vendor.needs_map:
        accepted = FileSelectorConfig(accept=".csv,.tsv,.txt,text/csv")
        fields[vol.Optional(CONF_MAP_FILE)] = FileSelector(accepted)
    if transport == SERIAL:
        device = redact(present[CONF_DEVICE]) if CONF_DEVICE in present else vol.UNDEFINED
        fields[vol.Required(CONF_DEVICE, default=device)] = SerialPortSelector()
        rate = (
            vol.Required(CONF_BAUDRATE, default=str(present.get(CONF_BAUDRATE, vendor.baudrate)))
            if vendor
            else vol.Optional(CONF_BAUDRATE)
        )
        fields[rate] = Picked(SelectSelectorConfig(options=list(BAUDRATES), custom_value=True))
        if vendor and vendor.has_framing:
            parity = next(k for k, v in PARITIES.items() if v == present.get(CONF_PARITY, "N"))
            fields[vol.Required(CONF_PARITY, default=parity)] = pick(PARITIES, CONF_PARITY)
            fields[vol.Required(CONF_STOPBITS, default=present.get(CONF_STOPBITS, 1))] = box(1, 2)
    else:
        fields[vol.Required(CONF_HOST, default=present.get(CONF_HOST, vol.UNDEFINED))] = (
            TextSelector()
        )
        fields[vol.Required(CONF_PORT, default=_port(transport, present))] = box(1, 65535)
    if transport == SOLARMAN:
        serial = {"suggested_value": str(present.get(CONF_LOGGER_SERIAL) or "")}
        fields[vol.Optional(CONF_LOGGER_SERIAL, description=serial)] = Typed()
    unit = present.get(CONF_UNIT_ID)
    suggested = {"suggested_value": None if unit is None else str(unit)}
    fields[vol.Optional(CONF_UNIT_ID, description=suggested)] = Typed()
    if present.get(CONF_LISTEN_ONLY) and transport in (SERIAL, RTU_OVER_TCP):
        fields[vol.Required(CONF_LISTEN_ONLY, default=True)] = BooleanSelector()
    return vol.Schema(fields)


def _port(transport: str, present: Mapping[str, Any]) -> int:
    """A gateway keeps its port when its mode changes, but a logger has a port of its own."""
    usual = _SOLARMAN_PORT if transport == SOLARMAN else _MODBUS_PORT
    is_same_kind = (present.get(CONF_TRANSPORT) == SOLARMAN) == (transport == SOLARMAN)
    return int(present.get(CONF_PORT, usual)) if is_same_kind else usual


def parse_connection(transport: str, typed: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entry's data for what was typed. Raises `BadFieldError`."""
    data: dict[str, Any] = {
        CONF_UNIT_ID: None,
        CONF_LISTEN_ONLY: typed.get(CONF_LISTEN_ONLY, False),
    }
    if transport == SERIAL:
        if not (device := typed[CONF_DEVICE].strip()) or MASK in device:
            raise BadFieldError(CONF_DEVICE)
        data |= {CONF_DEVICE: device, CONF_BAUDRATE: None}
        if CONF_BAUDRATE in typed:
            rate = re.sub(r"[\s,.]|baud|bps", "", _tidy(typed[CONF_BAUDRATE]).lower())
            data[CONF_BAUDRATE] = _whole(CONF_BAUDRATE, rate, 300, 4_000_000)
        data[CONF_PARITY] = PARITIES[typed.get(CONF_PARITY, "none")]
        data[CONF_STOPBITS] = int(typed.get(CONF_STOPBITS, 1))
    else:
        host, port = _split_host(_tidy(typed[CONF_HOST]))
        data[CONF_HOST] = host
        data[CONF_PORT] = _whole(CONF_HOST, port, 1, 65535) if port else int(typed[CONF_PORT])
    if transport == SOLARMAN:
        serial = _tidy(typed.get(CONF_LOGGER_SERIAL, "")).replace(" ", "")
        data[CONF_LOGGER_SERIAL] = (
            _whole(CONF_LOGGER_SERIAL, serial, 1, 2**32 - 1) if serial else None
        )
    if unit := _tidy(typed.get(CONF_UNIT_ID, "")):
        data[CONF_UNIT_ID] = _whole(CONF_UNIT_ID, unit, 0, 255)
    return data


def _tidy(text: str) -> str:
    """Undo full-width characters and the spaces that come with pasting."""
    return unicodedata.normalize("NFKC", text).strip()


def _whole(field: str, text: str, lowest: int, highest: int) -> int:
    try:
        match = HEX.fullmatch(text.lower())
        number = int(match[1] or match[2], 16) if match else int(text.removesuffix(".0"))
    except ValueError:
        raise BadFieldError(field) from None
    if not lowest <= number <= highest:
        raise BadFieldError(field)
    return number


def _split_host(text: str) -> tuple[str, str | None]:
    match = HOST.fullmatch(text)
    if match and (name := match["name"]):
        if not all(0 < len(label) < 64 for label in name.removesuffix(".").split(".")):
            raise BadFieldError(CONF_HOST)
        if re.fullmatch(r"\d+(\.\d+){3}", name):
            # Gateways show 192.168.001.010, which a resolver would read as octal.
            name = ".".join(str(int(part)) for part in name.split("."))
        return name.lower(), match["port"]
    try:
        return str(ipaddress.IPv6Address(match["v6"] if match else text)), match and match["port"]
    except ValueError:
        raise BadFieldError(CONF_HOST) from None
