"""An ETICA container: the system BMS, and the IPC's routing to everything else."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from .battery import CRITICAL, PROTECTION, WARNING, Alarms, highest, lowest, mean
from .etica_container import FireSystem, Ipc, Plc
from .etica_string import EticaString, amps, by_level, longs, state_code
from .model import ILLEGAL_ADDRESS, Model, RefusedError, window
from .schedule import Schedule

# Discrete inputs. A string's alarm also sets the system's bit of the same name.
_ALARMS = by_level(
    {
        "undervoltage": 1,
        "overvoltage": 4,
        "overcurrent": 7,
        "insulation": 10,
        "module_undertemperature": 13,
        "module_overtemperature": 16,
        "cell_overvoltage": 19,
        "cell_undervoltage": 22,
        "cell_imbalance": 25,
        "cell_undertemperature": 28,
        "cell_overtemperature": 31,
        "temperature_imbalance": 34,
        "low_soc": 37,
        "high_soc": 40,
        "low_soh": 43,
        "high_soh": 46,
        "terminal_overtemperature": 70,
        "pack_overvoltage": 73,
        "pack_undervoltage": 76,
    }
) | {
    ("link", CRITICAL): 49,
    ("module_link", CRITICAL): 50,
    ("string_voltage_difference", WARNING): 51,
    ("contactor_opened", CRITICAL): 52,
    ("contactor_closed", CRITICAL): 53,
    ("charge_prohibited", PROTECTION): 54,
    ("discharge_prohibited", PROTECTION): 55,
    ("alarm_summary", WARNING): 56,
    ("fault_summary", CRITICAL): 57,
    ("voltage_acquisition", CRITICAL): 79,
    ("temperature_acquisition", CRITICAL): 80,
}


class Etica(Alarms, Model):
    """The container. A subsystem whose unit is None is not fitted."""

    functions = (2, 3, 4, 6, 16)
    max_registers = 120

    def __init__(
        self,
        strings: int = 2,
        *,
        cells: int = 380,
        probes: int | None = None,
        terminals: int | None = 4,
        unit: int | None = 1,
        fire_unit: int | None = 1,
        plc_unit: int | None = 1,
        ipc_unit: int | None = 1,
        write_delay: float = 0,
        jitter: int = 0,
        weak_cell: int | None = None,
    ) -> None:
        """Writes wait `write_delay` seconds in the IPC's queue."""
        if not 1 <= strings <= 20:
            raise ValueError("A container has 1 to 20 strings")
        Model.__init__(self)
        Alarms.__init__(self, _ALARMS)
        self.strings = [
            EticaString(
                cells=cells,
                probes=probes,
                terminals=terminals,
                current=50 + n,
                soc=60 - n % 5,
                weak_cell=None if n else weak_cell,
            )
            for n in range(strings)
        ]
        for string in self.strings:
            string.jitter = jitter
        self.unit = unit
        self.fire = FireSystem(fire_unit)
        self.plc = Plc(plc_unit, strings)
        self.ipc = Ipc(ipc_unit)
        self.write_delay = write_delay
        self.queue = Schedule()
        self.commands = dict.fromkeys((*range(501, 524), 530), 0)
        self.breaker_closed = self.powered = True
        self.pcs_link_lost = self.ems_link_lost = False
        self.energy_charged, self.energy_discharged = 7000.0 * strings, 6600.0 * strings
        self.charged_today, self.discharged_today = 120.0, 110.0
        self.charges_today, self.discharges_today = 2, 1
        self.fault_resets = 0
        self.clock = datetime.fromisoformat("2026-01-15T12:00:00")

    def units(self) -> Sequence[int]:
        """Answer on each subsystem's unit."""
        units = (self.unit, self.plc.unit, self.fire.unit, self.ipc.unit)
        return [unit for unit in dict.fromkeys(units) if unit is not None]

    def tick(self, seconds: float) -> None:
        """Forward queued writes, and charge or discharge every string."""
        self.queue.run(seconds)
        self.ipc.uptime += seconds
        if self.ipc.link_lost:
            return
        self._settle()
        self.clock += timedelta(seconds=seconds)
        energy = sum(string.tick(seconds) for string in self.strings)
        self.energy_charged += max(0, energy)
        self.charged_today += max(0, energy)
        self.energy_discharged += max(0, -energy)
        self.discharged_today += max(0, -energy)

    def restart(self) -> None:
        """Lose the queue."""
        self.queue.clear()
        self.ipc.uptime = 0

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Read from within one block."""
        self._settle()
        if table == "holding":
            start, registers = self._holding_block(unit, address)
            return window(registers(), address - start, count)
        if unit != self.unit:
            raise RefusedError(ILLEGAL_ADDRESS)
        discrete = table == "discrete"
        first, stride = (200, 100) if discrete else (100, 3000)
        if address < first:
            return window(self._discretes() if discrete else self._inputs(), address - 1, count)
        index, offset = divmod(address - first, stride)
        if index >= len(self.strings):
            raise RefusedError(ILLEGAL_ADDRESS)
        string = self.strings[index]
        return (string.discrete if discrete else string.inputs)(first + offset, count)

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Acknowledge at once; all but the IPC's own registers go through its queue."""
        self._holding_block(unit, address)
        written = dict(enumerate(values, address))
        if written.keys() <= {4128, 4129}:
            self.ipc.heartbeat_check = written.get(4128, self.ipc.heartbeat_check)
            self.ipc.ems_heartbeat = written.get(4129, self.ipc.ems_heartbeat)
        elif all(at < 10 or 501 <= at <= 530 for at in written):
            self.queue.after(self.write_delay, partial(self._forward, written))
        else:
            raise RefusedError(ILLEGAL_ADDRESS)

    def _holding_block(self, unit: int, address: int) -> tuple[int, Callable[[], list[int]]]:
        blocks: Sequence[tuple[int, int | None, Callable[[], list[int]]]] = (
            (4096, self.ipc.unit, lambda: self.ipc.registers(len(self.queue))),
            (500, self.unit, self._holdings),
            (256, self.fire.unit, self.fire.registers),
            (0, self.plc.unit, self.plc.registers),
        )
        start, owner, registers = next(block for block in blocks if address >= block[0])
        if owner != unit:
            raise RefusedError(ILLEGAL_ADDRESS)
        return start, registers

    def _settle(self) -> None:
        self.queue.run()
        for string in self.strings:
            string.connected = self.breaker_closed and self.powered

    def _forward(self, written: dict[int, int]) -> None:
        if self.ipc.link_lost:
            return
        if written.keys() & range(524, 530):
            fields = [written.get(at, now) for at, now in enumerate(self._rtc(), 524)]
            year, month, day, hour, minute, second = fields
            with suppress(ValueError):
                self.clock = self.clock.replace(2000 + year, month, day, hour, minute, second, 0)
        for address, value in written.items():
            if address < 10:
                self.plc.write(address, value)
            elif address in self.commands:
                self._command(address, value)

    def _command(self, address: int, value: int) -> None:
        if (address, value) == (501, 1):
            self.fault_resets += 1
            for string in self.strings:
                string.tripped.clear()
            return
        if address == 502 and value in (1, 2):
            self.breaker_closed = value == 1
        elif address == 503 and value in (1, 2):
            self.powered = value == 1
        elif 0 <= address - 504 < len(self.strings) and value in (1, 2):
            self.strings[address - 504].powered = value == 1
        self.commands[address] = value

    def _rtc(self) -> list[int]:
        return [self.clock.year - 2000, *self.clock.timetuple()[1:6]]

    def _holdings(self) -> list[int]:
        *commands, heartbeat = self.commands.values()
        return [len(self.strings), *commands, *self._rtc(), heartbeat]

    def _allowed(self) -> tuple[float, float]:
        for string in self.strings:
            string.check()
        charge, discharge = zip(*(string.allowed() for string in self.strings), strict=True)
        return sum(charge), sum(discharge)

    def _discretes(self) -> list[int]:
        charge, discharge = self._allowed()
        active = self.raised.union(*(string.raised | string.tripped for string in self.strings))
        bits = {_ALARMS[alarm] for alarm in active}
        running = self.breaker_closed and self.powered
        summaries = {
            54: running and not charge,
            55: running and not discharge,
            56: any(level != CRITICAL for _, level in active),
            57: any(level == CRITICAL for _, level in active),
        }
        return [int(at in bits or summaries.get(at, False)) for at in range(1, 81)]

    def _inputs(self) -> list[int]:
        strings = self.strings
        charge, discharge = self._allowed()
        voltage = mean([string.voltage for string in strings])
        current = sum(string.flowing for string in strings)
        state = state_code(current, charge, discharge)
        if not self.powered:
            state = 12
        elif all(string.faulted for string in strings):
            state = 8
        elif any(string.maintenance for string in strings):
            state = 4
        inputs: list[float] = [self.breaker_closed, voltage * 10, amps(current)]
        inputs += mean([s.soc for s in strings]), mean([s.soh for s in strings])
        for arrays, scale, offset in (
            ([string.cell_voltages for string in strings], 1000, 0),
            ([string.temperatures for string in strings], 1, 40),
        ):
            for extreme in (highest, lowest):
                found = [extreme(values) for values in arrays]
                value, number = extreme([value for value, _ in found])
                inputs += round(value * scale) + offset, number, found[number - 1][1]
        inputs += longs((self.energy_charged, self.energy_discharged))
        each = [(s.session_charged, s.session_discharged, *s.reserves()) for s in strings]
        inputs += longs(map(sum, zip(*each, strict=True)))
        inputs += 0, 0, *(min(0xFFFF, limit * voltage / 100) for limit in (discharge, charge))
        inputs += min(16000, discharge * 10), min(16000, charge * 10)
        inputs += self.discharges_today, self.charges_today
        inputs += longs((self.discharged_today, self.charged_today))
        inputs += mean([mean(string.temperatures) for string in strings]) + 40, state
        inputs += 2 if current > 0 else current < 0, min(s.insulation for s in strings)
        inputs += self.pcs_link_lost, self.ems_link_lost
        return [round(value) for value in inputs]
