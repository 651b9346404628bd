"""Keeping a setting usable: whatever has to be changed before it is enabled along with it."""

from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er

from ..bms.model.rules import tied_keys
from ..coordinator import BmsCoordinator
from ..display.entity_specs import EntitySpec


@callback
def async_enable_tied(coordinator: BmsCoordinator, offers: list[EntitySpec]) -> None:
    """Enable what a rule ties to an enabled setting, unless it was the user who disabled it."""
    registry, rules = er.async_get(coordinator.hass), coordinator.device.rules
    ruled = {key for rule in rules for key in rule.keys}
    entities = {
        offer.key: entity
        for offer in offers
        if offer.key in ruled and (entity := coordinator.find_entity(offer.platform, offer.key))
    }
    settings = {offer.key for offer in offers if offer.is_setting}
    enabled = (key for key, entity in entities.items() if key in settings and not entity.disabled)
    unwanted = [k for k, e in entities.items() if e.disabled_by is er.RegistryEntryDisabler.USER]
    for key in tied_keys(rules, enabled, unwanted) & entities.keys():
        if entities[key].disabled_by is er.RegistryEntryDisabler.INTEGRATION:
            registry.async_update_entity(entities[key].entity_id, disabled_by=None)
