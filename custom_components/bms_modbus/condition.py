"""The condition that an alarm is active."""

from typing import Any, cast, override

from homeassistant.core import HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.condition import Condition, ConditionConfig
from homeassistant.helpers.typing import ConfigType
import probatio as vol

from .entry.lookup import targeted_devices
from .incidents.alarm_filter import ALARM_OPTIONS, schema
from .incidents.facts import active_alarms, is_unreadable

SCHEMA = schema(ALARM_OPTIONS | {vol.Optional("or_unreadable", default=False): cv.boolean})


class AlarmActive(Condition):
    """True if any targeted device has a matching alarm."""

    @classmethod
    @override
    async def async_validate_config(cls, hass: HomeAssistant, config: ConfigType) -> ConfigType:
        return cast("ConfigType", SCHEMA(config))

    def __init__(self, hass: HomeAssistant, config: ConditionConfig) -> None:
        super().__init__(hass, config)
        self._target = config.target
        self._options = config.options or {}

    @override
    def _async_check(self, **kwargs: Any) -> bool:
        targets, options = targeted_devices(self._hass, self._target), self._options
        return bool(active_alarms(self._hass, targets, options)) or (
            options["or_unreadable"] and is_unreadable(self._hass, targets, options)
        )


async def async_get_conditions(hass: HomeAssistant) -> dict[str, type[Condition]]:
    """Return the conditions."""
    return {"alarm_active": AlarmActive}
