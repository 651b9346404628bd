"""Enables the settings that may have to be changed before an enabled setting can be."""

from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er

from ..bms.model.rules import related_keys
from ..coordinator import BmsCoordinator


@callback
def async_enable_tied(coordinator: BmsCoordinator) -> None:
    """Enable the settings that a rule ties to an enabled one, unless the user disabled them."""
    registry, rules = er.async_get(coordinator.hass), coordinator.device.rules
    rule_keys = {key for rule in rules for key in rule.keys}
    entities = {
        spec.key: entity
        for spec in coordinator.entity_specs
        if spec.key in rule_keys and (entity := coordinator.find_entity(spec.platform, spec.key))
    }
    settings = {spec.key for spec in coordinator.entity_specs if spec.is_setting}
    enabled = (key for key, entity in entities.items() if key in settings and not entity.disabled)
    user_disabled = [
        k for k, e in entities.items() if e.disabled_by is er.RegistryEntryDisabler.USER
    ]
    for key in related_keys(rules, enabled, user_disabled) & entities.keys():
        if entities[key].disabled_by is er.RegistryEntryDisabler.INTEGRATION:
            registry.async_update_entity(entities[key].entity_id, disabled_by=None)
