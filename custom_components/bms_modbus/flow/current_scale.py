"""Asks which of a pack's two possible currents matches its display, to set its scale."""

from collections.abc import Mapping
from typing import Any

from homeassistant.helpers.selector import (
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
)
import probatio as vol

from ..bms.assembly.scale import AUTO, CURRENT_SCALE, SCALES, CurrentScaleDetector, detector_of
from ..bms.detect.probe import ProbeResult
from ..bms.model.device import Device
from ..bms.model.internal_keys import LAYOUT_UPDATE
from ..display.translator import Translator
from .findings import device_name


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


def _undecided(
    found: ProbeResult, translator: Translator
) -> dict[str, tuple[Device, CurrentScaleDetector]]:
    """Return the packs to ask about, by field. A form shows an untranslated key as its label."""
    return {
        device_name(device, translator) if device.parent else CURRENT_SCALE: (device, detector)
        for device in found.devices
        if (detector := detector_of(device)) and detector.scale is None and detector.candidates
        if device.id in found.layout
    }


def scale_fields(found: ProbeResult, translator: Translator) -> dict[Any, Any]:
    """Return a field for each pack that reports a current but whose scale is unknown."""
    return {
        vol.Required(field, default=AUTO): candidate_selector(detector.candidates, optional=True)
        for field, (_, detector) in _undecided(found, translator).items()
    }


def with_scales(
    found: ProbeResult, translator: Translator, answers: Mapping[str, str]
) -> ProbeResult:
    """Return the result with the chosen scales applied to its layout and readings."""
    layout = dict(found.layout)
    for field, (device, detector) in _undecided(found, translator).items():
        if scale := SCALES.get(answers[field]):
            detector.pick(scale)
            device.refresh()
            layout[device.id] = layout[device.id] | device.values[LAYOUT_UPDATE]
    found.devices[0].refresh()  # a bank's total
    return found._replace(layout=layout)
