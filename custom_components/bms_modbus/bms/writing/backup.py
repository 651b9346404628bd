"""Reads all of a device's settings, and finds a safe order to restore them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..model.blocks import PollGroup
from ..model.config import Access
from ..model.controls import WriteError
from ..model.device import Device
from ..polling.poller import Poller
from .checks import check_setting, checked_value

READ_ONLY_SETTINGS = "settings"  # the name of a block whose every point is a setting


class RestoreStep(NamedTuple):
    """One write of a restore."""

    key: str
    before: Any
    after: Any


class UnrestorableError(Exception):
    """A setting cannot be given the wanted value, in any order."""

    def __init__(self, key: str, error: WriteError) -> None:
        super().__init__(key, error)
        self.key = key
        self.error = error


def setting_keys(device: Device, *, own: bool = True) -> list[str]:
    """Return the settings; without `own`, only those that make sense on another device."""
    return [
        key
        for key, control in device.controls.items()
        if control.access is Access.CONFIGURE
        and key in device.points
        and (control.backup or (own and not control.confirm))
    ]


def exported_keys(device: Device) -> list[str]:
    """Return what a backup holds: the settings, and the thresholds that can only be read."""
    fixed = [
        point.key
        for block in device.blocks
        if block.name == READ_ONLY_SETTINGS and block.group is PollGroup.SETTINGS
        for point in block.points
        if point.control is None and point.key in device.keys
    ]
    return setting_keys(device) + fixed


async def read_settings(poller: Poller, device: Device) -> dict[str, Any]:
    """Read every setting from the device. Raises `LinkError`."""
    keys = exported_keys(device)
    blocks = *poller.prerequisites(device), *(device.block_of[key] for key in keys)
    for block in dict.fromkeys(blocks):
        await poller.read_shared(device, block)
    return {key: device.values[key] for key in keys if device.values.get(key) is not None}


def plan_restore(device: Device, wanted: Mapping[str, Any]) -> list[RestoreStep]:
    """Order the differences so that the device's rules hold after every write."""
    present, left = dict(device.values), {}
    for key, value in wanted.items():
        if present.get(key) != value:
            try:
                left[key] = checked_value(device, key, value)
            except WriteError as error:
                raise UnrestorableError(key, error) from error
    steps: list[RestoreStep] = []
    while left:
        blocked = []
        for key, value in list(left.items()):
            try:
                check_setting(device, present, key, value)
            except WriteError as error:
                blocked.append(UnrestorableError(key, error))
            else:
                steps.append(RestoreStep(key, present.get(key), left.pop(key)))
                present[key] = value
                break
        else:
            raise blocked[0]
    return steps
