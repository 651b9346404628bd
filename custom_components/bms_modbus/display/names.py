"""Names an entry and its devices after the name that the user gave."""

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_cached_translations

from ..bms.model.device import Device
from ..const import DOMAIN


def entry_title(name: str, role: str) -> str:
    """Return the title of an entry whose topmost device has this role."""
    return name if role == "battery" else _joined(name, role)


def registry_name(hass: HomeAssistant, name: str, device: Device) -> str:
    """Return a device's name in Home Assistant's language, such as "Shed pack 2"."""
    key = device.role if device.number is None else f"{device.role}_numbered"
    texts = async_get_cached_translations(hass, hass.config.language, "device", DOMAIN)
    template = texts[f"component.{DOMAIN}.device.{key}.name"]
    return _joined(name, template.format(name="", n=device.number))


def _joined(name: str, suffix: str) -> str:
    """Append the words that the name does not have yet: "Rack A", not "Rack A rack"."""
    own, words = f" {name.casefold()} ", suffix.split()
    if f" {' '.join(words).casefold()} " in own:
        return name
    if words and own.endswith(f" {words[0].casefold()} "):
        del words[0]
    return " ".join([name, *words])
