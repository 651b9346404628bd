"""Asking the owner which of a pack's two possible currents is on its display."""

from collections.abc import Mapping
from typing import Any

from homeassistant.helpers.selector import (
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
)
import probatio as vol

from ..bms.assembly.learned import LEARNED
from ..bms.assembly.scale import AUTO, CURRENT_SCALE, SCALES, CurrentScaleDetector, detector_of
from ..bms.model.device import Device
from ..const import CONF_LAYOUT
from ..display.form_words import Words
from .findings import name_of
from .probe import ProbeResult


def candidate_selector(candidates: Mapping[str, float], *, optional: bool) -> SelectSelector:
    """Return a radio button for each current. If `optional`, one more leaves it undecided."""
    labels = {name: f"{amps:+g} A" for name, amps in candidates.items()}
    labels |= {AUTO: AUTO} if optional else {}
    return SelectSelector(
        SelectSelectorConfig(
            options=[SelectOptionDict(value=name, label=label) for name, label in labels.items()],
            translation_key="displayed_current",
            mode=SelectSelectorMode.LIST,
        )
    )


def _undecided(found: ProbeResult, words: Words) -> dict[str, tuple[Device, CurrentScaleDetector]]:
    """Return the packs to ask about, by field. A form shows an untranslated key as its label."""
    return {
        name_of(device, words) if device.parent else CURRENT_SCALE: (device, detector)
        for device in found.devices
        if (detector := detector_of(device)) and detector.scale is None and detector.candidates
        if device.id in found.data[CONF_LAYOUT]
    }


def scale_fields(found: ProbeResult, words: Words) -> dict[Any, Any]:
    """Return a field for each pack that carries a current at an undecided scale."""
    return {
        vol.Required(field, default=AUTO): candidate_selector(detector.candidates, optional=True)
        for field, (_, detector) in _undecided(found, words).items()
    }


def with_scales(found: ProbeResult, words: Words, answers: Mapping[str, str]) -> ProbeResult:
    """Return what was found, with the owner's choices in its layout and its readings."""
    layout = dict(found.data[CONF_LAYOUT])
    for field, (device, detector) in _undecided(found, words).items():
        if scale := SCALES.get(answers[field]):
            detector.pick(scale)
            device.refresh()
            layout[device.id] = layout[device.id] | device.values[LEARNED]
    found.devices[0].refresh()  # a bank's total
    return found._replace(data=found.data | {CONF_LAYOUT: layout})
