"""A Wattsonic cluster's three threshold tables, which share one layout."""

from ...model.alarms import CRITICAL, PROTECTION, WARNING
from ...model.blocks import Block, PollGroup
from ...model.controls import Control
from ...model.points import INT16, UINT16, Point
from .common import HOLDING

TABLES = {WARNING: 0x0080, PROTECTION: 0x0040, CRITICAL: 0x0400}
# Each threshold is followed by its recovery: offset, kind, type, scale, range.
PAIRS = (
    (0x00, "cell_overvoltage", UINT16, 0.001, (3.0, 3.9)),
    (0x02, "overvoltage", UINT16, 0.1, (10, 1500)),
    (0x04, "charge_overcurrent", UINT16, 0.1, (0, 500)),
    (0x06, "cell_undervoltage", UINT16, 0.001, (2.0, 3.4)),
    (0x08, "undervoltage", UINT16, 0.1, (10, 1500)),
    (0x0A, "discharge_overcurrent", UINT16, 0.1, (0, 500)),
    (0x0C, "charge_overtemperature", INT16, 0.1, (20, 70)),
    (0x0E, "charge_undertemperature", INT16, 0.1, (-20, 20)),
    (0x10, "soc_low", UINT16, 1, (0, 100)),
    (0x14, "terminal_overtemperature", INT16, 0.1, (20, 140)),
    (0x16, "insulation_low", UINT16, 1, (50, 10000)),
    (0x18, "cell_voltage_spread", UINT16, 0.001, (0.01, 2)),
    (0x1A, "voltage_spread", UINT16, 0.1, (0.1, 200)),
    (0x1C, "discharge_overtemperature", INT16, 0.1, (20, 70)),
    (0x1E, "discharge_undertemperature", INT16, 0.1, (-40, 20)),
    (0x20, "cell_temperature_spread", INT16, 0.1, (1, 50)),
)


def threshold_blocks(base: int) -> list[Block]:
    """Return the tables of the cluster at this base address."""
    return [
        Block(
            f"{severity} thresholds",
            HOLDING,
            base + table,
            34,
            PollGroup.SETTINGS,
            [
                Point(
                    f"{kind}_{severity}_{name}",
                    base + table + offset + n,
                    type_,
                    scale,
                    control=Control(limits=limits),
                )
                for offset, kind, type_, scale, limits in PAIRS
                for n, name in enumerate(("threshold", "recovery"))
            ],
            plausible=any,
        )
        for severity, table in TABLES.items()
    ]
