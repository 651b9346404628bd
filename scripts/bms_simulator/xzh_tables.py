"""The XZH (Seplos V3) protocol's addresses, alarm bits and factory settings."""

from typing import NamedTuple

from .battery import CRITICAL, PROTECTION, WARNING, Alarm

PIA, PIB, PIC, SPA, SFA, SCA = 0x1000, 0x1100, 0x1200, 0x1300, 0x1400, 0x1500
VIA, PCT, EIA, EIB, EIC, HISTORY = 0x1700, 0x1800, 0x2000, 0x2100, 0x2200, 0x7000
KELVIN = 2731
HIGH, LOW = 1, -1
CHARGE, DISCHARGE, BOTH = ("charge",), ("discharge",), ("charge", "discharge")
FACTORY_SWITCHES = bytes.fromhex("FF FF 3F 01 7F 2F 9F 0F 63 6F")


class Row(NamedTuple):
    """An alarm: its PIC coil, what it stops, and the SFA coil that enables it."""

    coil: int
    stops: tuple[str, ...] = ()
    switch: int = 0


ALARMS: dict[Alarm, Row] = {
    ("cell_overvoltage", WARNING): Row(0x1248, (), 0x1400),
    ("cell_overvoltage", PROTECTION): Row(0x1249, CHARGE, 0x1401),
    ("cell_undervoltage", WARNING): Row(0x124A, (), 0x1402),
    ("cell_undervoltage", PROTECTION): Row(0x124B, DISCHARGE, 0x1403),
    ("overvoltage", WARNING): Row(0x124C, (), 0x1404),
    ("overvoltage", PROTECTION): Row(0x124D, CHARGE, 0x1405),
    ("undervoltage", WARNING): Row(0x124E, (), 0x1406),
    ("undervoltage", PROTECTION): Row(0x124F, DISCHARGE, 0x1407),
    ("charge_overtemperature", WARNING): Row(0x1250, (), 0x1408),
    ("charge_overtemperature", PROTECTION): Row(0x1251, CHARGE, 0x1409),
    ("charge_undertemperature", WARNING): Row(0x1252, (), 0x140A),
    ("charge_undertemperature", PROTECTION): Row(0x1253, CHARGE, 0x140B),
    ("discharge_overtemperature", WARNING): Row(0x1254, (), 0x140C),
    ("discharge_overtemperature", PROTECTION): Row(0x1255, DISCHARGE, 0x140D),
    ("discharge_undertemperature", WARNING): Row(0x1256, (), 0x140E),
    ("discharge_undertemperature", PROTECTION): Row(0x1257, DISCHARGE, 0x140F),
    ("ambient_overtemperature", WARNING): Row(0x1258, (), 0x1410),
    ("ambient_overtemperature", PROTECTION): Row(0x1259, BOTH, 0x1411),
    ("ambient_undertemperature", WARNING): Row(0x125A, (), 0x1412),
    ("ambient_undertemperature", PROTECTION): Row(0x125B, BOTH, 0x1413),
    ("mosfet_overtemperature", WARNING): Row(0x125C, (), 0x1414),
    ("mosfet_overtemperature", PROTECTION): Row(0x125D, BOTH, 0x1415),
    ("charge_overcurrent", WARNING): Row(0x1260, (), 0x1420),
    ("charge_overcurrent", PROTECTION): Row(0x1261, CHARGE, 0x1421),
    ("charge_overcurrent_2", PROTECTION): Row(0x1262, CHARGE, 0x1422),
    ("discharge_overcurrent", WARNING): Row(0x1263, (), 0x1423),
    ("discharge_overcurrent", PROTECTION): Row(0x1264, DISCHARGE, 0x1424),
    ("discharge_overcurrent_2", PROTECTION): Row(0x1265, DISCHARGE, 0x1425),
    ("short_circuit", CRITICAL): Row(0x1266, DISCHARGE, 0x1426),
    ("short_circuit_latch", CRITICAL): Row(0x1268, DISCHARGE),
    ("reverse_connection", CRITICAL): Row(0x1269, BOTH),
    ("charge_latch", CRITICAL): Row(0x126A, CHARGE),
    ("discharge_latch", CRITICAL): Row(0x126B, DISCHARGE),
    ("uncalibrated", WARNING): Row(0x126E),
    ("low_soc", WARNING): Row(0x1272, (), 0x1430),
    ("low_soc", PROTECTION): Row(0x1273, DISCHARGE, 0x1435),
    ("cell_imbalance", WARNING): Row(0x1274),
    ("tilt", PROTECTION): Row(0x1276, BOTH),
    ("cell_failure", WARNING): Row(0x1284),
    ("ntc_fault", CRITICAL): Row(0x1288, BOTH),
    ("afe_fault", CRITICAL): Row(0x1289, BOTH),
    ("charge_fet_fault", CRITICAL): Row(0x128A),
    ("discharge_fet_fault", CRITICAL): Row(0x128B),
    ("cell_fault", CRITICAL): Row(0x128C, BOTH, 0x144C),
    ("wire_break", CRITICAL): Row(0x128D, BOTH),
    ("key_fault", CRITICAL): Row(0x128E),
    ("aerosol", CRITICAL): Row(0x128F, BOTH),
}

# What is measured, which way it trips, the threshold and the recovery.
THRESHOLDS: dict[Alarm, tuple[str, int, int, int]] = {
    ("cell_overvoltage", WARNING): ("cell_max", HIGH, 0x130B, 0x130A),
    ("cell_overvoltage", PROTECTION): ("cell_max", HIGH, 0x130D, 0x130C),
    ("cell_undervoltage", WARNING): ("cell_min", LOW, 0x130F, 0x130E),
    ("cell_undervoltage", PROTECTION): ("cell_min", LOW, 0x1311, 0x1310),
    ("overvoltage", WARNING): ("voltage", HIGH, 0x1303, 0x1302),
    ("overvoltage", PROTECTION): ("voltage", HIGH, 0x1305, 0x1304),
    ("undervoltage", WARNING): ("voltage", LOW, 0x1307, 0x1306),
    ("undervoltage", PROTECTION): ("voltage", LOW, 0x1309, 0x1308),
    ("charge_overtemperature", WARNING): ("charge_max", HIGH, 0x1330, 0x132F),
    ("charge_overtemperature", PROTECTION): ("charge_max", HIGH, 0x1332, 0x1331),
    ("charge_undertemperature", WARNING): ("charge_min", LOW, 0x1334, 0x1333),
    ("charge_undertemperature", PROTECTION): ("charge_min", LOW, 0x1336, 0x1335),
    ("discharge_overtemperature", WARNING): ("discharge_max", HIGH, 0x1338, 0x1337),
    ("discharge_overtemperature", PROTECTION): ("discharge_max", HIGH, 0x133A, 0x1339),
    ("discharge_undertemperature", WARNING): ("discharge_min", LOW, 0x133C, 0x133B),
    ("discharge_undertemperature", PROTECTION): ("discharge_min", LOW, 0x133E, 0x133D),
    ("ambient_overtemperature", WARNING): ("ambient", HIGH, 0x1340, 0x133F),
    ("ambient_overtemperature", PROTECTION): ("ambient", HIGH, 0x1342, 0x1341),
    ("ambient_undertemperature", WARNING): ("ambient", LOW, 0x1344, 0x1343),
    ("ambient_undertemperature", PROTECTION): ("ambient", LOW, 0x1346, 0x1345),
    ("mosfet_overtemperature", WARNING): ("mosfet", HIGH, 0x1348, 0x1347),
    ("mosfet_overtemperature", PROTECTION): ("mosfet", HIGH, 0x134A, 0x1349),
    ("charge_overcurrent", WARNING): ("current", HIGH, 0x1316, 0x1315),
    ("discharge_overcurrent", WARNING): ("current", LOW, 0x131C, 0x131B),
    ("low_soc", WARNING): ("soc", LOW, 0x1355, 0x1354),
    ("low_soc", PROTECTION): ("soc", LOW, 0x1357, 0x1356),
    ("cell_imbalance", WARNING): ("spread", HIGH, 0x1363, 0x1364),
    ("cell_fault", CRITICAL): ("spread", HIGH, 0x1313, 0x1314),
}

# Current protections wait before they trip: threshold, delay, seconds per delay count.
DELAYED: dict[Alarm, tuple[int, int, float]] = {
    ("charge_overcurrent", PROTECTION): (0x1317, 0x1318, 0.1),
    ("charge_overcurrent_2", PROTECTION): (0x1319, 0x131A, 0.001),
    ("discharge_overcurrent", PROTECTION): (0x131D, 0x131E, 0.1),
    ("discharge_overcurrent_2", PROTECTION): (0x131F, 0x1320, 0.001),
    ("short_circuit", CRITICAL): (0x1321, 0x1322, 0.000001),
}

# The first of the coils that say which cells or probes an alarm concerns.
CELL_FLAGS = {
    "cell_undervoltage": 0x1200,
    "cell_overvoltage": 0x1210,
    "charge_undertemperature": 0x1220,
    "discharge_undertemperature": 0x1220,
    "charge_overtemperature": 0x1228,
    "discharge_overtemperature": 0x1228,
}


def kelvin(celsius: float) -> int:
    """Encode a temperature."""
    return round(celsius * 10) + KELVIN


def factory_parameters(cells: int, rating: int, capacity: float) -> dict[int, int]:
    """Return the SPA block of a new board, by address."""
    surge, request = rating * 3 // 2, rating * 9 // 10
    # fmt: off
    runs = {
        0x1300: [4, cells],
        0x1302: [v * cells // 16 for v in (5400, 5600, 5400, 5760, 4800, 4640, 4800, 4320)],
        0x130A: [3400, 3500, 3400, 3650, 3100, 2900, 3100, 2700, 2000, 1000, 500],
        0x1315: [rating + 3, rating + 5, rating + 10, 100, surge, 300],
        0x131B: [-rating - 3, -rating - 5, -rating - 10, 100, -surge - 50, 300, -surge, 106],
        0x1323: [600, 5, 3000, rating + 5, 10, 3500, 3400, 1500, 1000, 800, 200, 30],
        0x132F: [kelvin(c) for c in (47, 50, 50, 55, 5, 2, 0, -10)],
        0x1337: [kelvin(c) for c in (50, 55, 55, 60, 3, -10, 0, -15)],
        0x133F: [kelvin(c) for c in (47, 50, 55, 60, 3, 0, 0, -10)],
        0x1347: [kelvin(c) for c in (85, 95, 85, 110, 10, 0, 50, 0)],
        0x134F: [10, 3400, 50, 30, 960, 150, 100, 70, 50],
        0x1358: [round(capacity * 100), 0, 0, 48, 60, 240, 10, 7, 0, 13, 0, 500, 300],
        0x1365: [360 * cells, request, -request, 0, 8],
    }
    # fmt: on
    return {at: v for start, run in runs.items() for at, v in enumerate(run, start)}
