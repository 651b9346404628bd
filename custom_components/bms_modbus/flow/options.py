"""The options form."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import ConfigFlowResult, OptionsFlowWithReload
from homeassistant.data_entry_flow import section
from homeassistant.helpers.entity_platform import MAX_ENABLED_ENTITIES_PER_CONFIG_ENTRY
from homeassistant.helpers.selector import (
    BooleanSelector,
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
)
import probatio as vol

from ..bms.model.config import Access
from ..bms.model.device import Device
from ..bms.system import build_devices
from ..const import (
    CONF_ACCESS,
    CONF_CELL_ENTITIES,
    CONF_GAP,
    CONF_LAYOUT,
    CONF_SHARE_CONNECTION,
    CONF_TIMEOUT,
    INTERVALS,
)
from ..display.deadband import CONF_EVERY_CHANGE
from ..display.entity_specs import entity_specs
from ..display.translator import Translator, async_get_translator
from ..entry.connection import can_share, default_timing, driver_class, make_config, make_driver
from ..entry.share_offer import async_set_sharing
from .fields import access_levels, number_box, radio_buttons
from .findings import device_name

TIMING = "timing"
TIMING_OPTIONS = CONF_TIMEOUT, CONF_GAP, *INTERVALS
MAX_INTERVALS = {"alarms": 60, "readings": 600, "cells": 3600, "settings": 86400}


class BmsOptionsFlow(OptionsFlowWithReload):
    """Access, polling intervals, timing and the driver's own options."""

    async def async_step_init(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Save the options, unless they create more entities than Home Assistant allows."""
        errors, count, options = {}, 0, self.config_entry.options
        if user_input is not None:
            # Options are stored flat. An API client may leave the section out.
            user_input |= user_input.pop(TIMING, _timing_of(options))
            for option in driver_class(self.config_entry.data).options:
                if option.limits and option.key in user_input:
                    user_input[option.key] = int(user_input[option.key])
            config = make_config(self.config_entry.data, user_input)
            count = sum(
                offer.described.entry.enabled
                for device in self._devices(user_input)
                for offer in entity_specs(device, config)
            )
            if count <= MAX_ENABLED_ENTITIES_PER_CONFIG_ENTRY:
                shared = user_input.get(CONF_SHARE_CONNECTION, False)
                if shared != self.config_entry.options.get(CONF_SHARE_CONNECTION, False):
                    await async_set_sharing(self.hass, self.config_entry, shared=shared)
                return self.async_create_entry(data=user_input)
            errors["base"] = "too_many_entities"
        # Lists are not suggested: they may name a removed device, which their default omits.
        shown = user_input or {k: v for k, v in options.items() if not isinstance(v, list)}
        return self.async_show_form(
            step_id="init",
            data_schema=self.add_suggested_values_to_schema(
                self._schema(await async_get_translator(self.hass)),
                shown | {TIMING: _timing_of(shown)},
            ),
            errors=errors,
            description_placeholders={
                "count": str(count),
                "limit": str(MAX_ENABLED_ENTITIES_PER_CONFIG_ENTRY),
            },
        )

    def _devices(self, options: dict[str, Any]) -> list[Device]:
        data = self.config_entry.data
        return build_devices(make_driver(data, options), data[CONF_LAYOUT])

    def _schema(self, translator: Translator) -> vol.Schema:
        options = self.config_entry.options
        driver = make_driver(self.config_entry.data, options)
        config, defaults = driver.config, default_timing(self.config_entry.data)
        fields: dict[Any, Any] = {}

        def add(key: str, default: Any, selector: Any) -> None:
            fields[vol.Required(key, default=options.get(key, default))] = selector

        devices = self._devices({})
        if not config.listen_only:
            if len(levels := access_levels(devices)) > 1:
                offered = [level for level in Access if level in (*levels, config.access)]
                add(CONF_ACCESS, Access.MONITOR.value, radio_buttons(offered, CONF_ACCESS))
            add(CONF_TIMEOUT, defaults[CONF_TIMEOUT], number_box(0.05, 30, "s"))
            add(CONF_GAP, defaults[CONF_GAP], number_box(0, 5, "s"))
        if can_share(self.config_entry.data):
            add(CONF_SHARE_CONNECTION, False, BooleanSelector())
        for key, name in INTERVALS.items():
            if not config.listen_only or name in ("alarms", "readings"):
                add(key, defaults[key], number_box(0.05, MAX_INTERVALS[name], "s"))
        add(CONF_EVERY_CHANGE, False, BooleanSelector())

        def add_choice(key: str, among: list[Device]) -> None:
            choices = [
                SelectOptionDict(value=d.id, label=device_name(d, translator)) for d in among
            ]
            chosen = [d.id for d in among if d.id in options.get(key, ())]
            fields[vol.Optional(key, default=chosen)] = SelectSelector(
                SelectSelectorConfig(options=choices, multiple=True)
            )

        for option in driver.options:
            if option.limits:
                fields[vol.Optional(option.key)] = number_box(*option.limits)
            elif option.role:
                add_choice(option.key, [d for d in devices if d.role == option.role])
            elif option.choices:
                add(option.key, option.default, radio_buttons(option.choices, option.key))
            else:
                add(option.key, option.default, BooleanSelector())
        if large := [d for d in devices if d.elements and not d.cell_entities]:
            add_choice(CONF_CELL_ENTITIES, large)
        timing = {key: fields.pop(key) for key in list(fields) if key in TIMING_OPTIONS}
        fields[vol.Optional(TIMING)] = section(vol.Schema(timing), {"collapsed": True})
        return vol.Schema(fields)


def _timing_of(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: options[key] for key in TIMING_OPTIONS if key in options}
