"""ETICA's industrial PC (IPC), through which all requests pass, and the fire system."""

from ...link import Table
from ...model.alarms import CRITICAL, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.controls import Control, WriteError
from ...model.device import Device
from ...model.internal_keys import FIRMWARE, HEARTBEAT_MISSING
from ...model.points import BIT, Point
from .common import QUEUE_TIMEOUT, has_content, percent

BATTERY_LINK = "battery_link"
EMS_HEARTBEAT = 4129


def _require_heartbeat(ipc: Device, on: bool) -> None:
    if on and ipc.heartbeat is None:
        raise WriteError("heartbeat_off")


def note_missing_heartbeat(ipc: Device, *, is_ours: bool) -> None:
    """Note that the IPC expects a heartbeat, which this entry does not send."""
    values = ipc.values
    if values.get("heartbeat_check_enabled") and (is_ours or values.get("alarm_ems_heartbeat")):
        values[HEARTBEAT_MISSING] = True


_CHECK = Control(single=True, check=_require_heartbeat, backup=False, timeout=QUEUE_TIMEOUT)

# fmt: off
STATUS = Block("status", Table.HOLDING, 4101, 15, PollGroup.READING, plausible=has_content,
               elastic=True, rows=[
    Point("commands_waiting", 4101, BIT),
    Point("command_queue", 4102),
    Point("cpu_temperature", 4103, valid=(0, 150)),
    percent("cpu_usage", 4104),
    percent("memory_usage", 4105),
    percent("storage_usage", 4106),
    percent("allowed_power_share", 4112),
    Point(FIRMWARE, 4114, count=1, convert=lambda words: str(words[0])),
    Point("software_checksum", 4115),
])

BLOCKS = [
    STATUS,
    Block("alarms", Table.HOLDING, 4097, 17, PollGroup.SUMMARY, elastic=True, rows=[
        Alarm(BATTERY_LINK, CRITICAL, 4097, 0),
        Alarm("mapping_fault", WARNING, 4097, 1),
        Alarm("forwarding_fault", WARNING, 4097, 2),
        Alarm("log_fault", WARNING, 4097, 3),
        Alarm("ems_heartbeat", WARNING, 4097, 6),
        Alarm("shutdown_demanded", CRITICAL, 4113),
    ]),
    Block("heartbeat check", Table.HOLDING, 4128, 1, PollGroup.SETTINGS, optional=True, rows=[
        Point("heartbeat_check_enabled", 4128, BIT, convert=lambda words: words[0] == 1,
              control=_CHECK),
    ]),
]

FIRE = Block("fire", Table.HOLDING, 256, 1, PollGroup.SUMMARY, rows=[
    *(Alarm("fire", CRITICAL, 256, bit) for bit in range(4)),
    Point("fire_level", 256, count=1, convert=lambda words: (words[0] & 0xF).bit_length()),
])
# fmt: on
