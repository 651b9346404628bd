"""A PACE pack that speaks Modbus V1.3, or one of the protocols that look like it."""

from collections.abc import Mapping, Sequence

from .battery import CRITICAL, PROTECTION, WARNING, Alarm
from .board import Board, bits, slots, text
from .model import ILLEGAL_ADDRESS, RefusedError, mask, pick

PROTOCOLS = ("pace_modbus", "growatt", "newer")

_LIMITS = (
    *("cell_overvoltage", "cell_undervoltage", "overvoltage", "undervoltage"),
    *("charge_overcurrent", "discharge_overcurrent"),
)
_CELLS_HOT_OR_COLD = (
    *("charge_overtemperature", "discharge_overtemperature"),
    *("charge_undertemperature", "discharge_undertemperature"),
)
_AMBIENT = "ambient_overtemperature", "ambient_undertemperature"
_MOSFET = "mosfet_overtemperature"
# fmt: off
_ALARMS = dict([
    *bits(9, WARNING, (*_LIMITS, None, None, *_CELLS_HOT_OR_COLD, *_AMBIENT, _MOSFET, "soc_low")),
    *bits(10, PROTECTION, (*_LIMITS, "short_circuit", "charger_overvoltage", *_CELLS_HOT_OR_COLD,
                           _MOSFET, *_AMBIENT)),
    *bits(11, CRITICAL, ("charge_fet_fault", "discharge_fet_fault", "temperature_sensor_fault",
                         None, "cell_fault", "measurement_chip_fault")),
    (("reverse_connection", CRITICAL), 16 * 11 + 14),
])
# fmt: on


def _settings(cells: int) -> dict[int, int]:
    """Return registers 60 to 114 as one P16S100A has them, scaled to the cell count."""
    # fmt: off
    return dict(enumerate((
        3600 * cells, 3700 * cells, 3375 * cells, 10, 3600, 3700, 3380, 10,
        2800 * cells, 2500 * cells, 2900 * cells, 10, 2800, 2500, 2900, 10,
        104, 110, 10, 105, 110, 10, 150, 4,
        510, 550, 500, 560, 600, 550, 0, -50, 0, -150, -200, -150,
        900, 1100, 850, 650, 700, 650, -200, -250, -200,
        3400, 30, 3500 * cells, 2000, 3100, 5, 12, 5, 0xFFFF, 0xFFFF,
    ), 60))
    # fmt: on


class PacePack(Board):
    """One pack on its RS485A socket."""

    functions = (3, 16)

    def __init__(
        self,
        unit: int = 1,
        *,
        cells: int = 16,
        capacity: float = 100,
        current: float = 10,
        soc: float = 60,
        serial: str | bytes | None = None,
        weak_cell: int | None = None,
        protocol: str = PROTOCOLS[0],
    ) -> None:
        """Build a board whose port is set to one of `PROTOCOLS`."""
        if not 1 <= cells <= 16 or protocol not in PROTOCOLS:
            raise ValueError(f"A pack has 1 to 16 cells and speaks {' or '.join(PROTOCOLS)}")
        super().__init__(
            unit,
            _ALARMS,
            cells=cells,
            probes=4,
            capacity=capacity,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self.protocol = protocol
        self.limiter = False
        self.version: str | bytes = f"P{cells}S100A-00000-1.00"
        self.serial = f"SIMPACE{unit:08}" if serial is None else serial
        self.pack_serial: str | bytes = ""
        self.settings = _settings(cells)

    def cell_limits(self) -> Mapping[Alarm, tuple[float, float]]:
        """A warning ends where it began."""
        volts = {at: self.settings[at] / 1000 for at in range(64, 75)}
        return {
            ("cell_overvoltage", WARNING): (volts[64], volts[64]),
            ("cell_overvoltage", PROTECTION): (volts[65], volts[66]),
            ("cell_undervoltage", WARNING): (volts[72], volts[72]),
            ("cell_undervoltage", PROTECTION): (volts[73], volts[74]),
        }

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Serve the reserved addresses as zeros, and refuse what lies beyond the map."""
        self.check()
        layouts = {"pace_modbus": self._v13, "growatt": self._growatt, "newer": self._newer}
        return pick(layouts[self.protocol](), address, count)

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Take any value for a setting: whether a board checks ranges is not known."""
        if self.protocol != PROTOCOLS[0]:
            raise RefusedError(ILLEGAL_ADDRESS)
        pick(self.settings, address, len(values))
        self.settings.update(enumerate(values, address))

    def _summary(self) -> list[int]:
        amps = self.flowing
        state = amps > 0, amps < 0, self.conducts("charge"), self.conducts("discharge")
        state_byte = mask((*state, self.limiter, False, False, self.heater))
        readings = amps * 100, self.voltage * 100, self.soc, self.soh, self.remaining * 100
        return [
            *slots((*readings, self.capacity * 100, self.capacity * 100, self.cycles), 9),
            self.alarm_word(9),
            self.alarm_word(10),
            self.alarm_word(11) | state_byte << 8,
            mask(n in self.balancing for n in range(1, 17)),
            0,
            0,
        ]

    def _texts(self, address: int) -> dict[int, int]:
        texts = self.version, self.serial, self.pack_serial
        return dict(enumerate((word for t in texts for word in text(t, 10, b" ")), address))

    def _v13(self) -> dict[int, int]:
        degrees = *self.temperatures, self.mosfet_temperature, self.ambient_temperature
        live = self._summary() + slots(self.millivolts, 16) + slots((10 * t for t in degrees), 29)
        return dict(enumerate(live)) | self.settings | self._texts(150)

    def _growatt(self) -> dict[int, int]:
        """Growatt's map begins at 1, and has the readings from 19."""
        # fmt: off
        readings = slots((
            0x66, 0, self.soc, self.voltage * 100, self.flowing * 100, max(self.temperatures),
            10000, self.remaining * 100, self.capacity * 100, 257, 0, self.cycles, 0, self.soh,
            5600, 0, 10000,
        ), 41)
        # fmt: on
        return dict(enumerate([0] * 18 + readings + [0xFFFF] * 55, 1))

    def _newer(self) -> dict[int, int]:
        cells = slots((len(self.cell_voltages), *self.millivolts), 31)
        probes = slots((len(self.temperatures), *(10 * t for t in self.temperatures)), 11)
        live = [*self._summary(), *cells, *probes, round(10 * self.mosfet_temperature), 0xFFFF]
        return dict(enumerate(live)) | self._texts(170)
