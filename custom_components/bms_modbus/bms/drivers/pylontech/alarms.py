"""The alarms of a Pylontech system, or of one of its strings."""

from collections.abc import Sequence

from ...assembly.rows import bits
from ...catalog.severity import Severity
from ...model.alarms import CRITICAL, PROTECTION, WARNING, Alarm, SummaryAlarm
from ...model.blocks import Block, PollGroup
from ...model.points import BIT, Point
from .common import HOLDING, STRING_WARNINGS, SYSTEM, SYSTEM_WARNINGS

STATES = {0: "asleep", 1: "charging", 2: "discharging", 3: "idle"}
_EXTRAS_END = 0x4C  # the offset after the last optional value
UNKNOWN = "bms_warning"
"""For a bit whose meaning is not established. Healthy systems are reported to have some set."""
# Bits 0 to 14 of the protections and of the warnings, which differ in bits 10, 11 and 15.
_LIMITS = (
    *("cell_undervoltage", "cell_overvoltage", "undervoltage", "overvoltage"),
    *("charge_undertemperature", "charge_overtemperature"),
    *("discharge_undertemperature", "discharge_overtemperature"),
    *("charge_overcurrent", "discharge_overcurrent", None, None),
    *("module_overtemperature", "module_undervoltage", "module_overvoltage"),
)
_MORE_WARNINGS = (
    *("cell_voltage_spread", "cell_temperature_spread", "communication_fault"),
    *("bms_disconnected", "misuse", "indicator_link", *[UNKNOWN] * 10),
)


def alarms(at: int, group: PollGroup) -> Block:
    """Return the status, the protections and the warnings."""
    status, protections, warnings = at, at + 1, at + 2
    named = [
        *bits(protections, PROTECTION, _LIMITS),
        Alarm("short_circuit", CRITICAL, protections, 10),
        Alarm("terminal_overtemperature", PROTECTION, protections, 11),
        Alarm("cell_undervoltage", CRITICAL, protections, 15),
        *bits(warnings, WARNING, _LIMITS),
        Alarm("insulation_low", WARNING, warnings, 10),
        Alarm("box_overtemperature", WARNING, warnings, 11),
        Alarm("terminal_overtemperature", WARNING, warnings, 15),
    ]

    def general(kind: str, severity: Severity, bit: int, word: int, subject: str) -> Alarm:
        details = [a for a in named if a.address == word and a.kind.endswith(subject)]
        return SummaryAlarm(kind, severity, status, bit, details=details)

    # fmt: off
    return Block("alarms", HOLDING, at, 3, group, rows=[
        Point("state", status, bits=3, options=STATES),
        Alarm(UNKNOWN, WARNING, status, 2),
        Alarm("bms_fault", CRITICAL, status, 3),
        general("overcurrent", PROTECTION, 4, protections, "current"),
        general("bms_fault", PROTECTION, 5, protections, "voltage"),
        general("bms_fault", PROTECTION, 6, protections, "temperature"),
        general("bms_warning", WARNING, 7, warnings, "voltage"),
        general("overcurrent", WARNING, 8, warnings, "current"),
        general("bms_warning", WARNING, 9, warnings, "temperature"),
        Alarm("fan_fault", WARNING, status, 14),
        Alarm(UNKNOWN, WARNING, status, 15),
        *named,
    ])
    # fmt: on


def faults(
    at: int,
    group: PollGroup,
    extras: Sequence[Point],
    *,
    has_warnings: bool,
    only_alarms: bool = False,
) -> Block:
    """Return the error codes, the second word of warnings and the values between, as one read.

    With `only_alarms`, it has no values but the `extras`.
    """
    # Sources disagree on which word of a code holds the bits that they name.
    rows: list[Point | Alarm] = [Alarm(UNKNOWN, WARNING, at + 0x32, size=4), *extras]
    if not only_alarms:
        rows += [
            Point("error_code_1", at + 0x32, count=2, convert=_code),
            Point("error_code_2", at + 0x34, count=2, convert=_code),
            Point("module_count", at + 0x36, no_data=(0, 0xFFFF)),
            Point("cell_count", at + 0x37, no_data=(0, 0xFFFF)),
            # A full battery forbids charging, so these are no alarms.
            Point("charging_prohibited", at + 0x38, BIT),
            Point("discharging_prohibited", at + 0x39, BIT),
        ]
    if has_warnings:
        offset = SYSTEM_WARNINGS if at == SYSTEM else STRING_WARNINGS
        rows += bits(at + offset, WARNING, _MORE_WARNINGS)
    if has_warnings and at == SYSTEM:
        # What each level of an insulation fault restricts is not known, so all count as the worse.
        rows.append(Alarm("insulation_low", PROTECTION, at + 0x49))
    size = max(row.address + row.size for row in rows) - at - 0x32
    if extras:  # cover all that the search reads for them, so that the diagnostics can be replayed
        size = max(size, _EXTRAS_END - 0x32)
    return Block(
        "warnings" if only_alarms else "faults",
        HOLDING,
        at + 0x32,
        size,
        group,
        rows,
        reserved=[range(at + 0x3A, at + 0x48)] if has_warnings else (),
    )


def _code(words: Sequence[int]) -> str:
    return "0x{:04X}{:04X}".format(*words)
