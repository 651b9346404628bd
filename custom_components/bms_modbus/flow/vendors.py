"""The first form's searchable list of vendors."""

from collections.abc import Mapping

from homeassistant.core import HomeAssistant
from homeassistant.helpers.selector import SelectSelector, SelectSelectorConfig
from homeassistant.helpers.translation import async_get_translations
import probatio as vol

from ..bms.detect.target import DETECT
from ..bms.drivers import DRIVERS, MAP_DRIVERS
from ..const import CONF_VENDOR, DOMAIN


async def async_vendor_labels(hass: HomeAssistant) -> dict[str, str]:
    """Return each vendor's label in Home Assistant's language, in the order of the list."""
    texts = await async_get_translations(hass, hass.config.language, "selector", [DOMAIN])
    keys = DETECT, *sorted(DRIVERS, key=lambda key: (key in MAP_DRIVERS, key))
    prefix = f"component.{DOMAIN}.selector.{CONF_VENDOR}.options."
    return {key: texts.get(prefix + key, key) for key in keys}


def vendor_schema(labels: Mapping[str, str]) -> vol.Schema:
    """Return the form.

    Only a list with `custom_value` has a search box. When closed, such a list shows the chosen
    value and not its label, so the labels are the values.
    """
    choice = SelectSelectorConfig(options=list(labels.values()), custom_value=True)
    return vol.Schema({vol.Required(CONF_VENDOR, default=labels[DETECT]): SelectSelector(choice)})


def parse_vendor(text: str, labels: Mapping[str, str]) -> str | None:
    """Return the vendor for its label, or for its key, which an API client sends."""
    typed = text.strip().lower()
    return next((key for key, label in labels.items() if typed in (key, label.lower())), None)
