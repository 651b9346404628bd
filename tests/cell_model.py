"""A string of cells with noise, relaxation and skew, read by a learner on a simulated clock."""

from collections import deque
from math import exp
from random import Random

from custom_components.bms_modbus.bms.link import Table
from custom_components.bms_modbus.bms.model.blocks import Block, PollGroup
from custom_components.bms_modbus.bms.model.chemistry import Chemistry
from custom_components.bms_modbus.bms.model.config import Intervals
from custom_components.bms_modbus.bms.model.device import Device
from custom_components.bms_modbus.bms.model.points import Point
from custom_components.bms_modbus.bms.observers.cells.tracker import CellHealthTracker

CAPACITY = 280
POLARISATION, RELAXATION = 0.1, 20  # mΩ that build up, and their time constant in seconds
REQUEST = 120  # cells


class String:
    """Cells of 0.25 mΩ ±10 %, read to 1 mV with ±1 mV of noise.

    The current is read every `poll` seconds. An array longer than a request is read every 30 s,
    a request a second. The cells are `skew` seconds older than the current, or younger.
    """

    def __init__(self, seed, cells=16, *, loose=None, skew=0, poll=5):
        self.random = Random(seed)
        self.milliohms = [0.25 * self.random.uniform(0.9, 1.1) for _ in range(cells)]
        if loose:
            self.milliohms[loose - 1] = 0.75
        self.offsets = [self.random.gauss(0, 0.002) for _ in range(cells)]
        self.temperatures, self.balancing = (24, 25, 25, 26), ()
        self.soc, self.rest, self.now = 55.0, 3.3, self.random.randrange(30)
        self._poll, self._skew, self._long = poll, skew, cells > REQUEST
        self._polarised, self._voltages = 0.0, []
        self._history = deque([(0, 0)], abs(skew) + 1)
        status = [Point("current", 0), Point("soc", 1)]
        array = [Point("cell_voltages", 2, count=cells)]
        self._status = Block("status", Table.INPUT, 0, 2, PollGroup.READING, status)
        pace = PollGroup.CELLS if self._long else PollGroup.READING
        self._array = Block("cells", Table.INPUT, 2, cells, pace, array)
        self.device = Device("main", "pack", 1, [self._status, self._array])
        self.restart({})

    def restart(self, stored):
        self.learner = CellHealthTracker(self.device, Intervals(readings=self._poll), stored)

    def hold(self, amps, seconds):
        """Pass a current."""
        for _ in range(seconds):
            self.now += 1
            self.soc += amps / 36 / CAPACITY
            self._polarised += (amps * POLARISATION - self._polarised) * (1 - exp(-1 / RELAXATION))
            self._history.append((amps, self._polarised))
            if self.now % self._poll == 0:
                self._read_status()
            if (turn := self.now % (30 if self._long else self._poll)) == 0:
                self._voltages, self._began = [], self.now
            if turn * REQUEST == len(self._voltages) < len(self.milliohms):
                self._read_cells()

    def steps(self, count, amps=40, seconds=(20, 60)):
        """Switch a load on and off, `count` times in all."""
        self.hold(0, seconds[1])
        for number in range(count):
            self.hold(0 if number % 2 else -amps, self.random.randint(*seconds))

    def _read_status(self):
        amps = self._history[0 if self._skew < 0 else -1][0] + self.random.uniform(-0.3, 0.3)
        self.device.live_values |= {
            "current": round(amps, 1),
            "soc": self.soc,
            "cell_voltage_average": self.rest,
            "cell_temperatures": self.temperatures,
            "balancing": self.balancing,
            "_chemistry": Chemistry.LFP,
        }
        self.learner.update([self._status], self.now, self.now + 0.05, self.now)

    def _read_cells(self):
        amps, polarised = self._history[0 if self._skew > 0 else -1]
        level = self.rest + (self.soc - 55) * 0.001 + polarised / 1000
        part = slice(len(self._voltages), len(self._voltages) + REQUEST)
        self._voltages += [
            round(level + offset + (amps * milliohms + 2 * self.random.random() - 1) / 1000, 3)
            for offset, milliohms in zip(self.offsets[part], self.milliohms[part], strict=True)
        ]
        if len(self._voltages) == len(self.milliohms):
            self.device.live_values["cell_voltages"] = tuple(self._voltages)
            self.learner.update([self._array], self._began + 0.05, self.now + 0.1, self.now)

    def learned(self):
        """Return the named cells, the highest resistance and all resistances, as published."""
        values = self.device.live_values
        self.device.store(self._status, [0, 0])
        self.device.refresh()
        shown, self.device.live_values = self.device.values, values
        keys = "high_resistance_cells", "cell_resistance_max", "_cell_resistances"
        return tuple(shown[key] for key in keys)

    @property
    def named(self):
        return self.learned()[0]
