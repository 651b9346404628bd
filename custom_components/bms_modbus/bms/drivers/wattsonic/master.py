"""The Wattsonic master, which reports on the entire rack."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...link import Function
from ...model.alarms import CRITICAL, LINK_LOST, PROTECTION, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.config import Access
from ...model.controls import Control, WriteError, WriteRequest
from ...model.device import MAIN, Combined, Device
from ...model.points import UINT16, Point
from .common import (
    CONTACTOR_TIMEOUT,
    HOLDING,
    RESTING_CURRENT,
    RUNNING,
    STATES,
    bits,
    current,
    ems_timeout,
    link_commands,
)

STATUS, STATUS_SIZE = 0x1044, 12
SIGNS_OF_LIFE = 0x1047, 4  # the part of the status that crosses no reserved address
START, STOP = 1, 2
JOIN_BLOCKERS = (
    "join_voltage_gap",
    "join_circulating_current",
    "join_hardware_fault",
    "join_master_link",
    "join_pcs_control",
    "join_critical_alarm",
)


def _is_plausible(raw: Sequence[int]) -> bool:
    return max(raw) > 0 and raw[0] in STATES and raw[3] <= 100 and raw[4] in RUNNING


def _check_firmware(device: Device, _value: Any = None) -> None:
    """Refuse a write unless a cluster's status rules out the look-alike firmware."""
    master = device.parent or device
    if not any("cell_voltage_average" in cluster.values for cluster in master.children):
        raise WriteError("not_sent", error="no cluster shows plausible readings")


def _guarded(control: Control) -> Control:
    needs = *control.needs, "cell_voltage_average"
    check = control.check or _check_firmware
    return replace(control, needs=needs, shown_by=control.needs, check=check)


def _has_lost_cluster(master: Device) -> bool:
    """Whether the master has lost a cluster. That one may be closed, and unknown to us."""
    return bool(master.values.get("alarm_cluster_link"))


def _combine_clusters(master: Device) -> dict[str, Any]:
    """The contactor is on while any cluster feeds the bus. Off needs every cluster that counts."""
    if any(cluster.values.get("contactor_state") == "closed" for cluster in master.children):
        return {"contactor": True}
    states = [cluster.values.get("contactor_state") for cluster in master.counted_parts]
    return {} if None in states or _has_lost_cluster(master) else {"contactor": False}


def _state(cluster: Device) -> str | None:
    return None if cluster.cut_off else cluster.latest("contactor_state")


def is_closing(cluster: Device) -> bool:
    """Whether a cluster has begun to close its contactor."""
    return _state(cluster) in ("starting", "precharging")


def _blockers(cluster: Device) -> list[str]:
    return [alarm.kind for alarm in cluster.alarms if alarm.kind in (*JOIN_BLOCKERS, LINK_LOST)]


def _open_clusters(device: Device) -> dict[Device, list[str]]:
    clusters = (device.parent or device).children
    return {c: _blockers(c) for c in clusters if c.in_service and _state(c) != "closed"}


def _switched(device: Device, on: bool) -> bool:
    master = device.parent or device
    if on:
        return master.values.get("contactor") is True and not _open_clusters(master)
    # A cluster that is left out may be silent, but while it is closed the bus is live.
    if _has_lost_cluster(master) or any(_state(c) == "closed" for c in master.children):
        return False
    return all(_state(c) == "open" for c in master.counted_parts)


def _check_start(device: Device, _on: bool) -> None:
    """The master joins every cluster that is in use, even one that is taken out of service here."""
    _check_firmware(device)
    for cluster in (device.parent or device).children:
        would_join = cluster.values.get("in_use") and _state(cluster) == "open"
        if cluster.taken_out and would_join and not _blockers(cluster):
            raise WriteError("would_join", part=cluster)


def _bypass_done(cluster: Device, in_use: bool) -> bool:
    """A bypass is not in effect while the cluster's contactor is closed."""
    return cluster.latest("in_use") is in_use and (in_use or _state(cluster) != "closed")


CONTACTOR_SWITCH = _guarded(
    Control(
        access=Access.CONTROL,
        choices=(False, True),
        build_request=lambda _, on: WriteRequest(
            0x10C3, (START if on else STOP,), Function.WRITE_REGISTER
        ),
        needs=("contactor_state",),
        check=_check_start,
        done=_switched,
        is_closing=lambda device: any(map(is_closing, (device.parent or device).children)),
        open_parts=_open_clusters,
        resting_amps=RESTING_CURRENT,
        timeout=CONTACTOR_TIMEOUT,
    )
)
_IN_USE = _guarded(
    Control(
        access=Access.CONTROL,
        single=True,
        done=_bypass_done,
        needs=("contactor_state",),
        resting_amps=RESTING_CURRENT,
    )
)


def link_block(*, in_parent: bool) -> Block:
    """Return the master's link settings."""
    timeout = ems_timeout(0x1024, single=False)
    assert timeout.control
    rows = [replace(timeout, control=_guarded(timeout.control))]
    return Block("link", HOLDING, 0x1024, 3, PollGroup.SETTINGS, rows, in_parent=in_parent)


def make_master(unit: int, device_id: str = MAIN) -> Device:
    """Return the master."""
    # fmt: off
    status = Block("status", HOLDING, STATUS, STATUS_SIZE, PollGroup.READING,
                   plausible=_is_plausible,
                   reserved=[range(0x1046, 0x1047), range(0x104B, 0x104E)], rows=[
        Point("state", 0x1044, options=STATES),
        current(0x1045),
        Point("soc", 0x1047),
        Point("running_status", 0x1048, options=RUNNING),
        Point("voltage", 0x1049, UINT16, 0.1),
        Point("insulation_resistance", 0x104A),
        Point("charge_current_limit", 0x104E, UINT16, 0.1),
        Point("discharge_current_limit", 0x104F, UINT16, 0.1),
    ])
    alarms = Block("alarms", HOLDING, 0x1081, 21, PollGroup.SUMMARY,
                   reserved=[range(0x1088, 0x1093)], rows=[
        *bits(0x1081, WARNING, ("pcs_link", "pcs_control", "ems_link")),
        *(Alarm("cluster_link", CRITICAL, 0x1082, bit) for bit in range(5)),
        *bits(0x1093, WARNING),
        *bits(0x1094, PROTECTION),
        *bits(0x1095, CRITICAL),
    ])
    # fmt: on
    commands = {key: _guarded(control) for key, control in link_commands(0x1025).items()}
    return Device(
        device_id,
        "rack",
        unit,
        [status, alarms, link_block(in_parent=False)],
        liveness_block=status,
        combined=Combined(["contactor"], _combine_clusters),
        commands={"contactor": CONTACTOR_SWITCH, **commands},
    )


def about_cluster(number: int) -> list[Block]:
    """Return the master's registers about one cluster."""
    # fmt: off
    return [
        Block("alarms", HOLDING, 0x1081, 21, PollGroup.SUMMARY, in_parent=True, rows=[
            Alarm(LINK_LOST, CRITICAL, 0x1082, number - 1),
            *bits(0x1082 + number, PROTECTION, JOIN_BLOCKERS),
        ]),
        Block("use", HOLDING, 0x10C3, 6, PollGroup.DETAIL, in_parent=True, rows=[
            Point("in_use", 0x10C3 + number, options={1: True, 2: False}, control=_IN_USE),
        ]),
    ]
    # fmt: on
