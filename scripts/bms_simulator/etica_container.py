"""What surrounds an ETICA battery: the fire system, the environment PLC and the IPC."""

from dataclasses import dataclass

from .battery import CRITICAL, WARNING, Alarm, Alarms
from .model import mask

# Register, then the names of its bits from bit 0; a dash is a reserved bit.
_PLC_ALARMS = {
    10: "emergency_stop fire_system fire_stage_1 fire_stage_2 flood door - - flammable_gas - -"
    " surge_protector",
    11: " ".join(f"rack_{n}_coolant_level" for n in range(1, 10)),
    12: "overtemperature_a undertemperature_a humidity_a - overtemperature_b undertemperature_b"
    " humidity_b - climate_sensor_a_link climate_sensor_b_link",
    13: "hydrogen hydrogen_sensor_link",
    14: "- auxiliary_outage ac_meter_link - dc_meter_link - - - powered_auxiliary_voltage"
    " powered_auxiliary_outage",
    15: "ups_fault ups_low ups_mains ups_link - - - - powered_ups_low powered_ups_link",
    16: "air_conditioner_a_fault air_conditioner_a_link air_conditioner_b_fault"
    " air_conditioner_b_link - - - - powered_air_conditioner_a_link powered_air_conditioner_b_link",
    18: "ipc_link sbms_link - - - - - - powered_ipc_link powered_sbms_link",
}
_PROTECTIONS_AFTER_WARNINGS = 20
# Two registers for each unit.
_AIR_CONDITIONER_ALARMS = (
    "overtemperature indoor_fan outdoor_fan compressor return_air_sensor high_pressure"
    " undertemperature overvoltage undervoltage evaporator_sensor condenser_sensor ambient_sensor"
    " evaporator_frozen frequent_high_pressure humidity humidity_sensor"
    " exhaust_overtemperature exhaust_sensor exhaust_lockout"
)


def _named(names: str, level: str, register: int = 0, prefix: str = "") -> dict[Alarm, int]:
    """Give each name a position: 16 times its register, plus its bit."""
    positions = enumerate(names.split(), register * 16)
    return {(prefix + name, level): at for at, name in positions if name != "-"}


def _words(alarms: Alarms, size: int) -> list[int]:
    words = [0] * size
    for at in alarms.alarm_bits():
        words[at // 16] |= 1 << at % 16
    return words


class FireSystem(Alarms):
    """Holding register 256."""

    def __init__(self, unit: int | None) -> None:
        super().__init__(_named("level_1 level_2 level_3 level_4", CRITICAL))
        self.unit = unit

    def registers(self) -> list[int]:
        """Return the block."""
        return _words(self, 1)


@dataclass
class AirConditioner:
    """One of the container's two air conditioners."""

    on: bool = True
    humidity: float = 48.0
    temperature: float = 25.5
    cooling_setpoint: float = 25.0
    humidity_setpoint: float = 60.0
    heating_setpoint: float = 10.0
    mode: int = 1

    def registers(self) -> list[float]:
        """Return its twelve registers."""
        cooling = self.on and self.temperature > self.cooling_setpoint
        heating = self.on and self.temperature < self.heating_setpoint
        return [
            *(self.humidity * 10, self.temperature * 10),
            *(self.on, self.on, cooling, cooling, heating),
            *(self.cooling_setpoint * 10, self.humidity_setpoint * 10, self.heating_setpoint * 10),
            *(self.on, self.mode),
        ]


class Plc(Alarms):
    """Holding registers 0 to 255. Commands are kept apart from the states they cause."""

    def __init__(self, unit: int | None, racks: int) -> None:
        alarms: dict[Alarm, int] = {}
        for register, names in _PLC_ALARMS.items():
            alarms |= _named(names, WARNING, register)
            alarms |= _named(names, CRITICAL, register + _PROTECTIONS_AFTER_WARNINGS)
        alarms |= _named(_AIR_CONDITIONER_ALARMS, WARNING, 50, "air_conditioner_a_")
        alarms |= _named(_AIR_CONDITIONER_ALARMS, WARNING, 52, "air_conditioner_b_")
        super().__init__(alarms)
        self.unit = unit
        self.commands = [0b11, 0, 350] + [0] * 7
        self.air_conditioners = [AirConditioner(), AirConditioner(temperature=24.5)]
        self.fans = [False, False]
        self.dc_switch = True
        self.temperature_limit = 35.0
        self.temperatures = [26.5, 27.0]
        self.humidities = [45.0, 46.5]
        self.hydrogen = 12
        self.coolant_high = [False] * 9
        self.coolant_low = [False] * 9
        self.circulating = [n < racks for n in range(9)]
        self.ups_output_current, self.ups_power = 3, 650
        self.ups_input_voltage, self.ups_output_voltage, self.ups_battery_voltage = 221, 220, 54
        self.ups_minutes_left, self.ups_charge, self.ups_load = 95, 100, 22

    def write(self, address: int, value: int) -> None:
        """Carry out a command."""
        self.commands[address] = value
        if address == 0:
            for bit, conditioner in enumerate(self.air_conditioners):
                conditioner.on = bool(value >> bit & 1)
        elif address == 1:
            self.fans = [bool(value & 1), bool(value & 2)]
        elif address == 2 and value <= 1000:
            self.temperature_limit = value / 10
        elif address == 5 and value in (1, 2):
            self.dc_switch = value == 2

    def registers(self) -> list[int]:
        """Return the block."""
        climate = zip(self.temperatures, self.humidities, strict=True)
        runs: dict[int, list[float]] = {
            0: [*self.commands],
            60: [self.temperature_limit * 10],
            63: [mask(self.fans), mask(self.coolant_high), mask(self.coolant_low)],
            66: [self.dc_switch, mask(self.circulating)],
            70: [*(value * 10 for pair in climate for value in pair), self.hydrogen],
            133: [self.ups_output_current],
            136: [self.ups_input_voltage],
            139: [self.ups_output_voltage],
            142: [self.ups_power, self.ups_minutes_left, self.ups_charge, self.ups_load],
            146: [self.ups_battery_voltage],
            150: self.air_conditioners[0].registers(),
            162: self.air_conditioners[1].registers(),
        }
        words = _words(self, 256)
        for start, run in runs.items():
            words[start : start + len(run)] = map(round, run)
        return words


class Ipc(Alarms):
    """Holding registers 4096 to 4143."""

    def __init__(self, unit: int | None) -> None:
        super().__init__(_named("link mapping forwarding logging - - ems_heartbeat", WARNING))
        self.unit = unit
        self.uptime = 0.0
        self.cpu_temperature, self.cpu_usage, self.ram_usage, self.storage_usage = 48, 12, 35, 21
        self.allowed_rate = 100
        self.stop_requested = False
        self.version, self.checksum = 161, 0x5A3C
        self.heartbeat_check = self.ems_heartbeat = 0

    @property
    def link_lost(self) -> bool:
        """Whether the IPC has lost the SBMS and PLC. Their values then stand still."""
        return ("link", WARNING) in self.raised

    @link_lost.setter
    def link_lost(self, lost: bool) -> None:
        (self.raise_alarm if lost else self.clear_alarm)("link")

    def registers(self, queued: int) -> list[int]:
        """Return the block."""
        words = [0] * 48
        words[0:2] = int(self.uptime) % 256, *_words(self, 1)
        words[5:8] = int(queued > 0), queued, self.cpu_temperature
        words[8:11] = self.cpu_usage, self.ram_usage, self.storage_usage
        words[16:20] = self.allowed_rate, int(self.stop_requested), self.version, self.checksum
        words[32:34] = self.heartbeat_check, self.ems_heartbeat
        return words
