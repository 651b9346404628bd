"""A Wattsonic rack: a master with up to five clusters, or one cluster alone."""

from collections.abc import Sequence
from functools import partial

from .battery import CRITICAL, LEVELS, PROTECTION, WARNING, Alarms, Battery, highest, lowest, mean
from .model import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Model, RefusedError, mask, pick, signed, window
from .schedule import Schedule

ABSENCES = ("exception", "silence", "zeros")
FIRMWARES = ("C", "A", "B")
OPEN, STARTING, PRECHARGING, CLOSED = range(4)

_BAUD_CODES = {1: 9600, 3: 19200, 4: 57600}
_VOLTAGES, _TEMPERATURES = 0x800, 0xC00
_ALARM_WORDS = {WARNING: 0x142, PROTECTION: 0x141, CRITICAL: 0x140}
_THRESHOLD_TABLES = {WARNING: 0x80, PROTECTION: 0x40, CRITICAL: 0x400}
_RESERVED_AT_LEVEL_2 = 0x2B00
_BALANCER = 1 << 8

# Alarm bit, offset in a threshold table, default at each level, step back to recovery.
# The protocol gives no defaults: these are plausible ones. Volts are per cell here.
_KINDS: dict[str, tuple[int, int, tuple[int, int, int], int]] = {
    "cell_overvoltage": (0, 0x00, (3550, 3600, 3650), -100),
    "overvoltage": (1, 0x02, (3500, 3550, 3600), -100),
    "charge_overcurrent": (2, 0x04, (1400, 1500, 1600), -50),
    "cell_undervoltage": (3, 0x06, (2900, 2800, 2700), 100),
    "undervoltage": (4, 0x08, (2950, 2850, 2750), 100),
    "discharge_overcurrent": (5, 0x0A, (1400, 1500, 1600), -50),
    "charge_overtemperature": (6, 0x0C, (450, 500, 550), -50),
    "charge_undertemperature": (7, 0x0E, (50, 0, -50), 30),
    "low_soc": (8, 0x10, (10, 5, 2), 3),
    "terminal_overtemperature": (10, 0x14, (700, 800, 900), -50),
    "insulation": (12, 0x16, (1000, 500, 100), 50),
    "cell_imbalance": (11, 0x18, (400, 600, 1000), -50),
    "voltage_difference": (13, 0x1A, (200, 300, 500), -50),
    "discharge_overtemperature": (14, 0x1C, (500, 550, 600), -50),
    "discharge_undertemperature": (15, 0x1E, (-100, -150, -200), 30),
    "temperature_imbalance": (9, 0x20, (150, 200, 250), -30),
}
_FAULTS = {
    0x1A5: "master_link slave_link temperature_board_link slave_hardware",
    0x185: "voltage_cable power_cable ltc6803 voltage_sensor temperature_cable temperature_sensor"
    " terminal_sensor temperature_board balancer temperature_wire internal_link eeprom"
    " slave_initialization",
}
# An alarm's position is 16 times its register, plus its bit.
_CLUSTER_ALARMS = {
    (name, level): word * 16 + bit
    for name, (bit, *_) in _KINDS.items()
    for level, word in _ALARM_WORDS.items()
} | {
    (name, WARNING if name == "balancer" else CRITICAL): word * 16 + bit
    for word, names in _FAULTS.items()
    for bit, name in enumerate(names.split())
}
_MASTER_ALARMS = {
    (name, WARNING): bit for bit, name in enumerate(("pcs_link", "pcs_control", "ems_link"))
}
_STOPS_CHARGE = mask(bit in (0, 1, 2, 6, 7) for bit in range(16))
_STOPS_DISCHARGE = mask(bit in (3, 4, 5, 8, 14, 15) for bit in range(16))


class WattsonicCluster(Battery):
    """One cluster. Its registers are given by offset from the cluster's base."""

    def __init__(
        self,
        *,
        cells: int = 216,
        probes: int = 108,
        current: float = 20,
        soc: float = 60,
        weak_cell: int | None = None,
    ) -> None:
        if not (1 <= cells <= 512 and 1 <= probes <= 256):
            raise ValueError("A cluster has 1 to 512 cells and 1 to 256 probes")
        super().__init__(
            _CLUSTER_ALARMS,
            cells=cells,
            probes=probes,
            capacity=150,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self.contactor = CLOSED
        self.in_use = True
        self.link_lost = False
        self.join_blockers = 0
        self.modules = -(-cells // 12)
        self.cycles = 42
        self.insulation_positive, self.insulation_negative = 5000, 6000
        self.charge_limit, self.discharge_limit = 100.0, 120.0
        self.terminal_temperature = 30.0
        self.version = (554, 3, 2, 1)
        self.unused_slot = 0
        self.starting = Schedule()
        self.settings = {0x0B: 1, 0x0C: 4, 0x15: 0, 0xF3: 2650, 0xF4: 90}
        for n, table in enumerate(_THRESHOLD_TABLES.values()):
            self.settings |= {table + 0x12: 0, table + 0x13: 0}
            for name, (_, offset, defaults, step) in _KINDS.items():
                scale = cells / 100 if name in ("overvoltage", "undervoltage") else 1
                self.settings[table + offset] = round(defaults[n] * scale)
                self.settings[table + offset + 1] = round((defaults[n] + step) * scale)

    @property
    def flowing(self) -> float:
        """The current that the contactor lets through."""
        return self.current if self.contactor == CLOSED else 0

    @property
    def insulation(self) -> int:
        """The worse pole's resistance, in kilohms."""
        return min(self.insulation_positive, self.insulation_negative)

    def start(self, seconds: float) -> None:
        """Pre-charge, then close the contactor."""
        if self.contactor == OPEN:
            for step, state in enumerate((STARTING, PRECHARGING, CLOSED)):
                self.starting.after(seconds * step / 2, partial(setattr, self, "contactor", state))

    def stop(self) -> None:
        """Open the contactor."""
        self.starting.clear()
        self.contactor = OPEN

    def check(self) -> None:
        """Trip on the three threshold tables. Level 2 opens the contactor."""
        self.starting.run()
        cells, probes = self.cell_voltages, self.temperatures
        direction = "charge" if self.current > 0 else "discharge"
        measures = {
            "cell_overvoltage": max(cells) * 1000,
            "cell_undervoltage": min(cells) * 1000,
            "cell_imbalance": (max(cells) - min(cells)) * 1000,
            "overvoltage": self.voltage * 10,
            "undervoltage": self.voltage * 10,
            f"{direction}_overcurrent": abs(self.flowing) * 10,
            f"{direction}_overtemperature": max(probes) * 10,
            f"{direction}_undertemperature": min(probes) * 10,
            "temperature_imbalance": (max(probes) - min(probes)) * 10,
            "terminal_overtemperature": self.terminal_temperature * 10,
            "low_soc": self.soc,
            "insulation": self.insulation * 1000 / max(1, self.voltage),
        }
        for name, (_, offset, _, step) in _KINDS.items():
            for level, table in _THRESHOLD_TABLES.items():
                if self.trips and name in measures:
                    limits = (signed(self.settings[table + offset + n]) for n in (0, 1))
                    self.compare((name, level), round(measures[name]), *limits, high=step < 0)
                else:
                    self.tripped.discard((name, level))
        if self.alarm_word(0x140):
            self.stop()

    def alarm_word(self, offset: int) -> int:
        """Return the alarm bits of one register."""
        return sum(1 << at % 16 for at in self.alarm_bits() if at // 16 == offset)

    def allowed(self) -> tuple[float, float]:
        """Return the charge and discharge currents that the cluster allows now."""
        stops = self.alarm_word(0x141) if self.contactor == CLOSED else 0xFFFF
        return (
            0 if stops & _STOPS_CHARGE else self.charge_limit,
            0 if stops & _STOPS_DISCHARGE else self.discharge_limit,
        )

    def registers(self, firmware: str) -> dict[int, int]:
        """Return everything but the cell arrays."""
        cells, probes = self.cell_voltages, self.temperatures
        charge, discharge = self.allowed()
        state = _run_state(self.contactor == CLOSED, charge, discharge)
        status = [
            *(self.voltage * 10, -self.flowing * 10, _direction(self.flowing), self.soc, self.soh),
            *(highest(cells)[1], max(cells) * 1000, lowest(cells)[1], min(cells) * 1000),
            *(highest(probes)[1], max(probes) * 10, lowest(probes)[1], min(probes) * 10),
            *(mean(cells) * 1000, self.insulation, charge * 10, discharge * 10),
            *(self.insulation_positive, self.insulation_negative, state, mean(probes) * 10),
        ]
        registers = dict.fromkeys([*range(0x0B, 0x1D), *range(0xC1, 0xCC), *range(0x180, 0x185)], 0)
        registers |= self.settings
        registers |= {0x10: self.contactor, 0xC1: self.modules, 0xCC: round(self.capacity)}
        registers |= enumerate(map(round, status), 0x100)
        registers |= {word: self.alarm_word(word) for word in (*_ALARM_WORDS.values(), *_FAULTS)}
        registers[0x140] &= ~_RESERVED_AT_LEVEL_2
        registers |= enumerate(self.version, 0x18B)
        registers |= enumerate((self.cycles, *divmod(round(self.capacity * 100), 0x10000)), 0x180)
        if firmware != "C":
            # The same addresses answer, with other meanings.
            registers |= {0x0B: 0xFFFF, 0x0C: 0xFFFF, 0x1C: 90, 0x113: 1, 0x142: state}
            registers |= {0x116: self.insulation, 0x160: registers[0x10F], 0x161: registers[0x110]}
            registers |= enumerate((17, 420, 5, 380) if firmware == "B" else (0, 0, 0, 0), 0x10D)
        if firmware == "B":
            registers[0x104] = round(self.soh * 10)
        return registers

    def array(self, offset: int, count: int) -> list[int]:
        """Read cell voltages or temperatures."""
        if offset < _TEMPERATURES:
            values, slots, start = [round(v * 1000) for v in self.cell_voltages], 512, _VOLTAGES
        else:
            values, slots, start = [round(t * 10) for t in self.temperatures], 256, _TEMPERATURES
        return window(values + [self.unused_slot] * (slots - len(values)), offset - start, count)


class Wattsonic(Alarms, Model):
    """The rack. Its own alarms are the master's; the rest belong to `clusters`."""

    functions = (3, 6, 16)
    max_registers = 100

    def __init__(
        self,
        clusters: int = 2,
        *,
        master: bool = True,
        unit: int = 1,
        cells: int = 216,
        probes: int = 108,
        absent: str = "exception",
        firmware: str = "C",
        closing_time: float = 0,
        weak_cell: int | None = None,
    ) -> None:
        """`absent` is how a missing cluster or master answers."""
        if not 1 <= clusters <= (5 if master else 1):
            raise ValueError("A master has 1 to 5 clusters; without one there is 1")
        if absent not in ABSENCES or firmware not in FIRMWARES:
            raise ValueError(f"Choose absent from {ABSENCES} and firmware from {FIRMWARES}")
        Model.__init__(self)
        Alarms.__init__(self, _MASTER_ALARMS)
        self.clusters = [
            WattsonicCluster(
                cells=cells,
                probes=probes,
                current=20 + n,
                soc=60 - n,
                weak_cell=None if n else weak_cell,
            )
            for n in range(clusters)
        ]
        self.master = master
        self.unit = unit
        self.absent = absent
        self.firmware = firmware
        self.closing_time = closing_time
        self.settings = {0x1024: 90, 0x10C3: 1} | dict.fromkeys(range(0x10C4, 0x10C9), 2)

    def units(self) -> Sequence[int]:
        """Answer on one unit."""
        return [self.unit]

    def tick(self, seconds: float) -> None:
        """Charge or discharge every cluster."""
        for cluster in self.clusters:
            cluster.starting.run(seconds)
            cluster.flow(cluster.flowing, seconds, 0.1)
            cluster.check()

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Read the master or one cluster."""
        number, offset = divmod(address, 0x1000)
        if not self._present(number):
            return [0] * count
        if number == 1:
            return pick(self._master_registers(), address, count)
        cluster = self.clusters[number - 2]
        if offset >= _VOLTAGES:
            return cluster.array(offset, count)
        cluster.check()
        registers = cluster.registers(self.firmware)
        if not self.master and self.firmware == "C":
            registers |= {0x0B: self.unit, 0x0C: self._baud_code()}
        return pick(registers, offset, count)

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Write the master or one cluster."""
        for at, value in enumerate(values, address):
            number, offset = divmod(at, 0x1000)
            if not self._present(number):
                continue
            if number == 1:
                self._write_master(at, value)
            else:
                self._write_cluster(self.clusters[number - 2], offset, value)

    def _present(self, number: int) -> bool:
        if not 1 <= number <= 6:
            raise RefusedError(ILLEGAL_ADDRESS)
        present = self.master if number == 1 else number - 2 < len(self.clusters)
        if present or self.absent == "zeros":
            return present
        raise RefusedError(None if self.absent == "silence" else ILLEGAL_ADDRESS)

    def _baud_code(self) -> int:
        return {rate: code for code, rate in _BAUD_CODES.items()}[self.baudrate or 57600]

    def _set_link(self, value: int, *, baud: bool) -> None:
        if value not in (_BAUD_CODES if baud else range(248)):
            raise RefusedError(ILLEGAL_VALUE)
        if baud:
            self.baudrate = _BAUD_CODES[value]
        else:
            self.unit = value

    def _write_master(self, address: int, value: int) -> None:
        if address in (0x1025, 0x1026):
            self._set_link(value, baud=address == 0x1026)
            return
        if address not in self.settings:
            raise RefusedError(ILLEGAL_ADDRESS)
        if address >= 0x10C3 and value not in (1, 2):
            raise RefusedError(ILLEGAL_VALUE)
        self.settings[address] = value
        for flag, cluster in enumerate(self.clusters, 0x10C4):
            if address == flag:
                cluster.in_use = value == 1
            if address in (0x10C3, flag) and value == 2:
                cluster.stop()
            elif address == 0x10C3 and cluster.in_use and not self._blockers(cluster):
                cluster.start(self.closing_time)

    def _write_cluster(self, cluster: WattsonicCluster, offset: int, value: int) -> None:
        if (offset, value) == (0x10, 0):
            cluster.stop()
        elif offset == 0x10:
            if value != 1 or self.master:
                raise RefusedError(ILLEGAL_VALUE)
            cluster.start(self.closing_time)
        elif offset in (0x0B, 0x0C) and not self.master and self.firmware == "C":
            self._set_link(value, baud=offset == 0x0C)
        elif offset == 0xCC:
            if not value:
                raise RefusedError(ILLEGAL_VALUE)
            cluster.capacity = value
        elif offset in cluster.settings:
            cluster.settings[offset] = value
        else:
            raise RefusedError(ILLEGAL_ADDRESS)

    def _blockers(self, cluster: WattsonicCluster) -> int:
        """Return the reasons why a cluster cannot join the DC bus."""
        others = (other for other in self.clusters if other.contactor == CLOSED)
        apart = any(abs(other.voltage - cluster.voltage) > 50 for other in others)
        reasons = [
            apart and cluster.contactor != CLOSED,
            False,
            cluster.alarm_word(0x1A5) or cluster.alarm_word(0x185) & ~_BALANCER,
            cluster.link_lost,
            ("pcs_control", WARNING) in self.raised,
            cluster.alarm_word(0x140),
        ]
        return cluster.join_blockers | mask(reasons)

    def _master_registers(self) -> dict[int, int]:
        clusters = self.clusters
        for cluster in clusters:
            cluster.check()
        joined = [cluster for cluster in clusters if cluster.contactor == CLOSED]
        current = sum(cluster.flowing for cluster in clusters)
        charge, discharge = map(sum, zip(*(c.allowed() for c in clusters), strict=True))
        status = [
            *(_direction(current), -current * 10, 0, mean([c.soc for c in clusters])),
            _run_state(bool(joined), charge, discharge),
            mean([cluster.voltage for cluster in joined or clusters]) * 10,
            *(min(c.insulation for c in clusters), 0, 0, 0, charge * 10, discharge * 10),
        ]
        registers = self.settings | {0x1025: self.unit, 0x1026: self._baud_code()}
        registers |= enumerate(map(round, status), 0x1044)
        registers |= dict.fromkeys(range(0x1081, 0x1096), 0)
        registers[0x1081] = sum(1 << bit for bit in self.alarm_bits())
        registers[0x1082] = mask(cluster.link_lost for cluster in clusters)
        for n, cluster in enumerate(clusters):
            registers[0x1083 + n] = self._blockers(cluster)
            registers[0x10C4 + n] = 1 if cluster.in_use else 2
            for summary, level in enumerate(LEVELS, 0x1093):
                registers[summary] |= cluster.alarm_word(_ALARM_WORDS[level])
        if self.firmware != "C":
            registers |= {0x1017 + n: registers[0x10C3 + n] for n in range(6)}
            registers |= {0x1022: 90, 0x1023: self.unit}
        return registers


def _direction(current: float) -> int:
    return 2 if current > 0 else 1 if current < 0 else 0


def _run_state(closed: bool, charge: float, discharge: float) -> int:
    return mask((not charge, not discharge)) if closed else 4
