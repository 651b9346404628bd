"""The condition that an alarm is active."""

from typing import Any, cast, override

from homeassistant.core import HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.condition import Condition, ConditionConfig
from homeassistant.helpers.typing import ConfigType
import probatio as vol

from .alarm_filter import ALARM_OPTIONS, matches, schema
from .lookup import all_coordinators, targeted_devices

SCHEMA = schema(ALARM_OPTIONS | {vol.Optional("or_unreadable", default=False): cv.boolean})


class AlarmActive(Condition):
    """True if any targeted device has a matching alarm."""

    @classmethod
    @override
    async def async_validate_config(cls, hass: HomeAssistant, config: ConfigType) -> ConfigType:
        return cast("ConfigType", SCHEMA(config))

    def __init__(self, hass: HomeAssistant, config: ConditionConfig) -> None:
        """Keep the target and the options."""
        super().__init__(hass, config)
        self._target = config.target
        self._options = config.options or {}

    @override
    def _async_check(self, **kwargs: Any) -> bool:
        targets, options = targeted_devices(self._hass, self._target), self._options
        devices = [c.device for c in all_coordinators(self._hass) if c.device_id in targets]
        if options["or_unreadable"] and (
            not devices
            or any(
                f"alarm_{kind}" not in device.values
                for device in devices
                for kind in device.kinds
                if matches(options, kind, "critical")
            )
        ):
            return True
        return any(
            matches(options, alarm.kind, alarm.severity)
            for device in devices
            for alarm in device.values.get("alarm_level", ())
        )


async def async_get_conditions(hass: HomeAssistant) -> dict[str, type[Condition]]:
    """Return the conditions."""
    return {"alarm_active": AlarmActive}
