"""XZH function switches: the SFA block. Clearing a bit turns that protection off."""

from ...link import Function, Table
from ...model.blocks import Block, PollGroup
from ...model.controls import Control, WriteRequest
from ...model.device import Device
from ...model.points import BIT, Point

SFA = 0x1400


def _switch(name: str, address: int, *, risky: tuple[bool, ...] = ()) -> Point:
    key = f"{name}_enabled"

    def build_request(device: Device, value: bool) -> WriteRequest:
        # Firmware copies whole bytes, and does not save a write of one coil.
        byte = range(address & ~7, (address & ~7) + 8)
        bits = (int(value) if at == address else device.register(key, at) for at in byte)
        return WriteRequest(byte.start, tuple(bits), Function.WRITE_COILS)

    return Point(key, address, BIT, control=Control(build_request=build_request, risky=risky))


def _protection(key: str, address: int) -> Point:
    return _switch(key, address, risky=(False,))


def _levels(address: int, *kinds: str) -> list[Point]:
    keys = (f"{kind}_{level}" for kind in kinds for level in ("warning", "protection"))
    return [_protection(key, address + n) for n, key in enumerate(keys)]


# fmt: off
SFA_BLOCK = Block("SFA", Table.COIL, SFA, 80, PollGroup.SETTINGS, plausible=any,
                  optional=True, rows=[
    *_levels(0x1400, "cell_overvoltage", "cell_undervoltage", "overvoltage", "undervoltage"),
    *_levels(0x1408, "charge_overtemperature", "charge_undertemperature"),
    *_levels(0x140C, "discharge_overtemperature", "discharge_undertemperature"),
    *_levels(0x1410, "ambient_overtemperature", "ambient_undertemperature",
             "mosfet_overtemperature"),
    _switch("heating", 0x1416),
    _protection("cell_undervoltage_critical", 0x1417),
    *_levels(0x1420, "charge_overcurrent"),
    _protection("charge_overcurrent_fast", 0x1422),
    *_levels(0x1423, "discharge_overcurrent"),
    _protection("discharge_overcurrent_fast", 0x1425),
    _protection("short_circuit_protection", 0x1426),
    _protection("short_circuit_lock", 0x1428),
    _protection("charge_overcurrent_lock", 0x142A),
    _protection("discharge_overcurrent_lock", 0x142B),
    _protection("soc_low_warning", 0x1430),
    _switch("intermittent_charge", 0x1431),
    _switch("external_switch", 0x1432, risky=(True,)),
    _switch("sleep", 0x1433),
    _switch("history", 0x1434),
    _protection("soc_low_protection", 0x1435),
    _switch("active_current_limit", 0x1436),
    _switch("passive_current_limit", 0x1437),
    _switch("balancing", 0x1438),
    _switch("static_balancing", 0x1439),
    _switch("static_balancing_timeout", 0x143A),
    _protection("balancing_temperature_limit", 0x143B),
    _switch("buzzer", 0x1440),
    _switch("display", 0x1441),
    _switch("manual_forced_output", 0x1442, risky=(True,)),
    _switch("automatic_forced_output", 0x1443, risky=(True,)),
    _switch("undervoltage_recovery", 0x1444),
    _switch("aerosol_test", 0x1445, risky=(False, True)),
    _switch("aerosol_normally_open", 0x1446, risky=(False, True)),
    # The current sensor's temperature compensation: without it the pack measures otherwise.
    _switch("temperature_derating", 0x1447, risky=(False,)),
    _protection("temperature_sensor_fault_critical", 0x1448),
    _protection("measurement_chip_fault_critical", 0x1449),
    _protection("charge_fet_fault_critical", 0x144A),
    _protection("discharge_fet_fault_critical", 0x144B),
    _protection("cell_fault_critical", 0x144C),
    _protection("voltage_wire_fault_critical", 0x144D),
    _protection("button_fault_critical", 0x144E),
    _protection("fire_critical", 0x144F),
])
# fmt: on
